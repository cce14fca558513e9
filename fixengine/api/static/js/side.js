// The panels at the side: sessions, quotes, limits, positions and balances.

import { el, find, redraw } from "./dom.js";
import { amount, capital, duration, percent, words } from "./format.js";
import { Table, amountColumn, textColumn } from "./table.js";
import { otherFees } from "./terms.js";

const EVERY_MS = 1_500;
const NEAR_LIMIT_PERCENT = 80;

const none = () => el("span.dim", "none");
const share = ({ used, maximum }) => (used === null || maximum === null ? null : percent(used, maximum));
const isNear = (use) => share(use) >= NEAR_LIMIT_PERCENT;

export function showSide({ api, link, role, filters }) {
  const client = role !== "trader" && textColumn("Client", (row) => row.client);
  const filtered = (rows) => rows.filter((row) => filters.admits(row));

  /** Each of these lists has the same name as its route and its panel. `pick` chooses the rows to show. */
  function list(name, { columns, key, whenEmpty, pick = filtered, concerns, needsEngine = true }) {
    const panel = find(`#${name}`);
    const table = new Table(find(".rows", panel), {
      columns: columns.filter(Boolean),
      key: (row) => JSON.stringify(key.map((part) => row[part])),
      whenEmpty,
    });
    function show({ items }) {
      for (const kind of Object.keys(filters.names)) filters.offer(kind, items.map((row) => row[kind]));
      table.show(pick(items));
    }
    const reading = link.keep({ panel, everyMs: EVERY_MS, concerns, needsEngine, read: () => api.get(name), show });
    filters.onChange(() => reading.request());
  }

  list("sessions", {
    columns: [
      textColumn("Name", (session) => session.name),
      { title: "Kind", cell: (session) => session.version ?? "venue", style: ".dim" },
      { title: "State", cell: sessionState },
      textColumn("", sessionNote, ".dim.grow.wrap"),
    ],
    key: ["kind", "name"],
    concerns: (event) => event.type === "venue_changed",
    pick(sessions) {
      const venues = sessions.filter((session) => session.kind === "venue");
      filters.offer("venue", venues.map((venue) => venue.name));
      const down = venues.filter((venue) => !venue.up);
      const alert = down.length === 1 ? `${down[0].name} is down` : `${down.length} venues are down`;
      redraw(find("#venue-alert"), down.length > 0 && el("span.chip.bad", alert));
      return sessions;
    },
  });

  list("quotes", {
    columns: [
      textColumn("Instrument", (quote) => quote.instrument),
      { title: "Venue", cell: (quote) => [el("span.dim", quote.venue), quoteAge(quote)], style: ".fill" },
      amountColumn("Bid", (quote) => quote.bid),
      amountColumn("Ask", (quote) => quote.ask),
    ],
    key: ["instrument", "venue"],
    whenEmpty: "No quotes.",
  });

  list("limits", {
    columns: [
      client,
      textColumn("Limit", limitName, ".grow"),
      amountColumn("Used", (use) => use.used, { brief: true, padded: false }),
      amountColumn("Maximum", (use) => use.maximum, { padded: false, style: ".spare-1", otherwise: none }),
      { title: "", cell: limitMeter },
    ],
    key: ["client", "limit", "instrument"],
    whenEmpty: "No limit is set, and nothing is open.",
    pick: (uses) =>
      filtered(uses)
        .filter((use) => use.maximum !== null || use.used !== "0")
        .sort((one, other) => isNear(other) - isNear(one)),
  });

  list("positions", {
    columns: [
      client,
      textColumn("Instrument", (row) => row.instrument, ".grow"),
      amountColumn("Position", (row) => row.position),
      amountColumn("Fees", (row) => row.fees, { brief: true, style: ".spare-1" }),
      { title: "", cell: (row) => otherFees(row).map((fee) => `+ ${fee}`).join(" "), style: ".dim.spare-1" },
    ],
    key: ["client", "instrument"],
    whenEmpty: "No positions.",
    needsEngine: false,
  });

  list("balances", {
    columns: [
      textColumn("Account", (row) => row.client ?? `at ${row.venue}`, ".grow"),
      textColumn("Asset", (row) => row.asset),
      amountColumn("Total", (row) => row.total, { brief: true }),
      amountColumn("Available", (row) => row.available, { brief: true }),
    ],
    key: ["client", "venue", "asset"],
    whenEmpty: "No balances.",
  });
}

function sessionState({ kind, up, text }) {
  if (!up) return kind === "venue" ? el("span.dot.bad", "Down") : el("span.dot.dim", "Off");
  return text ? el("span.dot.warn", "Restricted") : el("span.dot.good", "Up");
}

function sessionNote({ kind, text, comp_id: compId, open_placements: open, unknown_placements: unknown }) {
  const some = (number, how) => number && `${number.toLocaleString("en")} ${how}`;
  return [kind === "desk" && compId, text, some(open, "open"), some(unknown, "unanswered")].filter(Boolean).join(", ");
}

function quoteAge({ fresh, age_ms: age }) {
  if (fresh) return null;
  return age === null ? el("span.tag.dim", "no book") : el("span.tag.warn", `${duration(age)} old`);
}

function limitName({ limit, instrument }) {
  return [capital(words(limit.replace(/^max_/, ""))), instrument].filter(Boolean).join(" ");
}

function limitMeter(use) {
  const value = share(use);
  if (value === null) return null;
  const style = value === 100 ? ".bad" : isNear(use) ? ".warn" : "";
  return el(`progress${style}`, { max: 100, value, title: `${value}% of ${amount(use.maximum)}` });
}
