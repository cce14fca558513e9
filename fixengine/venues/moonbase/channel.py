"""One topic, kept joined across channel errors and reconnects, within the rate limits."""

import asyncio
import logging
import math
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NoReturn, TypeVar

from msgspec import Raw, Struct

from fixengine.venues.moonbase.errors import BadFrame, ChannelDied, MoonbaseError, NotWritten, OutcomeUnknown, Refused
from fixengine.venues.moonbase.frames import UNMATCHED_TOPIC, Data, Frame, Payload, Unreadable, read, read_rows
from fixengine.venues.moonbase.joining import Need, Retries, Turnstile, slowest_retry_seconds
from fixengine.venues.moonbase.limits import RateLimits
from fixengine.venues.moonbase.link import JOIN, Answer, Link, Options

T = TypeVar("T")
R = TypeVar("R")

# How long after a request a rejoin waits for its reply. Often the rejoin is wanted because that reply is lost.
SETTLE_SECONDS = 2.0
_HELD_POLL_SECONDS = 0.05
_BUDGET_POLL_SECONDS = 1.0
_DELISTED_RETRY_SECONDS = 3_600
_ALREADY_JOINED = re.compile(r"already[ _]joined", re.IGNORECASE)

log = logging.getLogger(__name__)


class Update(Struct, Generic[T], frozen=True):
    """The rows of a join's reply, which replace all that went before, or of a push."""

    rows: tuple[T, ...]
    unreadable: tuple[Unreadable, ...] = ()
    asked_at: float | None = None  # Unix time at which the join was written; None for a push

    @property
    def is_snapshot(self) -> bool:
        return self.asked_at is not None


