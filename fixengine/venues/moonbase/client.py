"""A typed client of Moonbase's WebSocket API. It needs no engine.

async with MoonbaseClient(url, key, secret) as client:
    orders = client.orders("BTC:USD")
    orders.on_update = print
    order = await orders.place(Decimal("0.5"), limit_price=Decimal("7000"))
    await orders.cancel(order.id)
"""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar

from fixengine.venues.moonbase.channel import Channel, Session, Update
from fixengine.venues.moonbase.errors import (
    AuthenticationFailed,
    BadFrame,
    ChannelDied,
    ConnectFailed,
    LinkLost,
    MoonbaseError,
    NotWritten,
    OutcomeUnknown,
    Refused,
)
from fixengine.venues.moonbase.frames import Frame, Payload, Unreadable, is_error, read_reply
from fixengine.venues.moonbase.joining import Need
from fixengine.venues.moonbase.limits import Backoff, RateLimits
from fixengine.venues.moonbase.link import SOCKET_TOPIC, Link, Options
from fixengine.venues.moonbase.records import (
    Balance,
    Candle,
    CandlePage,
    Deposit,
    DepositAddress,
    Level,
    Order,
    OrderStatus,
    Position,
    Ticker,
    Trade,
    Withdrawal,
)
from fixengine.venues.moonbase.signing import Signing, check_url
from fixengine.venues.moonbase.topics import Candles, Deposits, Orders, Positions, Withdrawals, candle_range

__all__ = [
    "AuthenticationFailed",
    "BadFrame",
    "Balance",
    "Candle",
    "CandlePage",
    "Candles",
    "Channel",
    "ChannelDied",
    "ConnectFailed",
    "Deposit",
    "DepositAddress",
    "Deposits",
    "Level",
    "LinkLost",
    "MoonbaseClient",
    "MoonbaseError",
    "NotWritten",
    "Options",
    "Order",
    "OrderStatus",
    "Orders",
    "OutcomeUnknown",
    "Position",
    "Positions",
    "RateLimits",
    "Refused",
    "Signing",
    "Ticker",
    "Trade",
    "Unreadable",
    "Update",
    "Withdrawal",
    "Withdrawals",
]

C = TypeVar("C", bound=Channel[Any])

_CANCEL_RECONNECT_SECONDS = 5.0  # the longest wait between two sockets while a cancel is waiting

log = logging.getLogger(__name__)


