"""An engine whose books and clock are in the test's hands."""

from decimal import Decimal
from functools import cached_property

from fixengine.core.commands import Tick
from fixengine.core.market import Book
from tests.support.api import ServedEngine
from tests.support.simulators import eventually

STEP_SECONDS = 4  # so short that a book which is repeated at each step is never stale


def book(bid, ask, venue="tresso", symbol="BTCUSD", size=100):
    return Book(venue, symbol, ((Decimal(bid), Decimal(size)),), ((Decimal(ask), Decimal(size)),))


class DrivenEngine(ServedEngine):
    @cached_property
    def ops(self):
        return self.client("ops")

    def desk(self, client="desk1"):
        """Logged on, with the engine's clock."""
        desk = self.site.desk(client, clock=self.clock.seconds)
        self._callers.callback(desk.close)
        return desk.log_on()

    def catch_up(self):
        """Returns once it has acted on all that its peers have written."""
        for _ in range(2):  # the first may share a turn with the reading of a socket
            self.submit(Tick())

    def in_one_turn(self, *inputs):
        """Commands and books, which arrive in this order."""

        def feed(run):
            for item in inputs:
                (run.engine.publish if isinstance(item, Book) else run.engine.submit)(item)

        self.catch_up()
        self.service.inspect(feed).result(20)
        self.catch_up()

    def show(self, *books):
        self.in_one_turn(*books)

    def let_pass(self, seconds, showing=()):
        """Move the clock on in steps, while these books stay fresh."""
        self.catch_up()
        while seconds > 0:
            self.skip(min(seconds, STEP_SECONDS))
            self.show(*showing)
            seconds -= STEP_SECONDS

    def expect_silence(self, *peers):
        self.catch_up()
        for peer in peers:
            peer.expect_nothing()

    def connect(self, venue, name="tresso"):
        venue.log_on()
        self.wait_for_venue(name)

    def disconnect(self, venue, name="tresso"):
        self.catch_up()
        venue.close()
        self.wait_for_venue(name, up=False)

    def order(self, cl_ord_id):
        return self.ops.find(cl_ord_id)[0]

    def break_kinds(self):
        """Of those that are open."""
        self.catch_up()
        return [found.kind for found in self.ops.breaks()]

    def expect_break(self, *kinds):
        """The first open break of any of these kinds."""
        return eventually(lambda: [found for found in self.ops.breaks() if found.kind in kinds])[0]
