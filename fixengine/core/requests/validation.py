"""Whether an order's terms make sense, whoever sends it. Nothing is ever rounded to make it fit."""

from datetime import datetime, timedelta
from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.amounts import MAX_DIGITS, fits, plain
from fixengine.core.denials import Denial, Reason
from fixengine.core.memory.state import State
from fixengine.core.orders import OrderType, Side, Terms, TimeInForce
from fixengine.core.rules import Instrument, Rules, venue_named
from fixengine.core.times import SECOND, from_datetime, to_datetime

MAX_ID_LENGTH = 128

_WITH_PRICE = frozenset({OrderType.LIMIT, OrderType.STOP_LIMIT, OrderType.OCO})
_WITH_STOP = frozenset({OrderType.STOP, OrderType.STOP_LIMIT, OrderType.OCO})


def check_id(cl_ord_id: str) -> Denial | None:
    if not 0 < len(cl_ord_id) <= MAX_ID_LENGTH:
        return Denial(Reason.INVALID, f"ClOrdID has {len(cl_ord_id)} characters; it may have 1 to {MAX_ID_LENGTH}")
    if "\x00" in cl_ord_id or "\x01" in cl_ord_id:
        return Denial(Reason.INVALID, "ClOrdID may not contain NUL or SOH")
    return None


def check_age(sent_at: int | None, rules: Rules, now: int) -> Denial | None:
    if sent_at is not None and now - sent_at > rules.max_order_age:
        age, limit = (now - sent_at) / SECOND, rules.max_order_age / SECOND
        return Denial(Reason.STALE, f"the order is {age:.1f} s old, over the limit of {limit:g} s")
    return None


def check_terms(terms: Terms, instrument: Instrument, state: State) -> Denial | None:
    return (
        _supported(terms, instrument, state.rules)
        or _amount("quantity", terms.quantity, "step", instrument.step, Reason.INVALID_QUANTITY)
        or _price("price", terms.price, terms.type in _WITH_PRICE, terms, instrument)
        or _price("stop price", terms.stop_price, terms.type in _WITH_STOP, terms, instrument)
        or _pair(terms)
        or _expiry(terms, state.now)
        or _venue(terms, instrument)
    )


def with_venue(terms: Terms, rules: Rules) -> Terms:
    """With its venue spelt as the configuration spells it."""
    return terms if terms.venue is None else replace(terms, venue=venue_named(terms.venue, rules.venues))


def with_expiry(terms: Terms, rules: Rules, now: int) -> Terms:
    """A Day order expires at the next end of day."""
    if terms.time_in_force is not TimeInForce.DAY:
        return terms
    today = to_datetime(now).astimezone(rules.day_end.tzinfo).date()
    ends = (from_datetime(datetime.combine(today + timedelta(days), rules.day_end)) for days in (0, 1))
    return replace(terms, expire_at=next(end for end in ends if end > now))


def _supported(terms: Terms, instrument: Instrument, rules: Rules) -> Denial | None:
    if not (terms.needs_the_venue or terms.hidden):
        return None
    name = "post-only" if terms.post_only else "hidden" if terms.hidden else "fill or kill (FOK)"
    able = (rules.venues[at.venue].capabilities for at in instrument.listings if terms.venue in (None, at.venue))
    if terms.hidden or not any(each.post_only if terms.post_only else each.fok for each in able):
        return Denial(Reason.UNSUPPORTED, f"{name} is not supported: no venue can guarantee it")
    if terms.post_only and terms.time_in_force in (TimeInForce.IOC, TimeInForce.FOK):
        return Denial(Reason.INVALID, f"a post-only order must rest, so it cannot be {terms.time_in_force.upper()}")
    if terms.type is not OrderType.LIMIT and (terms.post_only or terms.type is not OrderType.MARKET):
        return Denial(Reason.UNSUPPORTED, f"{name} is not supported with a {terms.type} order")
    return None


def _amount(name: str, amount: Decimal, unit_name: str, unit: Decimal, reason: Reason) -> Denial | None:
    if not fits(amount):
        return Denial(reason, f"{name} {amount} is not a number of at most {MAX_DIGITS} digits a side")
    if amount <= 0:
        return Denial(reason, f"{name} {plain(amount)} is not above zero")
    if amount % unit:
        return Denial(reason, f"{name} {plain(amount)} is not a multiple of the {unit_name} {plain(unit)}")
    return None


def _price(name: str, price: Decimal | None, needed: bool, terms: Terms, instrument: Instrument) -> Denial | None:
    if price is None:
        return Denial(Reason.INVALID_PRICE, f"a {terms.type} order needs a {name}") if needed else None
    if not needed:
        return Denial(Reason.INVALID_PRICE, f"a {terms.type} order takes no {name}")
    return _amount(name, price, "tick", instrument.tick, Reason.INVALID_PRICE)


def _pair(terms: Terms) -> Denial | None:
    if terms.type is not OrderType.OCO or terms.price is None or terms.stop_price is None:
        return None
    if terms.time_in_force is TimeInForce.IOC:
        return Denial(Reason.INVALID, "a one-cancels-other pair cannot be immediate or cancel")
    buying = terms.side is Side.BUY
    if terms.stop_price <= terms.price if buying else terms.stop_price >= terms.price:
        where = "above" if buying else "below"
        stop = f"stop price {plain(terms.stop_price)} of a {terms.side} pair"
        return Denial(Reason.INVALID_PRICE, f"{stop} is not {where} its limit price {plain(terms.price)}")
    return None


def _expiry(terms: Terms, now: int) -> Denial | None:
    if terms.expire_at is None:
        needed = terms.time_in_force is TimeInForce.GTD
        return Denial(Reason.INVALID, "a good-till-date order needs an expiry time") if needed else None
    if terms.time_in_force not in (TimeInForce.GTD, TimeInForce.DAY):
        return Denial(Reason.INVALID, f"an expiry time needs time in force gtd, not {terms.time_in_force}")
    if terms.expire_at <= now:
        return Denial(Reason.INVALID, f"the expiry time {to_datetime(terms.expire_at).isoformat()} has passed")
    return None


def _venue(terms: Terms, instrument: Instrument) -> Denial | None:
    if terms.venue is not None and terms.venue not in (venues := [listing.venue for listing in instrument.listings]):
        text = f"{instrument.name} is not traded at venue {terms.venue[:40]!r}, only at {', '.join(venues)}"
        return Denial(Reason.NO_VENUE, text)
    return None
