"""The desks, their workloads, and the check that every order happened exactly once.

Each order's quantity is a serial number, so the venue can tell orders apart whatever ids the router gives them.
All orders are buys, so none trades with another.
"""

import socket
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from time import perf_counter

from bench import wire
from bench.venue import CANCELED, FILL_PRICE, FILLED, NEW, PARTIALLY_FILLED, REPLACED, Venue
from bench.wire import CL_ORD_ID, CUM_QTY, EXEC_TYPE, Link, Network, RunFailedError, readable, template, value

DESK_NAMES = tuple(f"DESK{number}" for number in range(10))
ROUTER_NAME = "ROUTER"

# A story is the reports that an order must get, in order. The desk itself asks for Replaced and Canceled.
Story = tuple[bytes, ...]
RESTS: Story = (NEW,)
FILLS: Story = (NEW, PARTIALLY_FILLED, FILLED)
CANCELS: Story = (NEW, CANCELED)
MIX = (FILLS, CANCELS, FILLS, (NEW, REPLACED, CANCELED))

_FIRST_QUANTITY = 2  # the least that can fill in two parts
_PENDING = frozenset({b"A", b"6", b"E"})
_CONFIRM_SECONDS = 1.5  # within this, fixengine follows its last report with a TestRequest
_TEST_REQUEST = template("112=silent")
_PASSWORD = template("554=%b")
_NEW_ORDER = template("11=%d|21=1|55=BTCUSD|54=1|38=%d|40=2|44=%d|60=%b")
_REPLACE = template("11=%d|41=%b|21=1|55=BTCUSD|54=1|38=%d|40=2|44=%d|60=%b")
_CANCEL = template("11=%b|41=%b|55=BTCUSD|54=1|38=%d|60=%b")


@dataclass(slots=True)
class _Order:
    story: Story
    quantity: int
    due: float
    step: int = 0


class _Desk(Link):
    name = "a desk's session"

    def __init__(self, driver: "Driver", connection: socket.socket) -> None:
        super().__init__(driver.network, connection)
        self.orders: dict[bytes, _Order] = {}  # by the ClOrdID that the next report must carry
        self.latencies: list[float] | None = None  # of its cancels alone, for a desk that is timed apart
        self.heartbeats = 0
        self._driver = driver

    def place(self, story: Story, due: float) -> None:
        quantity = self._driver.take_quantity()
        price = FILL_PRICE if story is FILLS else _resting_price(quantity)
        self.orders[b"%d" % quantity] = _Order(story, quantity, due)
        self.send(b"D", _NEW_ORDER % (quantity, quantity, price, self.network.timestamp))

    def handle(self, message_type: bytes, message: bytes) -> None:
        if message_type != b"8":
            self.heartbeats += message_type == b"0"
            super().handle(message_type, message)
            return
        exec_type, cl_ord_id = value(message, EXEC_TYPE), value(message, CL_ORD_ID)
        if exec_type in _PENDING:
            return
        order = self.orders.pop(cl_ord_id, None)
        if order is None or exec_type != order.story[order.step]:
            raise RunFailedError(f"a desk got a refusal, or a report twice or out of turn: {readable(message)}")
        if exec_type == FILLED and wire.whole_number(value(message, CUM_QTY)) != order.quantity:
            raise RunFailedError(f"the fills do not add up: {readable(message)}")
        order.step += 1
        if order.step == len(order.story):
            (self._driver.latencies if self.latencies is None else self.latencies).append(perf_counter() - order.due)
        else:
            self.orders[self._ask_for_next_step(order, cl_ord_id)] = order

    def _ask_for_next_step(self, order: _Order, cl_ord_id: bytes) -> bytes:
        now = self.network.timestamp
        if order.story[order.step] == CANCELED:
            if self.latencies is not None:
                order.due = perf_counter()
            self.send(b"F", _CANCEL % (b"C" + cl_ord_id, cl_ord_id, order.quantity, now))
            return b"C" + cl_ord_id
        if order.story[order.step] == REPLACED:
            quantity = order.quantity = self._driver.take_quantity()
            self.send(b"G", _REPLACE % (quantity, cl_ord_id, quantity, _resting_price(quantity), now))
            return b"%d" % quantity
        return cl_ord_id


def _resting_price(quantity: int) -> int:
    return FILL_PRICE - 1 - quantity % 100


