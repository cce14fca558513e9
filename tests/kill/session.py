"""A desk's FIX session as a real one keeps it: its numbers outlive the connection, and gaps are filled both ways."""

import itertools
import select
import socket
from collections import Counter

from tests.support.peers import Desk

_ADMIN = "012345A"
_CONNECT_SECONDS = 0.5


class RecoveringDesk(Desk):
    """Call `poll` over and over, from one thread."""

    def __init__(self, site, client, ports, on_message):
        """It tries `ports` in turn. `on_message` gets each business message once, in sequence."""
        fix = site.settings["clients"][client]["fix"]
        super().__init__(None, fix["comp_id"], site.settings["clients"][client]["secret"], fix["version"])
        self.echoes = False  # a TestRequest is answered in its turn, never across a gap
        self.logged_on = False
        self.next_in = 1
        self.faults = []
        self.counts = Counter()
        self._ports, self._attempts = ports, itertools.count()
        self._on_message = on_message
        self._early = {}  # by sequence number: what came after a gap

    def poll(self):
        """Connect if need be, and deal with all that has arrived."""
        try:
            if self.sock is None:
                self._dial()
            while self.sock is not None and self._has_input():
                message = self.read()
                self.received.clear()
                if message is None:
                    self.drop()
                else:
                    self._receive(message)
        except OSError:
            self.drop()

    def submit(self, texts):
        """With no session they only get their numbers, and go when the engine asks for the gap."""
        data = b"".join(self.encode(text) for text in texts)
        if self.logged_on:
            try:
                self.sock.sendall(data)
            except OSError:
                self.drop()

    def ask_again(self, count):
        """For messages that it already has."""
        if self.logged_on and not self._early and self.next_in > count:
            self.submit([f"35=2|7={self.next_in - count}|16={self.next_in - 1}"])
            self.counts["resend requests sent"] += 1

    def drop(self):
        self.close()
        self.logged_on, self._early = False, {}

    def _dial(self):
        port = self._ports[next(self._attempts) % len(self._ports)]
        self.attach(socket.create_connection(("127.0.0.1", port), _CONNECT_SECONDS))
        self.send(f"35=A|98=0|108=30|554={self.secret}")

    def _has_input(self):
        return b"\x0110=" in self._parser.get_buffer() or select.select([self.sock], [], [], 0)[0]

    def _receive(self, message):
        number, kind = int(message[34]), message[35]
        if kind == "A":
            self.logged_on = True
        elif kind == "2":
            self._resend(int(message[7]), int(message[16]) or self.next_out - 1)
        elif kind == "5":
            if "too low" in message.get(58, ""):
                self.faults.append(f"{self.sender} was logged out: {message}")
            self.drop()
            return
        is_gap_fill = kind == "4" and int(message[36]) > self.next_in
        if number < self.next_in and not is_gap_fill:
            if message.get(43) != "Y":
                self.faults.append(f"{self.sender} expected number {self.next_in}, but it went back: {message}")
            return
        if number > self.next_in and not self._early:
            self.send(f"35=2|7={self.next_in}|16=0")
            self.counts["resend requests sent"] += 1
        self._early[max(number, self.next_in)] = message
        while self.next_in in self._early:
            self._take(self._early.pop(self.next_in))

    def _take(self, message):
        kind = message[35]
        self.next_in += 1
        if kind == "4":
            self.next_in = int(message[36])
            self._early = {number: early for number, early in self._early.items() if number >= self.next_in}
        elif kind == "1":
            self.send(f"35=0|112={message[112]}")
        elif kind in "89":
            self._on_message(message)
        elif kind not in "02A":
            self.faults.append(f"{self.sender} was sent {message}")

    def _resend(self, first, last):
        self.counts["resend requests answered"] += 1
        output = []
        for is_admin, run in itertools.groupby(range(first, last + 1), lambda n: self.sent[n][0][3] in _ADMIN):
            numbers = list(run)
            if is_admin:
                output.append(self.encode(f"35=4|43=Y|122={self.timestamp()}|123=Y|36={numbers[-1] + 1}", numbers[0]))
            else:
                output += [self.encode("{}|43=Y|122={}".format(*self.sent[n]), n) for n in numbers]
                self.counts["requests resent"] += len(numbers)
        self.sock.sendall(b"".join(output))
