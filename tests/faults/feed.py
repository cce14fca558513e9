"""A model venue's books, and what its feed makes of them."""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.market import Book
from tests.faults.scenario import TICK


class Feed:
    def __init__(self, world, venue):
        self.books = {}  # the truth, by symbol
        self._world, self._venue, self._random = world, venue, world.scenario.random
        self._outlives_the_link = self._random.random() < 0.5
        self._shown = None  # in place of the truth, until `_spoiled_until`
        self._spoiled_until = 0

    def quote(self, symbol, middle):
        def side(sign):
            start = self._random.randint(1, 2)
            return tuple((middle + sign * TICK * (start + i), Decimal(self._random.randint(1, 4))) for i in range(3))

        self.books[symbol] = Book(self._venue.name, symbol, bids=side(-1), asks=side(1))

    def publish(self):
        is_spoiled = self._world.timeline.elapsed < self._spoiled_until
        if self._venue.name in self._world.host.rules.venues and (self._venue.link.up or self._outlives_the_link):
            for book in self._shown if is_spoiled else self.books.values():
                self._world.host.publish(book)

    def spoil(self, how, until):
        spoilers = {"stall": None, "hollow": self._hollow, "cross": self._crossed, "freeze": lambda book: book}
        self._shown = [spoilers[how](book) for book in self.books.values() if spoilers[how]]
        self._spoiled_until = until
        self.publish()

    def _hollow(self, book):
        far_bid, far_ask = ((Decimal(1), Decimal(99)),), ((Decimal(900), Decimal(99)),)
        hollows = {"bids": far_bid}, {"asks": far_ask}, {"bids": far_bid, "asks": ()}, {"bids": (), "asks": far_ask}
        return replace(book, **self._random.choice((*hollows, {"bids": ()}, {"asks": ()})))

    def _crossed(self, book):
        shift = self._random.choice((-20, 20))
        moved = tuple((price + shift, size) for price, size in (book.asks if shift < 0 else book.bids))
        return replace(book, **{"asks" if shift < 0 else "bids": moved})