@dataclass
class Session:
    """What a client shares with its channels."""

    options: Options
    limits: RateLimits
    bad_frame: Callable[[BadFrame], None]
    link: Link | None = None
    fault: MoonbaseError | None = None  # why there is no link; None before the first attempt
    channels: dict[str, "Channel[Any]"] = field(default_factory=dict)  # by topic
    joins_for_cancels: Callable[[], int] = lambda: 0  # what a retry must leave

    def __post_init__(self) -> None:
        longest = slowest_retry_seconds(self.limits.joins, self.options.max_reconnect_seconds)
        self.retry_seconds = self.options.reconnect_seconds, longest
        self.turnstile = Turnstile(*self.retry_seconds)

    @property
    def has_spare_joins(self) -> bool:
        joins = self.limits.joins
        return not joins.wait_seconds(max(self.joins_for_cancels(), joins.limit // 4))

    def wake_the_unjoined(self) -> None:
        for channel in self.channels.values():
            channel.wake_if_unjoined()


@dataclass(eq=False)
class _Request:
    event: str
    payload: Payload
    on_answer: Callable[[Answer], None]
    in_time: Callable[[], bool]
    metered: bool
    settled: asyncio.Event = field(default_factory=asyncio.Event)
    written_at: float = 0.0


class Channel(Generic[T]):
    """Get one from `MoonbaseClient`. Set its three attributes before the next `await`.

    `on_update` gets each snapshot and push in order. `on_lost` is told whenever the channel is lost or cannot
    be joined; if that was not its first join, pushes may have been missed until the next snapshot.
    `joins_to_keep` says how many of the hour's joins this channel must leave to others.

    Beyond those, it offers `topic`, `is_joined`, `obstacle`, `snapshot` and `rejoin`. The rest is for the client.
    """

    def __init__(self, session: Session, topic: str, row: type[T], parameters: Callable[[], Payload] = dict) -> None:
        self.topic = topic
        self.on_update: Callable[[Update[T]], None] = lambda update: None
        self.on_lost: Callable[[MoonbaseError], None] = lambda error: None
        self.joins_to_keep: Callable[[], int] = lambda: 0
        self.need: Callable[[], Need] = lambda: Need.ROUTINE
        self._session = session
        self._row = row
        self._parameters = parameters
        self._join_ref: str | None = None  # of the latest join, answered or not
        self._joined_at: float | None = None
        self._join_fault: MoonbaseError | None = None
        self._rejoin_keeping: int | None = None
        self._holding = False
        self._retries = Retries(*session.retry_seconds)
        self._changed = asyncio.Event()
        self._snapshot: Update[T] | None = None
        self._waiters: list[asyncio.Future[Update[T]]] = []
        self._held: list[_Request] = []
        self._held_timer: asyncio.TimerHandle | None = None
        self._in_flight: set[_Request] = set()

    @property
    def is_joined(self) -> bool:
        return self._session.link is not None and self._joined_at is not None

    @property
    def needs_a_join(self) -> bool:
        return self._join_ref is None

    @property
    def is_joining(self) -> bool:
        return self._join_ref is not None and self._joined_at is None

    @property
    def awaits_a_metered_reply(self) -> bool:
        return any(request.metered for request in self._in_flight)

    @property
    def obstacle(self) -> MoonbaseError | None:
        """Why requests are refused. None if the channel is joined, or may well be in a moment."""
        return self._session.fault or self._join_fault

    async def snapshot(self) -> Update[T]:
        """What the latest join gave, waiting for one that is due. Raises what stands in its way."""
        if self.obstacle is not None:
            raise self.obstacle.with_traceback(None)
        if self._snapshot is not None and self.is_joined and self._rejoin_keeping is None:
            return self._snapshot
        self._waiters.append(asyncio.get_running_loop().create_future())
        return await self._waiters[-1]

    def rejoin(self, keep: int = 0) -> None:
        """Get a fresh snapshot, as soon as that leaves `keep` joins. A join that is on its way will do."""
        if self.is_joined:
            self._rejoin_keeping = keep if self._rejoin_keeping is None else min(keep, self._rejoin_keeping)
            self._changed.set()

    # Joining

    def wake_if_unjoined(self) -> None:
        if self.needs_a_join:
            self._changed.set()

    async def keep_joined(self, link: Link) -> NoReturn:
        while True:
            self._changed.clear()
            if not self.is_joined:
                if (wait := self._seconds_to_its_turn()) > 0:
                    await self._pause(min(wait, _BUDGET_POLL_SECONDS))
                else:
                    await self._join(link)
            elif self._rejoin_keeping is None:
                await self._changed.wait()
            elif (wait := self._session.limits.joins.wait_seconds(self._rejoin_keeping)) > 0:
                self._release_held()
                await self._pause(min(wait, _BUDGET_POLL_SECONDS))
            elif not self._holding:
                # A join ends the channel before it, and any reply that it owes. First outwait the slow
                # replies with orders still flowing, then hold new orders for the few that are left.
                await self.settle()
                self._holding = True
                await self.settle()
            else:
                await self._join(link)

    def _seconds_to_its_turn(self) -> float:
        session, need = self._session, self.need()
        if (wait := self._retries.wait_seconds(need, has_spare=session.has_spare_joins)) > 0:
            return wait
        if (wait := self._seconds_to_a_join(need)) > 0:
            if self._join_fault is None:
                due = f"; the next is in {math.ceil(wait)} s" if math.isfinite(wait) else ": cancels come first"
                self._lose(NotWritten(f"no join is left for {self.topic} of {session.limits.joins.limit} an hour{due}"))
            return wait
        if session.turnstile.is_proving and self._join_fault is None:
            self._lose(NotWritten(f"{self.topic} is joined once another topic's join has lasted"))
        if any(other._goes_before(need) for other in session.channels.values()):
            return math.inf
        has_spare = not session.limits.joins.wait_seconds(session.joins_for_cancels())
        return session.turnstile.wait_seconds(need, has_spare=has_spare)

    def _seconds_to_a_join(self, need: Need) -> float:
        if self._retries.is_owed_a_try(need):
            return 0
        session = self._session
        if need is Need.CANCEL:
            others = sum(other.need() is Need.ORDERS for other in session.channels.values())
            return session.limits.joins.wait_seconds(min(others, session.joins_for_cancels()))
        is_a_retry = self._retries.is_failing or not session.turnstile.is_trusted
        return session.limits.joins.wait_seconds(self.joins_to_keep() + session.joins_for_cancels() * is_a_retry)

    def _goes_before(self, other: Need) -> bool:
        need = self.need() if self.needs_a_join else Need.ROUTINE
        is_due = need > other and self._retries.wait_seconds(need, has_spare=self._session.has_spare_joins) <= 0
        return is_due and not self._seconds_to_a_join(need)

    async def _pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._changed.wait()

    async def settle(self) -> None:
        """Wait for the replies that are owed now, each until it is `SETTLE_SECONDS` late."""
        for request in list(self._in_flight):
            with suppress(TimeoutError):
                async with asyncio.timeout(request.written_at + SETTLE_SECONDS - time.monotonic()):
                    await request.settled.wait()

    async def _join(self, link: Link) -> None:
        asked_at = time.time()

        def on_answer(answer: Answer) -> None:
            if ref == self._join_ref:
                self._join_answered(answer, asked_at)

        try:
            ref = link.write(self.topic, JOIN, self._parameters(), None, on_answer)
        except NotWritten as error:
            link.abort(str(error))
            await self._pause(_BUDGET_POLL_SECONDS)
            return
        self._join_ref, self._joined_at, self._rejoin_keeping = ref, None, None
        session = self._session
        session.limits.joins.spend()
        session.limits.save()
        session.turnstile.on_join(self.need())
        self._retries.on_join(self.need())
        session.wake_the_unjoined()
        timeout = session.options.reply_timeout_seconds
        await self._pause(timeout)
        if ref == self._join_ref and not self.is_joined:
            self._join_ended()
            if paused_seconds := session.limits.joins.paused_seconds:  # by a refusal that named no request
                self._retries.on_rate_limited(paused_seconds)
            else:
                self._retries.on_unanswered()
            self._lose(OutcomeUnknown(f"Moonbase did not answer the join of {self.topic} within {timeout:g} s"))

    def _join_ended(self) -> None:
        self._session.turnstile.on_join_ended()
        self._session.wake_the_unjoined()

    def _join_refused(self, error: MoonbaseError) -> None:
        if self._session.link is not None and _ALREADY_JOINED.search(str(error)):
            # Older Phoenix keeps the first join, and only a new socket ends that.
            self._session.link.abort(f"Moonbase refused a second join of {self.topic}")
        elif isinstance(error, Refused):
            self._back_off_after(error)
            text = f"Moonbase refused the join of {self.topic}: {error}"
            self._lose(Refused(error.type, text, error.retry_after_seconds))
        else:
            self._retries.on_refused()
            self._lose(OutcomeUnknown(f"the join of {self.topic} failed: {error}"))

    def _back_off_after(self, error: Refused) -> None:
        if error.retry_after_seconds is None:
            self._retries.on_refused(_DELISTED_RETRY_SECONDS if error.type == "invalid_symbol" else 0)
        else:
            self._session.limits.joins.refused(error.retry_after_seconds)
            self._session.limits.save()
            self._retries.on_rate_limited(error.retry_after_seconds)

    def _join_answered(self, answer: Answer, asked_at: float) -> None:
        self._join_ended()
        if isinstance(answer, MoonbaseError):
            self._join_refused(answer)
            return
        self._retries.on_joined()
        try:
            rows, unreadable = read_rows(self._row, self._snapshot_rows(answer))
        except BadFrame as fault:
            # The join itself succeeded, so orders can still be cancelled.
            rows, unreadable = (), (Unreadable(None, str(fault)),)
        self._joined_at, self._join_fault = time.monotonic(), None
        self._snapshot = Update(rows, unreadable, asked_at)
        self._changed.set()
        for waiter in self._take_waiters():
            waiter.set_result(self._snapshot)
        try:
            self._deliver(self._snapshot)
        finally:
            self._release_held()

    def _snapshot_rows(self, response: Raw) -> list[Raw]:
        return read(list[Raw], response)

    def _take_waiters(self) -> list[asyncio.Future[Update[T]]]:
        waiters, self._waiters = self._waiters, []
        return [waiter for waiter in waiters if not waiter.done()]

    # Losing

    @property
    def _joined_seconds(self) -> float:
        return 0 if self._joined_at is None else time.monotonic() - self._joined_at

    def _die(self, error: ChannelDied) -> None:
        self._join_ended()
        self._session.turnstile.on_death()
        self._retries.on_died(self._joined_seconds)
        self._lose(error)

    def _lose(self, error: MoonbaseError) -> None:
        # After a mere death, requests wait for the rejoin.
        self._join_fault = None if self.is_joined else error
        log.warning("%s", error)
        self._end_join(error)

    def link_lost(self, error: MoonbaseError) -> None:
        self._retries.on_link_lost(self._joined_seconds)
        self._join_fault = self._join_fault if self._retries.was_refused else None
        self._end_join(error)

    def _end_join(self, error: MoonbaseError) -> None:
        self._join_ref = self._joined_at = self._rejoin_keeping = None
        self._changed.set()
        try:
            self.on_lost(error)
        except Exception:
            log.exception("`on_lost` of %s failed", self.topic)
        unknown = error if isinstance(error, OutcomeUnknown) else ChannelDied(str(error))
        in_flight, self._in_flight = self._in_flight, set()
        for request in in_flight:
            request.settled.set()
            request.on_answer(unknown)
        if self.obstacle is not None:
            for waiter in self._take_waiters():
                waiter.set_exception(error)
        self._release_held()

    # Pushes

    def receive(self, frame: Frame) -> None:
        if frame.event in ("upsert", "insert"):
            try:
                rows = read(Data[list[Raw]], frame.payload).data
            except BadFrame as fault:
                raise BadFrame(f"an update of {self.topic} could not be read: {fault}", self.topic) from None
            self._deliver(Update(*read_rows(self._row, rows)))
        elif frame.event in ("phx_error", "phx_close"):
            # Phoenix names the join in `ref`, and its first serializer leaves `join_ref` out.
            join_ref = frame.join_ref or frame.ref
            if self.is_joined if join_ref is None else str(join_ref) == self._join_ref:
                self._die(ChannelDied(f"Moonbase ended the channel {self.topic} with {frame.event}"))
        else:
            raise BadFrame(f"{self.topic} sent the unknown event {str(frame.event)[:40]!r}", self.topic)

    def _deliver(self, update: Update[T]) -> None:
        self.on_update(update)
        if update.unreadable:
            text = f"{len(update.unreadable)} row(s) of {self.topic} could not be read: {update.unreadable[0].text}"
            self._session.bad_frame(BadFrame(text, self.topic, in_snapshot=update.is_snapshot))

    # Requests

    def _submit(
        self,
        event: str,
        payload: Payload,
        shape: type[R],
        on_answer: Callable[[R | MoonbaseError], None],
        in_time: Callable[[], bool] | None = None,
        *,
        metered: bool = True,
    ) -> _Request:
        """Write it now, or after a join that is under way if `in_time` still holds then.

        `on_answer` may get `ChannelDied`, and later the reply after all.
        """
        deadline = time.monotonic() + self._session.options.reply_timeout_seconds
        typed = partial(self._read_answer, event, shape, on_answer)
        request = _Request(event, payload, typed, in_time or (lambda: time.monotonic() < deadline), metered)
        self._offer(request)
        return request

    async def _ask(self, event: str, payload: Payload, shape: type[R], *, metered: bool = True) -> R:
        result: asyncio.Future[R | MoonbaseError] = asyncio.get_running_loop().create_future()

        def on_answer(answer: R | MoonbaseError) -> None:
            if not result.done():
                result.set_result(answer)

        # A caller that has given up leaves the future done, so its request is never written afterwards.
        request = self._submit(event, payload, shape, on_answer, lambda: not result.done(), metered=metered)
        timeout = self._session.options.reply_timeout_seconds
        try:
            async with asyncio.timeout(timeout):
                answer = await result
        except TimeoutError:
            if not request.written_at:
                raise NotWritten(f"{self.topic} was not joined within {timeout:g} s") from None
            raise OutcomeUnknown(f"Moonbase did not answer `{event}` within {timeout:g} s") from None
        if isinstance(answer, MoonbaseError):
            raise answer
        return answer

    def _read_answer(
        self, event: str, shape: type[R], on_answer: Callable[[R | MoonbaseError], None], answer: Answer
    ) -> None:
        try:
            typed = answer if isinstance(answer, MoonbaseError) else read(shape, answer)
        except BadFrame as fault:
            text = f"the reply to `{event}` on {self.topic} could not be read: {fault}"
            self._session.bad_frame(BadFrame(text, self.topic))
            typed = OutcomeUnknown(text)
        on_answer(typed)

    def _offer(self, request: _Request) -> None:
        link, requests = self._session.link, self._session.limits.requests
        try:
            if self.obstacle is not None:
                raise NotWritten(str(self.obstacle))
            if request.metered and (wait := requests.wait_seconds()):
                raise NotWritten(
                    f"Moonbase's limit of {requests.limit} requests a minute is reached for {math.ceil(wait)} s"
                )
            if not request.in_time():
                raise NotWritten("it could not be written to Moonbase in time")
            if link is None or not self.is_joined or self._holding:
                self._hold(request)
                return
            # Cancels and heartbeats may queue, or a kill of thousands of orders would lose most, and then the link.
            if request.metered and link.is_backed_up:
                raise NotWritten("Moonbase is not reading what we send")
            on_answer = partial(self._answered, request, self._join_ref)
            link.write(self.topic, request.event, request.payload, self._join_ref, on_answer)
        except NotWritten as error:
            request.on_answer(error)
            return
        if request.metered:
            requests.spend()
        request.written_at = time.monotonic()
        self._in_flight.add(request)

    def _answered(self, request: _Request, join_ref: str | None, answer: Answer) -> None:
        self._in_flight.discard(request)
        request.settled.set()
        if isinstance(answer, Refused) and answer.retry_after_seconds is not None and request.metered:
            self._session.limits.requests.refused(answer.retry_after_seconds)
        request.on_answer(answer)
        if isinstance(answer, Refused) and answer.type == UNMATCHED_TOPIC and join_ref == self._join_ref:
            self._die(ChannelDied(f"Moonbase no longer knows the channel {self.topic}"))

    def _hold(self, request: _Request) -> None:
        self._held.append(request)
        if self._held_timer is None:
            self._held_timer = asyncio.get_running_loop().call_later(_HELD_POLL_SECONDS, self._offer_held)

    def _release_held(self) -> None:
        self._holding = False
        self._offer_held()

    def _offer_held(self) -> None:
        if self._held_timer is not None:
            self._held_timer.cancel()
        held, self._held, self._held_timer = self._held, [], None
        for request in held:
            self._offer(request)
