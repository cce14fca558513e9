"""The one gate. Every placement passes these checks at the moment that it is made.

They are permission, kills, age, reduce-only, self-trade, the collar and the limits. The verdict is `Go`, `Wait` if
the obstacle may pass, or `Never`. The gate changes nothing.
"""

from decimal import Decimal

from msgspec import Struct

from fixengine.core.amounts import ZERO
from fixengine.core.commands import Scope
from fixengine.core.denials import Denial, Obstacle, Reason
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Side, StopState, Terms, TimeInForce
from fixengine.core.rules import Instrument, Limits
from fixengine.core.times import SECOND
from fixengine.core.working import limits, reduce_only, routing, soundness
from fixengine.core.working.routing import Need, Route

# A fired stop outlasts these, since prices move and other orders end.
_OUTLASTED = (Reason.LIMIT, Reason.BALANCE, Reason.SELF_TRADE)


class Release(Struct, frozen=True, gc=False):
    """A quantity to be placed now."""

    terms: Terms
    quantity: Decimal
    price: Decimal | None  # None for the market's
    immediate: bool
    asked_at: int | None = None  # the steady time from which it ages, if it does
    lowers_risk: bool = False
    is_stop: bool = False
    amends_at: str | None = None  # the venue, if it goes by an amend, which takes effect at once


class Go(Struct, frozen=True, gc=False):
    route: Route | None  # None if there is nothing to place yet
    quantity: Decimal  # less than was asked if it is trimmed
    risk_price: Decimal


class Wait(Struct, frozen=True, gc=False):
    denial: Denial
    route: Route | None = None


class Never(Struct, frozen=True, gc=False):
    denial: Denial
    route: Route | None = None


Verdict = Go | Wait | Never


def permission(state: State, order: Order) -> Denial | None:
    client = state.rules.clients.get(order.client)
    if client is None or not client.may_trade:
        return Denial(Reason.NOT_PERMITTED, f"{order.client} may not send orders")
    return None


def admit(state: State, order: Order, release: Release, *, held: bool) -> Verdict:
    """New terms, whose client awaits the answer. They are never trimmed, and a `held` stop is not routed."""
    instrument, terms = state.rules.instruments[order.instrument], release.terms
    if denial := _killed(state, order, instrument, terms) or _not_allowed(state, order, instrument, release):
        return Never(denial)
    if terms.stop_price is not None and (held or terms.type is OrderType.OCO):
        price = terms.price if terms.type is OrderType.STOP_LIMIT else None
        need = Need(instrument, terms.side, release.quantity, price, terms.venue, at_best_touch=price is None)
        if release.quantity and (denial := routing.never_fits(state, need) or _no_feed(state, instrument, release)):
            return Never(denial)
    route = None
    if release.quantity and not held:
        route = _route(state, order, instrument, release, release.quantity, is_replace=bool(order.placements))
    return _weigh(state, order, instrument, release, release.quantity, route, at_entry=True)


def decide(state: State, order: Order, release: Release) -> Verdict:
    """A later placement of an order that was admitted."""
    instrument, quantity = state.rules.instruments.get(order.instrument), release.quantity
    if instrument is None:
        return Never(Denial(Reason.UNKNOWN_SYMBOL, f"{order.instrument} is no longer configured"))
    if denial := permission(state, order) or _killed(state, order, instrument, release.terms) or _aged(state, release):
        return Never(denial)
    if denial := _not_allowed(state, order, instrument, release):
        return _refusal(denial, release)
    if release.terms.reduce_only:
        trimmed = reduce_only.trim(state, order, quantity, is_stop=release.is_stop)
        if isinstance(trimmed, Denial):
            return (Wait if isinstance(trimmed, Obstacle) else Never)(trimmed)
        if trimmed < quantity and release.terms.time_in_force is TimeInForce.FOK:
            return Never(Denial(Reason.LIMIT, "the order is reduce-only and fill or kill, and the position is smaller"))
        quantity = trimmed
    route = _route(state, order, instrument, release, quantity)
    return _weigh(state, order, instrument, release, quantity, route, at_entry=False)


def lowers_risk(old: Terms, new: Terms) -> bool:
    """Whether the new terms are for no more, worth no more, and no readier to trade."""
    # A purchase is readier at a higher limit, but at a lower stop price.
    prices = (old.price, new.price, old.side), (old.stop_price, new.stop_price, old.side.opposite)
    return new.quantity <= old.quantity and all(
        after and not side.is_worse(after, before) and after * new.quantity <= before * old.quantity
        for before, after, side in prices
        if before
    )


def _route(
    state: State, order: Order, instrument: Instrument, release: Release, quantity: Decimal, *, is_replace: bool = False
) -> Route:
    terms, collar, worst = release.terms, state.rules.clients[order.client].limits.price_collar, None
    at_best = release.is_stop and release.price is None
    if at_best and collar is not None and (touch := soundness.touch(state, instrument, terms.side, terms.venue)):
        worst = terms.side.worsened(touch, collar)
    need = Need(
        instrument,
        terms.side,
        quantity,
        release.price,
        release.amends_at or terms.venue,
        refused_by=() if is_replace else order.refused_by,
        immediate=release.immediate,
        at_best_touch=at_best,
        worst_price=worst,
        waits_its_turn=is_replace and not release.amends_at,
        client=None if order.is_protective else order.client,
        fok=terms.time_in_force is TimeInForce.FOK,
        post_only=terms.post_only,
    )
    return routing.choose(state, need)


