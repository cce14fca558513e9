"""Both ends of a desk's session, with FIX's sequence numbers and recovery but none of its syntax."""

from enum import StrEnum

from msgspec import Struct
from msgspec.structs import replace

from fixengine.core.commands import ClientConnected, ClientDisconnected
from fixengine.core.events import ClientReport
from fixengine.desks.outbox import Outbox
from tests.faults.scenario import DROP_COPY
from tests.faults.timeline import require


class Kind(StrEnum):
    LOGON = "logon"  # the body says whether it resets
    APPLICATION = "application"
    TEST_REQUEST = "test_request"
    HEARTBEAT = "heartbeat"
    RESEND_REQUEST = "resend_request"  # the body is the first and last number, 0 for no end
    GAP_FILL = "gap_fill"  # the body is the next number


class Message(Struct, frozen=True, gc=False):
    number: int
    kind: Kind
    body: object
    maybe_repeat: bool = False


def flagged(command):
    return replace(command, maybe_repeat=True) if hasattr(command, "maybe_repeat") else command


class EngineSession:
    """Stands in for QuickFIX and the gateway around the real `Outbox`. It dies with the engine."""

    def __init__(self, host, desk, record):
        self._host, self._desk = host, desk
        engine = host.engine
        last_id = engine.core.state.last_id
        self.outbox = Outbox(desk.name, engine.store, record, last_id, drop_copy=desk.name == DROP_COPY)
        self.next_in, self.next_out = self.outbox.record.next_in, self.outbox.record.reserved_out
        self._logged_on = False
        self._output = []

    @property
    def has_room(self):
        return self._logged_on and not self._desk.stalled

    def send_report(self, report, *, maybe_repeat):
        self._send(Kind.APPLICATION, report, maybe_repeat)

    def send_test_request(self, test_id):
        self._send(Kind.TEST_REQUEST, test_id)

    def prepare(self, batch):
        self.outbox.prepare(batch, self)

    def deliver(self, batch, market_data):
        if not self._logged_on:
            return
        name = self._desk.name
        owed = [e for e in batch.changes.events if isinstance(e, ClientReport) and name in (e.client, DROP_COPY)]
        self.outbox.deliver(owed, batch.changes.last_id, self, self._host.engine.clock.monotonic())
        output, self._output = self._output, []
        for message in output:
            self._host.maybe_crash("crash between sends")
            self._desk.carry(message)
        if self.outbox.is_behind and self.has_room:
            self._host.wake()

    def disconnect(self):
        self._output = []
        self.outbox.on_logout()
        if self._logged_on:
            self._logged_on = False
            self._host.submit(ClientDisconnected(self._desk.name))

    def receive(self, message):
        self._host.wake()
        if message.kind is Kind.LOGON:
            self._log_on(message)
        elif message.kind is Kind.RESEND_REQUEST:
            first, last = message.body
            after = min(last + 1, self.next_out) if last else self.next_out
            self._output.append(Message(first, Kind.GAP_FILL, after))
            self.outbox.on_resend_request(first, after - 1)
        if message.number != self.next_in:
            return
        self.next_in = message.body if message.kind is Kind.GAP_FILL else self.next_in + 1
        if message.kind is Kind.HEARTBEAT:
            self.outbox.on_heartbeat(message.body)
        elif message.kind is Kind.APPLICATION:
            self._host.submit(flagged(message.body) if message.maybe_repeat else message.body)

    def _log_on(self, logon):
        if logon.body:
            self.next_in = self.next_out = 1
            self.outbox.on_sequence_reset()
        require(logon.number >= self.next_in, "sequence numbers", "the engine expects", self.next_in, "not", logon)
        self._logged_on = True
        self._send(Kind.LOGON, logon.body)
        self.outbox.on_logon()
        self._host.submit(ClientConnected(self._desk.name))
        if logon.number > self.next_in:
            self._send(Kind.RESEND_REQUEST, (self.next_in, 0))

    def _send(self, kind, body, maybe_repeat=False):
        self._output.append(Message(self.next_out, kind, body, maybe_repeat))
        self.next_out += 1


