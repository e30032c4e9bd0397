/** @file The table of a run's points, where one can be excluded or taken again. */

import { actionButton } from "./actions.js";
import { api } from "./api.js";
import { askToConfirm } from "./dialog.js";
import { byId, cell, element } from "./dom.js";
import { textField } from "./fields.js";
import { isBeingRecorded, takePoint } from "./recording.js";

/** List a run's points, newest first. */
export function showPoints(run) {
  const titles = ["no.", ...run.columns, "flags", ""];
  const heading = element("tr", {}, ...titles.map((title) => element("th", {}, title)));
  const rows = run.points.toReversed().map((point) => pointRow(run, point));
  byId("points").replaceChildren(heading, ...rows);
}

/** One point's row. Its flags are also its CSS classes. */
function pointRow(run, point) {
  const flags = point.flags.join(" ");
  return element(
    "tr",
    { className: flags },
    cell(String(point.number)),
    ...point.cells.map((text) => cell(text)),
    cell(flags),
    cell(...pointButtons(run, point)),
  );
}

/** The buttons for what can be done with a point. */
function pointButtons(run, point) {
  const work = { className: "work" };
  const buttons = [];
  if (point.flags.includes("excluded")) {
    buttons.push(actionButton("Include", () => setExclusion(run, point, null), work));
  } else {
    buttons.push(actionButton("Exclude", () => askAndExclude(run, point), work));
  }
  if (isBeingRecorded(run)) {
    buttons.push(actionButton("Retake", () => takePoint(point.number), work));
  }
  return buttons;
}

/** Ask for a reason, and exclude the point if the operator confirms. */
async function askAndExclude(run, point) {
  const question = `Why do you exclude point ${point.number}? Its readings stay stored.`;
  const values = await askToConfirm(question, "OK", [textField("reason", "Reason")]);
  if (values) {
    await setExclusion(run, point, values.reason);
  }
}

/** Exclude a point for a reason, or with null include it again. */
function setExclusion(run, point, reason) {
  const body = { excluded_because: reason };
  return api("PATCH", `runs/${run.id}/points/${point.number}`, { body });
}