class MoonbaseClient:
    """One socket, reopened with back-off. Each channel is opened once, and is kept joined from then on.

    Use it with `async with`, which raises `ConnectFailed` if the first attempt fails, or await `run`.
    """

    def __init__(
        self, url: str, key: str, secret: str, options: Options | None = None, limits: RateLimits | None = None
    ) -> None:
        self.on_bad_frame: Callable[[BadFrame], None] = lambda fault: log.warning("Moonbase: %s", fault)
        self.on_heartbeat: Callable[[], None] = lambda: None
        self.bad_frames = 0
        self._url, self._key, self._secret = check_url(url), key, secret
        self._session = Session(options or Options(), limits or RateLimits(), self._bad_frame)
        self._channels = self._session.channels
        self._link_tasks: list[asyncio.Task[Any]] = []
        self._running: asyncio.Task[None] | None = None
        self._closed = asyncio.Event()

    @property
    def clock_skew_seconds(self) -> float | None:
        """How far the venue's clock is ahead of ours, if it said when the socket opened."""
        return self._session.link.clock_skew_seconds if self._session.link else None

    @property
    def is_flapping(self) -> bool:
        """Whether its sockets or channels have been dying as soon as they are joined."""
        return self._session.turnstile.is_flapping

    def keep_joins_for_cancels(self, count: Callable[[], int]) -> None:
        """A join that may well be wasted leaves this many of the hour's."""
        self._session.joins_for_cancels = count

    def tickers(self, symbols: Sequence[str] = ()) -> Channel[Ticker]:
        """No symbols means all."""
        return self._keep(Channel(self._session, "/tickers", Ticker, _given(symbols=list(symbols))))

    def trades(self, symbol: str) -> Channel[Trade]:
        return self._keep(Channel(self._session, f"/trades/{symbol}", Trade))

    def candles(self, symbol: str, *, resolution_seconds: int = 60, history_seconds: int = 3_600) -> Candles:
        def recent() -> Payload:
            now = int(time.time())
            return candle_range(now - history_seconds, now, resolution_seconds)

        return self._keep(Candles(self._session, f"/candles/{symbol}", Candle, recent))

    def order_book(self, symbol: str, *, limit: int | None = None) -> Channel[Level]:
        return self._keep(Channel(self._session, f"/orderbooks/{symbol}", Level, _given(limit=limit)))

    def orders(self, symbol: str, *, status: str | None = None, limit: int | None = None) -> Orders:
        return self._keep(Orders(self._session, f"/orders/{symbol}", Order, _given(status=status, limit=limit)))

    def balances(self) -> Channel[Balance]:
        return self._keep(Channel(self._session, "/balances/", Balance))

    def positions(self) -> Positions:
        return self._keep(Positions(self._session, "/positions/", Position))

    def deposits(self, *, asset: str | None = None, limit: int | None = None) -> Deposits:
        return self._keep(Deposits(self._session, "/deposits/", Deposit, _given(asset=asset, limit=limit)))

    def withdrawals(self, *, asset: str | None = None, limit: int | None = None) -> Withdrawals:
        return self._keep(Withdrawals(self._session, "/withdrawals/", Withdrawal, _given(asset=asset, limit=limit)))

    def _keep(self, channel: C) -> C:
        if channel.topic in self._channels:
            raise ValueError(f"{channel.topic} is already open on this client")
        self._channels[channel.topic] = channel
        if self._session.link is not None:
            self._start(self._session.link, channel.keep_joined(self._session.link))
        return channel

    async def __aenter__(self) -> Self:
        link = await self._open()
        self._running = asyncio.create_task(self._run(link))
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._running is not None
        try:
            await self.close()
        finally:
            self._running.cancel()
            await asyncio.wait([self._running])
        if not self._running.cancelled():
            self._running.result()

    async def run(self) -> None:
        """Connect and reconnect until `close`, or until cancelled."""
        await self._run(None)

    async def close(self) -> None:
        """Refuse new requests, wait briefly for the replies that are owed, and close the socket."""
        self._closed.set()
        self._session.fault = NotWritten("the Moonbase client is closed")
        await asyncio.gather(*(channel.settle() for channel in self._channels.values()))
        if self._session.link is not None:
            await self._session.link.close()

    async def _open(self) -> Link:
        link = await Link.open(self._url, self._key, self._secret, self._session.options)
        if self._closed.is_set():
            link.abort("closed")
            raise ConnectFailed("the Moonbase client is closed")
        self._session.link, self._session.fault = link, None
        self._session.turnstile.on_open()
        self._start(link, link.beat(self._on_heartbeat, at_once=self._session.turnstile.is_suspect))
        for channel in self._channels.values():
            self._start(link, channel.keep_joined(link))
        return link

    def _on_heartbeat(self) -> None:
        self._session.turnstile.on_heartbeat()
        self._session.wake_the_unjoined()
        self.on_heartbeat()

    def _start(self, link: Link, work: Coroutine[None, None, object]) -> None:
        def on_done(task: asyncio.Task[object]) -> None:
            # A link with no heartbeat, or with a channel that nobody rejoins, must not look healthy.
            if not task.cancelled():
                log.error("the Moonbase client failed", exc_info=task.exception())
                link.abort("the Moonbase client failed; see the log")

        self._link_tasks.append(task := asyncio.create_task(work))
        task.add_done_callback(on_done)

    async def _run(self, link: Link | None) -> None:
        options = self._session.options
        backoff = Backoff(options.reconnect_seconds, options.max_reconnect_seconds)
        while link is not None or not self._closed.is_set():
            lasted = 0.0
            fault: MoonbaseError = LinkLost("the Moonbase client stopped")
            try:
                link = link or await self._open()
                opened_at = time.monotonic()
                fault = await link.receive(partial(self._receive, link), self._bad_frame)
                lasted = time.monotonic() - opened_at
            except ConnectFailed as error:
                fault = error
            finally:
                self._drop_link(fault)
            link = None
            if not self._closed.is_set():
                log.warning("%s", fault)
            await self._rest(backoff.after(lasted))

    async def _rest(self, seconds: float) -> None:
        while seconds > 0:
            with suppress(TimeoutError):
                async with asyncio.timeout(min(seconds, _CANCEL_RECONNECT_SECONDS)):
                    await self._closed.wait()
            seconds -= _CANCEL_RECONNECT_SECONDS
            if any(channel.need() is Need.CANCEL for channel in self._channels.values()):
                return

    def _drop_link(self, fault: MoonbaseError) -> None:
        if self._session.link is not None:
            self._session.link.abort(str(fault))
        self._session.link, self._session.fault = None, fault
        self._session.turnstile.on_death()
        while self._link_tasks:
            self._link_tasks.pop().cancel()
        for channel in list(self._channels.values()):
            channel.link_lost(fault)

    def _receive(self, link: Link, frame: Frame) -> None:
        if frame.event == "phx_reply" or is_error(frame):
            error = read_reply(frame, link.redact)
            if isinstance(error, Refused) and error.retry_after_seconds is not None:
                has_requested = any(channel.awaits_a_metered_reply for channel in self._channels.values())
                self._pause_for(error.retry_after_seconds, has_requested)
                topic = frame.topic or (None if has_requested else SOCKET_TOPIC)
                raise BadFrame(f"the error {error} names no request", topic)
            what = f"the error {error}" if isinstance(error, MoonbaseError) else "a reply"
            raise BadFrame(f"{what} names no request", frame.topic)
        if frame.topic is None:
            raise BadFrame("a frame has no topic")
        if frame.topic not in self._channels:
            raise BadFrame(f"a frame came for {frame.topic[:100]!r}, which we have not joined", frame.topic)
        self._channels[frame.topic].receive(frame)

    def _pause_for(self, seconds: float, has_requested: bool) -> None:
        """Nothing says which limit it was, so it goes by what this socket has asked."""
        channels, limits = self._channels.values(), self._session.limits
        if has_requested or any(isinstance(channel, Orders) and channel.is_joined for channel in channels):
            limits.requests.pause(seconds)
        if not has_requested or any(channel.is_joining for channel in channels):
            limits.joins.pause(seconds)

    def _bad_frame(self, fault: BadFrame) -> None:
        self.bad_frames += 1
        try:
            self.on_bad_frame(fault)
        except Exception:
            log.exception("`on_bad_frame` failed")


def _given(**parameters: object) -> Callable[[], Payload]:
    return lambda: {name: value for name, value in parameters.items() if value is not None}
