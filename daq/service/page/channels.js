/** @file The table of channels: each one's value, raw reading and quality. */

import { byId, cell, element } from "./dom.js";
import { formatKey, formatNumber } from "./format.js";
import { isTyped } from "./rig.js";

const RAW_DIGITS = 5;

/** Show the newest readings. */
export function showChannels(rig, state) {
  const readings = Object.entries(state.channels);
  const rows = readings.map(([name, reading]) => channelRow(name, rig.channels[name], reading));
  byId("channels").replaceChildren(...rows);
}

/** One channel's row. */
function channelRow(name, channel, reading) {
  // A typed channel has no reading between points, and that is not a fault.
  const isFine = reading.quality === "good" || isTyped(channel);
  return element(
    "tr",
    {},
    cell(name),
    cell(`${formatNumber(reading.value)} ${channel.unit}`),
    cell(rawText(channel, reading)),
    element("td", { className: isFine ? "good" : "poor" }, formatKey(reading.quality)),
  );
}

/** A device's raw reading, or for another channel where its value comes from. */
function rawText(channel, reading) {
  if (channel.source !== "device") {
    return formatKey(channel.source);
  }
  return `${formatNumber(reading.raw, RAW_DIGITS)} ${channel.raw_unit}`;
}