class DeskSession:
    """The desk's end, and the connection. It never loses its own state."""

    def __init__(self, world, name, blotter):
        self.name = name
        self.stalled = False
        self.owed = set()  # reports that it has asked to be sent again
        self._world, self._timeline, self._scenario = world, world.timeline, world.scenario
        self._random, self._blotter = world.scenario.random, blotter
        self._latency = self._random.choice((500, 20_000, 200_000))
        self._echoes_across_gaps = self._random.random() < 0.5
        self._connection, self._connected, self._away_until = 0, False, 0
        self._logged_on = self._resetting = self._in_gap = False
        self._left_at = 0
        self._next_in = self._next_out = 1
        self._highest_written = 0
        self._sent = {}  # commands, by sequence number
        self._received = {}  # the sequence number of each report's latest copy

    def connect(self):
        if self._connected or self._world.host.engine is None or self._timeline.elapsed < self._away_until:
            return
        self._connected, self._in_gap = True, False
        self._world.audit.on_return(self.name, self._timeline.elapsed - self._left_at)
        if self._resetting:
            self._next_in = self._next_out = 1
            self._sent, self._received = {}, {}
        self._send(Kind.LOGON, self._resetting)

    def leave(self, duration, *, reset=False):
        if self._connected and self._world.host.engine is not None:
            self._world.host.sessions[self.name].disconnect()
        self._left_at = self._timeline.elapsed if self._connected else self._left_at
        self._connected = self._logged_on = False
        self._connection += 1
        self._resetting = self._resetting or reset
        self._away_until = max(self._away_until, self._timeline.elapsed + duration)
        self._timeline.after(duration, self.connect)

    def stall(self):
        self.stalled = True
        self._timeline.after(self._scenario.a_while(), self._read_on)

    def ask_again(self):
        if self._logged_on and not self._in_gap:
            first = self._random.choice([1, *self._received.values()])
            self._send(Kind.RESEND_REQUEST, (first, self._random.choice((0, first, first + 3))))

    def request(self, command):
        """While the desk is away it is numbered and kept, so it goes out when the engine asks for the gap."""
        if not (self._resetting and self._connected):  # else it follows the Logon's answer
            self._sent[self._next_out] = command
            self._send(Kind.APPLICATION, command)

    def carry(self, message):
        """The engine has written it."""
        if message.kind is Kind.LOGON and message.body:
            self._highest_written = 0
        if message.kind is not Kind.GAP_FILL:
            require(message.number > self._highest_written, "sequence numbers", self.name, "was sent", message)
            self._highest_written = message.number
        if message.kind is Kind.APPLICATION:
            self._world.audit.on_report(self.name, message.body)
        self._timeline.after(self._latency, self._receive, message, self._connection)

    def _read_on(self):
        self.stalled = False
        self._world.host.wake()

    def _send(self, kind, body):
        self._write(Message(self._next_out, kind, body))
        self._next_out += 1

    def _write(self, message):
        if self._connected:
            self._timeline.after(self._latency, self._reach_engine, message, self._connection)

    def _reach_engine(self, message, connection):
        if connection == self._connection:
            if message.kind is not Kind.APPLICATION:
                self._timeline.note(f"{self.name} ->", message)
            self._world.host.sessions[self.name].receive(message)

    def _receive(self, message, connection):
        if connection != self._connection:
            return
        kind, body = message.kind, message.body
        shown = (
            ("report", body.id, "again" if message.maybe_repeat else "") if kind is Kind.APPLICATION else (kind, body)
        )
        self._timeline.note(f"-> {self.name}", message.number, *shown)
        if kind is Kind.GAP_FILL:
            self._on_gap_fill(message.number, body)
            return
        in_turn = message.number == self._next_in
        if in_turn:
            self._next_in += 1
        elif not self._in_gap:
            self._in_gap = True
            self._timeline.reached["desk sees a gap"] += 1
            self._send(Kind.RESEND_REQUEST, (self._next_in, 0))
        if kind is Kind.LOGON:
            self._on_logon()
        elif kind is Kind.RESEND_REQUEST:
            self._resend(body[0])
        elif kind is Kind.TEST_REQUEST and (in_turn or self._echoes_across_gaps):
            self._send(Kind.HEARTBEAT, body)
        elif kind is Kind.APPLICATION and in_turn:
            self._received[body.id] = message.number
            self.owed.discard(body.id)
            self._blotter.read(body, message.maybe_repeat)

    def _on_logon(self):
        self._logged_on = True
        if self._resetting:
            self._resetting = False
            self._timeline.reached["desk resets"] += 1
            for command in self._blotter.unanswered.values():
                self.request(flagged(command))

    def _on_gap_fill(self, first, after):
        self.owed.update(report for report, number in self._received.items() if first <= number < after)
        if first <= self._next_in < after:
            self._next_in, self._in_gap = after, False

    def _resend(self, first):
        for number in range(first, self._next_out):
            if number in self._sent:
                self._timeline.reached["desk resends"] += 1
                self._write(Message(number, Kind.APPLICATION, self._sent[number], maybe_repeat=True))
            else:
                self._write(Message(number, Kind.GAP_FILL, number + 1))
