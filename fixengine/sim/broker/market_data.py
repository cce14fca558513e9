"""The market data session: a snapshot (W) for each symbol asked for, then increments (X) or more snapshots."""

import asyncio
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import count
from typing import Literal, NamedTuple

from fixengine.sim.amounts import plain
from fixengine.sim.book import Side
from fixengine.sim.broker.acceptor import BrokerAcceptor
from fixengine.sim.broker.settings import BrokerSettings
from fixengine.sim.exchange import Exchange
from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import Message, timestamp
from fixengine.sim.fix.session import Session

FeedState = Literal["live", "silent", "off"]

MAX_SUBSCRIPTIONS = 1000

_REQUEST, _SNAPSHOT, _INCREMENT, _REQUEST_REJECT = "VWXY"
_ONCE, _SUBSCRIBE, _UNSUBSCRIBE = "012"
_FULL_REFRESH, _INCREMENTAL = "01"
_NEW, _CHANGE, _DELETE = "012"
_UNKNOWN_SYMBOL, _DUPLICATE_ID, _NO_BANDWIDTH, _BAD_REQUEST_TYPE, _BAD_UPDATE_TYPE, _BAD_ENTRY_TYPE = "012468"
_SIDES: dict[str, Side] = {"0": "buy", "1": "sell"}


class _Level(NamedTuple):
    size: Decimal
    entry_id: str


_Levels = dict[tuple[str, Decimal], _Level]
"""By MDEntryType(269) and price."""


@dataclass
class _Subscription:
    request_id: str
    symbols: list[str]
    entry_types: list[str]
    depth: int | None
    is_incremental: bool
    shown: dict[str, _Levels] = field(default_factory=dict)


