/** @file The chart of head against flow: the shown run, one to compare, and the live point. */

import { api } from "./api.js";
import { drawChart } from "./chart.js";
import { byId, setText } from "./dom.js";

const LIVE_POINT_RADIUS = 9;
// How far along its line a title stands. They differ, so that titles seldom overlap.
const PUMP_TITLE_AT = 0.2;
const SYSTEM_TITLE_AT = 0.75;

let axisLabels = { xLabel: "", yLabel: "" };
let shownSeries = [];
let comparedSeries = [];
let livePoint = [null, null];

/** Label the axes in the rig's units. */
export function buildCurve(rig) {
  axisLabels = {
    xLabel: axisLabel(rig.results.flow_m3h),
    yLabel: axisLabel(rig.results.head_m),
  };
}

/** Move the ring that marks where the pump runs now. */
export function showLivePoint(state) {
  livePoint = [state.display.flow_m3h, state.display.head_m];
  draw();
}

/** Show a run's title, notes, curves and points. */
export function showRunCurves(run) {
  setText(byId("curve-title"), runTitle(run));
  setText(byId("notes"), run.notes.join("\n"));
  shownSeries = [...run.curves.map(curveSeries), ...run.points.map(pointSeries)];
  draw();
}

/** Take the shown run off the chart. */
export function clearRunCurves() {
  shownSeries = [];
}

/** Draw the run with this id in grey behind the shown one, or with "" none. */
export async function compareWith(runId) {
  if (runId) {
    const run = await api("GET", `runs/${runId}/plot`);
    comparedSeries = [
      ...run.curves.map((curve) => ({ kind: "line", points: curve.line, className: "behind" })),
      ...run.points.map((point) => ({ kind: "dot", points: [point.at], className: "behind" })),
    ];
  } else {
    comparedSeries = [];
  }
  draw();
}

/** Draw the whole chart. */
function draw() {
  const live = {
    kind: "dot",
    points: [livePoint],
    className: "present",
    radius: LIVE_POINT_RADIUS,
  };
  drawChart(byId("curve"), [...comparedSeries, ...shownSeries, live], axisLabels);
}

/** A result's title and unit, or nothing if the rig does not have that result. */
function axisLabel(result) {
  return result ? `${result.title} [${result.unit}]` : "";
}

/** The heading over the chart. */
function runTitle(run) {
  if (run.simulated) {
    return `Run ${run.id}: ${run.name} (${run.status}, SIMULATED)`;
  }
  return `Run ${run.id}: ${run.name} (${run.status})`;
}

/** The line of a pump's curve or a system's. */
function curveSeries(curve) {
  return {
    kind: "line",
    points: curve.line,
    className: curve.kind,
    title: curve.title,
    titleAt: curve.kind === "system" ? SYSTEM_TITLE_AT : PUMP_TITLE_AT,
  };
}

/** The dot of a point, coloured by its flags. */
function pointSeries(point) {
  return { kind: "dot", points: [point.at], className: point.flags.join(" ") };
}
