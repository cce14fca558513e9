// The list of orders, and the search.

import { askToCancel, mayCancel } from "./cancel.js";
import { el, find, redraw } from "./dom.js";
import { amount } from "./format.js";
import { Pager } from "./pager.js";
import { Table, amountColumn, textColumn, timeColumn } from "./table.js";
import { isOpen, sideColumn, statusMark, typeOf } from "./terms.js";

const TYPING_PAUSE_MS = 250;

const unlessZero = (text) => (text === "0" ? null : text);
const venuesOf = (order) => [...new Set(order.placements.map((each) => each.venue))];
const isInDoubt = (order) => isOpen(order) && order.placements.some((each) => each.in_doubt);

function firstVenue(order) {
  const [first, ...others] = venuesOf(order);
  return others.length ? `${first} +${others.length}` : first;
}

function columns(role) {
  const cancelButton = (order) => mayCancel(role, order) && el("button.small", { value: "cancel" }, "Cancel");
  return [
    timeColumn("Time (UTC)", (order) => order.created_at),
    textColumn("ClOrdID", (order) => order.cl_ord_id, ".grow"),
    role !== "trader" && textColumn("Client", (order) => order.client),
    textColumn("Instrument", (order) => order.instrument),
    sideColumn,
    { title: "Type", cell: typeOf, style: ".dim.spare-2" },
    amountColumn("Quantity", (order) => order.quantity),
    amountColumn("Price", (order) => order.price, {
      otherwise: (order) => el("span.dim", order.stop_price ? `stop ${amount(order.stop_price)}` : "market"),
    }),
    amountColumn("Filled", (order) => unlessZero(order.filled)),
    amountColumn("Leaves", (order) => unlessZero(order.leaves), { style: ".spare-1" }),
    amountColumn("Average", (order) => unlessZero(order.average_price), { brief: true, style: ".spare-3" }),
    {
      title: "Status",
      cell: (order) => [statusMark(order.status), isInDoubt(order) && el("span.tag.warn", "in doubt")],
      hint: (order) => order.text,
    },
    { title: "Venue", cell: firstVenue, hint: (order) => venuesOf(order).join(", "), style: ".dim.spare-4" },
    textColumn("Note", (order) => order.text, ".dim.grow.spare-1"),
    role !== "viewer" && { title: "", cell: cancelButton, style: ".action" },
  ].filter(Boolean);
}

export function showOrders(page, detail) {
  const { api, link, role, filters } = page;
  const [panel, input] = [find("#orders"), find("#search")];
  let sought = "";
  let openLoneMatch = false;
  let typing;

  const table = new Table(find(".rows", panel), {
    columns: columns(role),
    key: (order) => order.order_id,
    flashes: true,
    onPick: (order, action) => (action ? askToCancel(page, order) : detail.open(order.order_id)),
  });
  const pager = new Pager(find(".pager", panel), startOver, (order) => order.order_id);
  const reading = link.keep({
    panel,
    concerns: (event) => event.order_id,
    read: () => (sought ? search(api, sought, pager.query) : api.get("orders", { ...filters.values, ...pager.query })),
    show(found) {
      const isNarrowed = pager.query.cursor || Object.values(filters.values).some(Boolean);
      const whenEmpty = isNarrowed ? "No order matches." : "No orders yet.";
      table.show(found.items, sought ? "No order has this id. It must be whole, and its case counts." : whenEmpty);
      pager.show(found);
      if (openLoneMatch && found.items.length === 1) detail.open(found.items[0].order_id);
      else if (openLoneMatch) detail.close();
      openLoneMatch = false;
    },
  });

  function startOver() {
    table.container.scrollTop = 0;
    reading.restart();
  }

  function seek(text) {
    clearTimeout(typing);
    sought = text.trim() ? text : "";
    openLoneMatch = Boolean(sought);
    find("#filters").hidden = Boolean(sought);
    find("#searching").hidden = !sought;
    redraw(find("#searching span"), "Search of all history for ", el("b", sought));
    pager.reset();
    startOver();
  }

  function clear() {
    input.value = "";
    seek("");
  }

  filters.onChange(() => {
    pager.reset();
    startOver();
  });
  detail.onChange = (orderId) => table.select(orderId);
  find("#searching button").onclick = clear;
  find("#search-form").onsubmit = (event) => {
    event.preventDefault();
    seek(input.value);
  };
  input.oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(() => input.isConnected && seek(input.value), TYPING_PAUSE_MS);
  };

  function onKey(event) {
    if (find("dialog") || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "/" && event.target !== input) {
      input.focus();
      input.select();
    } else if (event.key === "ArrowDown" && [input, document.body].includes(event.target)) {
      table.focus();
    } else if (event.key === "Escape") {
      detail.close();
      if (input.value) clear();
    } else {
      return;
    }
    event.preventDefault();
  }
  document.addEventListener("keydown", onKey, { signal: api.signal });
}

/** The text as given comes first, since a ClOrdID may itself end in a space or look like a fill's id. */
async function search(api, text, paging) {
  const id = text.trim();
  let found = await api.lookUp("orders", { id: text, ...paging });
  if (!found.items.length && id !== text) found = await api.lookUp("orders", { id, ...paging });
  if (found.items.length || !/^[1-9]\d{0,17}$/.test(id)) return found;
  const [fill] = (await api.get("fills", { cursor: String(BigInt(id) - 1n), through: id })).items;
  return fill ? { items: [await api.lookUp(`orders/${fill.order_id}`)], next: null } : found;
}
