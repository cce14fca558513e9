"""Where an order should go. It only plans: `placing` acts on the plan."""

from decimal import Decimal

from msgspec import Struct

from fixengine.core.amounts import plain, round_down, round_up
from fixengine.core.commands import Scope
from fixengine.core.denials import Denial, Reason
from fixengine.core.events import Quote
from fixengine.core.memory.state import State
from fixengine.core.orders import Side
from fixengine.core.rules import Instrument, Listing, Routing
from fixengine.core.times import MILLISECOND
from fixengine.core.working.splitting import Offer, best_split, size_problem


class Need(Struct, frozen=True, gc=False):
    instrument: Instrument
    side: Side
    quantity: Decimal
    price: Decimal | None  # None for the touch plus the slippage
    venue: str | None
    refused_by: tuple[str, ...] = ()


class Route(Struct, gc=False):
    method: str
    legs: list[tuple[Listing, Decimal, Decimal]] = []  # with quantity and price
    quotes: tuple[Quote, ...] = ()
    passed_over: dict[str, Denial] = {}
    saved: Decimal | None = None

    @property
    def worst_price(self) -> Decimal:
        return max(price for _, _, price in self.legs)

    @property
    def denial(self) -> Denial | None:
        if self.legs:
            return None
        reasons = [denial.reason for denial in self.passed_over.values() if denial.reason is not Reason.NO_VENUE]
        text = "; ".join(f"{venue}: {denial.text}" for venue, denial in self.passed_over.items())
        return Denial(reasons[0] if reasons else Reason.NO_VENUE, f"no venue can take the order ({text})")


def with_slippage(instrument: Instrument, side: Side, touch: Decimal) -> Decimal:
    return touch * (1 + instrument.slippage if side is Side.BUY else 1 - instrument.slippage)


def plan(state: State, need: Need) -> Route:
    instrument = need.instrument
    route = Route("directed" if need.venue else Routing.PRIORITY, quotes=_quotes(state, instrument))
    listings = [
        state.markets.current(listing) for listing in instrument.listings if need.venue in (None, listing.venue)
    ]
    if not listings:
        route.passed_over[need.venue or ""] = Denial(Reason.NO_VENUE, f"it no longer trades {instrument.name}")
    splitting = instrument.routing is Routing.BEST_PRICE and need.venue is None
    if splitting and any(state.markets.fresh_book(listing, state.now) for listing in listings):
        route.method = Routing.BEST_PRICE
        _by_price(state, need, listings, route)
    else:
        _by_priority(state, need, listings, route)
    return route


def unavailable(state: State, listing: Listing) -> Denial | None:
    """Why the venue takes no order in this instrument now, whatever its terms."""
    venue = state.venues[listing.venue]
    if state.halts and (text := state.halt_text(Scope.VENUE, listing.venue)):
        return Denial(Reason.HALTED, text)
    if not venue.up:
        return Denial(Reason.NO_VENUE, "it is down")
    if venue.restricted:
        return Denial(Reason.NO_VENUE, venue.restricted)
    if listing.halted:
        return Denial(Reason.HALTED, f"it has halted {listing.symbol}")
    return None


def _by_priority(state: State, need: Need, listings: list[Listing], route: Route) -> None:
    for listing in listings:
        touch = None if need.price else state.markets.touch(need.instrument, need.side, listing.venue, state.now)
        price = _price_at(state, need, listing, touch)
        if isinstance(price, Denial):
            route.passed_over[listing.venue] = price
        elif problem := size_problem(listing, need.quantity):
            route.passed_over[listing.venue] = Denial(Reason.INVALID_QUANTITY, problem)
        else:
            route.legs.append((listing, need.quantity, price))
            return


def _by_price(state: State, need: Need, listings: list[Listing], route: Route) -> None:
    buying = need.side is Side.BUY
    usable = (
        listing for listing in listings if listing.venue not in need.refused_by and not unavailable(state, listing)
    )
    touches = [
        touch for at in usable if (touch := state.markets.touch(need.instrument, need.side, at.venue, state.now))
    ]
    best = min(touches, default=None) if buying else max(touches, default=None)
    offers, prices = [], []
    for listing in listings:
        price = _price_at(state, need, listing, best)
        if isinstance(price, Denial):
            route.passed_over[listing.venue] = price
            continue
        book = state.markets.fresh_book(listing, state.now)
        levels = book.against(need.side) if book else ()
        within = tuple(level for level in levels if (level[0] <= price if buying else level[0] >= price))
        offers.append(Offer(listing, state.venues[listing.venue].rules.fee_rate, within))
        prices.append(price)
    split = best_split(offers, need.side, need.quantity, need.instrument.step)
    for i, offer in enumerate(offers):
        listing = offer.listing
        if split is not None and split.quantities[i]:
            route.legs.append((listing, split.quantities[i], prices[i]))
            route.saved = split.saved
        elif split is None:
            problem = size_problem(listing, need.quantity) or ""
            route.passed_over[listing.venue] = Denial(Reason.INVALID_QUANTITY, problem)
        else:
            text = "it has no better price" if state.markets.fresh_book(listing, state.now) else "it has no fresh book"
            route.passed_over[listing.venue] = Denial(Reason.NO_PRICE, text)


def _price_at(state: State, need: Need, listing: Listing, touch: Decimal | None) -> Decimal | Denial:
    """The limit price to send to this venue, or why it cannot have the order."""
    if listing.venue in need.refused_by:
        return Denial(Reason.NO_VENUE, "it has refused this order")
    if denial := unavailable(state, listing):
        return denial
    price = need.price
    if price is None:
        if touch is None:
            return Denial(Reason.NO_PRICE, "a market order needs a fresh book, and it has none")
        to_tick = round_down if need.side is Side.BUY else round_up
        price = to_tick(with_slippage(need.instrument, need.side, touch), listing.tick or need.instrument.tick)
    if problem := _price_problem(listing, price):
        return Denial(Reason.INVALID_PRICE, problem)
    if state.rules.prevent_self_trade and state.venues[listing.venue].would_cross(listing.symbol, need.side, price):
        return Denial(Reason.SELF_TRADE, "the order would trade with another on the same venue account")
    return price


def _price_problem(listing: Listing, price: Decimal) -> str | None:
    if listing.tick is not None and price % listing.tick:
        return f"price {plain(price)} is not a multiple of its tick {plain(listing.tick)}"
    if not price or (listing.min_price is not None and price < listing.min_price):
        return f"price {plain(price)} is under its minimum"
    if listing.max_price is not None and price > listing.max_price:
        return f"price {plain(price)} is over its maximum {plain(listing.max_price)}"
    return None


def _quotes(state: State, instrument: Instrument) -> tuple[Quote, ...]:
    quotes = []
    for listing in instrument.listings:
        if entry := state.markets.books.get((listing.venue, listing.symbol)):
            book, arrived_at = entry
            bid, ask = book.bids[0][0] if book.bids else None, book.asks[0][0] if book.asks else None
            quotes.append(Quote(listing.venue, bid, ask, (state.now - arrived_at) // MILLISECOND))
    return tuple(quotes)
