"""Tresso over FIX: a QuickFIX initiator behind a tunnel, which logs on with a fresh token and reconnects."""

import asyncio
import logging
import re
import ssl
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import cycle

from fixengine.core.instructions import Cancel, Instruction, Place, Query, Ticket
from fixengine.core.reports import NotSent, Report, VenueDoubted, VenueDown, VenuePaused, VenueUp
from fixengine.fix import tags
from fixengine.fix.cfg import read_initiator_settings
from fixengine.fix.framing import Frame, Garbled, Refused
from fixengine.fix.hours import is_in_hours
from fixengine.fix.session import Session, initiator_settings
from fixengine.fix.tags import MsgType
from fixengine.fix.tunnel import Tunnel
from fixengine.fix.values import Fields, format_timestamp, whole_number
from fixengine.settings import Address
from fixengine.venues.interface import Finding, VenueContext
from fixengine.venues.sockets import DEADLINE_OPTIONS
from fixengine.venues.tresso.fix_messages import Messages, daily_limit, text_of
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.settings import TressoSettings
from fixengine.venues.tresso.signing import logon_token

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 1_048_576
FRAMES_PER_TURN = 5_000  # far more than a desk's, so that under overload new orders wait, and not reports
REMEMBERED_MESSAGES = 50_000  # a Reject names only a sequence number

_TICK_SECONDS = 0.25
_GAP_SECONDS = 3
_FIRST_RETRY_SECONDS = 0.25
_FIRST_RETRY_AFTER_REFUSAL_SECONDS = 1
_LAST_RETRY_AFTER_REFUSAL_SECONDS = 60  # Tresso bans an address that errs too often
_SESSION_IN_USE = re.compile(r"already[ _](?:logged|connected|active|in[ _]use)", re.IGNORECASE)


