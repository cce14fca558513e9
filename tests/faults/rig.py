"""The real engine and store, with every input given by hand."""

from decimal import Decimal
from functools import cache

from fixengine.core.commands import CancelOrder, PlaceOrder, ReplaceOrder, Tick
from fixengine.core.events import BreakRaised, Execution
from fixengine.core.instructions import Place
from fixengine.core.market import Book
from fixengine.core.orders import Side, Terms
from fixengine.core.reports import NoSuchOrder, OrderReport, Snapshot, Trade, TradeAmended, VenueUp
from fixengine.core.rules import Capabilities, ClientRules, Instrument, Listing, Routing, Rules, VenueRules
from fixengine.core.states import Word
from fixengine.core.times import SECOND
from fixengine.runtime.engine import Engine
from tests.faults.host import MemoryStore
from tests.faults.timeline import Timeline

NAMELESS = Capabilities(client_ids=False, query_size=0, surveys=True)

_store = cache(MemoryStore)


def amount(value):
    return None if value is None else Decimal(value)


def buy(quantity, price=100, **more):
    return Terms(Side.BUY, Decimal(quantity), amount(price), **more)


class Rig:
    """One client, and two venues, `a` and `b`. With no books, orders go to `a`."""

    def __init__(self, capabilities=None, **client):
        venues = dict.fromkeys("ab", VenueRules(capabilities or Capabilities()))
        listings = tuple(Listing(name, "BTC") for name in venues)
        instrument = Instrument("BTC/USD", Decimal("0.5"), Decimal(1), listings, Routing.BEST_PRICE)
        rules = Rules(venues, {instrument.name: instrument}, {"desk": ClientRules(**client)})
        self.clock = Timeline(None)
        self.events, self._sent = [], []
        self.engine = Engine(rules, _store().emptied(), dict.fromkeys(venues, self), self.clock, lambda: None)
        self.engine.gateways.append(self)
        self.give(VenueUp("a"), VenueUp("b"), Tick())

    def prepare(self, batch):
        self.events += batch.changes.events

    def deliver(self, batch, market_data):
        pass

    def send(self, instructions, in_time):
        self._sent += instructions

    def give(self, *inputs):
        for item in inputs:
            self.engine.submit(item)
            self.engine.turn()

    def wait(self, seconds):
        self.clock.elapsed += seconds * SECOND
        self.give(Tick())

    def sent(self, kind):
        """The tickets of this kind of instruction since it was last asked for."""
        found = [instruction.ticket for instruction in self._sent if isinstance(instruction, kind)]
        self._sent = [instruction for instruction in self._sent if not isinstance(instruction, kind)]
        return found

    @property
    def executions(self):
        return [event for event in self.events if isinstance(event, Execution)]

    @property
    def fills(self):
        return [(event.fill.quantity, event.fill.price) for event in self.executions if event.fill]

    @property
    def breaks(self):
        return [event.kind for event in self.events if isinstance(event, BreakRaised)]

    def offer(self, venue, quantity, price=100):
        bids, asks = (((Decimal(each), Decimal(quantity)),) for each in (price - 1, price))
        self.give(Book(venue, "BTC", bids, asks))

    def place(self, terms, name="X"):
        self.give(PlaceOrder("desk", name, "BTC/USD", terms))
        return self.sent(Place)

    def open(self, terms):
        [ticket] = self.place(terms)
        self.tell(ticket, Word.OPEN, 0)
        return ticket

    def cancel(self, name="Y"):
        self.give(CancelOrder("desk", name, "X"))

    def replace(self, terms):
        self.give(ReplaceOrder("desk", "Y", "X", "BTC/USD", terms))

    def tell(self, ticket, word, filled=None, average=None, trade=None, *, venue="a", **more):
        trade = trade and Trade(trade[0], Decimal(trade[1]), Decimal(trade[2]))
        self.give(OrderReport(venue, ticket.id, "V", word, amount(filled), amount(average), trade=trade, **more))

    def answer_twice(self, ticket, word, filled, average=None):
        for _ in range(2):
            self.wait(4)
            self.tell(ticket, word, filled, average, is_answer=True)

    def deny_twice(self, ticket, venue="a"):
        for _ in range(2):
            self.wait(4)
            self.give(NoSuchOrder(venue, ticket.id))

    def bust(self, ticket, trade_id, word, filled):
        self.give(TradeAmended(f"bust {trade_id}", trade_id, OrderReport("a", ticket.id, "V", word, amount(filled))))

    def snapshot(self, *orders, since=0):
        self.wait(4)
        self.give(Snapshot("a", "BTC", orders, self.clock.now(), since))
