// The kill switch, and a notice for each kill in force, with what it has yet to cancel.

import { ask, field, reasonField } from "./dialogs.js";
import { button, el, find, redraw } from "./dom.js";
import { amount, count, time } from "./format.js";

const SCOPES = { all: "Everything", client: "One client", venue: "One venue", instrument: "One instrument" };
const PLACEMENTS_NAMED = 3;

const subject = ({ scope, name }) => (scope === "all" ? "all trading" : `trading for ${scope} ${name}`);

export function showKills(page) {
  const { api, link, role } = page;
  const panel = find("#kills");
  if (role === "operator") find("#kill").onclick = () => askToKill(page);
  else find("#kill").remove();

  const notices = new Map(); // kept, so that Resume does not vanish under a click while the counts fall
  link.keep({
    panel,
    everyMs: 1_500,
    needsEngine: true,
    concerns: (event) => notices.size > 0 || event.type === "killed",
    read: () => api.get("kills"),
    show({ items }) {
      const inForce = new Map(items.map((kill) => [subject(kill), kill]));
      for (const [key, notice] of notices) {
        if (inForce.has(key)) continue;
        notice.remove();
        notices.delete(key);
      }
      for (const [key, kill] of inForce) {
        if (!notices.has(key)) notices.set(key, panel.appendChild(el("div.notice.bad", { role: "status" })));
        const resume = role === "operator" && button("button", "Resume", () => askToResume(page, kill));
        redraw(notices.get(key), describe(kill), resume);
      }
    },
  });
}

function describe(kill) {
  const { open_orders: open, unconfirmed_placements: unconfirmed } = kill;
  const left = `Cancelling: ${count(open, "order")} still open, ${count(unconfirmed, "placement")} unconfirmed`;
  const named = kill.unconfirmed
    .slice(0, PLACEMENTS_NAMED)
    .map((each) => `${each.placement_id} (${amount(each.quantity)} at ${each.venue}, ${each.state})`);
  return [
    el("b", `Killed: ${subject(kill)}`),
    el("span", `by ${kill.by} at ${time(kill.at).slice(0, -4)} UTC`, kill.reason && `: ${kill.reason}`),
    open || unconfirmed ? el("b.warn", left) : el("b.good", "Nothing is left open"),
    el("span.rest.dim", { title: named.join("\n") }, named.join(", "), unconfirmed > named.length && ", …"),
  ];
}

function askToKill({ api, link, filters }) {
  const options = (pairs) => pairs.map(([value, label]) => el("option", { value }, label));
  const scope = el("select", { name: "scope" }, options(Object.entries(SCOPES)));
  const name = el("select", { name: "name", required: true });
  const nameField = field("Name", name);
  scope.onchange = () => {
    nameField.hidden = name.disabled = scope.value === "all";
    const names = filters.names[scope.value] ?? [];
    name.replaceChildren(...options([["", "Choose…"], ...names.map((each) => [each, each])]));
  };
  scope.onchange();
  async function run(values) {
    const kill = await api.post("kill", values);
    link.readAll();
    return `Killed ${subject(kill)}.`;
  }
  const content = [
    el("p", "Every open order in the scope is cancelled, and new ones are refused until an operator resumes."),
    el("div.pair", field("Scope", scope), nameField),
    reasonField({ required: false }),
  ];
  ask("Kill trading?", content, [{ label: "Kill trading", style: "danger", run }]);
}

function askToResume({ api, link }, kill) {
  async function run({ reason }) {
    const { items } = await api.post("resume", { scope: kill.scope, name: kill.name, reason });
    link.readAll();
    const others = items.length ? ` Still in force: ${count(items.length, "kill")}.` : "";
    return `Lifted the kill of ${subject(kill)}.${others}`;
  }
  const content = [
    el("p", "New orders are taken again. Cancelled ones stay cancelled."),
    reasonField({ required: false }),
  ];
  ask(`Resume ${subject(kill)}?`, content, [{ label: "Resume trading", style: "primary", run }]);
}
