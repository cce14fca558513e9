"""The one FIX initiator: a QuickFIX session behind a tunnel, which logs on, keeps its hours and reconnects."""

import asyncio
import logging
import re
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from typing import Protocol

from fixengine.fix import tags
from fixengine.fix.cfg import InitiatorSettings
from fixengine.fix.framing import Frame, Garbled, Refused
from fixengine.fix.hours import period_of
from fixengine.fix.session import Session, initiator_settings
from fixengine.fix.tags import MsgType
from fixengine.fix.tunnel import Tunnel
from fixengine.fix.values import Fields
from fixengine.settings import Address
from fixengine.venues.fix.dialect import Dialect
from fixengine.venues.fix.numbers import KeptNumbers
from fixengine.venues.interface import Finding
from fixengine.venues.sockets import DEADLINE_OPTIONS

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 1_048_576
FRAMES_PER_TURN = 5_000  # far more than a desk's, so that under overload new orders wait, and not reports

_TICK_SECONDS = 0.25
_GAP_SECONDS, _KEPT_GAP_SECONDS = 3, 15  # with no progress. A venue that replays may have to look the messages up
_ECHO_SECONDS, _MOST_ECHO_SECONDS = 1, 10
_FIRST_RETRY_SECONDS = 0.25
_FIRST_RETRY_AFTER_REFUSAL_SECONDS = 1
_LAST_RETRY_AFTER_REFUSAL_SECONDS = 60  # a venue may ban an address that errs too often
_SESSION_IN_USE = re.compile(r"already[ _](?:logged|connected|active|in[ _]use)", re.IGNORECASE)
_OUT_OF_STEP = re.compile(r"seq.*(too low|lower|expect)|expect.*seq", re.IGNORECASE)
_WE_LEFT = "we logged out"
_IN_STEP = "in-step"  # a TestReqID(112)


class Conversation(Protocol):
    def on_up(self) -> None:
        """Logged on, and whatever was missed has been replayed."""

    def on_down(self, problem: str) -> None: ...

    def on_message(self, frame: Frame) -> None:
        """An application message, or a Reject."""

    def on_doubt(self, cause: str, *, is_lost: bool) -> None:
        """A message may have been missed. If `is_lost`, no resend will bring it."""

    def on_bad_frame(self, cause: str) -> None: ...

    def on_renumbered(self) -> None:
        """The numbers of what we have sent no longer name those messages."""


