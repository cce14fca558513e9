"""How the protocol names a market, an order and a stream."""

import re
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple
from uuid import UUID

from fixengine.core.rules import symbol_key
from fixengine.core.times import HOUR, MINUTE
from fixengine.settings import nearest

DAY = 24 * HOUR

# A version 8 UUID whose low bits are the order's id, so that it needs no table and survives a restart.
_ID_BITS = 62
_UUID_START = UUID("0f900000-0000-8000-8000-000000000000").int
_UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE | re.ASCII)
_PERIOD = re.compile(r"([1-9][0-9]{0,3})([mhd])")
_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE}


class Kind(StrEnum):
    PUBLIC_TRADES = "public trades"
    BOOK = "book"
    KLINES = "klines"
    TICKERS = "tickers"
    ORDERS = "orders"
    TRADES = "trades"
    BALANCES = "balances"


class Stream(NamedTuple):
    kind: Kind
    instrument: str = ""
    period: int = 0


_OF_A_MARKET = {"trades": Kind.PUBLIC_TRADES, "orderbook": Kind.BOOK, "ob-inc": Kind.BOOK}
_PRIVATE = {
    "orders": Kind.ORDERS,
    "order": Kind.ORDERS,
    "trades": Kind.TRADES,
    "trade": Kind.TRADES,
    "balances": Kind.BALANCES,
}


def market_id(symbol: str) -> str:
    return symbol_key(symbol).lower()


def markets_of(instruments: Iterable[str]) -> dict[str, str]:
    """The instruments' names by market id."""
    return {market_id(name): name for name in instruments}


def order_uuid(order_id: int) -> str:
    return str(UUID(int=_UUID_START | order_id))


def order_id_in(name: str) -> int:
    """From an id or a UUID. A UUID that is not ours gives 0, which names no order."""
    if name.isascii() and name.isdigit() and len(name) <= 20:
        return int(name)
    if not _UUID.fullmatch(name):
        raise ValueError(f"{name!r} is neither an order id nor a UUID")
    order_id = UUID(name).int ^ _UUID_START
    return 0 if order_id >> _ID_BITS else order_id


def period_name(period: int) -> str:
    """In the biggest unit that fits."""
    return next(f"{period // length}{unit}" for unit, length in _UNITS.items() if period % length == 0)


def private_stream(name: str) -> Stream:
    if name not in _PRIVATE:
        raise ValueError(f"{name!r} is not a private stream: orders, trades or balances")
    return Stream(_PRIVATE[name])


def public_stream(name: str, markets: dict[str, str]) -> Stream:
    if name == "tickers":
        return Stream(Kind.TICKERS)
    market, _, topic = name.rpartition(".")
    if not market or not (topic in _OF_A_MARKET or topic.startswith("kline-")):
        raise ValueError(f"{name!r} is not a public stream: tickers, or MARKET.trades, .orderbook or .kline-PERIOD")
    if (instrument := markets.get(market_id(market))) is None:
        raise ValueError(f"there is no market {market!r}; {nearest(market_id(market), markets)}")
    if topic in _OF_A_MARKET:
        return Stream(_OF_A_MARKET[topic], instrument)
    given = topic.removeprefix("kline-")
    if (found := _PERIOD.fullmatch(given)) is None or DAY % (period := int(found[1]) * _UNITS[found[2]]):
        raise ValueError(f"the period {given!r} is not one that divides a day, such as 1m, 15m, 4h or 1d")
    return Stream(Kind.KLINES, instrument, period)
