"""Where a quantity should go, and at what price. It only chooses: `lifecycle` acts on the route."""

from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from fixengine.core.amounts import plain, round_down, round_up
from fixengine.core.denials import Denial, Obstacle, Reason
from fixengine.core.events import Quote
from fixengine.core.memory.state import State
from fixengine.core.orders import Side
from fixengine.core.rules import Instrument, Listing, Routing
from fixengine.core.times import MILLISECOND
from fixengine.core.working import soundness
from fixengine.core.working.splitting import Offer, best_split, size_problem

_SELF_TRADE = "the order would trade with another on the same venue account"


class Need(Struct, frozen=True, gc=False):
    instrument: Instrument
    side: Side
    quantity: Decimal
    price: Decimal | None  # None for the touch plus the slippage
    venue: str | None
    refused_by: tuple[str, ...] = ()
    immediate: bool = False
    at_best_touch: bool = False  # to the one venue that shows it, whatever the instrument's routing
    worst_price: Decimal | None = None  # a bound on the slippage
    waits_its_turn: bool = False  # it is placed later, so our own orders that are on their way out do not count
    client: str | None = None  # whose pauses hold it back; None if none does
    fok: bool = False  # these two go only to a venue that has them, and are never split
    post_only: bool = False


class Route(Struct, gc=False):
    method: str
    legs: list[tuple[Listing, Decimal, Decimal]] = []  # with quantity and price
    quotes: tuple[Quote, ...] = ()
    passed_over: dict[str, Denial] = {}
    saved: Decimal | None = None

    @property
    def denial(self) -> Denial | None:
        if self.legs:
            return None
        denials = self.passed_over.values()
        reasons = [denial.reason for denial in denials if denial.reason is not Reason.NO_VENUE]
        text = "; ".join(f"{venue}: {denial.text}" for venue, denial in self.passed_over.items())
        kind = Obstacle if any(isinstance(denial, Obstacle) for denial in denials) else Denial
        return kind(reasons[0] if reasons else Reason.NO_VENUE, f"no venue can take the order ({text})")


def choose(state: State, need: Need) -> Route:
    instrument = need.instrument
    route = Route("directed" if need.venue else Routing.PRIORITY, quotes=_quotes(state, instrument))
    listings = [state.markets.current(listing) for listing in soundness.listings_of(instrument, need.venue)]
    if not listings:
        route.passed_over[need.venue or ""] = Denial(Reason.NO_VENUE, f"it no longer trades {instrument.name}")
    splitting = instrument.routing is Routing.BEST_PRICE and need.venue is None
    if need.at_best_touch:
        route.method = "directed" if need.venue else Routing.BEST_PRICE
        _to_the_best(state, need, listings, route)
    elif splitting and (need.fok or need.post_only):
        route.method = Routing.BEST_PRICE
        ranked = sorted(listings, key=lambda listing: _rank(state, listing, need.side))
        _to_the_first(state, need, ranked if need.fok else listings, route)
    elif splitting and any(soundness.sound_book(state, listing) for listing in listings):
        route.method = Routing.BEST_PRICE
        _by_price(state, need, listings, route)
    else:
        _to_the_first(state, need, listings, route)
    return route


def never_fits(state: State, need: Need) -> Denial | None:
    """Why no venue would take these terms, whatever the market does."""
    route = Route("")
    for listing in map(state.markets.current, soundness.listings_of(need.instrument, need.venue)):
        if need.price is not None and (problem := _price_problem(listing, need.price)):
            route.passed_over[listing.venue] = Denial(Reason.INVALID_PRICE, problem)
        elif problem := size_problem(listing, _share(need, listing)):
            route.passed_over[listing.venue] = Denial(Reason.INVALID_QUANTITY, problem)
        else:
            return None
    return route.denial


def _rank(state: State, listing: Listing, side: Side) -> tuple[bool, Decimal | int]:
    touch = soundness.touch_at(state, listing, side)
    return touch is None, 0 if touch is None else touch if side is Side.BUY else -touch


def _share(need: Need, listing: Listing) -> Decimal:
    """A stop comes back for more, so it can be over the venue's largest order, if it leaves the venue's least."""
    if not need.at_best_touch or listing.max_quantity is None or need.quantity <= listing.max_quantity:
        return need.quantity
    return min(listing.max_quantity, need.quantity - (listing.min_quantity or 0))


def _to_the_best(state: State, need: Need, listings: list[Listing], route: Route) -> None:
    """If the venue with the best touch cannot be used just now, another is held to that touch less the slippage."""
    ranked = sorted(listings, key=lambda listing: _rank(state, listing, need.side))
    able = [at for at in ranked if at.venue not in need.refused_by and not size_problem(at, _share(need, at))]
    if able and (best := soundness.touch_at(state, able[0], need.side)) is not None:
        bound = need.side.worsened(best, need.instrument.slippage)
        if need.worst_price is None or need.side.is_worse(need.worst_price, bound):
            need = replace(need, worst_price=bound)
    _to_the_first(state, need, ranked, route)


