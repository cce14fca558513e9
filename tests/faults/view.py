"""What the engine has been told of the markets since it started, judged afresh by the manual's rules."""

from decimal import Decimal

from fixengine.core.commands import Scope
from fixengine.core.market import Book
from fixengine.core.orders import Side
from fixengine.core.reports import VenueDown, VenueRestricted, VenueUp

MAX_SPREAD = Decimal("0.1")


class View:
    def __init__(self, rules, halts, started_at):
        self.rules, self.started_at = rules, started_at
        self.unreachable_since = dict.fromkeys(rules.venues, started_at)
        self._up = set()
        self._halts = halts
        self._restricted = set()
        self._books, self._mids = {}, {}

    def take(self, item, at):
        match item:
            case VenueUp():
                self._up.add(item.venue)
                self.unreachable_since.pop(item.venue, None)
            case VenueDown():
                self._up.discard(item.venue)
                self.unreachable_since.setdefault(item.venue, at)
                if item.can_cancel:
                    del self.unreachable_since[item.venue]
            case VenueRestricted():
                (self._restricted.add if item.text else self._restricted.discard)(item.venue)
            case Book():
                self._books[item.venue, item.symbol] = item, at, self._is_whole(item)

    def instrument(self, name):
        return next((each for each in self.rules.instruments.values() if each.name.upper() == name.upper()), None)

    def takes_orders(self, venue):
        return venue in self._up and venue not in self._restricted and (Scope.VENUE, venue) not in self._halts

    def touches(self, name, side, directed, at):
        """By venue, the best price of each sound book that an order on this side could trade at."""
        found, instrument = {}, self.instrument(name)
        for listing in instrument.listings if instrument else ():
            book, arrived_at, is_whole = self._books.get((listing.venue, listing.symbol), (None, 0, False))
            is_sound = is_whole and at - arrived_at <= self.rules.max_book_age and self.takes_orders(listing.venue)
            if is_sound and directed in (None, listing.venue) and book.against(side):
                found[listing.venue] = book.against(side)[0][0]
        return found

    def touch(self, name, side, directed, at):
        return (min if side is Side.BUY else max)(self.touches(name, side, directed, at).values(), default=None)

    def _is_whole(self, book):
        key, best = (book.venue, book.symbol), [levels[0][0] for levels in (book.bids, book.asks) if levels]
        if len(best) < 2:
            return (
                bool(best) and key in self._mids and 2 * abs(best[0] - self._mids[key]) <= MAX_SPREAD * self._mids[key]
            )
        bid, ask = best
        if 0 <= ask - bid <= MAX_SPREAD * (bid + ask) / 2:
            self._mids[key] = (bid + ask) / 2
            return True
        return False


def is_past(side, price, bound):
    """Whether the price is worse for an order on this side than the bound."""
    return price > bound if side is Side.BUY else price < bound


def beyond(side, price, fraction):
    return price * (1 + fraction if side is Side.BUY else 1 - fraction)
