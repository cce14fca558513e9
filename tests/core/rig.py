"""The core alone, with venues that do as they are told."""

from decimal import Decimal

from fixengine.core.changes import Recovered
from fixengine.core.commands import PlaceOrder, ReplaceOrder, Tick
from fixengine.core.entrance import Core
from fixengine.core.events import CancelRejected, Execution
from fixengine.core.instructions import Cancel, Place, Query
from fixengine.core.market import Book
from fixengine.core.orders import Side, Terms
from fixengine.core.reports import OrderReport, Trade, VenueUp
from fixengine.core.rules import ClientRules, Instrument, Limits, Listing, Routing, Rules, VenueRules
from fixengine.core.states import Word
from fixengine.core.times import SECOND
from fixengine.store.batch import Batch

NOON = 1_800_014_400 * SECOND  # 15 January 2027, UTC
BTC, ETH = "BTC/USD", "ETH/USD"


def rules(limits=None, balances=None, routing=Routing.PRIORITY, fees=("0", "0"), listings=None, **others):
    """Clients a and b, of which a has these limits, trading BTC at north and south, and ETH at north."""
    listings = listings or (Listing("north", "BTC"), Listing("south", "BTC"))
    allotment = None if balances is None else {asset: Decimal(amount) for asset, amount in balances.items()}
    return Rules(
        {name: VenueRules(fee_rate=Decimal(fee)) for name, fee in zip(("north", "south"), fees, strict=True)},
        {
            BTC: Instrument(BTC, Decimal("0.01"), Decimal("0.01"), listings, routing, Decimal("0.01")),
            ETH: Instrument(ETH, Decimal("0.01"), Decimal("0.01"), (Listing("north", "ETH"),)),
        },
        {"a": ClientRules(limits=limits or Limits(), balances=allotment), "b": ClientRules()},
        **others,
    )


def terms(side, quantity, price=None, stop=None, **others):
    amounts = [None if amount is None else Decimal(amount) for amount in (quantity, price, stop)]
    return Terms(Side(side), amounts[0], amounts[1], stop_price=amounts[2], **others)


class Rig:
    def __init__(self, rules, store=None, now=NOON):
        self.now, self.store = now, store
        self.stepped = 0  # how far the wall clock has been set forward
        self.core = Core(rules, Recovered() if store is None else store.recover(now), now, now)
        self.state = self.core.state
        self.events, self.placed, self.canceled = [], [], []
        self.asked = 0  # how many queries were sent
        self.instructions = []
        self._filled, self._count = {}, 0
        for venue in rules.venues:
            self.handle(VenueUp(venue))

    def handle(self, item):
        """One input as one batch. Returns the first thing that a client is told of it, if any."""
        if self.store is not None:
            self.core.recall(self.store.recall(self.core.wants([item])))
        self.core.handle(item, self.now + self.stepped, self.now)
        changes = self.core.take_changes()
        if self.store is not None:
            self.store.commit(Batch(changes))
        self.events += changes.events
        for venue, instructions in changes.instructions.items():
            self.instructions += instructions
            self.placed += [(venue, it.ticket) for it in instructions if isinstance(it, Place)]
            self.canceled += [(venue, it.ticket) for it in instructions if isinstance(it, Cancel)]
            self.asked += sum(isinstance(it, Query) for it in instructions)
        return next((event for event in changes.events if isinstance(event, Execution | CancelRejected)), None)

    def wait(self, seconds):
        self.now += round(seconds * SECOND)
        return self.handle(Tick())

    def book(self, venue, bids=(), asks=()):
        """A side that is not given stands 1 away from the other. `show` takes a book as it is."""
        other_bids, other_asks = [(Decimal(p) - 1, 1) for p, _ in asks[:1]], [(Decimal(p) + 1, 1) for p, _ in bids[:1]]
        return self.show(venue, bids or other_bids, asks or other_asks)

    def show(self, venue, bids, asks):
        levels = [tuple((Decimal(price), Decimal(size)) for price, size in side) for side in (bids, asks)]
        return self.handle(Book(venue, "BTC", *levels))

    def order(self, *amounts, client="a", symbol=BTC, name=None, **others):
        """Returns the text of its refusal, or None."""
        self._count += 1
        self.name = name or f"o{self._count}"
        told = self.handle(PlaceOrder(client, self.name, symbol, terms(*amounts, **others)))
        return told.text if told is not None and told.reason else None

    def replace(self, name, *amounts, **others):
        self._count += 1
        told = self.handle(ReplaceOrder("a", f"o{self._count}", name, BTC, terms(*amounts, **others)))
        return told.text if isinstance(told, CancelRejected) else None

    def say(self, word, placed=None, **others):
        """Of the latest placement, unless another is given."""
        venue, ticket = placed or self.placed[-1]
        filled = self._filled.get(ticket.id, Decimal(0))
        return self.handle(OrderReport(venue, ticket.id, word=Word(word), filled=filled, **others))

    def fill(self, quantity, price=None, placed=None, word="open"):
        ticket = (placed or self.placed[-1])[1]
        total = self._filled[ticket.id] = self._filled.get(ticket.id, Decimal(0)) + Decimal(quantity)
        return self.say(word, placed, trade=Trade(f"t{total}", Decimal(quantity), Decimal(price or ticket.price)))

    def last(self, kind):
        return next(event for event in reversed(self.events) if isinstance(event, kind))

    def breaks(self):
        """The kinds of those that are open."""
        return [known.kind for known in self.state.breaks.values() if known.resolved_at is None]

    def legs(self):
        return [(venue, f"{t.quantity.normalize():f}", f"{t.price.normalize():f}") for venue, t in self.placed]
