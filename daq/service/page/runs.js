/** @file The list of stored runs, and which of them the page shows. */

import { actionButton } from "./actions.js";
import { api } from "./api.js";
import { clearRunCurves, showRunCurves } from "./curve.js";
import { byId, cell, element, option } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { formatDateAndTime } from "./format.js";
import { showPoints } from "./points.js";

const RUNS_AT_FIRST = 20;
const MORE_RUNS = 50;
// The service gives at most 1000 runs at once, so the list stops growing beyond this.
const LONG_LIST = 900;

let listLength = RUNS_AT_FIRST;
/** The id of the run that the operator has opened. With null, the newest is shown. */
let chosenRunId = null;
/** The id of the run that is being recorded, or null. */
let recordedRunId = null;
let latestRefresh = 0;

/** When a new run starts, show that one in place of any that the operator has opened. */
export function followNewRun(state) {
  const runId = state.run?.id ?? null;
  if (runId !== null && runId !== recordedRunId) {
    chosenRunId = null;
  }
  recordedRunId = runId;
}

/** Fetch the list and the shown run again. */
export async function refreshRuns() {
  latestRefresh += 1;
  const thisRefresh = latestRefresh;
  // The one run too many tells whether there are older ones.
  const runs = await api("GET", `runs?limit=${listLength + 1}`);
  const shownId = chosenRunId ?? runs[0]?.id;
  const shownRun = shownId ? await api("GET", `runs/${shownId}/plot`) : null;
  if (thisRefresh !== latestRefresh) {
    // A slow reply must not overwrite a newer one.
    return;
  }
  showList(runs);
  offerForComparison(runs);
  showRun(shownRun);
}

/** Make the list longer. */
export async function listOlderRuns() {
  listLength += MORE_RUNS;
  await refreshRuns();
}

/** Show a run in the chart, the table of points and the downloads. Null is no run. */
function showRun(run) {
  if (run === null) {
    clearRunCurves();
    return;
  }
  showPoints(run);
  offerDownloads(run);
  showRunCurves(run);
}

/** Fill the table of runs. */
function showList(runs) {
  byId("more").hidden = runs.length <= listLength || listLength > LONG_LIST;
  byId("runs").replaceChildren(...runs.slice(0, listLength).map(runRow));
}

/** One run's row. */
function runRow(run) {
  return element(
    "tr",
    {},
    cell(actionButton(`Open ${run.id}`, () => openRun(run.id))),
    cell(run.name),
    cell(formatDateAndTime(run.started)),
    cell(statusText(run)),
  );
}

/** How a run stands, such as "complete, passed". */
function statusText(run) {
  const words = [run.status];
  if (run.verdict === "pass") {
    words.push("passed");
  }
  if (run.simulated) {
    words.push("simulated");
  }
  return words.join(", ");
}

/** Fill the list of runs to compare with, and keep the operator's choice. */
function offerForComparison(runs) {
  const list = byId("behind");
  const options = runs.map((run) => option(run.id, `${run.id}: ${run.name}`));
  for (const entry of options) {
    entry.selected = entry.value === list.value;
  }
  list.replaceChildren(option("", "no run"), ...options);
}

/** Show the run with this id, and scroll to its chart. */
async function openRun(runId) {
  chosenRunId = runId;
  await refreshRuns();
  byId("curve-card").scrollIntoView({ block: "nearest" });
}
