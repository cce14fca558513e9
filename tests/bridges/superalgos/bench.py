"""The real engine, store and executor, turned by hand on a clock of their own, with a venue that does as it is told."""

from decimal import Decimal
from types import SimpleNamespace

from sqlalchemy import create_engine

from bridges.superalgos import codec
from bridges.superalgos.executor import Executor
from fixengine.config.sections import SuperalgosConfig
from fixengine.core.commands import PlaceOrder, Tick
from fixengine.core.instructions import Cancel, Place
from fixengine.core.market import Book
from fixengine.core.orders import Side
from fixengine.core.reports import NotSent, OrderReport, Trade, TradeAmended, VenueUp
from fixengine.core.rules import Listing
from fixengine.core.states import Word
from fixengine.core.times import SECOND
from fixengine.runtime.engine import Engine
from fixengine.store.tables import metadata
from fixengine.store.writer import Store
from tests.bridges.superalgos.words import check, gist, heard, message
from tests.core.rig import NOON, rules, terms


def _store_in_memory():
    connection = create_engine("sqlite://").connect()
    with connection.begin():
        metadata.create_all(connection)
    return Store(connection, "memory")


class Bench:
    """Client a trades BTC/USD, which is quoted 100 / 101."""

    def __init__(self, autopilot="authorize", store=None, **options):
        self.rules = rules(**{"listings": (Listing("north", "BTC"),)} | options)
        self.config = SimpleNamespace(clients={"a": SimpleNamespace(superalgos=SuperalgosConfig(autopilot=autopilot))})
        self.store = store or _store_in_memory()
        self.time, self.bid = NOON, 100
        self.clock_step = 0  # how far the wall clock has been set forward
        self.placed, self.live, self.cancels, self.filled, self.accepted = [], [], set(), {}, set()
        self.is_prompt = True  # the venue accepts and cancels at once
        self.is_turning = True  # if not, each action gets one turn, and leaves the rest to a later one
        self._read = 0
        self.restart()

    def restart(self):
        """What was waiting for a turn is lost."""
        self.engine = Engine(self.rules, self.store, {"north": self}, self, self._wake)
        self.executor = Executor(self.config, self.engine, lambda client: None)
        self.state = self.engine.core.state
        self.engine.submit(VenueUp("north"))
        self.quote(self.bid)

    def now(self):
        return self.time + self.clock_step

    def monotonic(self):
        return self.time

    def send(self, instructions, in_time):
        for instruction in instructions:
            if isinstance(instruction, Place):
                self.placed.append(instruction.ticket)
                self.live.append(instruction.ticket)
                self.filled[instruction.ticket.id] = Decimal(0)
            elif isinstance(instruction, Cancel):
                self.cancels.add(instruction.ticket.id)

    def run(self, *inputs):
        for item in inputs:
            self.engine.submit(item)
        for _ in range(100):
            self._is_due = False
            self.engine.turn()
            if self.is_prompt:
                self.answer()
            if not (self._is_due and self.is_turning):
                return
        raise AssertionError("it never comes to rest")

    def answer(self):
        for ticket in list(self.live):
            if ticket.id in self.cancels:
                self.live.remove(ticket)
                self.engine.submit(self._report(ticket, Word.CANCELED))
            elif ticket.id not in self.accepted:
                self.accepted.add(ticket.id)
                self.engine.submit(self._report(ticket, Word.OPEN))

    def tell(self, kind="ORD", **fields):
        usual = {"rate": 100, "stop": 90, "takeProfit": 110}
        self.tell_again(frame := message(kind, **usual | fields))
        return frame

    def tell_again(self, frame):
        self.executor.book("a").receive(codec.decode(frame))
        self.run()

    def quote(self, bid):
        """None takes the book away."""
        self.bid = bid
        sides = [] if bid is None else [((Decimal(price), Decimal(50)),) for price in (bid, bid + 1)]
        self.engine.publish(Book("north", "BTC", *sides))
        self.run()

    def wait(self, seconds):
        self.time += round(seconds * SECOND)
        self.engine.submit(Tick())
        self.quote(self.bid)

    def fill(self, ticket, quantity=None, price=None, fee=()):
        quantity = self.leaves(ticket) if quantity is None else Decimal(quantity)
        total = self.filled[ticket.id] = self.filled[ticket.id] + quantity
        if total == ticket.quantity and ticket in self.live:
            self.live.remove(ticket)
        trade = Trade(f"t{total}", quantity, Decimal(price or ticket.price), *fee)
        self.run(self._report(ticket, Word.OPEN, trade=trade))

    def close(self, ticket, text="not today"):
        """The venue refuses it, or cancels it unasked."""
        self.live.remove(ticket)
        self.run(self._report(ticket, Word.CANCELED if ticket.id in self.accepted else Word.REJECTED, text=text))

    def bust(self, ticket):
        """Its only fill."""
        totals = OrderReport("north", ticket.id, word=Word.CANCELED, filled=Decimal(0))
        self.run(TradeAmended("bust", f"t{self.filled[ticket.id]}", totals))

    def trade_by_hand(self, side, quantity, client="a"):
        self.run(PlaceOrder(client, f"hand{len(self.placed)}", "BTC/USD", terms(side, quantity, 100)))
        self.fill(ticket := self.placed[-1])
        return ticket

    def lose(self, ticket):
        self.live.remove(ticket)
        self.run(NotSent("north", ticket.id, "the link was down"))

    def leaves(self, ticket):
        return ticket.quantity - self.filled[ticket.id]

    def traded(self, side):
        return sum(self.filled[ticket.id] for ticket in self.placed if ticket.side is Side(side))

    def working(self):
        """At the venue."""
        return [f"{t.side} {self.leaves(t).normalize():f} at {t.price.normalize():f}" for t in self.live]

    def exits(self):
        orders = self.state.orders.values()
        return [order for order in orders if order.is_open and (order.labels or {}).get("superalgos_part") == "exit"]

    def breaks(self):
        """Those about an unprotected position that are open."""
        known = self.state.breaks.values()
        return [each for each in known if each.kind == "unprotected_position" and each.resolved_at is None]

    def entry_id(self):
        [trade] = self.executor.book("a").records.trades.values()
        return trade.entry_id

    def news(self):
        messages, self._read = self.executor.unread("a", self._read)
        return [heard(codec.encode(each)) for each in messages]

    def expect(self, *gists, **last):
        """All that the client was told since it last looked, and more of the last of it."""
        news = self.news()
        assert [gist(said) for said in news] == list(gists), news
        return check(news[-1], gists[-1], **last) if gists else None

    def enter(self, filled=None, **fields):
        self.tell(**fields)
        entry = self.placed[-1]
        self.fill(entry, filled)
        self.news()
        return entry

    def _report(self, ticket, word, **others):
        return OrderReport("north", ticket.id, word=word, filled=self.filled[ticket.id], **others)

    def _wake(self):
        self._is_due = True
