"""Fills as MMBot's trades. It knows no busts or corrections, so a trade is undone by its opposite."""

import time
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from itertools import pairwise
from typing import TypedDict

from bridges.mmbot.link import Link
from bridges.mmbot.markets import milliseconds
from fixengine.core.amounts import EXACT, MAX_DIGITS, average
from fixengine.core.rules import assets_of
from fixengine.schema import Account, Fill, FillKind, Instrument, Side

_LEAST_PRICE = Decimal(1).scaleb(-MAX_DIGITS)
_A_HAIR = Decimal("1e-12")  # as a share of a price: no money, but a double shows it


class Trade(TypedDict):
    id: str
    time: int
    size: Decimal
    price: Decimal
    eff_size: Decimal
    eff_price: Decimal


def trades_between(link: Link, market: Instrument, cursor: str, moment: Account) -> list[Trade]:
    """Those after the cursor that the moment's balances count."""
    if int(cursor) >= int(moment.fill_cursor):
        return []
    only = link.api.fills(cursor, client=link.client, instrument=market.instrument, through=moment.fill_cursor)
    return as_trades(only)


def next_cursor(cursor: str | None, moment: Account) -> str:
    """It never goes back, or a spell on an empty store or with another client's key would bring old fills again.

    A cursor is a time in microseconds. One from the future is not kept, since it would hide every fill.
    """
    if cursor is not None and int(moment.fill_cursor) < int(cursor) <= time.time_ns() // 1_000:
        return cursor
    return moment.fill_cursor


def as_trades(fills: Iterable[Fill]) -> list[Trade]:
    with localcontext(EXACT):
        trades = [trade for fill in fills for trade in _trades_of(fill)]
        # MMBot merges neighbours at one price and divides by their net size, which for opposites can be zero.
        for before, trade in pairwise(trades):
            is_one_double = abs(trade["price"] - before["price"]) < before["price"] * _A_HAIR / 2
            if is_one_double and (trade["size"] > 0) != (before["size"] > 0):
                trade["price"] *= 1 + _A_HAIR
    return trades


def _trades_of(fill: Fill) -> Iterator[Trade]:
    buying, (base, quote) = fill.side is Side.BUY, assets_of(fill.instrument)

    def trade(id_: str, quantity: Decimal, price: Decimal, notional: Decimal, fee: Decimal, *, undo: bool) -> Trade:
        sign, cost = (1 if buying != undo else -1), fee if buying else -fee
        # A fee in a third asset moves neither of the balances that MMBot follows.
        moved = quantity - cost if fill.fee_asset == base and cost < quantity else quantity
        # MMBot never gets past a price that is not above zero, as when a fee takes all that a sale brought.
        with_fee = max(average(notional + cost if fill.fee_asset == quote else notional, moved), _LEAST_PRICE)
        at = milliseconds(fill.at)
        return Trade(id=id_, time=at, size=sign * quantity, price=price, eff_size=sign * moved, eff_price=with_fee)

    if fill.kind is FillKind.CORRECTION:
        quantity, notional = fill.quantity - fill.quantity_change, fill.notional - fill.notional_change
        price = average(notional, quantity)
        yield trade(f"{fill.fill_id}-undo", quantity, price, notional, fill.fee - fill.fee_change, undo=True)
    yield trade(fill.fill_id, fill.quantity, fill.price, fill.notional, fill.fee, undo=fill.kind is FillKind.BUST)
