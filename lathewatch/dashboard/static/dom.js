// Building the page. Text only ever becomes text nodes, so nothing from MQTT is read as markup.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

/** An element. An attribute that is a function listens to that event; empty children are left out. */
export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const drawnFrom = new WeakMap();

/** Rebuilds an element's children only when `inputs` differ, so that focus and touches survive. */
export function redraw(element, inputs, build) {
  const key = JSON.stringify(inputs);
  if (drawnFrom.get(element) === key) return;
  drawnFrom.set(element, key);
  element.replaceChildren(...[build()].flat().filter(Boolean));
}

/** Puts children in order, moving as few as it can, and gives the focus back if that lost it. */
export function arrange(parent, children) {
  const focused = document.activeElement;
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let here = parent.firstElementChild;
  for (const child of children) {
    // A child that is one further on stays too: the one before it is on its way down the list.
    if (child === here || child === here?.nextElementSibling) here = child.nextElementSibling;
    else parent.insertBefore(child, here);
  }
  if (focused !== document.activeElement && focused.isConnected)
    focused.focus({ preventScroll: true });
}

/** What this browser remembers. Where storage is switched off, it lasts until the page closes. */
export const remembered = (() => {
  try {
    return localStorage ?? {};
  } catch {
    return {};
  }
})();
