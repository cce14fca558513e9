"""One desk: its FIX session, its connection if it has one, and its outbox.

Nothing is written to a desk but at the end of a turn, so even a heartbeat follows the commit of all before it.
"""

import logging
from collections.abc import Sequence

from fixengine import tokens
from fixengine.config.sections import Config, DeskConfig, Role
from fixengine.core.commands import ClientConnected, ClientDisconnected
from fixengine.core.events import ClientReport
from fixengine.core.times import SECOND
from fixengine.desks import reports
from fixengine.desks.door import LogonRefused
from fixengine.desks.outbox import Outbox
from fixengine.desks.requests import Translator
from fixengine.fix import tags
from fixengine.fix.framing import Frame, Garbled, Refused
from fixengine.fix.session import Session, acceptor_settings
from fixengine.fix.tags import MsgType
from fixengine.fix.tunnel import Tunnel
from fixengine.fix.values import Fields, whole_number
from fixengine.runtime.engine import Engine
from fixengine.runtime.logs import LimitedLog
from fixengine.store.batch import SessionRecord

log = logging.getLogger(__name__)

MAX_HEARTBEAT_SECONDS = 3_600
BACKLOG_OVERSHOOT_BYTES = 8 * 1024 * 1024  # session messages are written even to a desk that is behind

_NO_END = 2**62
_UNSUPPORTED_MESSAGE_TYPE = "3"
_INCORRECT_DATA_FORMAT = "6"


