"""The FIX session layer of one connection: logon, heartbeats, gaps and resends."""

from __future__ import annotations

import asyncio
import time
from typing import TYPE_CHECKING

from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import Fields, FramingError, Message, Parser, frame, join_fields, timestamp, whole_number
from fixengine.sim.fix.connection import Connection
from fixengine.sim.fix.rejects import VALUE_IS_INCORRECT, Defect, session_reject
from fixengine.sim.fix.sequence import (
    HEARTBEAT,
    LOGON,
    LOGOUT,
    REJECT,
    RESEND_REQUEST,
    SEQUENCE_RESET,
    TEST_REQUEST,
    Sent,
    Sequence,
)

if TYPE_CHECKING:
    from fixengine.sim.fix.acceptor import Acceptor

MAX_EARLY_MESSAGES = 10_000
"""More are discarded, and come again in answer to the ResendRequest."""


class Session(Connection):
    def __init__(self, acceptor: Acceptor) -> None:
        super().__init__()
        self._acceptor, self._rules = acceptor, acceptor.rules
        self._parser = Parser()
        self.logged_on = self.garbles_next = False
        # Numbers of its own, until the connection has shown that it is the client's only one.
        self.sequence = Sequence(replays=self._rules.replays)
        self._address_to(self._rules.client_comp_id)
        self._resend_asked_up_to = 0
        self._early: dict[int, Message | None] = {}  # None has been acted on, and only holds its number
        self._heartbeat_seconds = 0
        self._last_in_seconds = self._loop.time()
        self._test_request_sent = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._acceptor.sessions.add(self)
        self._timer = self._loop.call_later(self._rules.logon_timeout_seconds, self.cut)

    def connection_lost(self, exc: Exception | None) -> None:
        self._end()
        self._acceptor.sessions.discard(self)

    def data_received(self, data: bytes) -> None:
        try:
            for message in self._parser.feed(data):
                if self._closed:
                    break
                self._last_in_seconds, self._test_request_sent = self._loop.time(), False
                self._acceptor.received.append(message)
                if self.logged_on:
                    self._on_message(message)
                else:
                    self._on_logon(message)
        except FramingError as error:
            self.log_out(str(error))
        self._flush()

    def send(self, msg_type: str, fields: Fields) -> None:
        """Does nothing once the connection has ended. `Acceptor.send` keeps a message for the client's return."""
        if not self._closed:
            now = timestamp(time.time())
            self._write(self.sequence.number(msg_type, now, self._acceptor.body(msg_type, fields)), now)

    def reject(self, message: Message, defect: Defect) -> None:
        self.send(REJECT, session_reject(message, defect))

    def log_out(self, text: str) -> None:
        if not self._closed:
            self.send(LOGOUT, {tags.TEXT: text})
            self.close()

    def _end(self) -> None:
        super()._end()
        self.logged_on = False
        self._timer.cancel()

    def _address_to(self, client_id: str) -> None:
        rules = self._rules
        self._sender = join_fields({tags.SENDER_COMP_ID: rules.comp_id, tags.SENDER_SUB_ID: rules.sub_id or ""})
        self._target = join_fields({tags.TARGET_COMP_ID: client_id, tags.TARGET_SUB_ID: rules.client_sub_id or ""})

    def _write(self, sent: Sent, now: str, more_header: str = "") -> None:
        header = f"35={sent.msg_type}\x0134={sent.number}\x01{self._sender}52={now}\x01{self._target}{more_header}"
        data = frame(header + sent.body, self._rules.version)
        if self.garbles_next:
            data, self.garbles_next = data[:-4] + b"999\x01", False
        self.send_raw(data)

    def _on_logon(self, logon: Message) -> None:
        acceptor = self._acceptor
        # A client only reads a Logout that is addressed to the id it used.
        self._address_to(logon.get(tags.SENDER_COMP_ID) or self._rules.client_comp_id)
        if problem := self._refusal(logon):
            acceptor.logon_refusals.append(problem)
            self.log_out(problem)
            return
        resets = logon.get(tags.RESET_SEQ_NUM_FLAG) == "Y"
        if resets:
            self.sequence.reset()
        self.logged_on, self._heartbeat_seconds = True, int(logon[tags.HEART_BT_INT])
        acceptor.seat(self)
        fields = {
            tags.ENCRYPT_METHOD: "0",
            tags.HEART_BT_INT: str(self._heartbeat_seconds),
            tags.RESET_SEQ_NUM_FLAG: "Y" if resets else "",
            tags.DEFAULT_APPL_VER_ID: self._rules.application_version,
        }
        self.send(LOGON, fields)
        if (number := int(logon[tags.MSG_SEQ_NUM])) == self.sequence.next_in:
            self.sequence.next_in += 1
        else:
            self._on_gap(number, None)
        acceptor.on_logon(self)
        self._timer.cancel()
        if self._heartbeat_seconds:
            self._timer = self._loop.call_later(self._heartbeat_seconds, self._keep_alive)

    def _refusal(self, logon: Message) -> str | None:
        acceptor = self._acceptor
        if logon[tags.MSG_TYPE] != LOGON:
            return "the first message must be a Logon"
        if problem := acceptor.header_problem(logon):
            return problem
        if self._rules.keeps_numbers and not acceptor.session:
            self.sequence = acceptor.sequence
        if problem := acceptor.logon_problem(logon) or acceptor.admit(self, logon):
            return problem
        if acceptor.session:
            return "the session is already logged on"
        number = int(logon[tags.MSG_SEQ_NUM])
        if number < self.sequence.next_in and logon.get(tags.RESET_SEQ_NUM_FLAG) != "Y":
            return self._too_low(number)
        return None

    def _too_low(self, number: int) -> str:
        return f"MsgSeqNum too low, expecting {self.sequence.next_in} but received {number}"

    def _keep_alive(self) -> None:
        now_seconds, interval_seconds = self._loop.time(), self._heartbeat_seconds
        if now_seconds - self._last_in_seconds >= 2.4 * interval_seconds and self._test_request_sent:
            self.log_out("no answer to a TestRequest")
            return
        if now_seconds - self._last_in_seconds >= 1.2 * interval_seconds and not self._test_request_sent:
            self._test_request_sent = True
            self.send(TEST_REQUEST, {tags.TEST_REQ_ID: str(self.sequence.next_out)})
        elif now_seconds - self._last_out_seconds >= 0.9 * interval_seconds:
            self.send(HEARTBEAT, {})
        self._timer = self._loop.call_later(interval_seconds / 10, self._keep_alive)

    def _on_message(self, message: Message) -> None:
        if problem := self._acceptor.header_problem(message):
            self.log_out(problem)
            return
        msg_type, number, sequence = message[tags.MSG_TYPE], int(message[tags.MSG_SEQ_NUM]), self.sequence
        if msg_type == LOGOUT:
            if number == sequence.next_in:
                sequence.next_in += 1
            self.log_out("")
        elif msg_type == SEQUENCE_RESET and message.get(tags.GAP_FILL_FLAG) != "Y":
            self._on_sequence_reset(message)
        elif number == sequence.next_in:
            self._accept(message)
        elif number > sequence.next_in and msg_type == RESEND_REQUEST:
            # Answered at once, or two sides that each have a gap would wait for each other.
            self._on_resend_request(message)
            self._on_gap(number, None)
        elif number > sequence.next_in:
            self._on_gap(number, message)
        elif message.get(tags.POSS_DUP_FLAG) != "Y":
            self.log_out(self._too_low(number))
        while sequence.next_in in self._early and not self._closed:
            self._accept(self._early.pop(sequence.next_in))

    def _on_gap(self, number: int, early: Message | None) -> None:
        """The request is open-ended, so an early message that is not kept will come again."""
        if self.sequence.next_in > self._resend_asked_up_to:
            self._resend_asked_up_to = number
            self.send(RESEND_REQUEST, {tags.BEGIN_SEQ_NO: str(self.sequence.next_in), tags.END_SEQ_NO: "0"})
        if self._rules.queues_early_messages and len(self._early) < MAX_EARLY_MESSAGES:
            self._early[number] = early

    def _accept(self, message: Message | None) -> None:
        self._early.pop(self.sequence.next_in, None)
        self.sequence.next_in += 1
        if message is None:
            return
        msg_type = message[tags.MSG_TYPE]
        if defect := self._acceptor.defect(message):
            self.reject(message, defect)
        elif msg_type == TEST_REQUEST:
            self.send(HEARTBEAT, {tags.TEST_REQ_ID: message.get(tags.TEST_REQ_ID, "")})
        elif msg_type == RESEND_REQUEST:
            self._on_resend_request(message)
        elif msg_type == SEQUENCE_RESET:
            self._on_sequence_reset(message)
        elif msg_type == LOGON:
            self.log_out("a second Logon on one connection")
        elif msg_type not in (HEARTBEAT, REJECT):
            self._acceptor.on_message(self, message)

    def _on_sequence_reset(self, message: Message) -> None:
        new_number, next_in = whole_number(message, tags.NEW_SEQ_NO), self.sequence.next_in
        if new_number is None or new_number < next_in:
            text = f"NewSeqNo(36) must be {next_in} or more"
            self.reject(message, Defect(text, VALUE_IS_INCORRECT, tags.NEW_SEQ_NO))
        else:
            self.sequence.next_in = new_number
            self._early = {number: early for number, early in self._early.items() if number >= new_number}

    def _on_resend_request(self, message: Message) -> None:
        begin, end = whole_number(message, tags.BEGIN_SEQ_NO), whole_number(message, tags.END_SEQ_NO)
        if self._rules.rejects_resend_requests:
            self.reject(message, Defect("nothing is resent"))
        elif not begin or end is None or begin >= self.sequence.next_out or 0 < end < begin:
            self.reject(message, Defect("no messages were sent in that range", VALUE_IS_INCORRECT, tags.BEGIN_SEQ_NO))
        else:
            now = timestamp(time.time())
            for sent in self.sequence.replay(begin, end, now):
                resent = {tags.POSS_DUP_FLAG: "Y", tags.ORIG_SENDING_TIME: sent.sending_time}
                self._write(sent, now, join_fields(resent))
