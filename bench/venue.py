"""A venue that talks like Tresso and has no book: a buy at FILL_PRICE fills in two parts, and any other rests.

It also takes a replace, which Tresso does not, because the relays pass one on as it is. It checks no token.
"""

import socket
from collections import Counter
from dataclasses import dataclass

from bench import wire
from bench.wire import CL_ORD_ID, ORDER_QTY, ORIG_CL_ORD_ID, PRICE, Link, Network, template, value, whole_number

FILL_PRICE = 200

NEW, PARTIALLY_FILLED, FILLED, CANCELED, REPLACED = b"0", b"1", b"2", b"4", b"5"
_EVENT, _STATUS = b"0", b"3"
_REPORT = template(
    "37=%d|17=%d|20=%b|150=%b|39=%b|11=%b|55=BTCUSD|54=1|38=%d|44=%d|32=%d|31=%d|151=%d|14=%d|6=%d|60=%b"
)
_ORIGINAL = template("41=%b")
_NO_SUCH_ORDER = template("37=NONE|17=0|20=3|150=8|39=8|103=5|11=%b|55=BTCUSD|54=1|151=0|14=0|6=0")
_CANCEL_REJECT = template("37=NONE|11=%b|41=%b|39=%b|434=1|102=%d")


@dataclass(slots=True)
class _Order:
    number: int
    quantity: int
    price: int
    status: bytes = NEW
    filled: int = 0


class Venue:
    def __init__(self, network: Network) -> None:
        self.sessions: list[Link] = []
        self.arrivals: Counter[int] = Counter()  # by quantity: a router may change an order's id, but not that
        self.open_orders = 0
        self.logons = self.cancels = self.status_requests = 0  # received
        self._is_down = False
        self._network = network
        self._orders: dict[bytes, _Order] = {}
        self._reports = 0
        self.port = network.listen(self._accept)

    def go_down(self) -> None:
        """Cuts its sessions, and hangs up on new connections. Its orders stay open."""
        self._is_down = True
        while self.sessions:
            self.sessions.pop().close()

    def come_up(self) -> None:
        self._is_down = False

    def place(self, link: Link, message: bytes) -> None:
        order_id, order = self._book(message)
        self._report(link, order_id, order, NEW)
        if order.price == FILL_PRICE:
            parts = {PARTIALLY_FILLED: 1, FILLED: order.quantity - 1}
            for status, quantity in parts.items():
                order.status = status
                order.filled += quantity
                self._report(link, order_id, order, order.status, last_quantity=quantity)
            self.open_orders -= 1

    def cancel(self, link: Link, message: bytes) -> None:
        self.cancels += 1
        if order := self._withdraw(link, message):
            self._report(link, value(message, CL_ORD_ID), order, CANCELED, original=value(message, ORIG_CL_ORD_ID))

    def replace(self, link: Link, message: bytes) -> None:
        if self._withdraw(link, message):
            self._report(link, *self._book(message), REPLACED, original=value(message, ORIG_CL_ORD_ID))

    def tell_status(self, link: Link, message: bytes) -> None:
        self.status_requests += 1
        order_id = value(message, CL_ORD_ID)
        if order := self._orders.get(order_id):
            self._report(link, order_id, order, order.status, transaction=_STATUS)
        else:
            link.send(b"8", _NO_SUCH_ORDER % order_id)

    def _accept(self, connection: socket.socket) -> None:
        if self._is_down:
            connection.close()
        else:
            self.sessions.append(_Session(self._network, connection, self))

    def _book(self, message: bytes) -> tuple[bytes, _Order]:
        order_id = value(message, CL_ORD_ID)
        order = _Order(
            len(self._orders) + 1, whole_number(value(message, ORDER_QTY)), whole_number(value(message, PRICE))
        )
        self._orders[order_id] = order
        self.arrivals[order.quantity] += 1
        self.open_orders += 1
        return order_id, order

    def _withdraw(self, link: Link, message: bytes) -> _Order | None:
        original = value(message, ORIG_CL_ORD_ID)
        order = self._orders.get(original)
        if order is None or order.status != NEW:
            status_and_reason = (b"8", 1) if order is None else (order.status, 0)
            link.send(b"9", _CANCEL_REJECT % (value(message, CL_ORD_ID), original, *status_and_reason))
            return None
        order.status = CANCELED
        self.open_orders -= 1
        return order

    def _report(
        self,
        link: Link,
        order_id: bytes,
        order: _Order,
        exec_type: bytes,
        last_quantity: int = 0,
        original: bytes = b"",
        transaction: bytes = _EVENT,
    ) -> None:
        self._reports += 1
        leaves = 0 if order.status == CANCELED else order.quantity - order.filled
        identity = (order.number, self._reports, transaction, exec_type, order.status, order_id)
        amounts = (order.quantity, order.price, last_quantity, last_quantity and order.price, leaves, order.filled)
        fields = _REPORT % (*identity, *amounts, order.filled and order.price, self._network.timestamp)
        link.send(b"8", fields + _ORIGINAL % original if original else fields)


class _Session(Link):
    name = "its venue session"

    def __init__(self, network: Network, connection: socket.socket, venue: Venue) -> None:
        super().__init__(network, connection)
        self._venue = venue
        self._handlers = {b"D": venue.place, b"F": venue.cancel, b"G": venue.replace, b"H": venue.tell_status}

    def handle(self, message_type: bytes, message: bytes) -> None:
        if handler := self._handlers.get(message_type):
            handler(self, message)
            return
        if message_type == b"A":
            self._venue.logons += 1
            self.address(value(message, wire.TARGET_COMP_ID), value(message, wire.SENDER_COMP_ID))
            self.send(b"A", wire.LOGON if value(message, wire.RESET_SEQ_NUM_FLAG) else wire.LOGON_WITHOUT_RESET)
        super().handle(message_type, message)
