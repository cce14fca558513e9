"""The public channels: tickers, trades, candles and order books."""

import asyncio
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from fixengine.sim.amounts import EXACT, ZERO, exact
from fixengine.sim.book import OPPOSITE
from fixengine.sim.exchange import Exchange
from fixengine.sim.moonbase.phoenix import Channel, Endpoint
from fixengine.sim.moonbase.rows import signed
from fixengine.sim.moonbase.trading import listed
from fixengine.sim.moonbase.wire import Json, Parameters, invalid, moment, number, whole_number
from fixengine.sim.orders import Trade
from fixengine.sim.settings import MoonbaseSettings

MAX_BOOK_LEVELS = 1000
RECENT_TRADES = 100
MINUTES_KEPT = 7 * 24 * 60

_MINUTE_SECONDS = 60
_SHARE_OF_THE_LOOP = 0.05


@dataclass(frozen=True, slots=True)
class _Candle:
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    buys: Decimal
    sells: Decimal

    def then(self, later: "_Candle") -> "_Candle":
        buys, sells = EXACT.add(self.buys, later.buys), EXACT.add(self.sells, later.sells)
        return _Candle(self.open, max(self.high, later.high), min(self.low, later.low), later.close, buys, sells)


class Tape:
    """What has traded in one symbol since the simulator started."""

    def __init__(self) -> None:
        self.trades: deque[Trade] = deque(maxlen=RECENT_TRADES)
        self.minutes: dict[int, _Candle] = {}
        self.base_volume = self.quote_volume = ZERO

    @exact
    def record(self, trade: Trade) -> None:
        self.trades.appendleft(trade)
        self.base_volume += trade.quantity
        self.quote_volume += trade.quantity * trade.price
        volumes = (trade.quantity, ZERO) if trade.taker_side == "buy" else (ZERO, trade.quantity)
        candle = _Candle(trade.price, trade.price, trade.price, trade.price, *volumes)
        minute = int(trade.time_seconds) // _MINUTE_SECONDS * _MINUTE_SECONDS
        self.minutes[minute] = self.minutes[minute].then(candle) if minute in self.minutes else candle
        if len(self.minutes) > MINUTES_KEPT:
            del self.minutes[min(self.minutes)]


class MarketData:
    def __init__(self, settings: MoonbaseSettings, exchange: Exchange, endpoint: Endpoint) -> None:
        self.exchange, self._endpoint = exchange, endpoint
        self.trade_event, self.quirks = settings.trade_event, settings.quirks
        self.tapes = {symbol: Tape() for symbol in exchange.markets}
        self._news: dict[str, list[Trade]] = {}
        self._pause_seconds = 0.0
        endpoint.openers.append(self._open)
        exchange.trade_listeners.append(self._on_trade)
        exchange.book_listeners.append(self._note_change)

    def _open(self, topic: str, parameters: Parameters) -> Channel | None:
        match topic.split("/", 2):
            case ["", "tickers"]:
                return Tickers(self, parameters)
            case ["", "trades", symbol]:
                return Trades(self, listed(self.exchange, symbol))
            case ["", "candles", symbol]:
                return Candles(self, listed(self.exchange, symbol), parameters)
            case ["", "orderbooks", symbol]:
                return OrderBook(self, listed(self.exchange, symbol), parameters)
        return None

    def _on_trade(self, trade: Trade) -> None:
        self.tapes[trade.symbol].record(trade)
        self._note_change(trade.symbol)
        self._news[trade.symbol].append(trade)

    def _note_change(self, symbol: str) -> None:
        """Changes go out together. Comparing a deep book is slow, so it must not be done for each of many orders."""
        if not self._news:
            asyncio.get_running_loop().call_later(self._pause_seconds, self._publish)
        self._news.setdefault(symbol, [])

    def _publish(self) -> None:
        news, self._news, began = self._news, {}, time.thread_time()
        for channel in self._endpoint.channels():
            if isinstance(channel, _Public):
                for symbol in channel.symbols:
                    if symbol in news:
                        channel.publish(symbol, news[symbol])
        self._pause_seconds = (time.thread_time() - began) / _SHARE_OF_THE_LOOP


class _Public(Channel):
    def __init__(self, data: MarketData, *symbols: str) -> None:
        self._data, self.symbols = data, symbols

    @abstractmethod
    def publish(self, symbol: str, trades: list[Trade]) -> None:
        """The symbol's book may have changed, and these trades were made."""


