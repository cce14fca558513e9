"""One QuickFIX session, driven by hand on the caller's thread, with no socket of its own.

QuickFIX does the session protocol: logon, sequence numbers, gap fills, dictionary checks. `pulse` keeps its time.
Each whole message is handed to `Session.next`, and what it sends is collected from `toApp` and `toAdmin`.
Neither `start()` nor `poll()` is ever called, so it opens no port and no thread, and the owner decides when
bytes are written: after the commit, and all at once.

It keeps no messages. A ResendRequest is answered with a gap fill, so an order is never resent, a token never
reaches a message store, and memory does not grow.
"""

import re
import signal
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from fixengine.fix import tags
from fixengine.fix.framing import Frame, Garbled, Refused, encode
from fixengine.fix.gap import Gap
from fixengine.fix.message_log import MessageLog
from fixengine.fix.pulse import Due, Pulse
from fixengine.fix.tags import MsgType
from fixengine.fix.values import SOH, Fields, body, whole_number

_on_interrupt = signal.getsignal(signal.SIGINT)
import quickfix  # noqa: E402 - it resets the handler for Ctrl-C, so that is saved first

if _on_interrupt is not None and threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, _on_interrupt)

_DICTIONARIES = Path(__file__).parent / "dictionaries"
# What QuickFIX is told of every interval, so that no step of the wall clock can set off its timers.
_NEVER = "800000000"
_SHARED_SETTINGS = {
    "NonStopSession": "Y",
    "LogonTimeout": _NEVER,
    "LogoutTimeout": _NEVER,
    "PersistMessages": "N",
    "ValidateLengthAndChecksum": "N",  # `framing` has, on the bytes as they came
    "ValidateFieldsOutOfOrder": "N",
    "ValidateUserDefinedFields": "N",
    "AllowUnknownMsgFields": "Y",
    # An old message is no reason to lose a fill or refuse a cancel. The core refuses a stale order by itself.
    "CheckLatency": "N",
}
_HEART_BT_INT = re.compile(f"(?<={SOH}{tags.HEART_BT_INT}=)[^{SOH}]*")
_USER_DEFINED = re.compile(f"(?<={SOH})(?:[5-9][0-9]{{3}}|[0-9]{{5,}})=[^{SOH}]*{SOH}")
# These are acted on whatever their number, but for a SequenceReset that is a gap fill.
_OUT_OF_TURN = frozenset({MsgType.LOGON, MsgType.LOGOUT, MsgType.RESEND_REQUEST, MsgType.SEQUENCE_RESET})
_DESCRIBED = MsgType.ADMIN | {
    MsgType.NEW_ORDER_SINGLE,
    MsgType.ORDER_CANCEL_REQUEST,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    MsgType.ORDER_STATUS_REQUEST,
    MsgType.ORDER_MASS_CANCEL_REQUEST,
    MsgType.ORDER_MASS_STATUS_REQUEST,
}
_SIGNED = (tags.MSG_TYPE, tags.MSG_SEQ_NUM, tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.SENDING_TIME)
_ENVELOPE = (
    tags.BEGIN_STRING,
    tags.BODY_LENGTH,
    tags.MSG_TYPE,
    tags.MSG_SEQ_NUM,
    tags.SENDER_COMP_ID,
    tags.TARGET_COMP_ID,
    tags.SENDING_TIME,
    tags.POSS_DUP_FLAG,
    tags.ORIG_SENDING_TIME,
    tags.CHECK_SUM,
)


class Listener(Protocol):
    """Called after QuickFIX has returned, never from inside it."""

    def on_logon(self) -> None: ...

    def on_message(self, frame: Frame) -> None:
        """An application message, in sequence and once."""

    def on_admin(self, fields: Fields) -> None: ...

    def on_admin_sent(self, fields: Fields) -> None: ...


