"""Which books may be believed. Only a sound book fires a stop, prices a market order or anchors the collar.

A book is sound if it is fresh, not crossed, no wider than `max_spread`, and its venue can take orders now.
"""

from decimal import Decimal

from fixengine.core.commands import Scope
from fixengine.core.denials import Denial, Obstacle, Reason
from fixengine.core.market import Book
from fixengine.core.memory.state import State
from fixengine.core.orders import Side
from fixengine.core.rules import Instrument, Listing


def unavailable(state: State, listing: Listing) -> Denial | None:
    """Why the venue takes no order in this instrument now, whatever its terms."""
    venue = state.venues[listing.venue]
    if state.halts and (text := state.halt_text(Scope.VENUE, listing.venue)):
        return Denial(Reason.HALTED, text)
    if not venue.up:
        return Obstacle(Reason.NO_VENUE, "it is down")
    if venue.restricted:
        return Obstacle(Reason.NO_VENUE, venue.restricted)
    if not (current := state.markets.current(listing)).listed:
        return Obstacle(Reason.NO_VENUE, f"it does not list the symbol {listing.symbol}")
    if current.halted:
        return Obstacle(Reason.HALTED, f"it has halted {listing.symbol}")
    return None


def flaw(state: State, listing: Listing) -> str:
    """Why this venue's book is not sound. Empty if it is."""
    if state.markets.fresh_book(listing, state.steady) is None:
        return "it has no fresh book"
    denial = unavailable(state, listing)
    return state.markets.flaws[listing.venue, listing.symbol] if denial is None else denial.text


def sound_book(state: State, listing: Listing) -> Book | None:
    return None if flaw(state, listing) else state.markets.books[listing.venue, listing.symbol][0]


def touch_at(state: State, listing: Listing, side: Side) -> Decimal | None:
    """The best price that an order on this side could trade at there, if the book is sound."""
    book = sound_book(state, listing)
    return levels[0][0] if book is not None and (levels := book.against(side)) else None


def touch(state: State, instrument: Instrument, side: Side, venue: str | None) -> Decimal | None:
    """The same, at one venue or at the best of them all."""
    prices = [price for at in listings_of(instrument, venue) if (price := touch_at(state, at, side)) is not None]
    return min(prices, default=None) if side is Side.BUY else max(prices, default=None)


def why_no_touch(state: State, instrument: Instrument, venue: str | None) -> str:
    listings = listings_of(instrument, venue)
    return "; ".join(f"{at.venue}: {flaw(state, at) or 'that side of its book is empty'}" for at in listings)


def listings_of(instrument: Instrument, venue: str | None) -> tuple[Listing, ...]:
    return instrument.listings if venue is None else tuple(at for at in instrument.listings if at.venue == venue)
