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

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes} attributes @param {(Node | string)[]} children
 */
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

/** @param {string} id */
export function field(id) {
  return /** @type {HTMLInputElement} */ (part(id));
}

/** Has the whole page drawn again, once the code that is running has ended. */
export function redrawSoon() {
  queueMicrotask(() => dispatchEvent(new Event("redraw")));
}

/**
 * Replaces an element's children, unless that would change nothing. So a refresh neither takes
 * the focus away nor makes a screen reader repeat itself.
 * @param {string} id @param {(Node | string)[]} children
 */
export function fill(id, ...children) {
  const [parent, fresh] = [part(id), html("div", {}, ...children)];
  if (parent.innerHTML === fresh.innerHTML) return;
  const controls = () => [...parent.querySelectorAll("a, button")];
  const focused = controls().findIndex((control) => control === document.activeElement);
  parent.replaceChildren(...fresh.childNodes);
  const successor = controls()[focused];
  if (successor instanceof HTMLElement) successor.focus({ preventScroll: true });
}

/** @param {string} label @param {boolean} pressed @param {() => void} choose */
export function choice(label, pressed, choose) {
  const button = html("button", { type: "button", "aria-pressed": String(pressed) }, label);
  button.addEventListener("click", choose);
  return button;
}

/** @param {string[]} titles @param {HTMLElement[]} rows */
export function table(titles, rows) {
  const head = html("tr", {}, ...titles.map((text) => html("th", { scope: "col" }, text)));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, ...rows));
}

/** @param {Attributes} attributes @param {(Node | string)[]} cells */
export function row(attributes, ...cells) {
  return html("tr", attributes, ...cells.map((cell) => html("td", {}, cell)));
}

/** One of the daemon's sentences, with what it has in backticks set as code. @param {string} text */
export function prose(text) {
  return text.split("`").flatMap((piece, place) => (piece ? [place % 2 ? html("code", {}, piece) : piece] : []));
}

/** A unit's name, where the reader has asked for those. @param {string | undefined} name @param {string} otherwise */
export function unitName(name, otherwise) {
  return name ? html("code", {}, name) : otherwise;
}

/** ": a.example, b.example and 3 more", or nothing with no names. @param {string[]} names @param {number} count */
export function unitNames(names, count) {
  const listed = names.flatMap((name, place) => [place ? ", " : ": ", unitName(name, "")]);
  return names.length && count > names.length ? [...listed, ` and ${count - names.length} more`] : listed;
}

/**
 * The first few of a list, or all of it once the reader has pressed the button `id`.
 * @template T
 * @param {string} id @param {T[]} items @param {number} few
 */
export function shortened(id, items, few) {
  const isOpen = part(id).ariaExpanded === "true";
  part(id).hidden = items.length <= few;
  fill(id, isOpen ? "Show fewer" : `Show ${items.length - few} more`);
  return isOpen ? items : items.slice(0, few);
}
