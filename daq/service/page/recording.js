/** @file The run card: recording a run by hand, or with a sequence. */

import { api } from "./api.js";
import { byId, option, setDisabled, setText } from "./dom.js";
import { readingFields, valuesOf } from "./fields.js";
import { formatDuration } from "./format.js";
import { channelsWhere, isTyped } from "./rig.js";

/** The run that is being recorded, as the newest state has it, or null. */
let openRun = null;
let sequenceIsPaused = false;

/** List the rig's sequence files, and make a field for each typed channel. */
export function buildRunCard(rig) {
  const hasSequences = rig.sequences.length > 0;
  byId("sequence").replaceChildren(...rig.sequences.map((file) => option(file, file)));
  byId("sequence").hidden = !hasSequences;
  byId("start-sequence").hidden = !hasSequences;
  byId("typed").replaceChildren(...readingFields(rig, channelsWhere(rig, isTyped)));
}

/** Show the controls that suit what the rig is doing. */
export function showRunCard(state) {
  const hasRun = state.run !== null;
  const hasSequence = state.sequence !== null;
  const isTakingPoint = state.activity === "taking_point";
  openRun = state.run;
  byId("idle").hidden = hasRun || hasSequence;
  byId("recording").hidden = !hasRun || hasSequence;
  byId("running").hidden = !hasSequence;
  byId("now").hidden = !isTakingPoint;
  byId("point").hidden = isTakingPoint;
  setText(byId("run-state"), progressText(state));
  setDisabled(".work", state.activity !== null || hasSequence);
  if (hasSequence) {
    showSequence(state.sequence);
  }
}

/** Whether this stored run is the one that is being recorded. */
export function isBeingRecorded(run) {
  return run.id === openRun?.id;
}

/** Start a run whose points the operator takes. */
export function startRun() {
  return api("POST", "runs", { body: runDetails() });
}

/** Take a point, with the typed readings. `replaces` is the number of a point to take again. */
export async function takePoint(replaces = null) {
  const body = {
    readings: valuesOf(byId("typed")),
    reference: byId("reference").checked,
    replaces,
  };
  await api("POST", `runs/${openRun.id}/points`, { body });
  byId("reference").checked = false;
  byId("typed").querySelector("input")?.select();
}

/** Take the point that is being waited for, although the readings are not steady. */
export function takePointNow() {
  return api("POST", `runs/${openRun.id}/points/now`);
}

/** Complete the open run. */
export function finishRun() {
  return api("POST", `runs/${openRun.id}/finish`);
}

/** Start the chosen sequence file. */
export function startSequence() {
  const body = { file: byId("sequence").value, ...runDetails() };
  return api("POST", "sequence", { body });
}

/** Pause the sequence, or resume it if it is paused. */
export function togglePause() {
  return api("POST", "sequence/pause", { body: { paused: !sequenceIsPaused } });
}

/** The name and the details that the operator has typed for a new run. */
function runDetails() {
  const operator = byId("operator").value;
  const serialNumber = byId("serial").value;
  const info = {};
  if (operator) {
    info.operator = operator;
  }
  if (serialNumber) {
    info["serial number"] = serialNumber;
  }
  return { name: byId("run-name").value, info };
}

/** The open run's number, time and count of points, and what the rig is busy with. */
function progressText({ run, busy }) {
  const parts = [];
  if (run) {
    parts.push(run.id, formatDuration(run.elapsed_s), `${run.points} points`);
  }
  if (busy) {
    parts.push(`${busy}…`);
  }
  return parts.join(" · ");
}

/** Show the running sequence's step and progress. */
function showSequence(sequence) {
  sequenceIsPaused = sequence.paused;
  if (sequence.paused) {
    setText(byId("doing"), `${sequence.name}. ${sequence.doing} (PAUSED)`);
    setText(byId("pause"), "Resume");
  } else {
    setText(byId("doing"), `${sequence.name}. ${sequence.doing}`);
    setText(byId("pause"), "Pause");
  }
  byId("progress").value = sequence.progress;
}
