"""The checks once the faults have stopped and the engine has had time to converge."""

from collections import Counter, defaultdict
from decimal import Decimal, localcontext

from fixengine.core.amounts import EXACT
from fixengine.core.breaks import BreakKind
from fixengine.core.events import Execution
from fixengine.core.memory.state import State
from fixengine.core.orders import OrderType, Side, Status, TimeInForce
from fixengine.core.states import LIVE, PlacementState
from fixengine.core.times import SECOND
from tests.faults import excuses
from tests.faults.scenario import DROP_COPY, FEE_RATE, WITH_IDS
from tests.faults.timeline import require
from tests.faults.venues import likeness

ZERO = Decimal(0)
ROUNDING = Decimal("1e-9")


def check_all(world):
    lines = {order_id: line for desk in world.desks.values() for order_id, line in desk.blotter.lines.items()}
    _all_is_delivered_and_answered(world)
    owners = _owners(world)
    inexact = _fills_match(world, lines, owners)
    _open_orders_match(world, lines, owners)
    check_memory(world)
    _ledger_is_the_sum_of_the_fills(world, lines)
    _ledger_is_the_venues_truth(world, owners, inexact)
    world.natives.check_trades()


def wrong_in_silence(world):
    """The orders that the engine cannot ask about, has wrong, and has no break for."""
    venue, found = world.venues[WITH_IDS], []
    for order in venue.placed.values():
        placed = world.audit.placements[order.placement_id]
        is_wrong = placed.filled != order.filled or (placed.state in LIVE) != bool(order.leaves)
        if is_wrong and venue.is_beyond_asking(order) and not excuses.is_unknowable(world, placed, order):
            world.timeline.reached["lost beyond asking"] += 1
            found += [] if world.witness.orders[placed.order_id].breaks else [order]
    return found


def check_memory(world):
    """Between any two turns: what is in memory is in the store, and the running sums equal a recount."""
    state, now = world.host.engine.core.state, world.timeline.now()
    if state.changes.needs_commit:  # it has just started
        return
    recovered = world.host.store.recover(now)
    with localcontext(EXACT):
        stored = State(state.rules, recovered, now)
        for order in recovered.orders:
            stored.remember(order)
    for order_id in sorted({order.id for s in (state, stored) for order in s.orders.values() if order.is_tracked}):
        pair = state.orders.get(order_id), stored.orders.get(order_id)
        require(pair[0] == pair[1], "the store equals memory", *pair)
    for part in ("last_id", "halts", "breaks", "last_seen"):
        require(getattr(state, part) == getattr(stored, part), "the store equals memory", part)
    require(not stored.changes.needs_commit, "the store equals memory", "its instruments are spelt otherwise")
    require(_indexes(state) == _indexes(stored), "the store equals memory", _indexes(state), _indexes(stored))
    for client in state.rules.clients:
        sums = [_sums(s.ledger.accounts[client]) for s in (state, stored)]
        require(sums[0] == sums[1], "reservations equal a recount", client, *sums)


def check_nothing_is_left(world):
    """After a last kill, and when every watch has run out."""
    state = world.host.engine.core.state
    require(not state.orders, "nothing is left", *state.orders.values())
    leftovers = [state.names, state.placements, state.stops.ladders, state.blind, state.fill_indexes]
    leftovers += [state.inquiries, state.cancel_attempts, state.plan_attempts, state.plan_steps, state.stop_deadlines]
    leftovers += [state.questions, state.answer_deadlines, state.cancel_retries, state.cancel_deadlines, state.expiries]
    leftovers += state.at_the_gate.values()
    for venue in state.venues.values():
        leftovers += [venue.by_symbol, venue.by_venue_order_id, venue.twins, venue.early_reports, venue.lost]
        leftovers += [venue.cancels.first, venue.cancels.again, venue.cancels.out, *venue.overdue.values()]
    require(not any(leftovers), "nothing is left", leftovers)


def _indexes(state):
    venues = state.venues.items()
    prices = {(name, *key): p.ascending for name, v in venues for key, p in v.own_prices.sets.items() if p.ascending}
    tracked = sorted(placement.id for _, venue in venues for placement in venue.tracked())
    return prices, state.stops.ladders, tracked


