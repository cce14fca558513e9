// Who is signed in and for how long, and whether the page is live.

import { el, find, redraw } from "./dom.js";
import { clock, dateAndTime, duration, sentence } from "./format.js";

const EXPIRY_WARNING_MS = 600_000;
const STATES = { live: ["Live", "good"], not_ready: ["Not ready", "warn"], disconnected: ["Disconnected", "bad"] };

export function showIdentity({ client, role, expires_at: expiresAt }, signal) {
  redraw(find("#identity"), el("b", client), el("span.tag.dim", role));
  const expiry = find("#expiry");
  expiry.title = `${dateAndTime(expiresAt).slice(0, -4)} UTC`;
  // This only counts down. The engine's own clock decides when the token ends, by a 401.
  function tick() {
    const left = Date.parse(expiresAt) - Date.now();
    redraw(find("#clock"), clock(new Date()));
    redraw(expiry, `token expires in ${duration(left)}`);
    expiry.className = left < EXPIRY_WARNING_MS ? "warn" : "dim";
  }
  const timer = setInterval(tick, 500);
  signal.addEventListener("abort", () => clearInterval(timer));
  tick();
}

export function showLink({ state, reason, heardAt }) {
  const [label, tone] = STATES[state];
  document.title = state === "live" ? "fixengine" : `${label} · fixengine`;
  find("#link").className = `chip dot ${tone}`;
  redraw(find("#link"), label);

  const outage = find("#outage");
  outage.hidden = state === "live";
  outage.className = `notice ${tone}`;
  const [title, text] =
    state === "disconnected"
      ? ["Disconnected", `Last heard from the engine at ${clock(heardAt)}. Orders may have traded since. Trying again.`]
      : ["Not ready", `${sentence(reason)} Orders and fills are as the store has them.`];
  redraw(outage, !outage.hidden && [el("b", title), el("span", text)]);
}
