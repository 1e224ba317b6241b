// Making elements. Text only ever goes in as text nodes, so no name can become markup.

/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template {Element} T
 * @param {T} node @param {Attributes} attributes @param {(Node | string)[]} children
 */
function furnish(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.append(...children);
  return node;
}

/** @param {string} tag @param {Attributes} attributes @param {(Node | string)[]} children */
export function html(tag, attributes, ...children) {
  return furnish(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Attributes} attributes @param {(Node | string)[]} children */
export function svg(tag, attributes, ...children) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {string} id */
export function part(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * Replaces an element's children, unless that would change nothing. So a refresh neither takes
 * the focus away nor makes a screen reader repeat itself.
 * @param {string} id @param {(Node | string)[]} children
 */
export function fill(id, ...children) {
  const [parent, fresh] = [part(id), html("div", {}, ...children)];
  if (parent.innerHTML === fresh.innerHTML) return;
  const focused = [...parent.children].findIndex((child) => child === document.activeElement);
  parent.replaceChildren(...fresh.childNodes);
  const successor = parent.children[focused];
  if (successor instanceof HTMLElement) successor.focus();
}

/** @param {string} label @param {boolean} pressed @param {() => void} choose */
export function choice(label, pressed, choose) {
  const button = html("button", { type: "button", "aria-pressed": String(pressed) }, label);
  button.addEventListener("click", choose);
  return button;
}