class Tickers(_Public):
    def __init__(self, data: MarketData, parameters: Parameters) -> None:
        wanted = parameters.get("symbols") or list(data.tapes)
        if not isinstance(wanted, list):
            raise invalid("symbols must be a list")
        super().__init__(data, *dict.fromkeys(listed(data.exchange, symbol) for symbol in wanted))
        self._shown = {symbol: self._row(symbol) for symbol in self.symbols}

    def snapshot(self) -> list[Json]:
        return list(self._shown.values())

    def publish(self, symbol: str, trades: list[Trade]) -> None:
        if (row := self._row(symbol)) != self._shown[symbol]:
            self._shown[symbol] = row
            self.push([row | {"updated_at": moment(self._data.exchange.now_seconds())}])

    @exact
    def _row(self, symbol: str) -> Json:
        book, tape = self._data.exchange.books[symbol], self._data.tapes[symbol]
        bid, ask, last = book.best("buy"), book.best("sell"), tape.trades[0].price if tape.trades else None
        return {
            "symbol": symbol,
            "bid_price": number(bid),
            "ask_price": number(ask),
            "mark_price": number((bid + ask) / 2 if bid and ask else last or bid or ask),
            "base_amount": number(tape.base_volume),
            "quote_amount": number(tape.quote_volume),
        }


def _trade_row(trade: Trade) -> Json:
    return {
        "id": trade.number,
        "timestamp": moment(trade.time_seconds),
        "symbol": trade.symbol,
        "price": number(trade.price),
        "amount": number(signed(trade.quantity, trade.taker_side)),
    }


class Trades(_Public):
    def snapshot(self) -> list[Json]:
        trades = self._data.tapes[self.symbols[0]].trades
        self._last_shown = trades[0].number if trades else 0
        return [_trade_row(trade) for trade in trades]

    def publish(self, symbol: str, trades: list[Trade]) -> None:
        rows = [
            _trade_row(trade) | {"taker_order_id": int(trade.taker_id or 0), "maker_order_id": int(trade.maker_id or 0)}
            for trade in trades
            if trade.number > self._last_shown
        ]
        if rows:
            self.push(rows, self._data.trade_event)


class Candles(_Public):
    def __init__(self, data: MarketData, symbol: str, parameters: Parameters) -> None:
        super().__init__(data, symbol)
        self._minutes = data.tapes[symbol].minutes
        self._first_page = self._page(parameters)
        self._resolution_seconds = whole_number(parameters, "resolution")

    def snapshot(self) -> Json:
        return self._first_page

    def events(self) -> Mapping[str, Callable[[Parameters], object]]:
        return {"get_snapshot": self._page}

    def publish(self, symbol: str, trades: list[Trade]) -> None:
        length_seconds = self._resolution_seconds
        for start_seconds in sorted({int(trade.time_seconds) // length_seconds * length_seconds for trade in trades}):
            self.push(self._rows(start_seconds, start_seconds, length_seconds))

    def _page(self, parameters: Parameters) -> Json:
        """The candles that start within the range, and the start of the nearest one before it."""
        from_seconds, to_seconds, length_seconds = (
            whole_number(parameters, name) for name in ("from", "to", "resolution")
        )
        if not length_seconds or length_seconds % _MINUTE_SECONDS:
            raise invalid("resolution must be a multiple of 60 seconds")
        starts_seconds = (minute // length_seconds * length_seconds for minute in self._minutes)
        return {
            "data": [
                self._rows(from_seconds, to_seconds, length_seconds),
                max((s for s in starts_seconds if s < from_seconds), default=None),
            ]
        }

    def _rows(self, from_seconds: int, to_seconds: int, length_seconds: int) -> list[Json]:
        candles: dict[int, _Candle] = {}
        for minute in sorted(
            m for m in self._minutes if from_seconds <= m // length_seconds * length_seconds <= to_seconds
        ):
            start_seconds, candle = minute // length_seconds * length_seconds, self._minutes[minute]
            candles[start_seconds] = candles[start_seconds].then(candle) if start_seconds in candles else candle
        return [
            {
                "id": start_seconds // length_seconds,
                "symbol": self.symbols[0],
                "timestamp": start_seconds,
                "resolution": length_seconds,
                "volume": number(EXACT.add(candle.buys, candle.sells)),
                **{name: number(getattr(candle, name)) for name in ("open", "high", "low", "close", "buys", "sells")},
            }
            for start_seconds, candle in candles.items()
        ]


class OrderBook(_Public):
    """A negative amount is an ask, and an amount of zero deletes the level."""

    def __init__(self, data: MarketData, symbol: str, parameters: Parameters) -> None:
        super().__init__(data, symbol)
        self._book = data.exchange.books[symbol]
        self._limit = min(whole_number(parameters, "limit", MAX_BOOK_LEVELS), MAX_BOOK_LEVELS)
        self._shown = self._levels()

    def snapshot(self) -> list[object]:
        return [[number(price), number(amount)] for price, amount in sorted(self._shown.items())]

    def publish(self, symbol: str, trades: list[Trade]) -> None:
        before, self._shown = self._shown, self._levels()
        gone = () if "never_deletes_levels" in self._data.quirks else before
        changes = [(price, ZERO) for price in gone if price not in self._shown]
        changes += [(price, amount) for price, amount in self._shown.items() if before.get(price) != amount]
        if changes:
            self.push([number(price), number(amount)] for price, amount in changes)

    def _levels(self) -> dict[Decimal, Decimal]:
        return {price: signed(size, side) for side in OPPOSITE for price, size in self._book.depth(side, self._limit)}
