// The list of fills, newest first. It follows the filters, except the one on an order's status.

import { el, find, redraw } from "./dom.js";
import { Pager } from "./pager.js";
import { Table, amountColumn, textColumn, timeColumn } from "./table.js";
import { sideColumn } from "./terms.js";

function marks(fill) {
  return [
    fill.kind !== "trade" && el("span.tag.bad", { title: `Of fill ${fill.amends}` }, fill.kind),
    fill.inferred && el("span.tag.warn", { title: "From the venue's running totals" }, "inferred"),
  ];
}

const feeAsset = (fill) => `${fill.fee_asset}${fill.fee_estimated ? " est." : ""}`;
// A bust takes its fill back, and must not read as a second trade.
const signed = (name) => (fill) => fill[fill.kind === "bust" ? `${name}_change` : name];

export function showFills({ api, link, role, filters }, detail) {
  const panel = find("#fills");
  const table = new Table(find(".rows", panel), {
    columns: [
      timeColumn("Time (UTC)", (fill) => fill.at),
      textColumn("ClOrdID", (fill) => fill.cl_ord_id, ".grow"),
      role !== "trader" && textColumn("Client", (fill) => fill.client),
      textColumn("Instrument", (fill) => fill.instrument),
      sideColumn,
      amountColumn("Quantity", signed("quantity")),
      amountColumn("Price", (fill) => fill.price),
      amountColumn("Notional", signed("notional"), { brief: true, style: ".spare-3" }),
      amountColumn("Fee", signed("fee"), { brief: true, style: ".spare-2" }),
      { title: "", cell: feeAsset, style: ".dim.spare-2" },
      { title: "Venue", cell: (fill) => [el("span.dim", fill.venue), marks(fill)] },
      { title: "Fill id", cell: (fill) => fill.fill_id, style: ".mono.dim.spare-1" },
    ].filter(Boolean),
    key: (fill) => fill.fill_id,
    flashes: true,
    onPick: (fill) => detail.open(fill.order_id),
  });
  const pager = new Pager(find(".pager", panel), startOver, (fill) => fill.fill_id);
  const only = () => ({ ...filters.values, status: "" });
  const reading = link.keep({
    panel,
    concerns: (event) => event.fill,
    read: () => api.get("fills", { ...only(), ...pager.query, sort: "newest" }),
    show(found) {
      const scope = Object.values(only()).filter(Boolean).join(" · ");
      redraw(find(".scope", panel), scope && `Only ${scope}`);
      table.show(found.items, scope ? "No fill matches." : "No fills yet.");
      pager.show(found);
    },
  });

  function startOver() {
    table.container.scrollTop = 0;
    reading.restart();
  }

  filters.onChange(() => {
    pager.reset();
    startOver();
  });
}
