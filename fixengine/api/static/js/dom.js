// Builds elements. Text only ever becomes a text node: nothing in the blotter parses a string as HTML.

import { visible } from "./format.js";

export const find = (selector, within = document) => within.querySelector(selector);

/** `el("td.num.dim", {title}, ...children)`. The properties are optional, and empty children are left out. */
export function el(name, ...rest) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  if (rest[0]?.constructor === Object) Object.assign(element, rest.shift());
  for (const node of nodes(rest)) element.appendChild(node);
  return element;
}

export const button = (name, label, onclick) => el(name, { type: "button", onclick }, label);

/** Leaves alone the children that have not changed, so that a selection, the focus or a click in them survives. */
export function redraw(parent, ...children) {
  let old = parent.firstChild;
  for (const node of nodes(children)) {
    const next = old?.nextSibling;
    if (!old) parent.appendChild(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
    old = next;
  }
  while (old?.nextSibling) old.nextSibling.remove();
  old?.remove();
}

/** A list of [name, value], without those that have no value. */
export function facts(pairs) {
  return el("dl.facts", pairs.filter(([, value]) => value).map(([name, value]) => [el("dt", name), el("dd", value)]));
}

function nodes(children, found = []) {
  for (const child of children) {
    if (Array.isArray(child)) nodes(child, found);
    else if (child) found.push(typeof child === "string" ? document.createTextNode(visible(child)) : child);
  }
  return found;
}