def _sums(account):
    by_key = account.open_quantity, account.reserved, account.moved
    sums = [{key: amount for key, amount in amounts.items() if amount} for amounts in by_key]
    tallies = {(*key, name): tally for key, claims in account.claims.items() for name, tally in vars(claims).items()}
    claimed = {key: (tally.by_order, tally.total) for key, tally in tallies.items() if tally.by_order or tally.total}
    return claimed, account.exposures, account.open_notional, account.positions, *sums


def _all_is_delivered_and_answered(world):
    for name, desk in world.desks.items():
        for report in world.audit.reports.values():
            is_copied = isinstance(report, Execution) or report.id in world.audit.refusals_of_what_was_pending
            if report.client == name or (name == DROP_COPY and is_copied):
                require(report.id in desk.blotter.seen, "every report is delivered", name, report)
        require(not desk.session.owed, "a resend request gets its reports", name, sorted(desk.session.owed))
        require(not desk.blotter.unanswered, "every request is answered", *desk.blotter.unanswered.values())
        for line in desk.blotter.lines.values():
            require(not line.cancel and not line.replace, "every request is answered", line.last)


def _owners(world):
    """The placement that the engine takes each venue order for."""
    owners = {}
    for placed in world.audit.placements.values():
        order = world.venues[placed.venue].known_as(placed)
        require(order is not None or placed.venue_order_id is None, "one owner for each order", placed)
        if order is not None:
            require(order not in owners, "one owner for each order", order)
            owners[order] = placed
            if order.placement_id != placed.id:
                world.timeline.reached["excused: mistaken for its lookalike"] += 1
                excused = likeness(order) == likeness(placed) and excuses.is_confusable(world, placed.venue, order)
                was_known = excuses.was_known_as_foreign(world, order, placed)
                require(excused and not was_known, "one owner for each order", order, placed)
    return owners


def _fills_match(world, lines, owners):
    """Returns the clients that have a fill whose figures the engine was not given."""
    booked, inexact = defaultdict(list), set()
    for line in lines.values():
        for fill in line.fills.values():
            booked[fill.placement_id].append(fill)
    orders = {placed.id: order for order, placed in owners.items()}
    for placed in world.audit.placements.values():
        order, fills = orders.get(placed.id), booked[placed.id]
        quantity, value = (ZERO, ZERO) if order is None else (order.filled, order.notional)
        # An inferred fill is as exact as the venue's average.
        leeway = ROUNDING + any(f.inferred for f in fills) * quantity * world.scenario.average_places
        equal = sum(f.quantity for f in fills) == quantity and abs(sum(f.notional for f in fills) - value) < leeway
        has_its_fees = equal and _fees_match(order, fills, ROUNDING + leeway * FEE_RATE * (placed.venue == WITH_IDS))
        if not has_its_fees:
            inexact.add(world.audit.orders[placed.order_id].client)
        if equal and not has_its_fees:
            require(excuses.fee_is_unknown(world, placed, order, fills), "fees match", order, order.fee, fills)
            world.timeline.reached["excused: a fee never heard"] += 1
        elif not equal:
            require(excuses.is_on_record(world, placed, order), "fills match", order, fills)
            world.timeline.reached["excused: muddled amendment"] += 1
        if order is not None and order.filled > order.quantity and equal:
            require(BreakKind.OVERFILL in world.audit.breaks_on(placed.id), "an overfill is a break", order)

    for venue in world.venues.values():
        for order in venue.placed.values():
            if order not in owners and (order.filled or order.leaves):
                require(excuses.is_confusable(world, venue.name, order), "fills match", "nobody owns", order)
                require(_is_noticed(world, venue, order, owners), "fills match", "no break tells of", order)
                world.timeline.reached["excused: lost among lookalikes"] += 1
    return inexact


def _fees_match(order, fills, leeway):
    owed = Counter({order.fee_asset: order.fee} if order else {})
    for fill in fills:
        owed[fill.fee_asset and fill.fee_asset.upper()] -= fill.fee
    return all(abs(amount) < (ROUNDING if asset else leeway) for asset, amount in owed.items())


def _is_noticed(world, venue, order, owners):
    """A break names it or a placement like it. A closed order that a foreign one stood in for looks foreign itself."""
    alike = [p for p in world.audit.placements.values() if p.venue == venue.name and likeness(p) == likeness(order)]
    stood_in = any(other.placement_id is None and placed in alike for other, placed in owners.items())
    return (
        (stood_in and not order.leaves)
        or any(excuses.is_about(known, venue, order) for known in world.audit.breaks.values())
        or any(BreakKind.AMBIGUOUS_MATCH in world.audit.breaks_on(placed.id) for placed in alike)
    )


