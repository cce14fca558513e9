"""Books over a FIX session of their own: 35=V, and then W and X."""

import asyncio
import logging
import time
from dataclasses import dataclass

from fixengine.core.market import Book
from fixengine.fix import tags
from fixengine.fix.cfg import InitiatorSettings
from fixengine.fix.framing import Frame
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields, entries
from fixengine.venues.fix.depth import BID, OFFER, Depth, Unusable
from fixengine.venues.fix.dialect import Dialect
from fixengine.venues.fix.initiator import Initiator
from fixengine.venues.interface import Finding, VenueContext
from fixengine.venues.mid_prices import MidPrices

log = logging.getLogger(__name__)

CHECK_SECONDS = 3.0

_CONFLATION_SECONDS = 0.02
_TICK_SECONDS = 0.5
_QUIET_SECONDS = 2.0  # then the venue is asked for a heartbeat, which is the only proof that a quiet book is current
_CROSSED_SECONDS = 3.0
_RETRY_SECONDS, _REFUSED_RETRY_SECONDS = 1.0, 60.0
_SUBSCRIBE, _UNSUBSCRIBE = "1", "2"  # SubscriptionRequestType(263)
_WHOLE_BOOKS, _INCREMENTS = "0", "1"  # MDUpdateType(265)


@dataclass
class _Subscription:
    symbol: str
    request_id: str = ""  # empty until it is asked for
    update_type: str = _INCREMENTS
    depth: Depth | None = None
    ask_at: float = 0.0
    published_at: float = 0.0
    crossed_since: float | None = None
    problem: str = "it sent no book"