def _to_the_first(state: State, need: Need, listings: list[Listing], route: Route) -> None:
    for listing in listings:
        price = _price_at(state, need, listing, None if need.price else soundness.touch_at(state, listing, need.side))
        if isinstance(price, Denial):
            route.passed_over[listing.venue] = price
        elif problem := size_problem(listing, quantity := _share(need, listing)):
            route.passed_over[listing.venue] = Denial(Reason.INVALID_QUANTITY, problem)
        else:
            route.legs.append((listing, quantity, price))
            return


def _by_price(state: State, need: Need, listings: list[Listing], route: Route) -> None:
    usable = tuple(listing for listing in listings if listing.venue not in need.refused_by)
    best = soundness.touch(state, replace(need.instrument, listings=usable), need.side, None)
    offers, prices = [], []
    for listing in listings:
        price = _price_at(state, need, listing, best)
        if isinstance(price, Denial):
            route.passed_over[listing.venue] = price
            continue
        book = soundness.sound_book(state, listing)
        levels = book.against(need.side) if book else ()
        within = tuple(level for level in levels if not need.side.is_worse(level[0], price))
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
            text = soundness.flaw(state, listing) or "it has no better price"
            route.passed_over[listing.venue] = Denial(Reason.NO_PRICE, text)


def _price_at(state: State, need: Need, listing: Listing, touch: Decimal | None) -> Decimal | Denial:
    """The limit price to send to this venue, or why it cannot have the order."""
    if listing.venue in need.refused_by:
        return Denial(Reason.NO_VENUE, "it has refused this order")
    venue = state.venues[listing.venue]
    if (need.fok and not venue.rules.capabilities.fok) or (need.post_only and not venue.rules.capabilities.post_only):
        return Denial(Reason.NO_VENUE, f"it has no {'fill or kill' if need.fok else 'post-only'}")
    if denial := soundness.unavailable(state, listing):
        return denial
    if not venue.budget.allows_an_order(state.steady, venue.cancels.waiting):
        return Obstacle(Reason.NO_VENUE, f"its messages_per_second of {venue.budget.per_second} is used up")
    if venue.pauses and need.client is not None and (why := venue.paused_because(need.client, state.steady)):
        return Obstacle(Reason.NO_VENUE, f"new orders are paused, as {why}")
    price = need.price or _market_price(state, need, listing, touch)
    if isinstance(price, Decimal) and state.rules.prevent_self_trade:
        price = _short_of_our_own(state, need, listing, price)
    if isinstance(price, Decimal) and (problem := _price_problem(listing, price)):
        return (Denial if need.price else Obstacle)(Reason.INVALID_PRICE, problem)
    return price


def _market_price(state: State, need: Need, listing: Listing, touch: Decimal | None) -> Decimal | Denial:
    if touch is None:
        flaw = soundness.flaw(state, listing) or "that side of its book is empty"
        return Obstacle(Reason.NO_PRICE, f"a market order needs a sound book, and {flaw}")
    price = need.side.worsened(touch, need.instrument.slippage)
    if need.worst_price is not None and need.side.is_worse(price, need.worst_price):
        price = need.worst_price
        if need.side.is_worse(touch, price):
            return Obstacle(Reason.LIMIT, f"its best price {plain(touch)} is beyond {plain(price)}")
    return (round_down if need.side is Side.BUY else round_up)(price, listing.tick or need.instrument.tick)


def _short_of_our_own(state: State, need: Need, listing: Listing, price: Decimal) -> Decimal | Denial:
    """An order that trades at once stops one tick short of our own best price. Any other cannot cross it."""
    ours, side = state.venues[listing.venue].own_prices, need.side
    staying = ours.crossed_by(listing.symbol, side, price, leaving=False)
    leaving = None if need.waits_its_turn else ours.crossed_by(listing.symbol, side, price, leaving=True)
    if staying is None and leaving is None:
        return price
    if need.immediate:
        tick, crossed = listing.tick or need.instrument.tick, [own for own in (staying, leaving) if own is not None]
        capped = min(crossed) - tick if side is Side.BUY else max(crossed) + tick
        touch = soundness.touch_at(state, listing, side)
        if capped > 0 and (touch is None or not side.is_worse(touch, capped)):
            return capped
    return (Obstacle if staying is None else Denial)(Reason.SELF_TRADE, _SELF_TRADE)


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
            quotes.append(Quote(listing.venue, bid, ask, (state.steady - arrived_at) // MILLISECOND))
    return tuple(quotes)
