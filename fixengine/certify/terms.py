"""The quantity and prices of the trial orders, which are all buys."""

from dataclasses import dataclass
from decimal import Decimal

from fixengine.core.amounts import EXACT, plain, round_down
from fixengine.core.market import Book, MarketData
from fixengine.core.rules import Instrument, Listing

USUAL_DISTANCE, LEAST_DISTANCE = Decimal("0.1"), Decimal("0.02")  # under the best bid


class BadTerms(Exception):
    """No order may be placed with them."""


@dataclass(frozen=True)
class Request:
    venue: str
    instrument: Instrument
    listing: Listing
    quantity: Decimal
    price: Decimal | None = None
    fill: bool = False
    fill_price: Decimal | None = None
    wait_seconds: float = 5


class Terms:
    def __init__(self, request: Request) -> None:
        self._request, self._listing = request, request.listing
        self.book: Book | None = None  # the latest that was not empty
        self._price, self._taking_price = request.price, request.fill_price

    def note(self, data: MarketData) -> None:
        if isinstance(data, Book) and data.symbol == self._listing.symbol and (data.bids or data.asks):
            self.book = data
        elif isinstance(data, Listing) and data.symbol == self._listing.symbol:
            self._listing = data

    @property
    def tick(self) -> Decimal:
        return self._listing.tick or self._request.instrument.tick

    @property
    def market(self) -> Decimal | None:
        return min(side[0][0] for side in (self.book.bids, self.book.asks) if side) if self.book else None

    def check(self) -> None:
        request, listing = self._request, self._listing
        if EXACT.remainder(request.quantity, step := listing.step or request.instrument.step):
            raise BadTerms(f"--quantity must be a multiple of the step, {plain(step)}")
        if request.quantity < (listing.min_quantity or 0):
            raise BadTerms(f"--quantity is under the venue's least, {plain(listing.min_quantity or Decimal())}")
        for option, price in (("--price", request.price), ("--fill-price", request.fill_price)):
            if price is not None and EXACT.remainder(price, self.tick):
                raise BadTerms(f"{option} must be a multiple of the tick, {plain(self.tick)}")

    def far_price(self) -> Decimal:
        """It is chosen once, and held against the latest book each time."""
        market = self.market
        if self._price is None and market is not None:
            self._price = round_down(EXACT.multiply(market, 1 - USUAL_DISTANCE), self.tick)
        if self._price is None:
            raise BadTerms("the venue gave no book, so --price is needed: a price to buy at, far under the market")
        if market is not None and self._price > EXACT.multiply(market, 1 - LEAST_DISTANCE):
            where = f"is not {LEAST_DISTANCE:.0%} under the market at {plain(market)}"
            raise BadTerms(f"a buy at {plain(self._price)} {where}, so it could fill: give a lower --price")
        if self._price <= self.tick:
            raise BadTerms(f"a price of {plain(self._price)} leaves no room to amend it downward: give a --price")
        return self._price

    def taking_price(self) -> Decimal:
        """It is chosen once too, so that no order pays more than was agreed to."""
        if self._taking_price is None and self.book and self.book.asks:
            worst = EXACT.multiply(self.book.asks[0][0], 1 + self._request.instrument.slippage)
            self._taking_price = round_down(worst, self.tick)
        if self._taking_price is None:
            raise BadTerms("the venue shows no offer, so --fill needs --fill-price: the most to pay")
        return self._taking_price
