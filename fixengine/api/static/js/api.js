// The HTTP API, for one token. Addresses are relative, so the page also works under a proxy's prefix.

const READ_TIMEOUT_MS = 12_000;
const ACT_TIMEOUT_MS = 25_000;
const READY_TIMEOUT_MS = 5_000;
// A browser has six connections to a host. This leaves one each for the stream, the readiness check and a kill.
const MAX_READS_AT_ONCE = 3;
const STREAM_SILENCE_MS = 12_000; // the server sends a line every 5 s

export class ApiError extends Error {
  /** `status` is 0 if no reply came from the engine. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export class Api {
  #headers;
  #onUnauthorized;
  #reads = 0;
  #waiting = [];

  /** `signal` ends the session, and every request with it. */
  constructor(token, signal, onUnauthorized) {
    this.signal = signal;
    this.#headers = { Authorization: `Bearer ${token}` };
    this.#onUnauthorized = onUnauthorized;
  }

  /** For one order, which the engine answers at once even while it makes lists wait. */
  lookUp(path, query = {}) {
    const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
    return this.#call(`api/v1/${path}${given.size ? "?" : ""}${given}`, {}, READ_TIMEOUT_MS);
  }

  async get(path, query) {
    if (++this.#reads > MAX_READS_AT_ONCE) await new Promise((resolve) => this.#waiting.push(resolve));
    try {
      return await this.lookUp(path, query);
    } finally {
      this.#reads -= 1;
      this.#waiting.shift()?.();
    }
  }

  async post(path, body = {}) {
    const headers = { ...this.#headers, "Content-Type": "application/json" };
    const options = { method: "POST", headers, body: JSON.stringify(body) };
    try {
      return await this.#call(`api/v1/${path}`, options, ACT_TIMEOUT_MS);
    } catch (error) {
      if (error.status) throw error;
      throw new ApiError(0, `${error.message}, so the outcome is unknown. Trying again is safe`);
    }
  }

  checkReady() {
    return this.#call("readyz", {}, READY_TIMEOUT_MS);
  }

  /** Batches of events from now on. The first comes as soon as the stream has its starting point. */
  async *events(signal) {
    const hangUp = new AbortController();
    const watchSilence = () => setTimeout(() => hangUp.abort(), STREAM_SILENCE_MS);
    let timer = watchSilence();
    try {
      const signals = AbortSignal.any([this.signal, signal, hangUp.signal]);
      const response = await fetch("api/v1/events", { headers: this.#headers, signal: signals });
      if (!response.ok) return;
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      let unfinished = "";
      for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
        clearTimeout(timer);
        timer = watchSilence();
        const lines = (unfinished + chunk.value).split("\n");
        unfinished = lines.pop();
        yield lines.filter((line) => line.startsWith("data: ")).map((line) => JSON.parse(line.slice(6)));
      }
    } finally {
      clearTimeout(timer);
      hangUp.abort();
    }
  }

  async #call(url, options, timeoutMs) {
    const request = new AbortController();
    const abort = () => request.abort();
    const timer = setTimeout(abort, timeoutMs);
    this.signal.addEventListener("abort", abort);
    let response, reply;
    try {
      this.signal.throwIfAborted();
      response = await fetch(url, { headers: this.#headers, signal: request.signal, ...options });
      reply = response.status === 204 ? null : await response.json();
    } catch {
      throw new ApiError(0, "the engine does not answer");
    } finally {
      clearTimeout(timer);
      this.signal.removeEventListener("abort", abort);
    }
    if (response.ok) return reply;
    const message = reply?.error?.message ?? `the reply had the status ${response.status}`;
    if (response.status === 401) this.#onUnauthorized(message);
    throw new ApiError(response.status, message);
  }
}
