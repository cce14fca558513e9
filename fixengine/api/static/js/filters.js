// The filters above the orders, and the names that they and the kill switch offer.

import { el, find } from "./dom.js";

export class Filters {
  names = { client: [], instrument: [], venue: [] };
  #container = find("#filters");

  constructor(role) {
    this.#select("client").hidden = role === "trader";
    this.onChange(({ target }) => target.classList.toggle("set", target.value !== ""));
  }

  /** By the API's own parameter names. */
  get values() {
    return Object.fromEntries([...this.#container.children].map((select) => [select.name, select.value]));
  }

  onChange(listener) {
    this.#container.addEventListener("change", listener);
  }

  offer(kind, names) {
    for (const name of new Set(names)) {
      if (!name || this.names[kind].includes(name)) continue;
      this.names[kind].push(name);
      this.#select(kind).append(el("option", { value: name }, name));
    }
  }

  /** For lists that arrive whole. A row passes a filter on what it does not name. */
  admits(row) {
    const { values } = this;
    return Object.keys(this.names).every((kind) => !values[kind] || !row[kind] || row[kind] === values[kind]);
  }

  #select(name) {
    return find(`[name=${name}]`, this.#container);
  }
}
