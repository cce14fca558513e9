"""The FIX 4.2 session layer of one connection. Every logon starts at 1, and nothing is ever resent."""

import asyncio
import time
from collections.abc import Mapping
from typing import Protocol, cast

from fixengine.sim.settings import TressoSettings
from fixengine.sim.tresso import tags
from fixengine.sim.tresso.bending import bend_fix
from fixengine.sim.tresso.fix_codec import FramingError, Message, Parser, frame, join_fields, timestamp

MAX_UNREAD_BYTES = 64 * 2**20
"""A client that leaves this much unread is cut off."""

MAX_HEARTBEAT_SECONDS = 3600

_HEARTBEAT, _TEST_REQUEST, _RESEND_REQUEST, _REJECT, _SEQUENCE_RESET, _LOGOUT, _LOGON = "012345A"
REQUIRED_TAG_MISSING, VALUE_IS_INCORRECT = "1", "5"


class Application(Protocol):
    sessions: set["Session"]

    def admit(self, session: "Session", logon: Message) -> str | None:
        """The reason to refuse a well-formed Logon, if there is one."""

    def now_seconds(self) -> float: ...

    def on_logon(self, session: "Session") -> None: ...

    def on_message(self, session: "Session", message: Message) -> None: ...


def _whole_number(message: Message, tag: str) -> int | None:
    text = message.get(tag, "")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


