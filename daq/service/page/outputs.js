/** @file The controls for the rig's outputs, each with its present setting. */

import { actionButton, handler } from "./actions.js";
import { api } from "./api.js";
import { byId, element, setDisabled, setText } from "./dom.js";

const ENDS_WITHOUT_UNIT = /[\d.,]\s*$/;

/** The element that shows each output's setting, by the output's name. */
const settingDisplays = new Map();

/** Make a form for each of the rig's outputs. */
export function buildOutputs(rig) {
  settingDisplays.clear();
  const forms = [];
  for (const [name, output] of Object.entries(rig.outputs)) {
    const display = element("output");
    settingDisplays.set(name, display);
    const heading = element("div", { className: "quiet" }, name, display);
    forms.push(output.switch ? switchForm(name, heading) : valueForm(name, output, heading));
  }
  byId("outputs").replaceChildren(...forms);
  byId("outputs-card").hidden = forms.length === 0;
}

/** Show the settings. The buttons are disabled during a sequence and after a trip. */
export function showOutputs(state) {
  setDisabled("button.output", Boolean(state.sequence || state.tripped));
  for (const [name, display] of settingDisplays) {
    setText(display, state.outputs[name] ?? "not known");
  }
}

/** The form for an output that is on or off. */
function switchForm(name, heading) {
  const onButton = actionButton("on", () => setOutput(name, "on"), {
    className: "output",
    ariaLabel: `${name} on`,
  });
  const offButton = actionButton("off", () => setOutput(name, "off"), {
    className: "output",
    ariaLabel: `${name} off`,
  });
  return element("form", {}, heading, onButton, offButton);
}

/** The form for an output that takes a number. */
function valueForm(name, output, heading) {
  const input = element("input", {
    inputMode: "decimal",
    ariaLabel: `${name} in ${output.unit}`,
    placeholder: "min" in output ? `${output.min}–${output.max}` : output.unit,
    required: true,
  });
  const setButton = element("button", { className: "output", ariaLabel: `Set ${name}` }, "Set");
  const form = element("form", {}, heading, input, setButton);
  const submit = () => setOutput(name, withUnit(input.value, output.unit));
  form.addEventListener("submit", handler(submit));
  return form;
}

/** What the operator typed, with the output's unit added to a bare number. */
function withUnit(text, unit) {
  return ENDS_WITHOUT_UNIT.test(text) ? `${text} ${unit}` : text;
}

/** Send an output's new value, such as "on" or "40 %". */
function setOutput(name, value) {
  return api("PUT", `outputs/${encodeURIComponent(name)}`, { body: { value } });
}
