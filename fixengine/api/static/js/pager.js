// Steps through a list by cursor, so that the page holds one page of it however long it is.

import { button, el } from "./dom.js";

const PAGE_SIZE = 100;

export class Pager {
  #cursors = []; // that led to this page
  #heldAt = null;
  #page = { items: [], next: null };
  #controls;
  #onMove;

  /** With `idOf`, the list is newest first, and can be held so that new rows do not push the others down. */
  constructor(container, onMove, idOf) {
    this.#onMove = onMove;
    const [back, forward] = idOf ? ["Newer", "Older"] : ["Earlier", "Later"];
    const control = (label, change) => button("button", label, () => this.#move(change));
    this.#controls = {
      range: el("span.dim"),
      hold: control("Hold", () => this.#holdOrRelease(idOf)),
      back: control(back, () => this.#cursors.pop()),
      forward: control(forward, () => this.#cursors.push(this.#page.next)),
    };
    this.#controls.hold.hidden = !idOf;
    this.#controls.hold.title = "While held, rows still update, but new ones are kept out of view";
    container.append(...Object.values(this.#controls));
    this.#draw();
  }

  get query() {
    return { cursor: this.#cursors.at(-1) ?? this.#heldAt, limit: PAGE_SIZE };
  }

  get #isHeld() {
    return Boolean(this.query.cursor);
  }

  show(page) {
    this.#page = page;
    this.#draw();
  }

  reset() {
    [this.#cursors, this.#heldAt] = [[], null];
    this.show({ items: [], next: null });
  }

  #holdOrRelease(idOf) {
    if (this.#isHeld) this.reset();
    else this.#heldAt = String(BigInt(idOf(this.#page.items[0])) + 1n);
  }

  #move(change) {
    change();
    this.show({ items: [], next: null });
    this.#onMove();
  }

  #draw() {
    const { range, hold, back, forward } = this.#controls;
    const [before, shown] = [this.#cursors.length * PAGE_SIZE, this.#page.items.length];
    range.textContent = shown ? `${before + 1}–${before + shown}` : "";
    hold.textContent = this.#isHeld ? "Back to live" : "Hold";
    hold.classList.toggle("warn", this.#isHeld);
    hold.disabled = !this.#isHeld && !shown;
    back.disabled = !before;
    forward.disabled = !this.#page.next;
  }
}