class _Callbacks(quickfix.Application):  # type: ignore[misc]
    """An exception that left one of these would end the process, so they only take notes."""

    def __init__(self) -> None:
        super().__init__()
        self.header: Fields = {}
        self.logon_fields: Fields = {}
        self.sign: Callable[[Fields], Fields] | None = None
        self.failure: Exception | None = None
        self.output: list[str] = []
        self.happened: list[tuple[str, str]] = []

    def onCreate(self, _: object) -> None:
        pass

    def onLogon(self, _: object) -> None:
        self.happened.append(("logon", ""))

    def onLogout(self, _: object) -> None:
        self.happened.append(("logout", ""))

    def toAdmin(self, message: Any, _: object) -> None:
        header = message.getHeader()
        for tag, value in self.header.items():
            header.setField(int(tag), value)
        if header.getField(int(tags.MSG_TYPE)) == MsgType.LOGON:
            try:
                signed = self.sign({tag: header.getField(int(tag)) for tag in _SIGNED}) if self.sign else {}
            except Exception as error:
                self.failure, signed = error, {}
            for tag, value in (self.logon_fields | signed).items():
                message.setField(int(tag), value)
        self.output.append(text := message.toString())
        self.happened.append(("admin_sent", text))

    def toApp(self, message: Any, _: object) -> None:
        for tag, value in self.header.items():
            message.getHeader().setField(int(tag), value)
        self.output.append(message.toString())

    def fromAdmin(self, message: Any, _: object) -> None:
        self.happened.append(("admin", message.toString()))

    def fromApp(self, _message: object, _: object) -> None:
        self.happened.append(("message", ""))