class Initiator:
    def __init__(
        self,
        name: str,
        cfg: InitiatorSettings,
        dialect: Dialect,
        conversation: Conversation,
        numbers: KeptNumbers | None,
    ) -> None:
        """With no `numbers`, each Logon starts the sequence again."""
        self.is_up = False
        self.heard_at = 0.0
        self._name, self._cfg, self._dialect, self._conversation = name, cfg, dialect, conversation
        self._numbers = numbers
        self.session = Session(name, self, cfg.ids, initiator_settings(cfg.application_version))
        self.session.add_to_header(cfg.header)
        self.session.hide({tag: value for tag, value in dialect.credentials.items() if tag != tags.USERNAME})
        self._tunnel: Tunnel | None = None
        self._period: int | None = None
        self._changed = asyncio.Event()  # it has logged on, or the connection has ended
        self._was_reset = asyncio.Event()
        self._ended_because = ""
        self._leaving = False
        self._out_of_step = f"the sequence numbers are out of step: see `fixengine reset-session {name}`"

    @property
    def is_backed_up(self) -> bool:
        return self._tunnel is not None and self._tunnel.backlog_bytes > 0

    def can_send(self, messages: int) -> bool:
        has_room = self._numbers is None or self._numbers.has_room(messages)
        return self.is_up and self.session.logged_on and not self.session.is_leaving and has_room

    async def run(self) -> None:
        delay, self._leaving = 0.0, False
        for address in cycle(self._cfg.addresses):
            self._was_reset.clear()
            try:
                problem, refused = await self._log_on(address)
                if not problem:
                    log.info("logged on to %s at %s", self._name, address)
                    began = time.monotonic()
                    await self._stay_logged_on()
                    problem = self._ended_because
                    delay = 0 if time.monotonic() - began > 1 else delay
            finally:
                self.drop("it was closed")
            if self._leaving:
                await asyncio.Future()
            if refused:
                delay = min(max(delay * 2, _FIRST_RETRY_AFTER_REFUSAL_SECONDS), _LAST_RETRY_AFTER_REFUSAL_SECONDS)
            else:
                delay = min(max(delay * 2, _FIRST_RETRY_SECONDS), self._cfg.reconnect_seconds)
            log.warning("%s: %s; trying again in %g s", self._name, problem, delay)
            self._conversation.on_down(problem)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._was_reset.wait(), delay)
                delay = 0
                await asyncio.sleep(_FIRST_RETRY_SECONDS)  # for the venue to see the old connection go

    async def log_out(self) -> None:
        self._leaving = True
        await self._take_leave("")

    async def check(self) -> list[Finding]:
        findings = []
        self.leave_reports_unread()
        for address in self._cfg.addresses:
            try:
                problem, _ = await self._log_on(address)
                findings.append(Finding(not problem, problem or f"logged on over FIX at {address}"))
                await self._take_leave("")
            finally:
                self.drop("it was closed")
        return findings

    def leave_reports_unread(self) -> None:
        if self._numbers is not None:
            self._numbers.leaves_reports_unread = True

    def reset_numbers(self, next_in: int | None, next_out: int | None) -> None:
        assert self._numbers is not None
        self.drop("its sequence numbers were reset")
        self._numbers.reset(next_in, next_out)
        self._was_reset.set()

    def ask_for_a_heartbeat(self, test_id: str = _IN_STEP) -> None:
        if self.session.logged_on:
            self.session.send({tags.MSG_TYPE: MsgType.TEST_REQUEST, tags.TEST_REQ_ID: test_id})
            self.flush()

    def flush(self) -> None:
        if self._tunnel is None:
            return
        self.session.flush(self._tunnel.write)
        if self._numbers is not None:
            self._numbers.note(self.session.next_in, self.session.next_out)
        if self.session.ended:
            self._tunnel.close()
            self.drop("it stopped answering")

    def drop(self, cause: str) -> None:
        """With whatever has not been written."""
        if self._tunnel is None:
            return
        self._tunnel.abort()
        self._tunnel, self.is_up = None, False
        if self._numbers is not None:
            self._numbers.note(self.session.next_in, self.session.next_out)
            self._numbers.release()
        self.session.disconnect()
        self._conversation.on_renumbered()
        self._ended_because = self._ended_because or cause
        self._changed.set()

    # The tunnel's reader.

    def on_frame(self, frame: Frame) -> None:
        self.heard_at = time.monotonic()
        try:
            self.session.receive(frame)
        except Garbled as garbled:
            self.on_garbled(str(garbled))
        except Refused as refused:
            self.on_refused(str(refused))
        if frame.fields[tags.MSG_TYPE] in MsgType.ADMIN or self.session.has_output:
            self.flush()
        elif self._numbers is not None and self._tunnel is not None:
            self._numbers.note(self.session.next_in, self._numbers.next_out)

    def on_garbled(self, cause: str) -> None:
        self._conversation.on_bad_frame(cause)
        self._conversation.on_doubt(cause, is_lost=False)
        if self._numbers is not None:
            self.ask_for_a_heartbeat()  # its number shows the gap, so that the message is replayed

    def on_refused(self, cause: str) -> None:
        self._conversation.on_bad_frame(cause)
        self.drop(cause)

    def on_closed(self) -> None:
        self.drop("it closed the connection")

    def on_room(self) -> None:
        pass

    # The session's listener.

    def on_logon(self) -> None:
        self._changed.set()
        if self._numbers is None:
            self._come_up()

    def on_message(self, frame: Frame) -> None:
        if frame.problem:
            self._conversation.on_bad_frame(frame.problem)
            self._conversation.on_doubt(frame.problem, is_lost=True)
        self._conversation.on_message(frame)

    def on_admin(self, fields: Fields) -> None:
        kind = fields[tags.MSG_TYPE]
        if kind == MsgType.REJECT:
            self._conversation.on_message(Frame(fields, ""))
        elif kind == MsgType.LOGOUT:
            self._ended_because = f"it logged us out: {fields.get(tags.TEXT, '')[:256] or 'it gave no reason'}"
        elif kind == MsgType.LOGON and self._numbers is not None:
            self._numbers.on_logon(was_reset=self._numbers.must_reset or fields.get(tags.RESET_SEQ_NUM_FLAG) == "Y")
        elif kind == MsgType.HEARTBEAT and fields.get(tags.TEST_REQ_ID) == _IN_STEP and not self.is_up:
            self._come_up()
        elif kind == MsgType.SEQUENCE_RESET and fields.get(tags.GAP_FILL_FLAG) != "Y":
            self._conversation.on_doubt("messages were skipped", is_lost=True)
        elif kind in (MsgType.SEQUENCE_RESET, MsgType.RESEND_REQUEST) and self.is_up:
            self._conversation.on_doubt("messages were skipped", is_lost=False)

    def on_admin_sent(self, fields: Fields) -> None:
        kind, text = fields[tags.MSG_TYPE], fields.get(tags.TEXT, "")[:256]
        if kind == MsgType.REJECT:
            cause = f"we rejected its message {fields.get(tags.REF_SEQ_NUM)}: {text}"
            self._conversation.on_bad_frame(cause)
            self._conversation.on_doubt(cause, is_lost=True)
        elif kind == MsgType.SEQUENCE_RESET:
            self._conversation.on_renumbered()  # a gap fill bears an order's number
            if not self.is_up and self.session.logged_on:  # it has covered our TestRequest too
                self.session.send({tags.MSG_TYPE: MsgType.TEST_REQUEST, tags.TEST_REQ_ID: _IN_STEP})
        elif kind == MsgType.LOGOUT and text:
            self._ended_because = f"{_WE_LEFT}: {text}"

    def _come_up(self) -> None:
        self.is_up = True
        self._changed.set()
        self._conversation.on_up()
        if self._numbers is not None and self._numbers.take_breakage():
            self._conversation.on_doubt("the sequence has started again, so nothing older is replayed", is_lost=True)

    async def _log_on(self, address: Address) -> tuple[str, bool]:
        """Returns what went wrong, if anything, and whether that was the venue's refusal."""
        cfg, numbers, now = self._cfg, self._numbers, time.time()
        self._period = period_of(cfg.schedule, now)
        if self._period is None:
            return "it is outside the session's hours", False
        tunnel = Tunnel(self, MAX_MESSAGE_BYTES, FRAMES_PER_TURN)
        if numbers is not None:
            await numbers.prepare(cfg.schedule, now)
        try:
            problem = self._out_of_step if numbers and numbers.are_ahead else await self._connect(tunnel, address)
        finally:
            if numbers is not None and tunnel.peer == "?":
                numbers.release()
        if problem or self._was_reset.is_set():
            tunnel.abort()
            return problem or "its sequence numbers were reset", False
        self._tunnel, self._ended_because = tunnel, ""
        if numbers is not None:
            self.session.restore(numbers.next_in, numbers.next_out)
        resets = numbers is None or numbers.must_reset
        self.session.log_on(self._dialect.logon, cfg.heartbeat_seconds, cfg.logon_timeout_seconds, resets=resets)
        self.flush()
        await self._tick_while(lambda: not self.session.logged_on)
        return ("", False) if self.session.logged_on else self._why_it_was_refused()

    async def _connect(self, tunnel: Tunnel, address: Address) -> str:
        tls = self._cfg.tls
        server_name = (self._cfg.server_name or address.host) if tls else None
        try:
            async with asyncio.timeout(self._cfg.logon_timeout_seconds):
                loop = asyncio.get_running_loop()
                await loop.create_connection(lambda: tunnel, *address, ssl=tls, server_hostname=server_name)
        except ssl.SSLCertVerificationError as error:
            return f"the certificate of {address} is not trusted: {error.verify_message}"
        except (OSError, UnicodeError) as error:
            return f"cannot connect to {address}: {getattr(error, 'strerror', None) or str(error) or 'timed out'}"
        for option in DEADLINE_OPTIONS:
            tunnel.set_option(*option)
        return ""

    def _why_it_was_refused(self) -> tuple[str, bool]:
        because = self._ended_because
        problem = f"the logon was refused ({because})"
        if _SESSION_IN_USE.search(because):
            # The old engine's session outlives a takeover. That is no error of ours, so the long back-off is not due.
            return f"{problem}; another engine may still hold the session", False
        if self._numbers is not None and _OUT_OF_STEP.search(because):
            if because.startswith(_WE_LEFT):
                self._numbers.on_too_low()
            return f"{problem}; {self._out_of_step}", True
        return f"{problem}; {self._dialect.logon_advice}", "logged us out" in because

    async def _stay_logged_on(self) -> None:
        patience = _GAP_SECONDS if self._numbers is None else _KEPT_GAP_SECONDS

        def is_well() -> bool:
            is_same_period = period_of(self._cfg.schedule, time.time()) == self._period
            return is_same_period and self.session.stuck_seconds < patience

        await self._get_in_step(is_well)
        await self._tick_while(is_well)
        if self.session.stuck_seconds >= patience:
            # No report can be read until it is filled, and after a new Logon the core asks for what it missed.
            self.drop("it skipped a message, and did not fill the gap")
        await self._take_leave("the session's hours are over")

    async def _get_in_step(self, is_well: Callable[[], bool]) -> None:
        """The echo of a TestRequest shows that each side has filled the other's gap."""
        began = time.monotonic()
        while self._tunnel is not None and not self.is_up and is_well():
            if time.monotonic() - began > _MOST_ECHO_SECONDS and not self.session.has_a_gap:
                self._come_up()
                return
            self.ask_for_a_heartbeat()
            await self._tick_while(lambda: not self.is_up, _ECHO_SECONDS)
            if not self.is_up and self.session.stuck_seconds >= _ECHO_SECONDS:
                self.session.ask_again()  # a venue may discard a ResendRequest that comes past a gap of ours

    async def _take_leave(self, text: str) -> None:
        if self._tunnel is not None and self.session.logged_on:
            self.session.log_out(text)
            self.flush()
            await self._tick_while(lambda: True)

    async def _tick_while(self, condition: Callable[[], bool], most_seconds: float = float("inf")) -> None:
        until = time.monotonic() + most_seconds
        while self._tunnel is not None and condition() and time.monotonic() < until:
            self._changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_SECONDS):
                    await self._changed.wait()
            if self._tunnel is not None:
                self.session.tick()
                self.flush()
