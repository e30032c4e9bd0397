/** @file Calibrating a channel, as a series of questions. */

import { api } from "./api.js";
import { ask, askToConfirm, CANCEL_CHOICE } from "./dialog.js";
import { element, option } from "./dom.js";
import { numberField } from "./fields.js";
import { formatNumber } from "./format.js";
import { channelsWhere, isTyped } from "./rig.js";

const ADD_POINT = { key: "add_point", label: "Add point" };
const REMOVE_POINT = { key: "remove_point", label: "Remove last point" };
const FIT = { key: "fit", label: "Fit" };

const FEWEST_POINTS = 2;
const RAW_DIGITS = 7;
const RESIDUAL_DIGITS = 5;

/** Ask for a channel and its points, show the fit, and store it once the operator confirms. */
export async function calibrate(rig) {
  const channel = await chooseChannel(rig);
  if (!channel) {
    return;
  }
  const trial = await collectAndFit(channel);
  if (!trial) {
    return;
  }
  const confirmed = await askToConfirm(fitText(trial.fit), "Store");
  if (confirmed) {
    await post(channel, "calibrations", { points: trial.points });
  }
}

/** The channel that the operator picks, as its description with its `name`, or null. */
async function chooseChannel(rig) {
  const names = channelsWhere(rig, (channel) => channel.source !== "constant");
  const options = names.map((name) => option(name, name));
  const list = element("select", { name: "channel", ariaLabel: "Channel" }, ...options);
  const values = await askToConfirm("Which channel do you want to calibrate?", "Next", [list]);
  if (!values) {
    return null;
  }
  return { name: values.channel, ...rig.channels[values.channel] };
}

/** Collect points until the operator has them fitted. Gives `points` and `fit`, or null. */
async function collectAndFit(channel) {
  const points = [];
  let problem = null;
  while (true) {
    const answer = await askForPoint(channel, points, problem);
    problem = null;
    try {
      switch (answer.key) {
        case ADD_POINT.key:
          points.push(await measurePoint(channel, answer.values));
          break;
        case REMOVE_POINT.key:
          points.pop();
          break;
        case FIT.key:
          return { points, fit: await post(channel, "calibrations", { points, store: false }) };
        default:
          return null;
      }
    } catch (error) {
      // It is shown in the next question, so that the points so far are not lost.
      problem = error.message;
    }
  }
}

/** Ask for the next point, under the points so far and the last `problem`, if any. */
function askForPoint(channel, points, problem) {
  const lines = [`Apply a known value to ${channel.name}, let it settle, and type it.`, ...points];
  if (problem) {
    lines.push(problem);
  }
  const fields = [numberField("value", `Reference [${channel.unit}]`)];
  if (isTyped(channel)) {
    fields.push(numberField("raw", `It reads [${channel.raw_unit}]`));
  }
  return ask(lines.join("\n"), choicesFor(points), fields);
}

/** What the operator can do with these points. */
function choicesFor(points) {
  const choices = [ADD_POINT];
  if (points.length > 0) {
    choices.push(REMOVE_POINT);
  }
  if (points.length >= FEWEST_POINTS) {
    choices.push(FIT);
  }
  return [...choices, CANCEL_CHOICE];
}

/** A point as the service takes it, such as "4.02 mA = 0 bar". */
async function measurePoint(channel, values) {
  const raw = isTyped(channel) ? values.raw : await averageRaw(channel);
  return `${raw} ${channel.raw_unit} = ${values.value} ${channel.unit}`;
}

/** A device's raw reading, averaged over a steady window, as text. */
async function averageRaw(channel) {
  const average = await post(channel, "average");
  return average.raw.toPrecision(RAW_DIGITS);
}

/** What the operator should know before a fit is stored. */
function fitText(fit) {
  const residuals = fit.residuals.map((residual) => formatNumber(residual, RESIDUAL_DIGITS));
  const lines = [
    `Residuals: ${residuals.join(", ")} ${fit.unit}.`,
    ...fit.doubts,
    "This calibration replaces the channel's range and its zero.",
  ];
  return lines.join("\n");
}

/** Post to one of a channel's routes. */
function post(channel, route, body) {
  return api("POST", `channels/${encodeURIComponent(channel.name)}/${route}`, { body });
}