class Desk:
    def __init__(
        self, client: str, desk: DeskConfig, config: Config, engine: Engine, record: SessionRecord | None
    ) -> None:
        self.client = client
        self.config = desk
        self.is_drop_copy = config.clients[client].role is Role.VIEWER
        self.tunnel: Tunnel | None = None
        self.outbox = Outbox(client, engine.store, record, engine.core.state.last_id, drop_copy=self.is_drop_copy)
        ids = desk.version, config.fix.comp_id, desk.comp_id
        self.session = Session(client, self, ids, acceptor_settings(desk.version), desk.encoding)
        self.session.restore(self.outbox.record.next_in, self.outbox.record.reserved_out)
        day_end = config.trading.day_end.replace(tzinfo=config.trading.time_zone)
        self._translator = Translator(client, desk.time_in_force, day_end)
        self._secret = config.clients[client].secret.get_secret_value()
        self._limits = config.fix
        self._engine = engine
        self._is_44 = desk.version == "FIX.4.4"
        self._complaints = LimitedLog(log)
        self._announced = False  # the core knows that it is connected
        self._ending = False  # the connection is closed at the end of this turn
        self._full_since: int | None = None

    def admit(self, tunnel: Tunnel, logon: Frame) -> None:
        self._check_logon(logon.fields)
        if self.tunnel is not None:
            # If the other connection is dead, writing to it is the quickest way to find out.
            if self.has_room:
                self.send_test_request("still-there")
                self._engine.wake()
            raise LogonRefused(f"{self.config.comp_id} is already logged on", authenticated=True)
        self.tunnel, tunnel.reader = tunnel, self
        tunnel.framer.max_body_bytes, tunnel.framer.encoding = self._limits.max_message_bytes, self.config.encoding
        tunnel.limit_backlog(self._limits.max_backlog_bytes)
        self._receive(logon)
        if not self.session.logged_on:
            self._end("its Logon was not accepted")

    def deliver(self, owed: Sequence[ClientReport], last_id: int) -> None:
        """The turn's batch is committed."""
        if self.tunnel is None:
            return
        self.outbox.deliver(owed, last_id, self, self._engine.clock.monotonic())
        self.session.flush(self.tunnel.write)
        if self._ending:
            self.tunnel.close()
            self._disconnect()
        elif self.outbox.is_behind and self.has_room:
            self._engine.wake()

    def tick(self) -> None:
        if self.tunnel is None or self._ending:
            return
        self.session.tick()
        now, limits = self._engine.clock.monotonic(), self._limits
        if self.session.ended:
            self._end("it has stopped answering")
        self._full_since = None if self.tunnel.has_room else self._full_since or now
        too_long = self._full_since is not None and now - self._full_since > limits.backlog_timeout_seconds * SECOND
        if too_long or self.tunnel.backlog_bytes > limits.max_backlog_bytes + BACKLOG_OVERSHOOT_BYTES:
            log.warning("%s is disconnected: it does not read, and its reports will wait for it", self.client)
            self.abort()

    def log_out(self, text: str) -> None:
        if self.tunnel is not None and not self._ending:
            self.outbox.ask_for_confirmation(self, self._engine.clock.monotonic())
            self.session.log_out(text)
            self._engine.wake()

    def abort(self) -> None:
        """Drop the connection, with whatever has not been written."""
        if self.tunnel is not None:
            self.tunnel.abort()
            self._disconnect()

    # The tunnel's reader.

    def on_frame(self, frame: Frame) -> None:
        if frame.fields[tags.MSG_TYPE] == MsgType.LOGON:
            try:
                self._check_logon(frame.fields)
            except LogonRefused as refusal:
                self.on_refused(f"logon refused: {refusal.reply}")
                return
        self._receive(frame)

    def on_garbled(self, cause: str) -> None:
        self._complaints.warning("ignored a garbled message from %s: %s", self.client, cause)

    def on_refused(self, cause: str) -> None:
        self.session.log_out(cause)
        self._end(cause)

    def on_closed(self) -> None:
        log.info("%s has disconnected", self.client)
        self._disconnect()

    def on_room(self) -> None:
        self._engine.wake()

    # The session's listener.

    def on_logon(self) -> None:
        log.info("%s logged on from %s", self.client, self.tunnel.peer if self.tunnel else "?")
        self.outbox.on_logon()
        self._announced = True
        self._engine.submit(ClientConnected(self.client))

    def on_message(self, frame: Frame) -> None:
        fields = frame.fields
        number, kind = fields[tags.MSG_SEQ_NUM], fields[tags.MSG_TYPE]
        if frame.problem:
            reject = {tags.REF_SEQ_NUM: number, tags.SESSION_REJECT_REASON: _INCORRECT_DATA_FORMAT}
            self._answer({tags.MSG_TYPE: MsgType.REJECT, **reject, tags.TEXT: frame.problem})
        elif (command := self._translator.command(fields)) is not None:
            self._engine.submit(command)
        elif kind == MsgType.BUSINESS_MESSAGE_REJECT:
            self._complaints.warning("%s rejected one of our messages: %s", self.client, fields.get(tags.TEXT, ""))
        else:
            text = f"MsgType({tags.MSG_TYPE}) {kind} is not supported"
            self._answer(reports.business_reject(number, kind, _UNSUPPORTED_MESSAGE_TYPE, text))

    def on_admin(self, fields: Fields) -> None:
        kind = fields[tags.MSG_TYPE]
        if kind == MsgType.HEARTBEAT:
            self.outbox.on_heartbeat(fields.get(tags.TEST_REQ_ID, ""))
        elif kind == MsgType.REJECT:
            self._complaints.warning("%s rejected one of our messages: %s", self.client, fields.get(tags.TEXT, ""))

    def on_admin_sent(self, fields: Fields) -> None:
        kind = fields[tags.MSG_TYPE]
        if kind == MsgType.SEQUENCE_RESET:
            # Whatever made QuickFIX fill a gap, the reports that were in it are owed.
            first, after = whole_number(fields[tags.MSG_SEQ_NUM]), whole_number(fields[tags.NEW_SEQ_NO])
            self.outbox.on_resend_request(first or 1, (after or _NO_END) - 1)
        elif kind == MsgType.LOGON and fields.get(tags.RESET_SEQ_NUM_FLAG) == "Y":
            self.outbox.on_sequence_reset()
        if kind in (MsgType.LOGOUT, MsgType.REJECT) and tags.TEXT in fields:
            self._complaints.warning("told %s: %s", self.client, fields[tags.TEXT])

    # The outbox's wire.

    @property
    def next_in(self) -> int:
        return self.session.next_in

    @property
    def next_out(self) -> int:
        return self.session.next_out

    @property
    def has_room(self) -> bool:
        is_in_session = self.session.logged_on and not self.session.is_leaving
        return self.tunnel is not None and self.tunnel.has_room and is_in_session

    def send_report(self, report: ClientReport, *, maybe_repeat: bool) -> None:
        fields = reports.message(report, is_44=self._is_44)
        if maybe_repeat:
            fields[tags.POSS_RESEND] = "Y"
        if report.client != self.client:
            fields[tags.ON_BEHALF_OF_COMP_ID] = report.client
            if self._is_44:
                fields[tags.COPY_MSG_INDICATOR] = "Y"
        self.session.send(fields)

    def send_test_request(self, test_id: str) -> None:
        self._answer({tags.MSG_TYPE: MsgType.TEST_REQUEST, tags.TEST_REQ_ID: test_id})

    def _answer(self, fields: Fields) -> None:
        if self.session.logged_on:
            self.session.send(fields)

    def _check_logon(self, logon: Fields) -> None:
        """Before QuickFIX sees it, since a Logon with 141=Y would reset the session before it could be refused."""
        password, raw_data = logon.get(tags.PASSWORD), logon.get(tags.RAW_DATA)
        if not any(offered and tokens.is_secret(offered, self._secret) for offered in (password, raw_data)):
            if not password and not raw_data:
                raise LogonRefused(f"{self.client} sent neither Password({tags.PASSWORD}) nor RawData({tags.RAW_DATA})")
            try:
                tokens.verify_token(raw_data or "", self._secret)
            except tokens.BadCredential as error:
                raise LogonRefused(f"the credential for {self.client} is wrong: {error}") from None
        if logon[tags.BEGIN_STRING] != self.config.version:
            raise LogonRefused(f"{self.config.comp_id} is configured for {self.config.version}", authenticated=True)
        heartbeat = whole_number(logon.get(tags.HEART_BT_INT))
        if heartbeat is None or heartbeat > MAX_HEARTBEAT_SECONDS:
            text = f"HeartBtInt({tags.HEART_BT_INT}) must be from 0 to {MAX_HEARTBEAT_SECONDS}"
            raise LogonRefused(text, authenticated=True)

    def _receive(self, frame: Frame) -> None:
        try:
            self.session.receive(frame)
        except Garbled as garbled:
            self.on_garbled(str(garbled))
        except Refused as refused:
            self.on_refused(str(refused))
        if self.session.ended:
            self._end("it has logged out")
        self._engine.wake()

    def _end(self, cause: str) -> None:
        if self.tunnel is not None and not self._ending:
            log.info("the session of %s has ended: %s", self.client, cause)
            self._ending = True
            self.tunnel.stop_reading()
            self._engine.wake()

    def _disconnect(self) -> None:
        self.session.disconnect()
        self.outbox.on_logout()
        self.tunnel = self._full_since = None
        self._ending = False
        if self._announced:
            self._announced = False
            self._engine.submit(ClientDisconnected(self.client))
        self._engine.wake()