class PriceLink:
    def __init__(self, cfg: InitiatorSettings, dialect: Dialect, context: VenueContext, levels: int) -> None:
        self._context, self._levels = context, levels
        self.initiator = Initiator(f"{context.name[:57]}.prices", cfg, dialect, self, None)
        self._subscriptions = {symbol: _Subscription(symbol) for symbol in context.symbols}
        self._by_request: dict[str, _Subscription] = {}
        self._changed: dict[str, _Subscription] = {}
        self._requests = 0
        self._problem = ""
        self._mids = MidPrices()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.initiator.run())
            while True:
                await asyncio.sleep(_TICK_SECONDS)
                if self.initiator.is_up:
                    self._tick()

    async def check(self) -> list[Finding]:
        running, subscriptions = asyncio.create_task(self.run()), self._subscriptions.values()
        try:
            for _ in range(int(CHECK_SECONDS / _CONFLATION_SECONDS)):
                if self._problem or all(each.depth for each in subscriptions):
                    break
                await asyncio.sleep(_CONFLATION_SECONDS)
            if not self.initiator.is_up:
                return [Finding(False, f"no prices: {self._problem or 'it did not answer the Logon'}")]
            findings = [Finding(False, f"no book of {s.symbol}: {s.problem}") for s in subscriptions if not s.depth]
            await self.initiator.log_out()
            return findings or [Finding(True, "it sends a book of every symbol")]
        finally:
            running.cancel()
            await asyncio.wait([running])

    # The initiator's conversation.

    def on_up(self) -> None:
        self._problem = ""
        for subscription in self._subscriptions.values():
            self._subscribe(subscription)

    def on_down(self, problem: str) -> None:
        self._problem = problem

    def on_doubt(self, cause: str, *, is_lost: bool) -> None:
        for subscription in self._subscriptions.values():
            self._lose(subscription, cause)

    def on_bad_frame(self, cause: str) -> None:
        self._context.bad_frame(cause)

    def on_renumbered(self) -> None:
        for subscription in self._subscriptions.values():
            self._lose(subscription, "the session has ended")

    def on_message(self, frame: Frame) -> None:
        fields = frame.fields
        kind, named = fields[tags.MSG_TYPE], self._by_request.get(fields.get(tags.MD_REQ_ID, ""))
        if tags.MD_REQ_ID in fields and named is None:
            return  # of an earlier request
        if kind == MsgType.MARKET_DATA_SNAPSHOT:
            self._on_snapshot(named or self._subscriptions.get(fields.get(tags.SYMBOL, "")), frame)
        elif kind == MsgType.MARKET_DATA_INCREMENT:
            self._on_increments(named, entries(frame.text, tags.MD_UPDATE_ACTION))
        elif kind == MsgType.MARKET_DATA_REQUEST_REJECT and named is not None:
            self._on_refused(named, self._text_of(fields))
        elif kind in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
            for subscription in (each for each in self._subscriptions.values() if each.request_id and not each.depth):
                self._on_refused(subscription, self._text_of(fields))

    def _text_of(self, fields: Fields) -> str:
        return self.initiator.session.mask(fields.get(tags.TEXT, ""))[:256] or "it gave no reason"

    def _on_snapshot(self, subscription: _Subscription | None, frame: Frame) -> None:
        if subscription is None or not subscription.request_id:
            return
        try:
            (depth := Depth(self._levels)).fill(entries(frame.text, tags.MD_ENTRY_TYPE))
        except Unusable as unusable:
            self._on_unusable(subscription, unusable)
        else:
            subscription.depth = depth
            self._publish_soon(subscription)

    def _on_increments(self, subscription: _Subscription | None, increments: list[Fields]) -> None:
        """An entry that names no symbol is in the book that holds its id, or else in that of the entry before."""
        changed: set[Depth] = set()
        for fields in increments:
            if tags.SYMBOL in fields:
                subscription = self._subscriptions.get(fields[tags.SYMBOL])
            elif not _holds(subscription, entry_id := fields.get(tags.MD_ENTRY_ID)):
                holders = (each for each in self._subscriptions.values() if _holds(each, entry_id))
                subscription = next(holders, subscription)
            if subscription is not None and subscription.depth is not None:
                try:
                    subscription.depth.apply(fields)
                    changed.add(subscription.depth)
                    self._publish_soon(subscription)
                except Unusable as unusable:
                    self._on_unusable(subscription, unusable)
        for depth in changed:
            depth.trim()

    def _on_unusable(self, subscription: _Subscription, unusable: Unusable) -> None:
        self._context.bad_frame(f"the book of {subscription.symbol} cannot be followed: {unusable}")
        self._lose(subscription, str(unusable))
        subscription.update_type = _WHOLE_BOOKS

    def _on_refused(self, subscription: _Subscription, text: str) -> None:
        del self._by_request[subscription.request_id]
        subscription.request_id = ""
        self._lose(subscription, f"it refused the request: {text}")
        if subscription.update_type == _INCREMENTS:
            subscription.update_type = _WHOLE_BOOKS
            self._subscribe(subscription)
        else:
            log.warning("%s: no book of %s: %s", self._context.name, subscription.symbol, subscription.problem)
            subscription.update_type, subscription.ask_at = _INCREMENTS, time.monotonic() + _REFUSED_RETRY_SECONDS

    def _tick(self) -> None:
        now, link = time.monotonic(), self.initiator
        if link.session.has_a_gap:
            self.on_doubt("it skipped a message", is_lost=False)
        if now - link.heard_at >= _QUIET_SECONDS:
            link.ask_for_a_heartbeat("quiet")
        for subscription in self._subscriptions.values():
            if not subscription.request_id and now >= subscription.ask_at:
                self._subscribe(subscription)
            elif link.heard_at - subscription.published_at >= _QUIET_SECONDS:
                self._publish(subscription)

    def _subscribe(self, subscription: _Subscription) -> None:
        self._requests += 1
        subscription.request_id = f"{time.time_ns() // 1_000}-{self._requests}"
        self._by_request[subscription.request_id] = subscription
        self._request(subscription, _SUBSCRIBE)

    def _request(self, subscription: _Subscription, kind: str) -> None:
        if not self.initiator.can_send(1):
            return
        fields = {tags.MSG_TYPE: MsgType.MARKET_DATA_REQUEST, tags.MD_REQ_ID: subscription.request_id}
        fields |= {tags.SUBSCRIPTION_REQUEST_TYPE: kind, tags.MARKET_DEPTH: str(self._levels)}
        groups = [(tags.NO_MD_ENTRY_TYPES, "2"), (tags.MD_ENTRY_TYPE, BID), (tags.MD_ENTRY_TYPE, OFFER)]
        groups += [(tags.NO_RELATED_SYM, "1"), (tags.SYMBOL, subscription.symbol)]
        self.initiator.session.send(fields | {tags.MD_UPDATE_TYPE: subscription.update_type}, groups)
        self.initiator.flush()

    def _lose(self, subscription: _Subscription, problem: str) -> None:
        """It is asked for again."""
        if self._by_request.pop(subscription.request_id, None):
            self._request(subscription, _UNSUBSCRIBE)
        had_a_book = subscription.depth is not None
        subscription.request_id, subscription.depth, subscription.crossed_since = "", None, None
        subscription.problem, subscription.ask_at = problem, time.monotonic() + _RETRY_SECONDS
        if had_a_book:
            self._context.publish(Book(self._context.name, subscription.symbol))

    def _publish_soon(self, subscription: _Subscription) -> None:
        if not self._changed:
            asyncio.get_running_loop().call_later(_CONFLATION_SECONDS, self._publish_changes)
        self._changed[subscription.symbol] = subscription

    def _publish_changes(self) -> None:
        changed, self._changed = self._changed, {}
        for subscription in changed.values():
            self._publish(subscription)

    def _publish(self, subscription: _Subscription) -> None:
        if subscription.depth is None:
            return
        book, now = subscription.depth.book(self._context.name, subscription.symbol), time.monotonic()
        subscription.published_at = now
        for data in (book, *self._mids.changes(book, time.time_ns() // 1_000)):
            self._context.publish(data)
        is_crossed = bool(book.bids and book.asks) and book.bids[0][0] > book.asks[0][0]
        subscription.crossed_since = (subscription.crossed_since or now) if is_crossed else None
        if subscription.crossed_since is not None and now - subscription.crossed_since >= _CROSSED_SECONDS:
            self._lose(subscription, "it stayed crossed")


def _holds(subscription: _Subscription | None, entry_id: str | None) -> bool:
    return subscription is not None and subscription.depth is not None and subscription.depth.holds(entry_id)
