"""MMBot's orders as the engine's.

MMBot knows only the orders that it is shown, and places again what it does not see. A request from a broker that has
since died may reach the engine at any time. So the ClOrdIDs of one trader's side are numbered, and each order takes
the first number that the engine does not have: the late request and its successor bear the same one, and the engine
accepts only one of them.

A replace is a cancel and then a new order. The engine's own replace would go on with a smaller order after a fill,
where MMBot's `replaceOrderSize` asks for none.
"""

import os
import time
from collections.abc import Callable
from decimal import ROUND_HALF_EVEN, Decimal
from typing import NamedTuple

from bridges.mmbot.link import Link
from bridges.mmbot.wire import Refusal
from fixengine.client import ApiError, OutcomeUnknown, Unreachable
from fixengine.core.amounts import EXACT, plain
from fixengine.schema import Instrument, Order, OrderType, PlacementState, Side, Status

TAG_LABEL = "mmbot_tag"
VENUE_SECONDS = 5  # to wait for a venue's word
RETRY_SECONDS = 10  # to go on asking about an unknown outcome; after that, the price is stale

_RETRY_PAUSE_SECONDS = 0.2
_REMEMBERED_SIDES = 1_000
# By how much, as a share, `replaceOrderSize` may be too high. Once a fill could be the cause, only by MMBot's rounding.
_LEEWAY, _LEEWAY_AFTER_A_FILL = Decimal("1e-4"), Decimal("1e-7")


class Wish(NamedTuple):
    """What either version of the protocol asks for."""

    size: Decimal  # negative to sell, and zero only to cancel
    price: Decimal | None
    tag: int | None
    replaces: str | int | None
    least_left: Decimal | None  # of the replaced order; None for all of it


class Overtaken(Refusal):
    """The order to replace has traded more than MMBot knew, so nothing was placed."""


def tag_of(order: Order) -> int | None:
    text = order.labels.get(TAG_LABEL, "")
    return int(text) if text.isascii() and text.isdigit() else None


def signed_leaves(order: Order) -> Decimal:
    return order.leaves if order.side is Side.BUY else order.leaves.copy_negate()


