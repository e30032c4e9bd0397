/** @file Running what a control does, and showing its failure in the error bar. */

import { byId, element } from "./dom.js";

/** Show an error's message in the error bar. */
export function showError(error) {
  byId("error").hidden = !error.message;
  byId("error-text").textContent = error.message;
}

/** Hide the error bar. */
export function clearError() {
  byId("error").hidden = true;
  byId("error-text").textContent = "";
}

/** An event handler that clears the last error, runs `action`, and shows it if that fails. */
export function handler(action) {
  return async (event) => {
    event.preventDefault();
    clearError();
    try {
      await action(event);
    } catch (error) {
      showError(error);
    }
  };
}

/** Have the button with this id run `action`. */
export function onClick(id, action) {
  byId(id).addEventListener("click", handler(action));
}

/** A new button that runs `action`. */
export function actionButton(label, action, properties = {}) {
  const button = element("button", { type: "button", ...properties }, label);
  button.addEventListener("click", handler(action));
  return button;
}
