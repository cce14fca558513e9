// Keeps the page in step with the engine.
//
// Every row on the page is read from the API; an event only says what to read again. So no fill can be missed or
// shown twice, and catching up after an outage is one more read. With no stream open, all is read once a second.

import { Reading } from "./reading.js";

const BEAT_MS = 1_000;
const STREAM_RETRY_MS = 1_000;
// Past this rate every list is being read again anyway, and the stream would only take time from the engine.
const FLOOD_EVENTS_PER_SECOND = 300;
const FLOOD_REST_MS = 15_000;

export class Link {
  state = "connecting"; // or live, not_ready, disconnected
  reason = "";
  heardAt = new Date();
  #api;
  #onBeat;
  #readings = [];
  #beating = false;
  #stream = null;
  #following = false;
  #noStreamBefore = 0;

  constructor(api, onBeat) {
    this.#api = api;
    this.#onBeat = onBeat;
  }

  /** The options are those of `Reading`. */
  keep(options) {
    const reading = new Reading(options, this.#api.signal);
    this.#readings.push(reading);
    return reading;
  }

  start() {
    const { signal } = this.#api;
    const timer = setInterval(() => this.#beat(), BEAT_MS);
    signal.addEventListener("abort", () => clearInterval(timer));
    // Tabs share the browser's few connections, so streams in the background must not take the one a kill needs.
    const onVisibility = () => (document.hidden ? this.#stream?.abort() : this.#beat());
    document.addEventListener("visibilitychange", onVisibility, { signal });
    this.#beat();
  }

  readAll() {
    for (const reading of this.#readings) reading.request();
  }

  async #beat() {
    if (this.#beating) return;
    this.#beating = true;
    const before = this.state;
    try {
      await this.#api.checkReady();
      [this.state, this.reason] = ["live", ""];
    } catch (error) {
      [this.state, this.reason] = [error.status === 503 ? "not_ready" : "disconnected", error.message];
    }
    this.#beating = false;
    if (this.#api.signal.aborted) return;
    if (this.state === "disconnected") {
      this.#stream?.abort();
      for (const reading of this.#readings) reading.markStale();
    } else {
      this.heardAt = new Date();
      if (!this.#stream && !document.hidden && performance.now() >= this.#noStreamBefore) this.#follow();
      const unsure = !this.#following || before !== this.state;
      for (const reading of this.#readings) {
        if (reading.needsEngine && this.state === "not_ready") reading.markStale();
        else if (unsure || reading.isDue) reading.request();
      }
    }
    this.#onBeat(this);
  }

  async #follow() {
    this.#stream = new AbortController();
    let [rest, secondBegan, count] = [STREAM_RETRY_MS, 0, 0];
    try {
      for await (const events of this.#api.events(this.#stream.signal)) {
        for (const reading of this.#readings) {
          if (!this.#following || events.some(reading.concerns)) reading.request();
        }
        this.#following = true;
        if (performance.now() - secondBegan > 1_000) [secondBegan, count] = [performance.now(), 0];
        if ((count += events.length) > FLOOD_EVENTS_PER_SECOND) {
          rest = FLOOD_REST_MS;
          break;
        }
      }
    } catch {
      // The next beat finds out whether the engine has gone, and reads what the stream would have announced.
    }
    this.#stream = null;
    this.#following = false;
    this.#noStreamBefore = performance.now() + rest;
  }
}