class Orders:
    def __init__(self, link: Link) -> None:
        self._link, self._api = link, link.api
        # By instrument: the open orders that MMBot has been told of, and the fill cursor when they were listed.
        self._told: dict[str, set[str]] = {}
        self._listed_at: dict[str, str] = {}
        self._numbers: dict[str, int] = {}  # the last that was seen in use, by series: only a place to start looking

    def listed(self, market: Instrument) -> list[Order]:
        """Every limit order that may yet trade, also one that is not yet accepted or not yet cancelled."""
        moment = self._link.moment()
        orders = [
            order
            for order in moment.open_orders
            if order.instrument == market.instrument and order.type is OrderType.LIMIT and order.leaves
        ]
        self._told[market.instrument] = {order.order_id for order in orders}
        self._listed_at[market.instrument] = moment.fill_cursor
        return orders

    def carry_out(self, market: Instrument, wish: Wish, venue: str | None) -> str | None:
        """The new order's id, or None if the wish was to cancel."""
        self._link.move_on(market)
        old = None if wish.replaces is None else self._own_order(market, str(wish.replaces))
        if not wish.size:
            if old is not None:
                self._cancel(old)
            return None
        side = Side.BUY if wish.size > 0 else Side.SELL
        quantity = _snap("size", wish.size.copy_abs(), market.step)
        price = _snap("price", wish.price or Decimal(0), market.tick)
        if wish.tag is None:
            name, labels = f"mmbot-{os.urandom(10).hex()}", None
        else:
            name, labels = self._next_name(market, side, wish.tag, old), {TAG_LABEL: str(wish.tag)}
        if old is not None:
            self._make_way(old, old.quantity if wish.least_left is None else wish.least_left.copy_abs())
        order = _until_known(
            lambda: self._api.place(
                market.instrument,
                side,
                quantity,
                price,
                cl_ord_id=name,
                venue=venue,
                post_only=_can_post_only(market, venue),
                labels=labels,
                wait_seconds=VENUE_SECONDS,
            )
        )
        if order.status is Status.REJECTED:
            raise Refusal(order.text)
        self._told.setdefault(market.instrument, set()).add(order.order_id)
        return order.order_id

    def _own_order(self, market: Instrument, order_id: str) -> Order:
        order = self._api.order(order_id)
        if (order.client, order.instrument) != (self._link.client, market.instrument):
            raise Refusal(f"{self._link.client} has no order {order_id} in {market.instrument}")
        return order

    def _cancel(self, order: Order) -> Order:
        """The order as it then stands. If it is still open, the engine keeps at it."""
        if not order.is_open:
            return order
        try:
            return _until_known(lambda: self._api.cancel(order.order_id, wait_seconds=VENUE_SECONDS))
        except ApiError as error:
            if error.code != "too_late":
                raise
            return self._api.order(order.order_id)

    def _make_way(self, old: Order, least_left: Decimal) -> None:
        _check_left(old, old.leaves, least_left)
        old = self._cancel(old)
        if old.is_open:
            raise Refusal(f"the venue has not yet confirmed the cancel of order {old.order_id}, so none was placed")
        if any(each.in_doubt or each.state in (PlacementState.ABSENT, PlacementState.STRAY) for each in old.placements):
            raise Overtaken(f"it is not yet known how much of order {old.order_id} traded, so none was placed")
        _check_left(old, max(EXACT.subtract(old.quantity, old.filled), Decimal(0)), least_left)

    def _next_name(self, market: Instrument, side: Side, tag: int, old: Order | None) -> str:
        """Refuses if the trader has an order on this side that MMBot cannot have reckoned with."""
        series = f"mmbot-{tag}-{market.instrument}-{side}"
        # The number comes first: an order that arrives after the search has this number, and any other is seen below.
        number, latest = self._last_used(series)
        known = self._told.get(market.instrument, set()) | ({old.order_id} if old else set())
        unseen = [
            order
            for order in self._api.orders(client=self._link.client, instrument=market.instrument, status="open")
            if (tag_of(order), order.side) == (tag, side) and order.order_id not in known
        ]
        cursor = self._listed_at.get(market.instrument)
        if latest is not None and latest.order_id not in known and cursor is not None:
            unseen += [latest] if self._api.fill_page(cursor, 1, order_id=latest.order_id).items else []
        if unseen:
            raise Refusal(f"this trader's {side} order {unseen[0].order_id} has just arrived, so no second was placed")
        return f"{series}-{number + 1}"

    def _last_used(self, series: str) -> tuple[int, Order | None]:
        """The numbers in use have no gaps, so it strides out and then halves."""

        def bearer(number: int) -> Order | None:
            found = self._api.order_page(limit=1, client=self._link.client, cl_ord_id=f"{series}-{number}").items
            return found[0] if found else None

        used = self._numbers.get(series, 0)
        if (latest := bearer(used) if used else None) is None:
            used = 0
        stride = 1
        while (order := bearer(used + stride)) is not None:
            used, latest, stride = used + stride, order, stride * 2
        free = used + stride
        while free - used > 1:
            middle = (used + free) // 2
            if (order := bearer(middle)) is None:
                free = middle
            else:
                used, latest = middle, order
        if len(self._numbers) >= _REMEMBERED_SIDES:
            self._numbers.clear()
        self._numbers[series] = used
        return used, latest


def _snap(name: str, value: Decimal, unit: Decimal) -> Decimal:
    """MMBot aligns its orders itself, so this only takes off its floating-point noise."""
    snapped = EXACT.multiply(EXACT.divide(value, unit).to_integral_value(ROUND_HALF_EVEN), unit)
    if snapped <= 0:
        raise Refusal(f"the {name} must be at least {plain(unit)}; only limit orders are placed")
    return Decimal(plain(snapped))


def _check_left(order: Order, left: Decimal, least_left: Decimal) -> None:
    if left < least_left * (1 - (_LEEWAY_AFTER_A_FILL if order.filled else _LEEWAY)):
        raise Overtaken(f"order {order.order_id} has only {plain(left)} left, so it was not replaced")


def _can_post_only(market: Instrument, venue: str | None) -> bool:
    """At every venue that may get the order."""
    return {"post_only" in at.native for at in market.venues if venue in (None, at.venue)} == {True}


def _until_known(request: Callable[[], Order]) -> Order:
    """Repeat a request whose answer was lost, through a restart of the engine."""
    deadline, unknown = time.monotonic() + RETRY_SECONDS, None
    while True:
        try:
            return request()
        except OutcomeUnknown as error:
            unknown = error
        except ApiError as error:
            if error.code == "duplicate":
                raise Refusal("an earlier order on this side has just arrived, so no second was placed") from None
            if unknown is None or not (isinstance(error, Unreachable) or error.code == "unavailable"):
                raise
        time.sleep(_RETRY_PAUSE_SECONDS)
        if time.monotonic() >= deadline:
            raise unknown