class Session:
    def __init__(
        self,
        name: str,
        listener: Listener,
        ids: tuple[str, str, str],
        settings: Mapping[str, str],
        encoding: str = "latin-1",
    ) -> None:
        """`ids` are BeginString, our CompID and the peer's. `settings` are QuickFIX's; see the two functions below."""
        self.name = name
        self.logged_on = False
        self.is_leaving = False  # we have sent a Logout
        self.ended = False  # QuickFIX is done with this connection: write what is left, then `disconnect`
        self._listener = listener
        self._encoding = encoding
        self._is_initiator = settings["ConnectionType"] == "initiator"
        self._log = MessageLog(name)
        self.hide, self.mask = self._log.hide, self._log.mask
        self._gap = Gap()
        self._pulse = Pulse()
        self._callbacks = _Callbacks()
        self._scratch = quickfix.Message()
        self._now = quickfix.UtcTimeStamp.now()  # it is only compared with session hours, and QuickFIX has none

        session_id, dictionary = quickfix.SessionID(*ids), quickfix.Dictionary()
        for key, value in {**settings, **_SHARED_SETTINGS}.items():
            dictionary.setString(key, value)
        all_settings = quickfix.SessionSettings()
        all_settings.set(session_id, dictionary)
        kind = quickfix.SocketInitiator if self._is_initiator else quickfix.SocketAcceptor
        self._owner = kind(self._callbacks, quickfix.NullStoreFactory(), all_settings)  # the session dies with it
        self._session = self._owner.getSession(session_id)

    @property
    def next_in(self) -> int:
        return int(self._session.getExpectedTargetNum())

    @property
    def next_out(self) -> int:
        return int(self._session.getExpectedSenderNum())

    @property
    def has_output(self) -> bool:
        return bool(self._callbacks.output)

    @property
    def stuck_seconds(self) -> float:
        """How long the peer has left a gap in its sequence as it is."""
        return self._gap.stuck_seconds

    @property
    def has_a_gap(self) -> bool:
        return self._gap.is_open

    def add_to_header(self, fields: Fields) -> None:
        """Of every message."""
        self._callbacks.header |= fields

    def ask_again(self) -> None:
        self._gap.ask_again()

    def restore(self, next_in: int, next_out: int) -> None:
        self._session.setNextTargetMsgSeqNum(next_in)
        self._session.setNextSenderMsgSeqNum(next_out)

    def log_on(
        self, sign: Callable[[Fields], Fields], heartbeat_seconds: int, timeout_seconds: int, *, resets: bool
    ) -> None:
        """As the initiator. `sign` is given the Logon's header, and returns what to add to its body."""
        self._beat_every(heartbeat_seconds)
        self._session.setResetOnLogon(resets)
        self._callbacks.sign = sign
        self._pulse.await_answer(timeout_seconds)
        self._step()
        if (failure := self._callbacks.failure) is not None:
            self._callbacks.failure = None
            raise failure

    def log_out(self, text: str) -> None:
        self._session.logout(text)
        self._step()

    def tick(self) -> None:
        """For heartbeats and timeouts."""
        if self.ended:
            return
        match self._pulse.due(logged_on=self.logged_on):
            case Due.GIVING_UP:
                self.logged_on, self.ended = False, True
            case Due.TEST_REQUEST:
                self.send({tags.MSG_TYPE: MsgType.TEST_REQUEST, tags.TEST_REQ_ID: "TEST"})
            case Due.HEARTBEAT if not self.has_output:
                self.send({tags.MSG_TYPE: MsgType.HEARTBEAT})
        self._dispatch(None)
        self._gap.allow_more()
        self._mind_the_gap()

    def receive(self, frame: Frame) -> None:
        """Raises `Garbled` if it was ignored, and `Refused` if the connection must end."""
        if self.ended:
            return
        self._log.received.append(frame.text)
        fields = frame.fields
        number, expected = int(fields.get(tags.MSG_SEQ_NUM, 0)), self._session.getExpectedTargetNum()
        kind = fields[tags.MSG_TYPE]
        if kind in _OUT_OF_TURN and (kind, fields.get(tags.GAP_FILL_FLAG)) != (MsgType.SEQUENCE_RESET, "Y"):
            self._receive_out_of_turn(frame, number, expected)
        elif number > expected and self.logged_on:
            self._gap.hold(number, frame)
        else:
            self._feed(frame)
        if self._gap.is_open:
            self._mind_the_gap()

    def send(self, fields: Fields, in_order: Sequence[tuple[str, str]] = ()) -> None:
        """MsgType(35) and the body. Only while logged on.

        QuickFIX sorts the fields by tag. Those `in_order`, such as a repeating group, it is given as one.
        """
        self._scratch.setString(body(fields), False)
        if in_order:
            tag, _, rest = "".join(body({tag: value}) for tag, value in in_order)[:-1].partition("=")
            self._scratch.setField(int(tag), rest)
        self._session.send(self._scratch)

    def flush(self, write: Callable[[bytes], object]) -> None:
        """Hand over all that is waiting in one piece, and only then take the time to log it."""
        output, self._callbacks.output = self._callbacks.output, []
        if text := "".join(output):
            write(text.encode() if text.isascii() else b"".join(encode(message, self._encoding) for message in output))
            self._pulse.sent()
        self._log.flush(output)

    def disconnect(self) -> None:
        """The connection is gone, and with it whatever was not written. The session can take another."""
        for frame in self._gap.take_all():
            self._salvage(frame)
        self._session.disconnect()
        self._session.logon()
        self._log.flush([])
        self._callbacks.output, self._callbacks.happened, self._callbacks.logon_fields = [], [], {}
        self._gap, self._pulse = Gap(), Pulse()
        self.logged_on = self.is_leaving = self.ended = False

    def _step(self) -> None:
        if not self.ended:
            self._session.next(self._now)
            self._dispatch(None)

    def _beat_every(self, seconds: int) -> None:
        self._pulse.interval_seconds = seconds
        self._callbacks.logon_fields[tags.HEART_BT_INT] = str(seconds)

    def _salvage(self, frame: Frame) -> None:
        """Its turn will never come. A venue's report still counts, but an order that a desk has skipped does not."""
        if self._is_initiator and frame.fields[tags.MSG_TYPE] not in MsgType.ADMIN:
            self._listener.on_message(frame)

    def _receive_out_of_turn(self, frame: Frame, number: int, expected: int) -> None:
        kind = frame.fields[tags.MSG_TYPE]
        # QuickFIX may still hold the first Logon under its old number, and would skip the next to bear that.
        if kind == MsgType.LOGON and self.logged_on and (self._is_initiator or self._gap.opened_at_logon):
            raise Refused("a second Logon on this connection; reconnect to reset the sequence")
        if kind == MsgType.LOGON and not self._is_initiator:
            self._beat_every(whole_number(frame.fields.get(tags.HEART_BT_INT)) or 0)
            frame = Frame(frame.fields, _HEART_BT_INT.sub(_NEVER, frame.text), frame.problem)
        self._feed(frame)
        if kind == MsgType.LOGON:
            self._gap = Gap(logon_number=number if number > self.next_in else 0)
        elif kind == MsgType.LOGOUT and number != expected:
            # QuickFIX counts it whatever its number, so the message that is missing would never be asked for.
            self._session.setNextTargetMsgSeqNum(expected)
        elif kind == MsgType.RESEND_REQUEST and number > expected:
            # It has been answered, but its number must still be counted in its turn.
            self._gap.hold(number, _as_heartbeat(frame))

    def _mind_the_gap(self) -> None:
        while self.logged_on and (held := self._gap.release(self.next_in)) is not None:
            if held.number < self.next_in:
                self._salvage(held.frame)
            else:
                with suppress(Garbled):  # it is asked for again
                    self._feed(held.frame)
        if self.logged_on and self._gap.should_ask(self.next_in):
            self.send(
                {tags.MSG_TYPE: MsgType.RESEND_REQUEST, tags.BEGIN_SEQ_NO: str(self.next_in), tags.END_SEQ_NO: "0"}
            )

    def _feed(self, frame: Frame) -> None:
        self._pulse.heard()
        try:
            self._session.next(self._for_quickfix(frame), self._now)
        except (quickfix.FIXException, RuntimeError) as error:
            raise Garbled(str(error)) from None
        finally:
            self._dispatch(frame)

    def _for_quickfix(self, frame: Frame) -> str:
        """Of a message that our dictionaries do not describe, it sees only the envelope, so it rejects none.

        That goes for all of a venue's: a report that it rejected would never come again.
        """
        fields, text = frame.fields, frame.text
        if not self._is_initiator and fields[tags.MSG_TYPE] in _DESCRIBED:
            # A user-defined group would be a repeated tag to it.
            return text if text.count(SOH) == len(fields) else _USER_DEFINED.sub("", text)
        shown = fields if fields[tags.MSG_TYPE] in MsgType.ADMIN else _ENVELOPE
        return "".join([f"{tag}={fields[tag]}{SOH}" for tag in shown if fields.get(tag)])

    def _dispatch(self, frame: Frame | None) -> None:
        happened, self._callbacks.happened = self._callbacks.happened, []
        for what, text in happened:
            if what == "message":
                assert frame is not None  # QuickFIX holds none back
                self._listener.on_message(frame)
            elif what == "logon":
                self.logged_on = True
                self._pulse.answered()
                self._listener.on_logon()
            elif what == "logout":
                self.logged_on, self.ended = False, True
            else:
                fields = dict(field.partition("=")[::2] for field in self._log.mask_message(text).split(SOH))
                if what == "admin_sent" and fields[tags.MSG_TYPE] == MsgType.LOGOUT:
                    self.is_leaving = True
                    self._pulse.await_answer()
                (self._listener.on_admin if what == "admin" else self._listener.on_admin_sent)(fields)


def _as_heartbeat(frame: Frame) -> Frame:
    fields = {tag: frame.fields[tag] for tag in _ENVELOPE if tag in frame.fields} | {tags.MSG_TYPE: MsgType.HEARTBEAT}
    return Frame(fields, body(fields))


def acceptor_settings(begin_string: str) -> dict[str, str]:
    dictionary = _DICTIONARIES / f"{begin_string.replace('.', '')}.xml"
    return {"ConnectionType": "acceptor", "DataDictionary": str(dictionary)}


def initiator_settings(application_version: str | None = None) -> dict[str, str]:
    settings = {"ConnectionType": "initiator", "UseDataDictionary": "N", "HeartBtInt": _NEVER}
    return settings | ({"DefaultApplVerID": application_version} if application_version else {})
