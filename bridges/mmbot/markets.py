"""Instruments, quotes and candles as MMBot's markets, tickers and minute data."""

import time
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from math import lcm

from msgspec.structs import replace

from bridges.mmbot.arguments import MinutesQuery
from bridges.mmbot.files import ANY_VENUE, Settings
from bridges.mmbot.link import Link
from bridges.mmbot.wire import Refusal
from fixengine.core.amounts import EXACT, MAX_DIGITS, ZERO
from fixengine.core.rules import Routing, symbol_key
from fixengine.core.times import MILLISECOND, MINUTE, from_datetime
from fixengine.schema import Candle, Instrument

WALLET = "spot"

_MINUTE_MS = MINUTE // MILLISECOND
_MOST_MINUTES = 366 * 24 * 60  # MMBot asks for a year


def milliseconds(moment: datetime) -> int:
    return from_datetime(moment) // MILLISECOND


class Markets:
    def __init__(self, link: Link, settings: Settings) -> None:
        self._link, self._settings = link, settings
        self.venue = None if settings.venue == ANY_VENUE else settings.venue

    def all(self) -> list[Instrument]:
        """Each with the venues that the settings allow. One that has none is still listed, to manage its orders."""
        return [
            replace(each, venues=[at for at in each.venues if self.venue in (None, at.venue)] or each.venues)
            for each in self._link.instruments()
        ]

    def find(self, pair: str) -> Instrument | None:
        return next((each for each in self.all() if symbol_key(each.instrument) == symbol_key(pair)), None)

    def named(self, pair: str) -> Instrument:
        if (market := self.find(pair)) is None:
            raise Refusal(f"there is no market {pair!r}; there are {', '.join(each.instrument for each in self.all())}")
        return market

    def info(self, market: Instrument) -> dict[str, object]:
        """An order that follows it suits every venue that it may be routed to."""
        step = _common_multiple([market.step, *(at.step for at in market.venues)])
        return {
            "asset_symbol": market.base,
            "asset_step": step,
            "currency_symbol": market.quote,
            "currency_step": _common_multiple([market.tick, *(at.tick for at in market.venues)]),
            "min_size": max(step, *(at.min_quantity or ZERO for at in market.venues)),
            "min_volume": 0,
            "fees": fee_rate(market),
            "feeScheme": "currency",
            "leverage": 0,
            "invert_price": False,
            "inverted_symbol": "",
            "simulator": self._settings.simulator == "yes",
            "private_chart": False,
            "wallet_id": WALLET,
        }

    def ticker(self, market: Instrument) -> dict[str, object]:
        """Of the venue that is first in line, or the best of all if orders are routed by price."""
        quotes = {quote.venue: quote for quote in self._link.api.quotes(market.instrument) if quote.fresh}
        touches = [
            (quote.bid, quote.ask, quote.last)
            for at in market.venues
            if (quote := quotes.get(at.venue)) and quote.bid and quote.ask
        ]
        if not touches:
            venues = " or ".join(at.venue for at in market.venues)
            raise Refusal(
                f"{market.instrument} has no fresh bid and ask at {venues}; look at `fixengine sessions`,"
                " and give Tresso its market_data_url"
            )
        if market.routing != Routing.BEST_PRICE:
            del touches[1:]
        # One venue's bid can be over another's ask, which MMBot would take for a fault.
        bid, ask = sorted((max(touch[0] for touch in touches), min(touch[1] for touch in touches)))
        last = next((touch[2] for touch in touches if touch[2]), EXACT.divide(EXACT.add(bid, ask), 2))
        now = time.time_ns() // 1_000_000
        return {"bid": bid, "ask": ask, "last": last, "timestamp": now, "time": now}

    def candles(self, asset: str, currency: str) -> list[Candle]:
        """Those of the venue that has the most, oldest first."""
        if (market := self.find(f"{asset}/{currency}")) is None:
            return []
        found = self._link.api.candles(market.instrument)
        return max(([candle for candle in found if candle.venue == at.venue] for at in market.venues), key=len)


def fee_rate(market: Instrument) -> Decimal:
    return max(at.fee_rate for at in market.venues)


def minute_data(candles: Iterable[Candle], query: MinutesQuery) -> dict[str, object]:
    """MMBot counts rows as minutes, so a minute with no candle repeats the last close."""
    by_minute = {
        at // _MINUTE_MS: candle
        for candle in candles
        if query.time_from <= (at := milliseconds(candle.at)) < query.time_to
    }
    if not by_minute:
        return {"start": 0, "data": []}
    last = max(by_minute)
    first = min(minute for minute in by_minute if minute > last - _MOST_MINUTES)
    rows: list[list[Decimal]] = []
    for minute in range(first, last + 1):
        candle = by_minute.get(minute)
        rows.append([candle.open, candle.high, candle.low, candle.close] if candle else [rows[-1][-1]] * 4)
    return {"start": first * _MINUTE_MS, "data": rows}


def _common_multiple(units: Iterable[Decimal | None]) -> Decimal:
    whole = lcm(*(int(unit.scaleb(MAX_DIGITS, EXACT)) for unit in units if unit))
    return Decimal(whole).scaleb(-MAX_DIGITS, EXACT)
