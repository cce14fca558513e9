// How an order's side, status and terms are shown, wherever they appear.

import { el } from "./dom.js";
import { amount, capital, words } from "./format.js";

const CLOSED = ["filled", "canceled", "rejected", "expired"];
const STATUS_NAMES = { partially_filled: "Part filled", canceled: "Cancelled" };

export const isOpen = (order) => !CLOSED.includes(order.status);
export const sideMark = (side) => el(`span.side.${side}`, side.toUpperCase());
export const statusMark = (status) => el(`span.status.${status}`, STATUS_NAMES[status] ?? capital(words(status)));
export const sideColumn = { title: "Side", cell: (item) => sideMark(item.side) };

export const otherFees = (totals) => Object.entries(totals.other_fees).map(([asset, fee]) => `${amount(fee)} ${asset}`);

export function typeOf(order) {
  const type = order.type === "oco" ? "OCO" : capital(words(order.type));
  return `${type} ${order.time_in_force.toUpperCase()}`;
}

/** Such as "BUY 2 BTC/USD at 50,000", for an order or a signal. */
export function headline({ side, quantity, instrument, price }) {
  const terms = [amount(quantity) || "all that is available of", instrument, "at", amount(price) || "market"];
  return el("p.headline", sideMark(side), ` ${terms.join(" ")}`);
}