def _weigh(
    state: State,
    order: Order,
    instrument: Instrument,
    release: Release,
    quantity: Decimal,
    route: Route | None,
    *,
    at_entry: bool,
) -> Verdict:
    if route is not None and (denial := route.denial):
        return _refusal(denial, release, route)
    price = _risk_price(state, order, instrument, release.terms, route)
    proposal = limits.Proposal(state, order, quantity if at_entry else quantity + order.working, price)
    denial = _collar(state, instrument, proposal.client.limits, release, route)
    if not release.lowers_risk:
        denial = limits.check_size(proposal) or denial or limits.check_exposure(proposal)
        if at_entry and release.terms.reduce_only:
            denial = denial or limits.check_reduce_only(state, proposal)
    return Go(route, quantity, price) if denial is None else _refusal(denial, release)


def _refusal(denial: Denial, release: Release, route: Route | None = None) -> Wait | Never:
    causes = [denial] if route is None else route.passed_over.values()
    may_pass = isinstance(denial, Obstacle) or (release.is_stop and any(cause.reason in _OUTLASTED for cause in causes))
    return (Wait if may_pass else Never)(denial, route)


def _risk_price(state: State, order: Order, instrument: Instrument, terms: Terms, route: Route | None) -> Decimal:
    """What a unit counts for: the most that it could trade at. For a sale, that is at least the best bid."""
    prices = [terms.price or ZERO]
    if route is not None:
        prices += [price for _, _, price in route.legs]
        if terms.side is Side.SELL:
            prices.append(soundness.touch(state, instrument, Side.SELL, terms.venue) or ZERO)
    is_armed = route is None or (terms.type is OrderType.OCO and order.stop is not StopState.FIRED)
    if terms.stop_price is not None and is_armed:
        if terms.side is Side.SELL:
            prices.append(terms.stop_price)
        elif terms.type is not OrderType.STOP_LIMIT:
            prices.append(Side.BUY.worsened(terms.stop_price, instrument.slippage))
    return max(prices)


def _collar(
    state: State, instrument: Instrument, bounds: Limits, release: Release, route: Route | None
) -> Denial | None:
    collar, terms = bounds.price_collar, release.terms
    if collar is None:
        return None
    if route is None:
        if release.lowers_risk or terms.price is None or terms.stop_price is None or not release.quantity:
            return None
        return limits.check_collar(terms.side, terms.price, collar, terms.stop_price, "stop price")
    name = "best ask" if terms.side is Side.BUY else "best bid"
    if (touch := soundness.touch(state, instrument, terms.side, terms.venue)) is None:
        why = soundness.why_no_touch(state, instrument, terms.venue)
        text = f"price_collar needs the {name} of a sound book for {instrument.name} ({why})"
        return None if release.lowers_risk else Obstacle(Reason.NO_PRICE, text)
    prices = [price for _, _, price in route.legs]
    return limits.check_collar(terms.side, max(prices) if terms.side is Side.BUY else min(prices), collar, touch, name)


def _killed(state: State, order: Order, instrument: Instrument, terms: Terms) -> Denial | None:
    if not state.halts:
        return None
    venues = [terms.venue] if terms.venue else [listing.venue for listing in instrument.listings]
    venue_halts = [state.halt_text(Scope.VENUE, venue) for venue in venues]
    text = (
        state.halt_text(Scope.ALL, "")
        or state.halt_text(Scope.CLIENT, order.client)
        or state.halt_text(Scope.INSTRUMENT, order.instrument)
        or (venue_halts[0] if all(venue_halts) else None)
    )
    return Denial(Reason.HALTED, text) if text else None


def _not_allowed(state: State, order: Order, instrument: Instrument, release: Release) -> Denial | None:
    return (
        None if release.lowers_risk else limits.check_instrument(instrument, state.rules.clients[order.client].limits)
    )


def _aged(state: State, release: Release) -> Denial | None:
    if release.asked_at is not None and state.steady - release.asked_at > state.rules.max_order_age:
        return too_old(state)
    return None


def too_old(state: State) -> Denial:
    return Denial(Reason.STALE, f"it could not be placed within {state.rules.max_order_age / SECOND:g} s")


def _no_feed(state: State, instrument: Instrument, release: Release) -> Denial | None:
    """A book that is unsound for a moment is no reason to refuse a stop. With no feed, it could never fire."""
    terms = release.terms
    books = (state.markets.fresh_book(at, state.steady) for at in soundness.listings_of(instrument, terms.venue))
    if release.lowers_risk or any(book is not None and book.against(terms.side) for book in books):
        return None
    return Denial(Reason.NO_PRICE, f"a stop needs a fresh book for {instrument.name}, and there is none")