class FixLink:
    def __init__(
        self, settings: TressoSettings, context: VenueContext, ids: OrderIds, clock: Callable[[], float]
    ) -> None:
        assert settings.fix_settings is not None
        self._cfg = cfg = read_initiator_settings(settings.fix_settings)
        self._settings = settings
        self._context = context
        self._clock = clock
        self._ids = ids
        self._messages = Messages(context.name, settings.account_id, ids)
        self._session = Session(
            context.name,
            self,
            (cfg.begin_string, cfg.sender_comp_id, cfg.target_comp_id),
            initiator_settings(),
        )
        self._tunnel: Tunnel | None = None
        self._sent: OrderedDict[int, tuple[str, int]] = OrderedDict()  # the type and the placement, by number
        self._changed = asyncio.Event()  # it has logged on, or the connection has ended
        self._ended_because = ""
        self._leaving = False

    @property
    def is_up(self) -> bool:
        return self._tunnel is not None and self._session.logged_on and not self._session.is_leaving

    async def run(self) -> None:
        name, delay, self._leaving = self._context.name, 0.0, False
        for address in cycle(self._cfg.addresses):
            try:
                problem, refused = await self._log_on(address)
                if not problem:
                    log.info("logged on to %s at %s", name, address)
                    began = time.monotonic()
                    await self._stay_logged_on()
                    problem = self._ended_because
                    delay = 0 if time.monotonic() - began > 1 else delay
            finally:
                self._drop("it was closed")
            if self._leaving:
                await asyncio.Future()
            if refused:
                delay = min(max(delay * 2, _FIRST_RETRY_AFTER_REFUSAL_SECONDS), _LAST_RETRY_AFTER_REFUSAL_SECONDS)
            else:
                delay = min(max(delay * 2, _FIRST_RETRY_SECONDS), self._cfg.reconnect_seconds)
            log.warning("%s: %s; trying again in %g s", name, problem, delay)
            self._context.report(VenueDown(name, problem))
            await asyncio.sleep(delay)

    def send(self, instructions: Sequence[Instruction], in_time: Callable[[], bool]) -> None:
        tunnel, now = self._tunnel, format_timestamp(int(self._clock() * 1_000_000))
        orders = [instruction.ticket for instruction in instructions if isinstance(instruction, Place)]
        if tunnel is None or not self.is_up:
            self._not_sent(orders, "the FIX session is down")
            return
        # A cancel is never too late, so cancels are written before any order can cost us the link.
        cancels = [instruction.ticket for instruction in instructions if isinstance(instruction, Cancel)]
        for ticket in cancels:
            self._send(self._messages.order_cancel_request(ticket, now), ticket.id)
        if cancels and orders:
            self._session.flush(tunnel.write)
        if orders:
            self._send_orders(tunnel, orders, now, in_time)
        if self._tunnel is tunnel:
            for ticket in (ticket for each in instructions if isinstance(each, Query) for ticket in each.tickets):
                self._send(self._messages.order_status_request(ticket), ticket.id)
        self._session.flush(tunnel.write)

    def _send_orders(self, tunnel: Tunnel, orders: list[Ticket], now: str, in_time: Callable[[], bool]) -> None:
        # Behind a backlog, there is no telling when an order would leave.
        if tunnel.backlog_bytes or not in_time():
            self._not_sent(orders, "it is not reading" if tunnel.backlog_bytes else "its deadline passed")
            return
        for ticket in orders:
            self._send(self._messages.new_order_single(ticket, now), ticket.id)
        if in_time():
            self._session.flush(tunnel.write)
        else:
            # The orders have their sequence numbers, so the only way to withhold them is to start again.
            self._drop("its deadline passed")
            self._not_sent(orders, "its deadline passed")

    async def log_out(self) -> None:
        was_up, self._leaving = self.is_up, True
        if was_up:
            self._session.log_out("")
            self._flush()
            await self._tick_while(lambda: True)

    async def check(self) -> list[Finding]:
        findings = []
        for address in self._cfg.addresses:
            try:
                problem, _ = await self._log_on(address)
                findings.append(Finding(not problem, problem or f"logged on over FIX at {address}"))
                await self.log_out()
            finally:
                self._leaving = False
                self._drop("it was closed")
        return findings

    # The tunnel's reader.

    def on_frame(self, frame: Frame) -> None:
        try:
            self._session.receive(frame)
        except Garbled as garbled:
            self.on_garbled(str(garbled))
        except Refused as refused:
            self.on_refused(str(refused))
        if frame.fields[tags.MSG_TYPE] in MsgType.ADMIN or self._session.has_output:
            self._flush()

    def on_garbled(self, cause: str) -> None:
        self._context.bad_frame(cause)
        self._context.report(VenueDoubted(self._context.name, cause))

    def on_refused(self, cause: str) -> None:
        self._context.bad_frame(cause)
        self._drop(cause)

    def on_closed(self) -> None:
        self._drop("it closed the connection")

    def on_room(self) -> None:
        pass

    # The session's listener.

    def on_logon(self) -> None:
        self._changed.set()
        self._context.report(VenueUp(self._context.name))

    def on_message(self, frame: Frame) -> None:
        fields = frame.fields
        kind = fields[tags.MSG_TYPE]
        if frame.problem:
            self.on_garbled(frame.problem)
        if kind == MsgType.EXECUTION_REPORT:
            if (report := self._messages.execution_report(fields)) is not None:
                self._report(report)
            else:
                self._context.bad_frame(f"it would not answer a status request: {text_of(fields)}")
        elif kind == MsgType.ORDER_CANCEL_REJECT:
            self._context.report(self._messages.order_cancel_reject(fields))
        elif kind == MsgType.BUSINESS_MESSAGE_REJECT:
            self._on_reject(fields)
        else:
            self._context.bad_frame(f"MsgType({tags.MSG_TYPE}) {kind[:8]!r} is not one that we expect")

    def on_admin(self, fields: Fields) -> None:
        kind = fields[tags.MSG_TYPE]
        if kind == MsgType.REJECT:
            self._on_reject(fields)
        elif kind == MsgType.LOGOUT:
            self._ended_because = f"it logged us out: {text_of(fields) or 'it gave no reason'}"
        elif kind in (MsgType.SEQUENCE_RESET, MsgType.RESEND_REQUEST):
            self._context.report(VenueDoubted(self._context.name, "messages were skipped"))

    def on_admin_sent(self, fields: Fields) -> None:
        kind = fields[tags.MSG_TYPE]
        if kind == MsgType.REJECT:
            self.on_garbled(f"we rejected its message {fields.get(tags.REF_SEQ_NUM)}: {text_of(fields)}")
        elif kind == MsgType.SEQUENCE_RESET:
            self._sent.clear()  # a gap fill bears an order's number, and a Reject of it is not of the order
        elif kind == MsgType.LOGOUT and tags.TEXT in fields:
            self._ended_because = f"we logged out: {text_of(fields)}"

    def _on_reject(self, fields: Fields) -> None:
        number, kind = whole_number(fields.get(tags.REF_SEQ_NUM)), fields.get(tags.REF_MSG_TYPE)
        named = self._ids.placement_id(fields.get(tags.BUSINESS_REJECT_REF_ID, ""))
        sent = self._sent.get(number or 0)
        about = (kind, named) if kind and named else sent if sent and kind in (None, sent[0]) else None
        if about is not None and (report := self._messages.rejected(*about, fields)) is not None:
            self._report(report)
        else:
            self._context.bad_frame(f"it rejected our message {number}: {text_of(fields)}")

    def _report(self, report: Report) -> None:
        if text := daily_limit(report):
            self._context.report(VenuePaused(self._context.name, text))
        self._context.report(report)

    @property
    def _in_hours(self) -> bool:
        return is_in_hours(self._cfg.schedule, time.time())

    async def _stay_logged_on(self) -> None:
        await self._tick_while(lambda: self._in_hours and self._session.stuck_seconds < _GAP_SECONDS)
        if self._in_hours:
            # No report can be read until it is filled, and after a new Logon the core asks for what it missed.
            self._drop("it skipped a message, and did not fill the gap")
        elif self._tunnel is not None:
            self._session.log_out("the session's hours are over")
            self._flush()
            await self._tick_while(lambda: True)

    async def _log_on(self, address: Address) -> tuple[str, bool]:
        """Returns what went wrong, if anything, and whether that was the venue's refusal."""
        if not self._in_hours:
            return "it is outside the session's hours", False
        tunnel, tls = Tunnel(self, MAX_MESSAGE_BYTES, FRAMES_PER_TURN), self._cfg.tls
        server_name = (self._cfg.server_name or address.host) if tls else None
        try:
            async with asyncio.timeout(self._cfg.logon_timeout_seconds):
                loop = asyncio.get_running_loop()
                await loop.create_connection(lambda: tunnel, *address, ssl=tls, server_hostname=server_name)
        except ssl.SSLCertVerificationError as error:
            return f"the certificate of {address} is not trusted: {error.verify_message}", False
        except (OSError, UnicodeError) as error:
            return (
                f"cannot connect to {address}: {getattr(error, 'strerror', None) or str(error) or 'timed out'}",
                False,
            )
        for option in DEADLINE_OPTIONS:
            tunnel.set_option(*option)
        self._tunnel, self._ended_because = tunnel, ""
        token = logon_token(self._settings, self._clock())
        self._session.log_on(token, self._cfg.heartbeat_seconds, self._cfg.logon_timeout_seconds)
        self._flush()
        await self._tick_while(lambda: not self._session.logged_on)
        if self._session.logged_on:
            return "", False
        problem = f"the logon was refused ({self._ended_because})"
        if _SESSION_IN_USE.search(self._ended_because):
            # The old engine's session outlives a takeover. That is no error of ours, so the long back-off is not due.
            return f"{problem}; another engine may still hold the session", False
        hint = "check secret_key, secret_key_id, account_id, the CompIDs and this machine's clock"
        return f"{problem}; {hint}", "logged us out" in self._ended_because

    async def _tick_while(self, condition: Callable[[], bool]) -> None:
        while self._tunnel is not None and condition():
            self._changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_SECONDS):
                    await self._changed.wait()
            if self._tunnel is not None:
                self._session.tick()
                self._flush()

    def _send(self, fields: Fields, placement_id: int) -> None:
        self._sent[self._session.next_out] = fields[tags.MSG_TYPE], placement_id
        if len(self._sent) > REMEMBERED_MESSAGES:
            self._sent.popitem(last=False)
        self._session.send(fields)

    def _flush(self) -> None:
        if self._tunnel is None:
            return
        self._session.flush(self._tunnel.write)
        if self._session.ended:
            self._tunnel.close()
            self._drop("it stopped answering")

    def _drop(self, cause: str) -> None:
        if self._tunnel is None:
            return
        self._tunnel.abort()
        self._tunnel = None
        self._session.disconnect()
        self._sent.clear()
        self._ended_because = self._ended_because or cause
        self._changed.set()

    def _not_sent(self, orders: list[Ticket], cause: str) -> None:
        for ticket in orders:
            self._context.report(NotSent(self._context.name, ticket.id, cause))
