// Superalgos signals that wait for a decision. The panel shows only while there are some.

import { ask, reasonField } from "./dialogs.js";
import { el, facts, find } from "./dom.js";
import { amount, capital, words } from "./format.js";
import { Table, amountColumn, textColumn, timeColumn } from "./table.js";
import { headline, sideColumn } from "./terms.js";

const PATH = "superalgos/signals";
const ASK_AGAIN_MS = 300_000; // after hearing that there is no bridge

const entryType = (signal) => capital(words(signal.type));
const decisions = () => [
  el("button.small.primary", { value: "authorize" }, "Authorize"),
  el("button.small", { value: "refuse" }, "Refuse"),
];

export function showSignals(page) {
  const { api, link, role } = page;
  const panel = find("#signals");
  const table = new Table(find(".rows", panel), {
    columns: [
      { ...timeColumn("Time (UTC)", (signal) => signal.created_at), style: ".mono.dim.spare-1" },
      textColumn("Client", (signal) => signal.client, ".grow"),
      textColumn("Instrument", (signal) => signal.instrument),
      sideColumn,
      textColumn("Type", entryType),
      amountColumn("Quantity", (signal) => signal.quantity, { otherwise: () => el("span.warn", "all") }),
      amountColumn("Price", (signal) => signal.price, { otherwise: () => el("span.dim", "market") }),
      amountColumn("Stop", (signal) => signal.stop_price),
      amountColumn("Take profit", (signal) => signal.take_profit_price),
      timeColumn("Expires", (signal) => signal.expires_at),
      role === "operator" && { title: "", cell: decisions, style: ".action" },
    ].filter(Boolean),
    key: (signal) => JSON.stringify([signal.client, signal.signal_id]),
    onPick: (signal, action) => action && askToDecide(page, signal, action === "authorize"),
  });

  let absentUntil = 0;
  async function read() {
    try {
      if (performance.now() >= absentUntil) return (await api.get(PATH)).items;
    } catch (error) {
      if (error.status !== 404 && error.status !== 403) throw error;
      absentUntil = performance.now() + ASK_AGAIN_MS;
    }
    return [];
  }
  function show(signals) {
    panel.hidden = !signals.length;
    table.show(signals);
  }
  link.keep({ panel, everyMs: 1_500, needsEngine: true, read, show });
}

function askToDecide({ api, link }, signal, authorize) {
  async function run({ reason }) {
    await api.post(`${PATH}/${encodeURIComponent(signal.signal_id)}/decision`, { authorize, reason });
    link.readAll();
    return authorize ? "The signal is authorized." : "The signal is refused.";
  }
  const about = facts([
    ["Signal", signal.signal_id],
    ["Client", signal.client],
    ["Entry", entryType(signal)],
    ["Stop", amount(signal.stop_price)],
    ["Take profit", amount(signal.take_profit_price)],
  ]);
  const [verb, style] = authorize ? ["Authorize", "primary"] : ["Refuse", "danger"];
  const content = [headline(signal), about, reasonField({ required: false })];
  ask(`${verb} this signal?`, content, [{ label: `${verb} signal`, style, run }]);
}
