// Breaks: the count in the header, the list, and one break with its evidence.

import { ask, reasonField } from "./dialogs.js";
import { button, el, facts, find, redraw } from "./dom.js";
import { capital, count, dateAndTime, words } from "./format.js";
import { Pager } from "./pager.js";
import { Table, textColumn, timeColumn } from "./table.js";

const MOST_COUNTED = 99;

const concerns = (event) => event.type.startsWith("break_");
const kindOf = (known) => capital(words(known.kind));

export function showBreaks(page, detail) {
  const { api, link } = page;
  const [panel, alert] = [find("#breaks"), find("#break-alert")];
  const state = find("select", panel);
  const table = new Table(find(".rows", panel), {
    columns: [
      timeColumn("Time (UTC)", (known) => known.at),
      { title: "Kind", cell: (known) => el(known.resolved_at ? "span" : "span.warn", kindOf(known)) },
      textColumn("What happened", (known) => known.text, ".grow"),
      textColumn("Venue", (known) => known.venue),
      textColumn("Client", (known) => known.client),
      textColumn("Resolved by", (known) => known.resolved_by, ".dim"),
      { title: "", cell: () => el("button.small", "Review"), style: ".action" },
    ],
    key: (known) => known.break_id,
    whenEmpty: "No breaks.",
    onPick: (known) => review(page, detail, known),
  });
  const pager = new Pager(find(".pager", panel), () => reading.restart(), (known) => known.break_id);
  const reading = link.keep({
    panel,
    concerns,
    read: () => api.get("breaks", { state: state.value, ...pager.query }),
    show(found) {
      table.show(found.items);
      pager.show(found);
    },
  });
  state.onchange = () => {
    pager.reset();
    reading.restart();
  };

  link.keep({
    panel: alert,
    concerns,
    read: () => api.get("breaks", { limit: MOST_COUNTED }),
    show({ items, next }) {
      alert.hidden = !items.length;
      redraw(alert, next ? `${MOST_COUNTED}+ open breaks` : count(items.length, "open break"));
    },
  });
  alert.onclick = () => {
    state.value = "open";
    state.onchange();
    find("[aria-controls=breaks]").click();
  };
}

function review({ api, link, role }, detail, known) {
  const resolve = (closePlacement) => async (values) => {
    await api.post(`breaks/${known.break_id}/resolve`, { reason: values.reason, close_placement: closePlacement });
    link.readAll();
    return closePlacement ? "The placement is closed." : "The break is acknowledged.";
  };
  const isOperator = role === "operator";
  const mayClose = isOperator && known.placement_id;
  // Acknowledging comes first, so it is what Enter does.
  const actions = [
    isOperator && !known.resolved_at && { label: "Acknowledge", style: "primary", run: resolve(false) },
    mayClose && { label: "Close the placement", style: "danger", run: resolve(true) },
  ].filter(Boolean);
  const showOrder = ({ target }) => {
    target.closest("dialog").close();
    detail.open(known.order_id);
  };
  const evidence = Object.entries(known.evidence);
  const resolution = [known.resolved_by, known.resolution].filter(Boolean).join(": ");
  const content = [
    el("p", known.text),
    facts([
      ["Break id", known.break_id],
      ["Raised", `${dateAndTime(known.at)} UTC`],
      ["Venue", known.venue],
      ["Client", known.client],
      ["Order", known.order_id && button("button.link", known.order_id, showOrder)],
      ["Placement", known.placement_id],
      ["Resolved", known.resolved_at && `${dateAndTime(known.resolved_at)} UTC by ${resolution}`],
    ]),
    evidence.length > 0 && [el("h3", "Evidence"), el("div.evidence.mono", facts(evidence))],
    actions.length > 0 && reasonField({ required: true }),
    mayClose &&
      el(
        "p.dim",
        "Closing the placement gives it up without the venue's word, and frees its risk. ",
        "Do so only once you have seen at the venue that it is not working.",
      ),
  ];
  ask(`Break: ${words(known.kind)}`, content, actions);
}
