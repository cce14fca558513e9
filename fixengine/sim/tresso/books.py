"""Tresso's market data. Every message is a whole book."""

import asyncio
from decimal import Decimal

from fixengine.sim.exchange import Exchange
from fixengine.sim.settings import TressoSettings
from fixengine.sim.tresso.errors import Code, TressoError, envelope
from fixengine.sim.tresso.rest_methods import Json, milliseconds, number
from fixengine.sim.web import Peer, read_json, write_json


class Books:
    def __init__(self, settings: TressoSettings, exchange: Exchange) -> None:
        self._settings, self._exchange = settings, exchange
        self.silent = False
        self.subscribers: dict[Peer, set[str]] = {}
        self._shown: dict[str, dict[str, dict[Decimal, Decimal]]] = {}  # only for `sends_only_book_changes`
        self._changed: set[str] = set()
        self._timer: asyncio.TimerHandle | None = None
        exchange.book_listeners.append(self.changed)

    def snapshot(self, symbol: object) -> Json:
        if not isinstance(symbol, str) or symbol not in self._exchange.books:
            raise TressoError(Code.BAD_REQUEST, "unknown symbol")
        book, depth = self._exchange.books[symbol], self._settings.book_depth
        return {
            "symbol": symbol,
            "updatedAt": milliseconds(self._exchange.now_seconds()),
            "asks": [[number(price), number(size)] for price, size in book.depth("sell", depth)],
            "bids": [[number(price), number(size)] for price, size in book.depth("buy", depth)],
        }

    def on_frame(self, peer: Peer, frame: str | bytes) -> None:
        try:
            match read_json(frame):
                case {"channel": "orderbook", "action": "sub", "symbol": str(symbol)}:
                    message = self._message(symbol, is_first=True)
                    self.subscribers[peer].add(symbol)
                    self._keep_repeating()
                    if not self.silent:
                        peer.send(message)
                case {"channel": "orderbook", "action": "unsub", "symbol": str(symbol)}:
                    self.subscribers[peer].discard(symbol)
                case _:
                    raise ValueError("send channel orderbook, a symbol, and the action sub or unsub")
        except (ValueError, TressoError) as error:
            peer.send(write_json(envelope(TressoError(Code.BAD_REQUEST, str(error)))))

    def changed(self, symbol: str) -> None:
        """Changes within one turn of the loop go out as one message."""
        if self.subscribers:
            if not self._changed:
                asyncio.get_running_loop().call_soon(self._publish)
            self._changed.add(symbol)

    def _message(self, symbol: str, *, is_first: bool = False) -> str:
        book = self.snapshot(symbol)
        if "sends_only_book_changes" in self._settings.quirks:
            changes = self._changes(symbol)
            book |= {} if is_first else changes
        return write_json({"channel": "orderbook", "symbol": symbol, "orderbook": book})

    def _changes(self, symbol: str) -> Json:
        book, before = self._exchange.books[symbol], self._shown.get(symbol, {})
        now = self._shown[symbol] = {"bids": dict(book.depth("buy")), "asks": dict(book.depth("sell"))}
        return {
            side: [
                [number(price), number(size)]
                for price, size in (dict.fromkeys(before.get(side, {}), Decimal(0)) | levels).items()
                if before.get(side, {}).get(price) != size
            ]
            for side, levels in now.items()
        }

    def _publish(self) -> None:
        changed, self._changed = self._changed, set()
        for symbol in () if self.silent else changed:
            if peers := [peer for peer, symbols in self.subscribers.items() if symbol in symbols]:
                message = self._message(symbol)
                for peer in peers:
                    peer.send(message)

    def _keep_repeating(self) -> None:
        if self._timer is None and self.subscribers and self._settings.book_interval_seconds:
            self._timer = asyncio.get_running_loop().call_later(self._settings.book_interval_seconds, self._repeat)

    def _repeat(self) -> None:
        self._timer = None
        for symbol in self._exchange.books:
            self.changed(symbol)
        self._keep_repeating()
