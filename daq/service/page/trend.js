/** @file The chart of one result or channel over the last seconds. */

import { drawChart } from "./chart.js";
import { byId, option } from "./dom.js";
import { hasScannedChannels, scannedChannels } from "./rig.js";
import { resultsWithTiles } from "./tiles.js";

const TREND_SECONDS = 100;
const LONGEST_GAP_SECONDS = 2;

/**
 * @typedef {object} Trend Something that the chart can follow.
 * @property {string} key Its value in the select list.
 * @property {string} label
 * @property {string} unit
 * @property {(state: object) => number | null | undefined} valueIn
 */

/** @type {Trend[]} */
let trends = [];

/** The recent states, oldest first, each with its `time` in seconds. A null state is a gap. */
const history = [];

/** List what can be followed on this rig, and keep the operator's choice. */
export function buildTrend(rig) {
  trends = [
    ...resultsWithTiles(rig).map((name) => resultTrend(name, rig.results[name])),
    ...scannedChannels(rig).map((name) => channelTrend(name, rig.channels[name])),
  ];
  const list = byId("trended");
  const chosenKey = list.value;
  list.replaceChildren(...trends.map((trend) => option(trend.key, trend.label)));
  if (chosenKey) {
    list.value = chosenKey;
  }
  byId("trend-card").hidden = !hasScannedChannels(rig);
}

/** Add a state to the history, and draw the chosen trend. */
export function showTrend(state) {
  const now = performance.now() / 1000;
  remember(state, now);
  const chosen = trends.find((trend) => trend.key === byId("trended").value);
  if (chosen) {
    drawTrend(chosen, now);
  }
}

/** The trend of a result. */
function resultTrend(name, result) {
  return {
    key: `result ${name}`,
    label: result.title,
    unit: result.unit,
    valueIn: (state) => state.display[name],
  };
}

/** The trend of a channel. */
function channelTrend(name, channel) {
  return {
    key: `channel ${name}`,
    label: `channel ${name}`,
    unit: channel.unit,
    valueIn: (state) => state.channels[name]?.value,
  };
}

/** Keep a state, and forget those that have left the chart. */
function remember(state, now) {
  const previous = history.at(-1);
  if (previous && now - previous.time > LONGEST_GAP_SECONDS) {
    // No line may be drawn across a time without a link.
    history.push({ time: now, state: null });
  }
  // The rest of a state is not drawn, and would be kept hundreds of times.
  const { display, channels } = state;
  history.push({ time: now, state: { display, channels } });
  while (now - history[0].time > TREND_SECONDS) {
    history.shift();
  }
}

/** Draw a trend against the seconds before `now`. */
function drawTrend(trend, now) {
  const points = history.map(({ time, state }) => {
    const value = state ? trend.valueIn(state) : null;
    return [time - now, value ?? null];
  });
  drawChart(byId("trend"), [{ kind: "line", points }], {
    xLabel: "seconds",
    yLabel: trend.unit,
    xRange: [-TREND_SECONDS, 0],
    yFromZero: false,
  });
}
