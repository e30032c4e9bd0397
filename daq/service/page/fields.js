/** @file Labelled input fields, and reading their values. */

import { element } from "./dom.js";

/** A text field under its label. `name` is its key in `valuesOf`. */
export function textField(name, label, properties = {}) {
  const input = element("input", { name, autocomplete: "off", ...properties });
  return element("label", { className: "grow" }, label, input);
}

/** A field for a number. It holds text, since the service also takes a comma and a unit. */
export function numberField(name, label, value = "") {
  return textField(name, label, { inputMode: "decimal", value });
}

/** A checkbox beside its label. */
export function checkbox(name, label, checked) {
  const input = element("input", { name, autocomplete: "off", type: "checkbox", checked });
  return element("label", { className: "check" }, input, label);
}

/** A field for the raw reading of each named channel, filled in from `readings`. */
export function readingFields(rig, names, readings = {}) {
  return names.map((name) => {
    const label = `${name} [${rig.channels[name].raw_unit}]`;
    return numberField(name, label, readings[name]);
  });
}

/** The values of the fields inside an element, by name. A checkbox gives true or false. */
export function valuesOf(container) {
  const fields = [...container.querySelectorAll("[name]")];
  return Object.fromEntries(fields.map((field) => [field.name, fieldValue(field)]));
}

/** What one field holds. */
function fieldValue(field) {
  return field.type === "checkbox" ? field.checked : field.value;
}
