// A table whose rows are kept by key, so that only the cells that changed are drawn again.

import { el, redraw } from "./dom.js";
import { amount, briefAmount, briefTime, visible } from "./format.js";

const MAX_ROWS = 200;
const MAX_FLASHES = 10; // more at once would only flicker
const MAX_PADDED_PLACES = 8;
// Where the columns do not fit, those with these classes go, in this order. An order's own panel has all of it.
const SPARE_COLUMNS = ["spare-1", "spare-2", "spare-3", "spare-4"];

// A column is {title, cell(item), style}. `style` is classes, each after a dot; `hint(item)` is its tooltip.

export const textColumn = (title, cell, style = "") => ({ title, cell, hint: cell, style: `.text${style}` });
export const timeColumn = (title, at) => ({ title, cell: (item) => briefTime(at(item)), hint: at, style: ".mono.dim" });

/** Lined up on the point by faint zeros. `otherwise(item)` stands in where there is no amount. */
export function amountColumn(title, value, { brief = false, padded = true, style = "", otherwise } = {}) {
  const digits = (item) => (brief ? briefAmount : amount)(value(item));
  const cell = (item) => digits(item) || otherwise?.(item);
  return { title, cell, digits: padded ? digits : undefined, hint: value, style: `.num${style}` };
}

export class Table {
  #options;
  #rows = new Map();
  #body = el("tbody");
  #note = el("p.note");
  #selected = null;

  /** `onPick(item, action)` gets a click or Enter on a row, with the `value` of the button if it was on one. */
  constructor(container, options) {
    this.#options = options;
    this.container = container;
    const titles = options.columns.map(({ title, style = "" }) => el(`th${style}`, { scope: "col" }, title));
    container.append(el("table", el("thead", el("tr", titles)), this.#body), this.#note);
    new ResizeObserver(() => {
      container.classList.remove(...SPARE_COLUMNS.map((name) => `no-${name}`));
      this.#fit();
    }).observe(container, { box: "border-box" });
    if (!options.onPick) return;
    container.tabIndex = 0;
    container.classList.add("pickable");
    container.addEventListener("click", (event) => this.#pick(event.target));
    container.addEventListener("keydown", (event) => this.#onKey(event));
  }

  show(all, whenEmpty = this.#options.whenEmpty) {
    const { columns, key, flashes } = this.#options;
    const items = all.slice(0, MAX_ROWS);
    const places = columns.map(({ digits }) => digits && Math.max(0, ...items.map((item) => placesOf(digits(item)))));
    const today = new Date().getUTCDate(); // a time gains its date at midnight
    const old = this.#rows;
    const changed = [];
    this.#rows = new Map();
    for (const item of items) {
      const row = old.get(key(item)) ?? { element: el("tr", { tabIndex: -1 }) };
      old.delete(key(item));
      this.#rows.set(key(item), row);
      const [content, layout] = [JSON.stringify(item), `${places} ${today}`];
      if (content !== row.content) changed.push(row.element);
      if (content !== row.content || layout !== row.layout) {
        redraw(row.element, columns.map((column, index) => cell(column, item, places[index])));
      }
      Object.assign(row, { item, content, layout });
    }
    for (const row of old.values()) row.element.remove();
    let next = this.#body.firstChild;
    for (const { element } of this.#rows.values()) {
      if (element === next) next = next.nextSibling;
      else this.#body.insertBefore(element, next);
    }
    if (flashes && changed.length <= MAX_FLASHES) changed.forEach(flash);
    const left = all.length - items.length;
    redraw(this.#note, items.length ? left > 0 && `And ${left} more.` : whenEmpty);
    this.select(this.#selected);
    this.#fit();
  }

  select(key) {
    this.#selected = key;
    for (const [each, { element }] of this.#rows) element.classList.toggle("selected", each === key);
  }

  focus() {
    this.#body.firstChild?.focus();
  }

  /** A column comes back only when the window changes, so that a live table does not twitch. */
  #fit() {
    const { container } = this;
    for (const name of SPARE_COLUMNS) {
      if (container.scrollWidth > container.clientWidth) container.classList.add(`no-${name}`);
    }
  }

  #pick(target) {
    const row = [...this.#rows.values()].find(({ element }) => element.contains(target));
    if (row) this.#options.onPick(row.item, target.closest("button")?.value);
  }

  #onKey(event) {
    const row = event.target.closest("tbody tr");
    if (event.key === "Enter" && event.target === row) this.#pick(row);
    else if (event.key === "ArrowDown") (row ? row.nextSibling : this.#body.firstChild)?.focus();
    else if (event.key === "ArrowUp") row?.previousSibling?.focus();
    else return;
    event.preventDefault();
  }
}

function cell(column, item, places) {
  const content = column.cell(item);
  const isCut = typeof content === "string" && content.endsWith("…");
  const element = el(`td${column.style ?? ""}${isCut ? ".cut" : ""}`, content);
  const hint = column.hint?.(item);
  if (hint) element.title = visible(hint);
  const digits = column.digits?.(item);
  if (digits && placesOf(digits) < places) {
    const filler = isCut ? "\u00a0" : "0";
    element.dataset.padding = (digits.includes(".") ? "" : ".") + filler.repeat(places - placesOf(digits));
  }
  return element;
}

function placesOf(digits) {
  return Math.min(digits.match(/\.(\d+)/)?.[1].length ?? 0, MAX_PADDED_PLACES);
}

function flash(element) {
  if (matchMedia("(prefers-reduced-motion)").matches) return;
  element.animate([{ backgroundColor: "#6cb2ff30", offset: 0 }], 900);
}
