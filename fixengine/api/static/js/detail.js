// One order: its terms, its placements, and its timeline.

import { askToCancel, mayCancel } from "./cancel.js";
import { toast } from "./dialogs.js";
import { button, el, facts, find, redraw } from "./dom.js";
import { amount, dateAndTime, percent, sentence, time } from "./format.js";
import { Pager } from "./pager.js";
import { headline, otherFees, statusMark, typeOf } from "./terms.js";

const MAX_PLACEMENTS = 20;
const METHODS = { priority: "by priority", best_price: "by best price", directed: "as the client directed" };

export class Detail {
  onChange = () => {};
  #panel = find("#detail");
  #orderId = null;
  #order = null;
  #pager;
  #reading;
  #cancel;

  constructor(page) {
    const { api, link, role } = page;
    this.#pager = new Pager(find(".pager", this.#panel), () => this.#reading.restart());
    this.#cancel = button("button.danger", "Cancel", () => askToCancel(page, this.#order));
    find(".actions", this.#panel).append(
      this.#cancel,
      button("button", "Ask the venue", () => this.#askTheVenue(page)),
      button("button", "Close", () => this.close()),
    );
    this.#reading = link.keep({
      panel: this.#panel,
      concerns: (event) => this.#orderId && event.order_id === this.#orderId,
      read: () => {
        const path = `orders/${this.#orderId}`;
        return this.#orderId && Promise.all([api.lookUp(path), api.lookUp(`${path}/timeline`, this.#pager.query)]);
      },
      show: (answer) => answer && this.#show(role, ...answer),
    });
  }

  open(orderId) {
    if (orderId === this.#orderId) return;
    this.#orderId = orderId;
    this.#panel.hidden = orderId === null;
    this.#cancel.hidden = true;
    for (const part of [".summary", ".timeline"]) redraw(find(part, this.#panel));
    this.#pager.reset();
    this.#reading.restart();
    this.onChange(orderId);
  }

  close() {
    this.open(null);
  }

  #show(role, order, timeline) {
    this.#order = order;
    this.#cancel.hidden = !mayCancel(role, order);
    this.#pager.show(timeline);
    find(".pager", this.#panel).hidden = !timeline.next && !this.#pager.query.cursor;
    redraw(find(".summary", this.#panel), summary(order));
    redraw(find(".timeline", this.#panel), timeline.items.map(step));
  }

  async #askTheVenue({ api, link }) {
    try {
      const { placements } = await api.post(`orders/${this.#orderId}/refresh`);
      const silent = placements.find((each) => each.in_doubt || each.state === "sent");
      toast(silent ? `${silent.venue} has not answered yet.` : "The order is up to date.");
      link.readAll();
    } catch (error) {
      toast(sentence(error.message));
    }
  }
}

function summary(order) {
  const hasFills = order.filled !== "0";
  const flags = [order.reduce_only && "reduce only", order.post_only && "post-only"];
  flags.push(order.venue && `only at ${order.venue}`);
  const fees = otherFees(order);
  if (order.fees !== "0" || !fees.length) fees.unshift(amount(order.fees));
  return [
    el("div.heading", headline(order), statusMark(order.status)),
    el("progress", { max: 100, value: hasFills ? percent(order.filled, order.quantity) : 0, ariaLabel: "Filled" }),
    order.text && el(order.status === "rejected" ? "p.problem" : "p.dim", order.text),
    facts([
      ["ClOrdID", order.cl_ord_id],
      ["Also known as", order.cl_ord_ids.filter((id) => id !== order.cl_ord_id).join(", ")],
      ["Order id", order.order_id],
      ["Client", order.client],
      ["Account", order.account],
      ["Type", [typeOf(order), ...flags].filter(Boolean).join(", ")],
      ["Stop price", amount(order.stop_price)],
      ["Filled", hasFills ? `${amount(order.filled)} at an average of ${amount(order.average_price)}` : "0"],
      ["Leaves", amount(order.leaves)],
      ["Fees", hasFills && `${fees.join(" + ")}${order.fees_estimated ? " (estimated)" : ""}`],
      ["Created", `${dateAndTime(order.created_at)} UTC`],
      ["Expires", order.expire_at && `${dateAndTime(order.expire_at)} UTC`],
      ["Labels", Object.entries(order.labels).map(([name, value]) => `${name}=${value}`).join(", ")],
    ]),
    order.placements.length > 0 && el("h3", "Placements"),
    placements(order.placements),
  ];
}

function placements(all) {
  const earlier = all.length - MAX_PLACEMENTS;
  const note = earlier > 0 && el("p.dim", `The ${earlier} before these are in the timeline.`);
  return [note, all.slice(-MAX_PLACEMENTS).map(placement)];
}

function placement(each) {
  const terms = ` ${amount(each.quantity)} at ${amount(each.price)}, ${amount(each.filled)} filled`;
  const state = el("span", statusMark(each.state), each.in_doubt && el("span.tag.warn", "in doubt"));
  return el(
    "div.placement",
    el("div.heading", el("span", el("b", each.venue), terms), state),
    el("p.dim", each.placement_id, each.venue_order_id && ` · at the venue ${each.venue_order_id}`),
    each.text && el("p.dim", each.text),
  );
}

function step(event) {
  const story = event.route ? route(event.route) : el("p", event.text);
  return el(`li.${event.type}`, el("time.mono.dim", time(event.at)), story);
}

function route({ method, legs, quotes, passed_over: passedOver, saved }) {
  const quote = ({ bid, ask, age_ms: age }) => `${amount(bid) || "none"} / ${amount(ask) || "none"}, ${age} ms old`;
  return el(
    "div.route",
    el("b", legs.length ? `Routed ${METHODS[method] ?? method}` : "No venue could take it"),
    legs.map((leg) => el("p", `${amount(leg.quantity)} at ${amount(leg.price)} to ${leg.venue}`)),
    saved && saved !== "0" && el("p.good", `The split saved ${amount(saved)} against the best single venue`),
    Object.entries(passedOver).map(([venue, why]) => el("p.warn", `Passed over ${venue}: ${why}`)),
    quotes.map((each) => el("p.dim", `${each.venue} quoted ${quote(each)}`)),
  );
}