def _open_orders_match(world, lines, owners):
    state, audit = world.host.engine.core.state, world.audit
    working = Counter()
    for order, placed in owners.items():
        if order.leaves:
            line = lines[placed.order_id]
            require(line.is_open, "nothing is open behind a closed order", order, line.last)
            require(order.price == line.last.terms.price, "a replace takes effect", order, line.last)
            require(not audit.is_killed(audit.orders[placed.order_id], placed.venue), "a kill takes effect", order)
            working[placed.order_id] += order.leaves
    for placed in audit.placements.values():
        waiting = (PlacementState.QUEUED, PlacementState.SENT, PlacementState.PENDING, PlacementState.STRAY)
        require(placed.state not in waiting, "nothing is left pending", placed)

    for order_id, line in lines.items():
        order, audited, terms = state.orders.get(order_id), audit.orders[order_id], line.last.terms
        require(line.is_open == (order is not None and order.is_open), "the desk knows what is open", line.last)
        if not line.is_open:
            continue
        require(order.status in (Status.NEW, Status.PARTIALLY_FILLED), "nothing is left pending", order)
        is_held = terms.type in (OrderType.STOP, OrderType.STOP_LIMIT) and not audited.fired
        is_stuck = BreakKind.STUCK_STOP in world.witness.orders[order_id].breaks.values()
        is_muddled = any(excuses.is_muddled(order) for order, p in owners.items() if p.order_id == order_id)
        at_venues = working[order_id] == line.quantity - line.filled or (is_muddled and working[order_id])
        require(is_held or is_stuck or at_venues, "LeavesQty is what works", line.last, working[order_id])
        require(not audit.is_killed(audited, None), "a kill takes effect", line.last)
        require(order_id not in audit.taken_down, "a cancel takes effect", line.last)
        reopened = any("reopened" in order.marks for order, p in owners.items() if p.order_id == order_id)
        require(order_id not in audit.abandoned or reopened, "cancel on disconnect", line.last)
        at_once = terms.time_in_force in (TimeInForce.IOC, TimeInForce.FOK) or terms.type is OrderType.MARKET
        at_once = at_once or (audited.fired and terms.type is not OrderType.STOP_LIMIT)
        require(is_held or is_stuck or not at_once, "an immediate order does not rest", line.last)
        overdue = terms.expire_at is not None and terms.expire_at < state.now - 10 * SECOND
        require(not overdue, "orders expire", line.last)
        reserved = state.ledger.accounts[order.client].exposures[order_id].quantity
        require(reserved == line.quantity - line.filled, "reservations equal a recount", reserved, line.last)


def _ledger_is_the_sum_of_the_fills(world, lines):
    moved = defaultdict(lambda: defaultdict(Decimal))
    for line in lines.values():
        sign = 1 if line.last.terms.side is Side.BUY else -1
        for fill in line.fills.values():
            moved[line.last.client][line.last.symbol[:3]] += sign * fill.quantity
            moved[line.last.client]["USD"] -= sign * fill.notional
            moved[line.last.client][(fill.fee_asset or "USD").upper()] -= fill.fee
    for client, account in world.host.engine.core.state.ledger.accounts.items():
        for asset in sorted({*account.moved, *moved[client]}):
            difference = abs(account.moved[asset] - moved[client][asset])
            require(difference < Decimal("1e-15"), "the ledger is the sum of the fills", client, asset, difference)


def _ledger_is_the_venues_truth(world, owners, inexact):
    moved, traded = defaultdict(Counter), Counter()
    for order, placed in owners.items():
        client, sign = world.audit.orders[placed.order_id].client, 1 if order.side is Side.BUY else -1
        moved[client].update({order.symbol: sign * order.filled, "USD": -sign * order.notional})
        moved[client][order.fee_asset or "USD"] -= order.fee
        traded[client] += order.filled
    for client, account in world.host.engine.core.state.ledger.accounts.items():
        for asset in sorted({*account.moved, *moved[client]}) if client not in inexact else ():
            leeway = 100 * ROUNDING + (asset == "USD") * 2 * traded[client] * world.scenario.average_places
            difference = abs(account.moved[asset] - moved[client][asset])
            require(difference < leeway, "balances equal the venues'", client, asset, difference)
            if (instrument := f"{asset}/USD") in account.positions:
                require(account.position(instrument) == account.moved[asset], "balances equal the venues'", instrument)
