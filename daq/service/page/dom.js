/** @file Building and updating elements. Text goes in only as text nodes, never as markup. */

/** The element with this id. */
export function byId(id) {
  return document.getElementById(id);
}

/** A new element with these properties and children. */
export function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  Object.assign(node, properties);
  node.append(...children);
  return node;
}

/** A table cell that holds these texts or elements. */
export function cell(...children) {
  return element("td", {}, ...children);
}

/**
 * An entry of a select list. It always has a `value`, because otherwise the browser gives its
 * label as the value, and a label may be translated.
 */
export function option(value, label) {
  return element("option", { value }, label);
}

/** Set an element's text. Equal text is left alone, so that a selection in it survives. */
export function setText(node, text) {
  if (node.textContent !== text) {
    node.textContent = text;
  }
}

/** Fill an element with one `tag` for each line. Equal lines are left alone. */
export function setLines(node, tag, lines) {
  if (node.textContent !== lines.join("")) {
    node.replaceChildren(...lines.map((line) => element(tag, {}, line)));
  }
}

/** Enable or disable every control that matches a CSS selector. */
export function setDisabled(selector, disabled) {
  for (const control of document.querySelectorAll(selector)) {
    control.disabled = disabled;
  }
}