class MarketDataFront(BrokerAcceptor):
    def __init__(self, settings: BrokerSettings, exchange: Exchange, port: int) -> None:
        super().__init__(settings, port, settings.market_data_comp_id, keeps_numbers=False)
        self._exchange = exchange
        self._state: FeedState = "live"
        self._subscriptions: dict[str, _Subscription] = {}
        self._changed: set[str] = set()
        self._by_id, self._entry_numbers = settings.book_updates == "by_id", count(1)
        exchange.book_listeners.append(self._on_book_changed)

    def set_state(self, state: FeedState) -> None:
        self._state = state
        if state == "off":
            self.cut_links()
        for symbol in self._exchange.markets:
            self._on_book_changed(symbol)

    def admit(self, session: Session, logon: Message) -> str | None:
        return "market data is unavailable" if self._state == "off" else super().admit(session, logon)

    def on_logon(self, session: Session) -> None:
        self._subscriptions.clear()

    def on_message(self, session: Session, message: Message) -> None:
        if message[tags.MSG_TYPE] != _REQUEST:
            self._reject_type(message)
            return
        request_id, request_type = message[tags.MD_REQ_ID], message[tags.SUBSCRIPTION_REQUEST_TYPE]
        if request_type == _UNSUBSCRIBE:
            self._subscriptions.pop(request_id, None)
            return
        subscription = _Subscription(
            request_id,
            message.every(tags.SYMBOL),
            message.every(tags.MD_ENTRY_TYPE),
            int(message[tags.MARKET_DEPTH]) or None,
            message.get(tags.MD_UPDATE_TYPE) == _INCREMENTAL,
        )
        if refusal := self._refusal(message, subscription):
            reason, text = refusal
            self.send(_REQUEST_REJECT, {tags.MD_REQ_ID: request_id, tags.MD_REQ_REJ_REASON: reason, tags.TEXT: text})
            return
        if request_type == _SUBSCRIBE:
            self._subscriptions[request_id] = subscription
        for symbol in subscription.symbols:
            self._show(subscription, symbol)

    def _refusal(self, message: Message, wanted: _Subscription) -> tuple[str, str] | None:
        request_type = message[tags.SUBSCRIPTION_REQUEST_TYPE]
        if request_type not in (_ONCE, _SUBSCRIBE):
            return _BAD_REQUEST_TYPE, "SubscriptionRequestType(263) must be 0, 1 or 2"
        if wanted.request_id in self._subscriptions:
            return _DUPLICATE_ID, "duplicate MDReqID(262)"
        if len(self._subscriptions) >= MAX_SUBSCRIPTIONS:
            return _NO_BANDWIDTH, f"the limit is {MAX_SUBSCRIPTIONS} subscriptions"
        offered = [_FULL_REFRESH] if self._settings.book_updates == "snapshots_only" else [_FULL_REFRESH, _INCREMENTAL]
        if request_type == _SUBSCRIBE and message[tags.MD_UPDATE_TYPE] not in offered:
            return _BAD_UPDATE_TYPE, f"MDUpdateType(265) must be {' or '.join(offered)}"
        if not set(wanted.entry_types) <= _SIDES.keys():
            return _BAD_ENTRY_TYPE, "MDEntryType(269) must be 0 or 1"
        for symbol in wanted.symbols:
            if symbol not in self._exchange.markets:
                return _UNKNOWN_SYMBOL, f"unknown symbol {symbol[:40]!r}"
        return None

    def _on_book_changed(self, symbol: str) -> None:
        """Changes within one turn of the loop go out as one message."""
        if self._subscriptions and self.session:
            if not self._changed:
                asyncio.get_running_loop().call_soon(self._publish)
            self._changed.add(symbol)

    def _publish(self) -> None:
        changed, self._changed = self._changed, set()
        for subscription in self._subscriptions.values():
            for symbol in subscription.symbols:
                if symbol in changed:
                    self._show(subscription, symbol)

    def _show(self, subscription: _Subscription, symbol: str) -> None:
        if self._state != "live":
            return
        before = subscription.shown.get(symbol)
        now = subscription.shown[symbol] = self._levels(subscription, symbol, before or {})
        if now == before:
            return
        fields = [(tags.MD_REQ_ID, subscription.request_id)]
        if before is not None and subscription.is_incremental:
            self.send(_INCREMENT, fields + self._increment(symbol, before, now))
        else:
            self.send(_SNAPSHOT, fields + self._snapshot(symbol, now))

    def _levels(self, subscription: _Subscription, symbol: str, before: _Levels) -> _Levels:
        levels: _Levels = {}
        for entry_type in subscription.entry_types:
            for price, size in self._exchange.books[symbol].depth(_SIDES[entry_type], subscription.depth):
                if old := before.get((entry_type, price)):
                    entry_id = old.entry_id
                else:
                    entry_id = str(next(self._entry_numbers)) if self._by_id else ""
                levels[entry_type, price] = _Level(size, entry_id)
        return levels

    def _snapshot(self, symbol: str, levels: _Levels) -> list[tuple[str, str]]:
        updated = timestamp(self._exchange.now_seconds()) if self._settings.version == "FIXT.1.1" else ""
        fields = [(tags.SYMBOL, symbol), (tags.LAST_UPDATE_TIME, updated), (tags.NO_MD_ENTRIES, str(len(levels)))]
        for (entry_type, price), level in levels.items():
            fields += _entry("", entry_type, level.entry_id, "", plain(price), plain(level.size))
        return fields

    def _increment(self, symbol: str, before: _Levels, now: _Levels) -> list[tuple[str, str]]:
        # Deletes come first, so that the client's book is never crossed or too deep.
        entries = [
            _entry(_DELETE, "", level.entry_id, symbol)
            if self._by_id
            else _entry(_DELETE, entry_type, "", symbol, plain(price))
            for (entry_type, price), level in before.items()
            if (entry_type, price) not in now
        ]
        for (entry_type, price), level in now.items():
            if (old := before.get((entry_type, price))) != level:
                action = _CHANGE if old else _NEW
                entries.append(_entry(action, entry_type, level.entry_id, symbol, plain(price), plain(level.size)))
        return [(tags.NO_MD_ENTRIES, str(len(entries))), *(pair for entry in entries for pair in entry)]


def _entry(
    action: str, entry_type: str, entry_id: str, symbol: str, price: str = "", size: str = ""
) -> list[tuple[str, str]]:
    return [
        (tags.MD_UPDATE_ACTION, action),
        (tags.MD_ENTRY_TYPE, entry_type),
        (tags.MD_ENTRY_ID, entry_id),
        (tags.SYMBOL, symbol),
        (tags.MD_ENTRY_PX, price),
        (tags.MD_ENTRY_SIZE, size),
    ]