class Driver:
    """Both ends of a router. An order counts as lost once nothing has finished for `patience_seconds`."""

    def __init__(self, patience_seconds: float = 20) -> None:
        self.network = Network()
        self.venue = Venue(self.network)
        self.latencies: list[float] = []  # in seconds, of the present workload's finished orders
        self.orders_placed = 0
        self._patience_seconds = patience_seconds
        self._desks: list[_Desk] = []
        self._next_quantity = _FIRST_QUANTITY
        self._resting = 0

    @property
    def unfinished(self) -> int:
        """How many orders still await a report."""
        return sum(len(desk.orders) for desk in self._desks)

    def log_on(self, port: int, passwords: Mapping[str, str]) -> None:
        def connected(name: str) -> bool:
            try:
                desk = _Desk(self, socket.create_connection((wire.LOOPBACK, port)))
            except ConnectionRefusedError:
                return False
            desk.address(name.encode(), ROUTER_NAME.encode())
            desk.send(b"A", wire.LOGON + _PASSWORD % passwords[name].encode())
            self._desks.append(desk)
            return True

        self.network.wait_for("the router's port", lambda: connected(DESK_NAMES[0]))
        if not all(map(connected, DESK_NAMES[1:])):
            raise RunFailedError("the router refused a desk's connection")
        self.network.wait_for("the desks' logons", lambda: all(desk.logged_on for desk in self._desks))

    def fall_silent(self) -> None:
        """Waits until the router knows that the desks have every report, or its next start would repeat some."""
        self.network.idle(_CONFIRM_SECONDS)
        for desk in self._desks:
            desk.heartbeats = 0
            desk.send(b"1", _TEST_REQUEST)
        self.network.wait_for("the router's heartbeats", lambda: all(desk.heartbeats for desk in self._desks))

    def hang_up(self) -> None:
        """Forgets every session, for a router that has ended. The venue keeps its orders."""
        self.network.hang_up()
        self._desks.clear()
        self.venue.sessions.clear()

    def take_quantity(self) -> int:
        self._next_quantity += 1
        return self._next_quantity - 1

    def saturate(
        self, seconds: float, stories: Sequence[Story] = (RESTS,), desks: int = 1, in_flight: int = 200
    ) -> float:
        """Starts an order whenever one finishes. Returns the orders finished a second."""
        self.latencies = []
        start = now = perf_counter()
        while True:
            for desk in self._desks[:desks]:
                for _ in range(in_flight // desks - len(desk.orders)):
                    self._place(desk, stories[self.orders_placed % len(stories)], now)
            self.network.turn(start + seconds - now)
            if (now := perf_counter()) >= start + seconds:
                break
        self._wait_until_unfinished(0)
        return len(self.latencies) / (perf_counter() - start)

    def place(self, orders: int, stories: Sequence[Story] = (RESTS,), in_flight: int = 200) -> float:
        """As `saturate`, for a number of orders."""
        self.latencies = []
        start, desk = perf_counter(), self._desks[0]
        while orders:
            self._wait_until_unfinished(in_flight - 1)
            for _ in range(min(in_flight - len(desk.orders), orders)):
                self._place(desk, stories[self.orders_placed % len(stories)], perf_counter())
                orders -= 1
        self._wait_until_unfinished(0)
        return len(self.latencies) / (perf_counter() - start)

    def pace(self, seconds: float, orders_per_second: float) -> None:
        """Sends on a schedule. Latency runs from when an order was due, so a stall counts for all that it delays."""
        self._send_on_schedule(seconds, orders_per_second, RESTS, lambda: None)
        self._wait_until_unfinished(0)

    def flood(self, seconds: float, orders_per_second: float) -> list[float]:
        """As `pace`, with orders that fill. Returns how long each cancel of another desk took meanwhile."""
        flooder, bystander = self._desks[:2]
        cancels = bystander.latencies = []

        def keep_cancelling() -> None:
            if not bystander.orders:
                self._place(bystander, CANCELS, perf_counter())

        self._send_on_schedule(seconds, orders_per_second, FILLS, keep_cancelling)
        while flooder.orders:
            keep_cancelling()
            self._wait_until_unfinished(len(flooder.orders) + len(bystander.orders) - 1)
        self._wait_until_unfinished(0)
        bystander.latencies = None
        return cancels

    def expect_cancels(self) -> None:
        """Each order so far is about to be cancelled unasked. All must have come from `place`, and be resting."""
        for quantity in range(_FIRST_QUANTITY, self._next_quantity):
            self._desks[0].orders[b"%d" % quantity] = _Order(CANCELS, quantity, perf_counter(), step=1)
        self._resting = 0

    def _send_on_schedule(self, seconds: float, rate: float, story: Story, meanwhile: Callable[[], None]) -> None:
        self.latencies = []
        start = perf_counter()
        for index in range(max(1, round(seconds * rate))):
            due = start + index / rate
            while (wait := due - perf_counter()) > 0:
                self.network.turn(wait)
            self._place(self._desks[0], story, due)
            meanwhile()

    def check(self) -> None:
        """Compares what the desks sent with what the venue got."""
        # One last order from each desk pushes out any double that is still inside the router.
        self.saturate(0, desks=len(self._desks), in_flight=len(self._desks))
        sent, arrivals = range(_FIRST_QUANTITY, self._next_quantity), self.venue.arrivals
        lost = sum(quantity not in arrivals for quantity in sent)
        extra = arrivals.total() - (len(sent) - lost)
        if lost or extra:
            raise RunFailedError(f"of {len(sent)} orders, {lost} never reached the venue; it got {extra} too many")
        if self.venue.open_orders != self._resting:
            raise RunFailedError(f"{self.venue.open_orders} orders are open at the venue, {self._resting} at the desks")

    def _place(self, desk: _Desk, story: Story, due: float) -> None:
        desk.place(story, due)
        self.orders_placed += 1
        self._resting += story is RESTS

    def _wait_until_unfinished(self, at_most: int) -> None:
        waiting, since = 0, perf_counter()
        while (unfinished := self.unfinished) > at_most:
            if unfinished != waiting:
                waiting, since = unfinished, perf_counter()
            elif perf_counter() - since > self._patience_seconds:
                raise RunFailedError(f"{unfinished} order(s) lost: none finished for {self._patience_seconds:g} s")
            self.network.turn(0.05)
