"""The core's state as the API's shapes. These run on the engine's thread, so they are quick and change nothing."""

from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from itertools import islice

from fixengine import schema
from fixengine.api import shapes
from fixengine.api.shapes import AN_OPERATOR, amount_or_none
from fixengine.core.amounts import EXACT, ZERO
from fixengine.core.changes import Halt
from fixengine.core.commands import Scope
from fixengine.core.memory.ledger import Account
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import EVERY_CLIENT
from fixengine.core.orders import Placement, Side
from fixengine.core.rules import ClientRules, assets_of
from fixengine.core.states import LIVE, UNANSWERED
from fixengine.core.times import ANSWER_TIME, SECOND, to_datetime
from fixengine.core.working.endings import covers
from fixengine.schema import Amount

_PLACEMENTS_SHOWN = 100
_NATIVE = ("ioc", "fok", "post_only", "amend")


def balances(state: State, client: str | None) -> list[schema.Balance]:
    rows = []
    with localcontext(EXACT):
        for name, rules, account in _accounts(state, client):
            assets = {*(rules.balances or ()), *account.moved, *(a for a, held in account.reserved.items() if held)}
            for asset in sorted(assets):
                allotment = None if rules.balances is None else rules.balances.get(asset, ZERO)
                total, reserved = (
                    (allotment or ZERO) + account.moved.get(asset, ZERO),
                    account.reserved.get(asset, ZERO),
                )
                available = None if allotment is None else Amount(total - reserved)
                allotted = amount_or_none(allotment)
                rows.append(schema.Balance(name, None, asset, allotted, Amount(total), Amount(reserved), available))
    return rows


def venue_balances(state: State) -> list[schema.Balance]:
    rows = []
    for (venue, asset), held in sorted(state.markets.balances.items()):
        reserved = Amount(EXACT.subtract(held.total, held.available))
        rows.append(schema.Balance(None, venue, asset, None, Amount(held.total), reserved, Amount(held.available)))
    return rows


def limits(state: State, client: str | None) -> list[schema.LimitUse]:
    with localcontext(EXACT):
        return [
            schema.LimitUse(name, limit, instrument, amount_or_none(used), amount_or_none(maximum))
            for name, rules, account in _accounts(state, client)
            if rules.may_trade
            for limit, instrument, used, maximum in _limits(rules, account, state.steady)
        ]


def _limits(
    rules: ClientRules, account: Account, steady: int
) -> Iterator[tuple[str, str | None, Decimal | int | None, Decimal | int | None]]:
    limits = rules.limits
    yield "max_open_orders", None, len(account.exposures), limits.max_open_orders
    yield "max_open_notional", None, account.open_notional, limits.max_open_notional
    if limits.max_orders_per_second is not None:
        recent = sum(steady - at < SECOND for at in account.recent_orders)
        yield "max_orders_per_second", None, recent, limits.max_orders_per_second
    for instrument, maximum in limits.max_position.items():
        buying, selling = (account.open_quantity.get((instrument, side), ZERO) for side in (Side.BUY, Side.SELL))
        position = account.position(instrument)
        yield "max_position", instrument, max(position + buying, selling - position), maximum
    for instrument, maximum in limits.max_order_quantity.items():
        yield "max_order_quantity", instrument, None, maximum
    if limits.max_order_notional is not None:
        yield "max_order_notional", None, None, limits.max_order_notional
    if limits.price_collar is not None:
        yield "price_collar", None, None, limits.price_collar


def _accounts(state: State, client: str | None) -> Iterator[tuple[str, ClientRules, Account]]:
    """Also those that are no longer configured, but have a position."""
    for name in [client] if client else sorted({*state.rules.clients, *state.ledger.accounts}):
        rules = state.rules.clients.get(name) or ClientRules(may_trade=False)
        yield name, rules, state.ledger.accounts.get(name) or Account()


def kills(state: State, trader: str | None) -> list[schema.Kill]:
    halts: Iterable[Halt] = state.halts.values()
    if trader is not None:
        halts = [halt for halt in halts if halt.scope is not Scope.CLIENT or halt.name == trader]
    return [kill(state, halt, trader) for halt in halts]


def kill(state: State, halt: Halt, trader: str | None = None) -> schema.Kill:
    scope, name = halt.scope, halt.name
    orders = [o for o in state.orders.values() if trader in (None, o.client) and covers(state, scope, name, o)]
    unconfirmed = [placement for order in orders for placement in order.live]
    by, reason = (halt.by, halt.reason) if trader is None else (AN_OPERATOR, "")
    shown = [shapes.placement(placement) for placement in islice(unconfirmed, _PLACEMENTS_SHOWN)]
    open_orders = sum(order.is_open for order in orders)
    return schema.Kill(scope, name, to_datetime(halt.at), by, reason, open_orders, len(unconfirmed), shown)


def instruments(state: State) -> list[schema.Instrument]:
    return [
        schema.Instrument(
            name,
            *assets_of(name),
            Amount(instrument.tick),
            Amount(instrument.step),
            instrument.routing.value,
            [
                schema.Listing(
                    at.venue,
                    at.symbol,
                    amount_or_none(at.tick),
                    amount_or_none(at.step),
                    amount_or_none(at.min_quantity),
                    amount_or_none(at.max_quantity),
                    at.halted,
                    Amount(state.rules.venues[at.venue].fee_rate),
                    [name for name in _NATIVE if getattr(state.rules.venues[at.venue].capabilities, name)],
                )
                for at in map(state.markets.current, instrument.listings)
            ],
        )
        for name, instrument in state.rules.instruments.items()
    ]


def venue_sessions(state: State, trader: str | None) -> list[schema.Session]:
    sessions = []
    for name, venue in state.venues.items():
        paused = venue.paused_because(trader or EVERY_CLIENT, state.steady)
        text = venue.restricted or (paused and f"new orders are paused, as {paused}")
        session = schema.Session("venue", name, venue.up, text if venue.up else venue.down_because)
        if trader is None:
            session.open_placements = sum(placement.state in LIVE for placement in venue.tracked())
            session.unknown_placements = sum(_is_overdue(state, placement) for placement in venue.tracked())
        sessions.append(session)
    return sessions


def _is_overdue(state: State, placement: Placement) -> bool:
    inquiry = state.inquiries.get(placement.id)
    return placement.state in UNANSWERED and (inquiry is None or state.steady - inquiry.sent_at >= ANSWER_TIME)
