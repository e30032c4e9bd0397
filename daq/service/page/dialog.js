/**
 * @file Questions to the operator, one at a time, under the header.
 *
 * A question is not a modal dialog, because that would put STOP out of reach. Its answer is a key
 * and never a button's text, which the browser may have translated.
 */

import { byId, element } from "./dom.js";
import { valuesOf } from "./fields.js";

/** The key of the one choice that confirms a question. */
export const CONFIRM = "confirm";

/** The choice that ends a question and does nothing. */
export const CANCEL_CHOICE = { key: "cancel", label: "Cancel" };

/** The key of an answer that nobody gave: the question was taken off the page. */
const WITHDRAWN = "withdrawn";

/**
 * @typedef {object} Choice One button of a question.
 * @property {string} key What the code compares.
 * @property {string} label What the operator reads.
 */

/**
 * @typedef {object} Answer How a question ended.
 * @property {string} key The key of the chosen button, or one that no button has.
 * @property {object} values The values of the question's fields, by name.
 */

/** The question on the page, as its `form` and the `resolve` of its promise, or null. */
let openQuestion = null;

/**
 * Ask a question, in place of any that is open. Act only on the keys that you expect.
 *
 * @param {string} text
 * @param {Choice[]} choices The first is highlighted, and Enter in a field chooses it.
 * @param {Element[]} fields
 * @returns {Promise<Answer>}
 */
export function ask(text, choices, fields = []) {
  withdrawQuestion();
  const form = questionForm(text, choices, fields);
  byId("asking").append(form);
  focusQuestion(form);
  return new Promise((resolve) => {
    openQuestion = { form, resolve };
  });
}

/** Ask with a confirming button and Cancel. Gives the fields' values if confirmed, else null. */
export async function askToConfirm(text, confirmLabel, fields = []) {
  const choices = [{ key: CONFIRM, label: confirmLabel }, CANCEL_CHOICE];
  const answer = await ask(text, choices, fields);
  return answer.key === CONFIRM ? answer.values : null;
}

/** Ask with one button only. Gives the fields' values, or null if the question is withdrawn. */
export async function askForValues(text, confirmLabel, fields) {
  const answer = await ask(text, [{ key: CONFIRM, label: confirmLabel }], fields);
  return answer.key === CONFIRM ? answer.values : null;
}

/** Show a text until the operator has read it. */
export async function tell(text) {
  await ask(text, [{ key: "done", label: "Done" }]);
}

/** Take the open question off the page unanswered, if there is one. */
export function withdrawQuestion() {
  if (openQuestion) {
    endQuestion({ key: WITHDRAWN, values: {} });
  }
}

/** Take the open question off the page, and hand `answer` to whoever asked. */
function endQuestion(answer) {
  const { form, resolve } = openQuestion;
  openQuestion = null;
  form.remove();
  resolve(answer);
}

/** A question's form: its text, a row of fields and a row of buttons. */
function questionForm(text, choices, fields) {
  const buttons = choices.map(choiceButton);
  const form = element(
    "form",
    {},
    element("p", {}, text),
    element("div", { className: "row" }, ...fields),
    element("div", { className: "row" }, ...buttons),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const chosen = choices[buttons.indexOf(event.submitter)];
    if (chosen) {
      endQuestion({ key: chosen.key, values: valuesOf(form) });
    }
  });
  return form;
}

/** The button for the choice at this position. */
function choiceButton(choice, position) {
  const className = position === 0 ? "main grow" : "grow";
  return element("button", { className }, choice.label);
}

/** Focus the first field, or else the form and not a button: a stray Enter must confirm nothing. */
function focusQuestion(form) {
  const firstField = form.querySelector("input, select");
  if (firstField) {
    firstField.focus();
  } else {
    form.tabIndex = -1;
    form.focus();
  }
}
