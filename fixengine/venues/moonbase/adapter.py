"""The core's instructions as Moonbase requests, and Moonbase's answers as reports."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from functools import partial

from fixengine.core.instructions import Cancel, Instruction, Place, Survey, Ticket
from fixengine.core.orders import Side
from fixengine.core.reports import (
    CancelRefused,
    NotSent,
    OrderReport,
    Refusal,
    Report,
    VenueDoubted,
    VenueDown,
    VenueUp,
)
from fixengine.core.rules import Capabilities
from fixengine.core.states import Word
from fixengine.venues.interface import Finding, VenueContext
from fixengine.venues.moonbase.cancel_line import CancelLine
from fixengine.venues.moonbase.channel import Update
from fixengine.venues.moonbase.checks import check_venue
from fixengine.venues.moonbase.client import MoonbaseClient
from fixengine.venues.moonbase.errors import BadFrame, ChannelDied, LinkLost, MoonbaseError, NotWritten, Refused
from fixengine.venues.moonbase.feeds import FEED_HEARTBEAT_SECONDS, Feeds
from fixengine.venues.moonbase.frames import RATE_LIMITED, UNMATCHED_TOPIC
from fixengine.venues.moonbase.joining import Need
from fixengine.venues.moonbase.limits import RateLimits
from fixengine.venues.moonbase.link import Options
from fixengine.venues.moonbase.readings import Readings
from fixengine.venues.moonbase.records import Order, OrderStatus
from fixengine.venues.moonbase.settings import MoonbaseSettings
from fixengine.venues.moonbase.translation import clock_lag, order_report, snapshot

log = logging.getLogger(__name__)

_CANCEL_REFUSALS = {RATE_LIMITED: Refusal.THROTTLED, UNMATCHED_TOPIC: Refusal.NOT_YET}


class MoonbaseAdapter:
    capabilities = Capabilities(client_ids=False, query_size=0, surveys=True)

    def __init__(self, settings: MoonbaseSettings, context: VenueContext) -> None:
        self._settings = settings
        self._context = context
        self._name = context.name
        self._limits = RateLimits(settings.requests_per_minute, settings.joins_per_hour, context.saved, context.save)
        self._is_up = False
        self._down_text = ""
        self._early: list[Report] = []  # heard while other order topics were still being joined
        new_reader = partial(self._new_client, settings.heartbeat_seconds)
        self._readings = Readings(settings, context, self._limits.joins, new_reader, self._report)
        self._failing_cancels: set[int] = set()  # by placement

        trading = self._trading = self._new_client(settings.heartbeat_seconds)
        trading.on_bad_frame = self._bad_frame
        trading.keep_joins_for_cancels(self._joins_for_cancels)
        symbols = dict.fromkeys(context.symbols)
        self._orders = {symbol: trading.orders(symbol, limit=settings.snapshot_orders) for symbol in symbols}
        self._cancel_lines = {symbol: CancelLine() for symbol in symbols}
        self._unsent_cancels: dict[str, dict[int, Ticket]] = {symbol: {} for symbol in symbols}
        for symbol, orders in self._orders.items():
            orders.on_update = partial(self._update, symbol)
            orders.on_lost = partial(self._lost, symbol)
            orders.need = partial(self._need, symbol)
        self._clients = [trading]
        if symbols and settings.chosen_feeds(len(symbols)):
            watching = self._new_client(min(settings.heartbeat_seconds, FEED_HEARTBEAT_SECONDS))
            Feeds(watching, settings, context, self._joins_owed_to_orders)
            self._clients.append(watching)

    def _new_client(self, heartbeat_seconds: float) -> MoonbaseClient:
        settings = self._settings
        options = Options(
            signing=settings.signing,
            ca_file=settings.ca_file,
            heartbeat_seconds=heartbeat_seconds,
            reply_timeout_seconds=settings.reply_timeout_seconds,
            reconnect_seconds=settings.reconnect_seconds,
            max_reconnect_seconds=settings.max_reconnect_seconds,
            max_frame_bytes=settings.frame_limit_bytes,
        )
        key, secret = settings.key.get_secret_value(), settings.secret.get_secret_value()
        return MoonbaseClient(settings.url, key, secret, options, self._limits)

    @property
    def _lag(self) -> int:
        return clock_lag(self._trading.clock_skew_seconds)

    def _need(self, symbol: str) -> Need:
        open_orders = self._context.open_orders
        if not open_orders.exist(symbol):
            return Need.ROUTINE
        return Need.CANCEL if self._unsent_cancels[symbol] or open_orders.await_a_cancel(symbol) else Need.ORDERS

    def _joins_owed_to_orders(self) -> int:
        unjoined = sum(orders.needs_a_join for orders in self._orders.values())
        awaited = (orders.need() is Need.CANCEL for orders in self._orders.values() if not orders.is_joined)
        return unjoined + self._settings.joins_per_hour * (self._trading.is_flapping or any(awaited))

    def _joins_for_cancels(self) -> int:
        """One for each symbol with orders, or for the next order."""
        return self._settings.reconnect_joins(sum(map(self._context.open_orders.exist, self._orders)) or 1)

    async def run(self) -> None:
        if self._orders:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._readings.run())
                for client in self._clients:
                    tasks.create_task(client.run())
        else:
            self._context.report(VenueDown(self._name, "no instrument is listed at this venue"))
        await asyncio.Event().wait()

    async def log_out(self) -> None:
        await asyncio.gather(*(client.close() for client in self._clients))

    async def check(self) -> list[Finding]:
        client = self._new_client(self._settings.heartbeat_seconds)
        return await check_venue(client, self._settings, self._limits, list(self._orders))

    def send(self, instructions: Sequence[Instruction], in_time: Callable[[], bool]) -> None:
        for instruction in instructions:
            match instruction:
                case Place(ticket):
                    self._place(ticket, in_time)
                case Cancel(ticket):
                    self._cancel(ticket)
                case Survey(symbol, urgent) if symbol in self._orders:
                    self._survey(symbol, urgent)

    def _place(self, ticket: Ticket, in_time: Callable[[], bool]) -> None:
        if ticket.symbol not in self._orders:
            self._placed(ticket, NotWritten(f"{ticket.symbol} is not among this venue's symbols"))
        elif not self._is_up:
            self._placed(ticket, NotWritten(self._down_text or "the link to Moonbase is not up yet"))
        else:
            amount = ticket.quantity if ticket.side is Side.BUY else ticket.quantity.copy_negate()
            self._orders[ticket.symbol].submit_limit(amount, ticket.price, partial(self._placed, ticket), in_time)

    def _placed(self, ticket: Ticket, answer: Order | MoonbaseError) -> None:
        match answer:
            case Order():
                self._report(order_report(self._name, answer, self._lag, ticket.id))
            case NotWritten():
                self._context.report(NotSent(self._name, ticket.id, str(answer)))
            case Refused():
                self._report(OrderReport(self._name, ticket.id, word=Word.REJECTED, text=str(answer)))
            case ChannelDied() | LinkLost():
                pass
            case _:
                # The core asks in its own time. A snapshot taken now would be too early to settle it.
                log.warning("%s: the outcome of placement %d is unknown: %s", self._name, ticket.id, answer)

    def _cancel(self, ticket: Ticket) -> None:
        order_id = ticket.venue_order_id or ""
        if ticket.symbol not in self._orders:
            log.error("%s: cannot cancel order %s, as %s is not configured", self._name, order_id, ticket.symbol)
        elif not order_id.isdecimal():
            self._report(CancelRefused(self._name, ticket.id, Refusal.NOT_YET, "Moonbase's id for it is not known"))
        elif (turn := self._cancel_lines[ticket.symbol].enter(order_id)) is not None:
            self._orders[ticket.symbol].submit_cancel(int(order_id), partial(self._cancelled, ticket, turn))

    def _cancelled(self, ticket: Ticket, turn: int, answer: Order | MoonbaseError) -> None:
        self._cancel_lines[ticket.symbol].answered(turn)
        match answer:
            case Order():
                self._failing_cancels.discard(ticket.id)
                self._report(order_report(self._name, answer, self._lag, ticket.id))
            case NotWritten():
                log.info("%s: the cancel of order %s was not sent: %s", self._name, ticket.venue_order_id, answer)
                self._unsent_cancels[ticket.symbol][ticket.id] = ticket
            case Refused():
                # No error of Moonbase's says that the order is still open, so none is final.
                refusal = _CANCEL_REFUSALS.get(answer.type, Refusal.UNSURE)
                self._report(CancelRefused(self._name, ticket.id, refusal, str(answer), ticket.venue_order_id))
            case ChannelDied() | LinkLost():
                pass
            case _ if ticket.id not in self._failing_cancels:
                # The core repeats the cancel, and to doubt each repeat would spend every join.
                self._failing_cancels.add(ticket.id)
                text = f"the outcome of the cancel of order {ticket.venue_order_id} is unknown: {answer}"
                log.warning("%s: %s", self._name, text)
                self._doubt(text)

    def _survey(self, symbol: str, urgent: bool) -> None:
        if not urgent:
            self._readings.on_timer(symbol)
        elif not self._readings.owes_a_snapshot(symbol):
            # On the channel itself: the join ends it, and with it any order that it has yet to act on.
            keep = self._settings.reconnect_joins(len(self._orders))
            if wait := self._limits.joins.wait_seconds(keep):
                log.warning("%s: the orders in %s cannot be read for %.0f s: no join is left", self._name, symbol, wait)
            self._orders[symbol].rejoin(keep)

    def _update(self, symbol: str, update: Update[Order]) -> None:
        if update.is_snapshot:
            self._readings.on_join(snapshot(self._name, symbol, update, self._lag, self._settings))
            unsent, self._unsent_cancels[symbol] = self._unsent_cancels[symbol], {}
            closed = {str(order.id) for order in update.rows if order.status is not OrderStatus.OPEN}
            for ticket in unsent.values():
                if ticket.venue_order_id not in closed:
                    self._cancel(ticket)
            self._review()
        else:
            for order in update.rows:
                self._report(order_report(self._name, order, self._lag))

    def _lost(self, symbol: str, error: MoonbaseError) -> None:
        """Its next join brings what was missed. If that is refused, the core must not think all is well."""
        self._review()
        if self._is_up and self._orders[symbol].obstacle is not None:
            self._context.report(VenueDoubted(self._name, str(error), symbol))

    def _bad_frame(self, fault: BadFrame) -> None:
        self._context.bad_frame(str(fault))
        # Doubting a snapshot would only fetch it again, until no join was left.
        is_elsewhere = fault.topic is not None and not fault.topic.startswith("/orders")
        if not (is_elsewhere or fault.in_snapshot):
            self._doubt(str(fault))

    def _doubt(self, text: str) -> None:
        self._report(VenueDoubted(self._name, text))

    def _report(self, report: Report) -> None:
        if self._is_up:
            self._context.report(report)
        else:
            self._early.append(report)
            if all(orders.obstacle for orders in self._orders.values()):
                self._report_early()

    def _report_early(self) -> None:
        early, self._early = self._early, []
        for report in early:
            self._context.report(report)

    def _review(self) -> None:
        """The venue is up once every order topic has been tried, for as long as any of them can be used."""
        channels = self._orders.values()
        obstacles = [orders.obstacle for orders in channels]
        if all(obstacles):
            self._report_early()
            if self._is_up or str(obstacles[0]) != self._down_text:
                self._is_up, self._down_text = False, str(obstacles[0])
                self._context.report(VenueDown(self._name, self._down_text))
        elif not self._is_up and all(orders.is_joined or orders.obstacle for orders in channels):
            self._is_up, self._down_text = True, ""
            self._context.report(VenueUp(self._name))
            self._report_early()