class Session(asyncio.Protocol):
    def __init__(self, settings: TressoSettings, application: Application) -> None:
        self._settings, self._application = settings, application
        self._loop = asyncio.get_running_loop()
        self._parser = Parser()
        self._client_id = settings.client_comp_id or settings.account_id
        self._target_id = self._client_id
        self.logged_on = False
        self._closed = False
        self._next_in = self._next_out = 1
        self._resend_asked_up_to = 0
        self._heartbeat_seconds = 0
        self._last_in_seconds = self._last_out_seconds = self._loop.time()
        self._test_request_sent = False
        self._unsent: list[bytes] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._application.sessions.add(self)
        self._timer = self._loop.call_later(self._settings.logon_timeout_seconds, self.cut)

    def connection_lost(self, exc: Exception | None) -> None:
        self._end()
        self._application.sessions.discard(self)

    def data_received(self, data: bytes) -> None:
        try:
            for message in self._parser.feed(data):
                if self._closed:
                    break
                self._last_in_seconds, self._test_request_sent = self._loop.time(), False
                if self.logged_on:
                    self._on_message(message)
                else:
                    self._on_logon(message)
        except FramingError as error:
            self.log_out(str(error))
        self._flush()

    def send(self, msg_type: str, fields: Mapping[str, str]) -> None:
        self._write(msg_type, self._next_out, bend_fix(self._settings.quirks, msg_type, fields))
        self._next_out += 1

    def skip_number(self) -> None:
        self._next_out += 1

    def send_raw(self, data: bytes) -> None:
        if not self._closed:
            if not self._unsent:
                self._loop.call_soon(self._flush)
            self._unsent.append(data)

    def reject(self, message: Message, text: str, reason: str = "", tag: str = "") -> None:
        fields = {
            tags.REF_SEQ_NUM: message[tags.MSG_SEQ_NUM],
            tags.REF_TAG_ID: tag,
            tags.REF_MSG_TYPE: message[tags.MSG_TYPE],
            tags.SESSION_REJECT_REASON: reason,
            tags.TEXT: text,
        }
        self.send(_REJECT, fields)

    def log_out(self, text: str) -> None:
        if not self._closed:
            self.send(_LOGOUT, {tags.TEXT: text})
            self._flush()
            self._end()
            self._transport.close()

    def cut(self) -> None:
        self._flush()
        self._end()
        self._transport.abort()

    def _end(self) -> None:
        self._closed, self.logged_on = True, False
        self._timer.cancel()

    def _write(self, msg_type: str, number: int, fields: Mapping[str, str]) -> None:
        header = {
            tags.MSG_TYPE: msg_type,
            tags.MSG_SEQ_NUM: str(number),
            tags.SENDER_COMP_ID: self._settings.comp_id,
            tags.SENDING_TIME: timestamp(time.time()),
            tags.TARGET_COMP_ID: self._target_id,
        }
        self.send_raw(frame(join_fields(header) + join_fields(fields)))

    def _flush(self) -> None:
        unsent, self._unsent = self._unsent, []
        if unsent and not self._closed and not self._transport.is_closing():
            self._transport.write(b"".join(unsent))
            self._last_out_seconds = self._loop.time()
            if self._transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
                self.cut()

    def _header_problem(self, message: Message) -> str | None:
        if message[tags.BEGIN_STRING] != "FIX.4.2":
            return "BeginString(8) must be FIX.4.2"
        if message.get(tags.SENDER_COMP_ID) != self._client_id:
            return "unknown SenderCompID(49)"
        if message.get(tags.TARGET_COMP_ID) != self._settings.comp_id:
            return f"TargetCompID(56) must be {self._settings.comp_id}"
        if not _whole_number(message, tags.MSG_SEQ_NUM):
            return "MsgSeqNum(34) must be a number from 1 up"
        if "checks_sending_time" in self._settings.quirks:
            now_seconds = self._application.now_seconds()
            if not timestamp(now_seconds - 120) <= message.get(tags.SENDING_TIME, "") <= timestamp(now_seconds + 120):
                return "SendingTime(52) is too far from the venue's clock"
        return None if message.get(tags.SENDING_TIME) else "SendingTime(52) is missing"

    def _logon_problem(self, message: Message) -> str | None:
        if message[tags.MSG_TYPE] != _LOGON:
            return "the first message must be a Logon"
        if problem := self._header_problem(message):
            return problem
        if message.get(tags.ENCRYPT_METHOD) != "0":
            return "EncryptMethod(98) must be 0"
        heartbeat_seconds = _whole_number(message, tags.HEART_BT_INT)
        if heartbeat_seconds is None or heartbeat_seconds > MAX_HEARTBEAT_SECONDS:
            return f"HeartBtInt(108) must be from 0 to {MAX_HEARTBEAT_SECONDS}"
        if _whole_number(message, tags.MSG_SEQ_NUM) != 1:
            return "MsgSeqNum(34) must be 1: the session resets at every logon"
        if not message.get(tags.RAW_DATA):
            return "RawData(96) must carry the token"
        if _whole_number(message, tags.RAW_DATA_LENGTH) != len(message[tags.RAW_DATA]):
            return "RawDataLength(95) must be the length of RawData(96) in bytes"
        order = list(message)
        if order.index(tags.RAW_DATA_LENGTH) + 1 != order.index(tags.RAW_DATA):
            return "RawDataLength(95) must come just before RawData(96)"
        return None

    def _on_logon(self, message: Message) -> None:
        # A client only reads a Logout that is addressed to the id it used.
        self._target_id = message.get(tags.SENDER_COMP_ID) or self._client_id
        if problem := self._logon_problem(message) or self._application.admit(self, message):
            self.log_out(problem)
            return
        self.logged_on, self._next_in, self._heartbeat_seconds = True, 2, int(message[tags.HEART_BT_INT])
        reset = "Y" if message.get(tags.RESET_SEQ_NUM_FLAG) == "Y" else ""
        fields = {
            tags.ENCRYPT_METHOD: "0",
            tags.HEART_BT_INT: str(self._heartbeat_seconds),
            tags.RESET_SEQ_NUM_FLAG: reset,
        }
        self.send(_LOGON, fields)
        self._application.on_logon(self)
        self._timer.cancel()
        if self._heartbeat_seconds:
            self._timer = self._loop.call_later(self._heartbeat_seconds, self._keep_alive)

    def _keep_alive(self) -> None:
        now_seconds, interval_seconds = self._loop.time(), self._heartbeat_seconds
        if now_seconds - self._last_in_seconds >= 2.4 * interval_seconds and self._test_request_sent:
            self.log_out("no answer to a TestRequest")
            return
        if now_seconds - self._last_in_seconds >= 1.2 * interval_seconds and not self._test_request_sent:
            self._test_request_sent = True
            self.send(_TEST_REQUEST, {tags.TEST_REQ_ID: str(self._next_out)})
        elif now_seconds - self._last_out_seconds >= 0.9 * interval_seconds:
            self.send(_HEARTBEAT, {})
        self._timer = self._loop.call_later(interval_seconds / 10, self._keep_alive)

    def _on_message(self, message: Message) -> None:
        if problem := self._header_problem(message):
            self.log_out(problem)
            return
        msg_type, number = message[tags.MSG_TYPE], int(message[tags.MSG_SEQ_NUM])
        if msg_type == _LOGOUT:
            self.log_out("")
        elif msg_type == _SEQUENCE_RESET and message.get(tags.GAP_FILL_FLAG) != "Y":
            self._on_sequence_reset(message)
        elif number == self._next_in:
            self._next_in += 1
            self._dispatch(msg_type, message)
        elif number > self._next_in:
            self._on_gap(number, message)
        elif message.get(tags.POSS_DUP_FLAG) != "Y":
            self.log_out(f"MsgSeqNum too low, expecting {self._next_in} but received {number}")

    def _on_gap(self, number: int, message: Message) -> None:
        """The early message is not kept: the request is open-ended, so it will come again."""
        if message[tags.MSG_TYPE] == _RESEND_REQUEST:
            self._on_resend_request(message)
        if self._next_in > self._resend_asked_up_to:
            self._resend_asked_up_to = number
            self.send(_RESEND_REQUEST, {tags.BEGIN_SEQ_NO: str(self._next_in), tags.END_SEQ_NO: "0"})

    def _dispatch(self, msg_type: str, message: Message) -> None:
        if msg_type == _TEST_REQUEST:
            self.send(_HEARTBEAT, {tags.TEST_REQ_ID: message.get(tags.TEST_REQ_ID, "")})
        elif msg_type == _RESEND_REQUEST:
            self._on_resend_request(message)
        elif msg_type == _SEQUENCE_RESET:
            self._on_sequence_reset(message)
        elif msg_type == _LOGON:
            self.log_out("a second Logon on one connection")
        elif msg_type not in (_HEARTBEAT, _REJECT):
            self._application.on_message(self, message)

    def _on_sequence_reset(self, message: Message) -> None:
        new_number = _whole_number(message, tags.NEW_SEQ_NO)
        if new_number is None or new_number < self._next_in:
            self.reject(message, f"NewSeqNo(36) must be {self._next_in} or more", VALUE_IS_INCORRECT, tags.NEW_SEQ_NO)
        else:
            self._next_in = new_number

    def _on_resend_request(self, message: Message) -> None:
        begin, end = _whole_number(message, tags.BEGIN_SEQ_NO), _whole_number(message, tags.END_SEQ_NO)
        if "rejects_resend_requests" in self._settings.quirks:
            self.reject(message, "nothing is resent")
            return
        if not begin or end is None or begin >= self._next_out or 0 < end < begin:
            self.reject(message, "no messages were sent in that range", VALUE_IS_INCORRECT, tags.BEGIN_SEQ_NO)
            return
        fields = {
            tags.POSS_DUP_FLAG: "Y",
            tags.ORIG_SENDING_TIME: timestamp(time.time()),
            tags.NEW_SEQ_NO: str(min(end + 1, self._next_out) if end else self._next_out),
            tags.GAP_FILL_FLAG: "Y",
        }
        self._write(_SEQUENCE_RESET, begin, fields)
