// One thing that the page reads again and again. However often it is asked for, one request runs at a time.

const LEAST_GAP_MS = 250;
const MOST_GAP_MS = 2_000;
const OVERDUE_MS = 5_000;

export class Reading {
  #options;
  #signal;
  #wanted = false;
  #running = false;
  #stale = false;
  #question = 0;
  #askedAt = -Infinity;
  #wake = () => {};

  /**
   * `read()` asks the API, and `show(answer)` draws. It is read again when `concerns(event)`, and every `everyMs`.
   * `panel` is marked while what it shows may be out of date. `needsEngine` if the store alone cannot answer.
   */
  constructor(options, signal) {
    this.#options = { everyMs: 30_000, ...options };
    this.#signal = signal;
    this.needsEngine = Boolean(options.needsEngine);
    this.concerns = options.concerns ?? (() => false);
  }

  get isDue() {
    return this.#stale || performance.now() - this.#askedAt >= this.#options.everyMs;
  }

  request() {
    this.#wanted = true;
    if (!this.#running) this.#run();
  }

  /** The question has changed: ask at once, and drop any answer to the old one. */
  restart() {
    this.#question += 1;
    this.#options.panel.ariaBusy = "true";
    this.request();
    this.#wake();
  }

  markStale() {
    this.#stale = true;
    this.#options.panel.dataset.stale = "";
  }

  async #run() {
    this.#running = true;
    try {
      while (this.#wanted && !this.#signal.aborted) {
        this.#wanted = false;
        const question = this.#question;
        await Promise.race([this.#readOnce(question), new Promise((resolve) => (this.#wake = resolve))]);
        if (question !== this.#question) continue;
        // A slow answer means a busy engine, which then gets a longer rest.
        const gap = Math.min(Math.max(LEAST_GAP_MS, 2 * (performance.now() - this.#askedAt)), MOST_GAP_MS);
        await new Promise((resolve) => setTimeout((this.#wake = resolve), gap));
      }
    } finally {
      this.#running = false;
    }
  }

  async #readOnce(question) {
    const { read, show, panel } = this.#options;
    this.#askedAt = performance.now();
    const isCurrent = () => question === this.#question && !this.#signal.aborted;
    const overdue = setTimeout(() => isCurrent() && this.markStale(), OVERDUE_MS);
    try {
      const answer = await read();
      if (!isCurrent()) return;
      show(answer);
      this.#stale = false;
      delete panel.dataset.stale;
      panel.ariaBusy = null;
    } catch (error) {
      if (isCurrent()) this.markStale();
      if (error.status === undefined) reportError(error); // a fault of the page, not of the link
    } finally {
      clearTimeout(overdue);
    }
  }
}
