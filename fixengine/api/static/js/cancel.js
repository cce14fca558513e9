// Cancelling one order.

import { ask } from "./dialogs.js";
import { facts } from "./dom.js";
import { amount } from "./format.js";
import { headline, isOpen } from "./terms.js";

export const mayCancel = (role, order) => role !== "viewer" && isOpen(order) && order.status !== "pending_cancel";

/** It asks first, because a live list can move under the pointer. */
export function askToCancel({ api, link }, order) {
  const about = facts([
    ["ClOrdID", order.cl_ord_id],
    ["Client", order.client],
    ["Stop price", amount(order.stop_price)],
    ["Still open", amount(order.leaves)],
  ]);
  async function run() {
    const now = await api.post(`orders/${order.order_id}/cancel`);
    link.readAll();
    return now.status === "canceled" ? `${order.cl_ord_id} is cancelled.` : `Asked to cancel ${order.cl_ord_id}.`;
  }
  ask("Cancel this order?", [headline(order), about], [{ label: "Cancel order", style: "danger", run }]);
}
