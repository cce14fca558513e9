"""Scripted venues for tests that block."""

from contextlib import AsyncExitStack, contextmanager
from datetime import UTC, datetime
from decimal import Decimal

from fixengine.sim import SimulatorThread
from tests.support.peers import Placement, Venue
from tests.support.simulators import eventually
from tests.venues.moonbase import scripted as moonbase_script


class TruthfulVenue(Venue):
    """While it serves, it accepts every order, confirms every cancel and answers every status request."""

    def __init__(self):
        super().__init__()
        self.placements = {}  # by id
        self.new = []  # those that came while it served
        self.bids = {}  # by symbol. A new sale that reaches its bid is filled there

    def hold(self, placement):
        self.placements[placement.id] = placement
        return placement

    def take(self, pattern="35=D"):
        return self.hold(super().take(pattern))

    def serve(self):
        """Deal with whatever has come."""
        for message in self.sync():
            if message[35] == "D":
                self._answer_order(self.hold(Placement(message)))
            elif message[35] == "F":
                self._answer_cancel(self.placements[message[41]])
            else:
                assert message[35] == "H", str(message)
                placement = self.placements[message[11]]
                self.report(placement, f"20=3|150={placement.status}")

    def serve_until(self, condition):
        return eventually(lambda: self.serve() or condition())

    def _answer_order(self, placement):
        self.new.append(placement)
        self.report(placement, "150=0")
        order, bid = placement.message, self.bids.get(placement.message[55])
        if order[54] == "2" and bid is not None and Decimal(order[44]) <= Decimal(bid):
            self.fill(placement, order[38], bid)

    def _answer_cancel(self, placement):
        if placement.status in "01":
            self.cancel(placement)
        else:
            self.refuse_cancel(placement, "102=0|58=too late")


def reject(venue, message, text):
    """With a BusinessMessageReject."""
    venue.send(f"35=j|45={message[34]}|372={message[35]}|380=0|58={text}")


@contextmanager
def on_a_thread(server):
    """Yields the asynchronous server, and a function that makes a call on its loop."""
    with SimulatorThread() as thread:
        stack = AsyncExitStack()
        try:
            yield thread.call(stack.enter_async_context, server), thread.call
        finally:
            thread.call(stack.aclose)


class ScriptedMoonbase:
    def __init__(self, server, call):
        self._server, self._call = server, call
        self._accepted = 0
        self.section = {
            "type": "moonbase",
            "url": server.url,
            "key": moonbase_script.KEY,
            "secret": moonbase_script.SECRET,
            "feeds": [],
        }

    def accept(self, order_id):
        """Give the next order this id. Returns a function that pushes the order with some fields changed."""
        self._accepted += 1
        request = eventually(lambda: self._server.seen("place")[self._accepted - 1 :])[0]
        row = moonbase_script.order(
            order_id,
            symbol=request.topic.removeprefix("/orders/"),
            inserted_at=datetime.now(UTC).replace(tzinfo=None).isoformat(),
            **{name: float(request.payload[name]) for name in ("requested_amount", "limit_price")},
        )
        self._call(request.reply, row)
        return lambda **changes: self._call(request.push, row | changes)
