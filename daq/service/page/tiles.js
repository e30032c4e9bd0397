/** @file The tiles that show the main live results in large figures. */

import { byId, element, setText } from "./dom.js";
import { formatKey, formatNumber } from "./format.js";
import { hasScannedChannels } from "./rig.js";

/** The results that get a tile, in order, and the significant digits of each. */
const DIGITS = {
  flow_m3h: 4,
  head_m: 4,
  speed_rpm: 4,
  shaft_power_w: 4,
  electrical_power_w: 4,
  pump_efficiency: 3,
  overall_efficiency: 3,
};

/** The names of the results that have a tile on this rig. */
export function resultsWithTiles(rig) {
  if (!hasScannedChannels(rig)) {
    return [];
  }
  return Object.keys(DIGITS).filter((name) => name in rig.results);
}

/** Make the rig's tiles. */
export function buildTiles(rig) {
  const tiles = resultsWithTiles(rig).map((name) => emptyTile(name, rig.results[name]));
  byId("tiles").replaceChildren(...tiles);
  byId("tiles").hidden = !hasScannedChannels(rig);
}

/** Show each result's value and quality. */
export function showTiles(rig, state) {
  for (const name of resultsWithTiles(rig)) {
    const tile = byId(name);
    setText(tile.querySelector("b"), formatNumber(state.display[name], DIGITS[name]));
    const quality = qualityOf(name, rig, state);
    const qualityLine = tile.querySelector("p");
    qualityLine.textContent = formatKey(quality);
    qualityLine.classList.toggle("good", quality === "good");
  }
}

/** A tile with a title and a unit, and places for the value and its quality. */
function emptyTile(name, result) {
  const title = element("h2", {}, result.title);
  const value = element("b");
  const qualityLine = element("p");
  return element("div", { id: name, className: "tile" }, title, value, result.unit, qualityLine);
}

/** The key of the first reason to doubt a result, or "good" if there is none. */
function qualityOf(name, rig, state) {
  const qualities = rig.results[name].channels.map((channel) => state.channels[channel].quality);
  const poorQuality = qualities.find((quality) => quality !== "good");
  if (poorQuality) {
    return poorQuality;
  }
  const doubt = state.flags.find((flag) => flagConcerns(flag, name));
  if (doubt) {
    return doubt;
  }
  return state.display[name] === null ? "not_known" : "good";
}

/** Whether a flag of the live state belongs on this result's tile. */
function flagConcerns(flag, name) {
  switch (flag) {
    case "out_of_range":
      // The channel's own quality shows this, on just the tiles that depend on it.
      return false;
    case "not_running":
      return true;
    case "frozen":
    case "implausible":
      return name !== "speed_rpm";
    default:
      // The other live flags are about the flow meter.
      return name === "flow_m3h";
  }
}
