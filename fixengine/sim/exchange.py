"""A venue without its wire protocol: books, market makers, and one account's orders and balances."""

import time
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from itertools import count

from fixengine.sim.account import Account
from fixengine.sim.amounts import EXACT, ZERO, exact, plain
from fixengine.sim.book import Book, Entry, Side
from fixengine.sim.fees import Fees
from fixengine.sim.maker import Maker
from fixengine.sim.orders import Change, Fill, Order, OrderEvent, OrderRefusedError, Trade
from fixengine.sim.settings import Market, VenueSettings

_IMMEDIATE = ("ioc", "fok")


def _check_amount(name: str, amount: Decimal, unit: tuple[str, Decimal], *bounds: Decimal | None) -> None:
    low, high = bounds
    if EXACT.remainder(amount, unit[1]):
        problem = f"is not a multiple of the {unit[0]} {plain(unit[1])}"
    elif low is not None and amount < low:
        problem = f"is under the minimum of {plain(low)}"
    elif high is not None and amount > high:
        problem = f"is over the maximum of {plain(high)}"
    else:
        return
    raise OrderRefusedError("terms", f"{name} {plain(amount)} {problem}")


class Exchange:
    def __init__(self, settings: VenueSettings, fees: Fees | None = None) -> None:
        self.clock_skew_seconds = settings.clock_skew_seconds
        self.fees = fees or Fees(settings.fee_rate)
        self.markets: dict[str, Market] = {market.symbol: market for market in settings.markets}
        self.books: dict[str, Book[Order | None]] = {symbol: Book() for symbol in self.markets}
        self.makers = {s: Maker(m, self.books[s], partial(self._match, s, None)) for s, m in self.markets.items()}
        self.halted: set[str] = set()
        self.account = Account(settings, self.fees)
        self.received: list[Order] = []
        """Every order that arrived, refused ones too."""
        self.known: dict[str, Order] = {}
        """The orders that the venue will answer questions about."""
        self.live: dict[str, Order] = {}
        self.order_listeners: list[Callable[[OrderEvent], None]] = []
        self.trade_listeners: list[Callable[[Trade], None]] = []
        self.book_listeners: list[Callable[[str], None]] = []
        self._entries: dict[Order, Entry[Order | None]] = {}
        # A restarted simulator must not hand out the ExecIDs of its last run.
        self._run = format(time.time_ns() // 1000, "x")
        self._execution_numbers, self._trade_numbers = count(1), count(1)
        for symbol, market in self.markets.items():
            self.makers[symbol].configure(market.maker)

    def now_seconds(self) -> float:
        return time.time() + self.clock_skew_seconds

    def next_execution_id(self) -> str:
        return f"{self._run}-{next(self._execution_numbers)}"

    def note(self, order: Order) -> None:
        """Record an arrival, before anything is decided about it."""
        self.received.append(order)
        order.number = len(self.received)
        order.created_seconds = order.updated_seconds = self.now_seconds()

    def check(self, order: Order, replacing: Order | None = None) -> None:
        """Raises OrderRefusedError. The funds held by the order that it is `replacing` count as available."""
        market = self.markets.get(order.symbol)
        if market is None:
            raise OrderRefusedError("symbol", f"unknown symbol {order.symbol[:40]!r}")
        if order.symbol in self.halted:
            raise OrderRefusedError("halted", f"trading in {order.symbol} is halted")
        _check_amount("quantity", order.quantity, ("step", market.step), market.min_quantity, market.max_quantity)
        for price in (order.price, order.trigger_price):
            if price is not None:
                _check_amount("price", price, ("tick", market.tick), market.min_price, market.max_price)
        dearest = order.price or order.trigger_price or self._last_ask_reached(order)
        self.account.require(*self.account.cost(market, order, dearest), replacing)

    def would_take(self, order: Order) -> bool:
        return self.books[order.symbol].first_match(order.side, order.price) is not None

    def receive(self, order: Order) -> None:
        """Take a checked order. It stays pending until it is opened."""
        self.known[order.order_id] = self.live[order.order_id] = order
        self._announce("received", order)

    def refuse(self, order: Order, text: str) -> None:
        """Turn away an order that was never received. Only its sender hears of that."""
        order.state, order.refusal = "rejected", text

    def reject(self, order: Order, text: str) -> None:
        self.refuse(order, text)
        self._announce("rejected", order)

    def open(self, order: Order) -> None:
        order.state, order.opened_seconds = "open", self.now_seconds()
        self._announce("opened", order)
        self._work(order)

    def amend(self, order: Order, quantity: Decimal, price: Decimal | None) -> None:
        """Only a lower quantity keeps the order's place. A quantity that is already filled ends the order."""
        keeps_place = price == order.price and quantity <= order.quantity and order.time_in_force not in _IMMEDIATE
        if not keeps_place and (entry := self._entries.pop(order, None)):
            self.books[order.symbol].resize(entry, ZERO)
        order.quantity, order.price = max(quantity, order.filled), price
        if not order.leaves:
            order.state = "filled"
        self._announce("amended", order)
        if order.is_live and not keeps_place:
            self._work(order)
        else:
            self.book_changed(order.symbol)

    def ask_cancel(self, order: Order) -> None:
        order.cancel_asked_seconds = self.now_seconds()
        self._announce("cancel_asked", order)

    def cancel(self, order: Order) -> None:
        order.state, order.cancelled_seconds = "cancelled", self.now_seconds()
        self._announce("cancelled", order)
        self.book_changed(order.symbol)

    def fill(self, order: Order, quantity: Decimal, price: Decimal) -> Fill:
        """A stranger trades with this one order, wherever it is in the queue."""
        fill = self._fill(order, quantity, price)
        self._publish(order.symbol, "sell" if order.side == "buy" else "buy", quantity, price, None, order)
        self.book_changed(order.symbol)
        return fill

    def trade(self, symbol: str, side: Side, quantity: Decimal) -> None:
        """A stranger sends a market order."""
        self._match(symbol, None, side, None, quantity)
        self.book_changed(symbol)

    def amend_fill(self, order: Order, undone: Fill, terms: tuple[Decimal, Decimal] | None, reopen: bool) -> None:
        """Bust a fill, or correct it to (quantity, price). A filled order that falls short is reopened or cancelled."""
        self._book_fill(order, undone, -1)
        fill = self._new_fill(*terms) if terms else None
        if fill:
            self._book_fill(order, fill, 1)
        order.fills = [kept for old in order.fills if (kept := fill if old is undone else old)]
        reopened = False
        if order.state == "filled" and order.filled < order.quantity:
            if reopened := reopen:
                order.state, self.live[order.order_id] = "open", order
            else:
                order.state, order.cancelled_seconds = "cancelled", self.now_seconds()
        self._announce("corrected" if fill else "busted", order, fill, undone)
        if reopened:
            self._work(order)
        else:
            self.book_changed(order.symbol)

    def book_changed(self, symbol: str) -> None:
        self.makers[symbol].replenish()
        for listener in self.book_listeners:
            listener(symbol)

    def _last_ask_reached(self, order: Order) -> Decimal:
        """The worst price that a market buy would pay."""
        price, wanted = ZERO, order.quantity
        for price, size in self.books[order.symbol].depth("sell"):  # noqa: B007
            if (wanted := EXACT.subtract(wanted, size)) <= 0:
                break
        return price

    def _is_killed(self, order: Order) -> bool:
        """A post-only order that would take, or a fill-or-kill order that the book cannot fill."""
        if order.post_only and self.would_take(order):
            return True
        book = self.books[order.symbol]
        return order.time_in_force == "fok" and book.size_within(order.side, order.price) < order.leaves

    def _work(self, order: Order) -> None:
        if self._is_killed(order):
            self.cancel(order)
            return
        left = self._match(order.symbol, order, order.side, order.price, order.leaves)
        if left and (order.price is None or order.time_in_force in _IMMEDIATE):
            self.cancel(order)
            return
        if left and order.price is not None:
            self._entries[order] = self.books[order.symbol].rest(order, order.side, order.price, left)
        self.book_changed(order.symbol)

    def _match(self, symbol: str, taker: Order | None, side: Side, limit: Decimal | None, left: Decimal) -> Decimal:
        book = self.books[symbol]
        while left and (entry := book.first_match(side, limit)):
            quantity = min(left, entry.remaining)
            left = EXACT.subtract(left, quantity)
            if entry.owner:
                self._fill(entry.owner, quantity, entry.price)
            else:
                book.resize(entry, EXACT.subtract(entry.remaining, quantity))
            if taker:
                self._fill(taker, quantity, entry.price)
            self._publish(symbol, side, quantity, entry.price, taker, entry.owner)
        return left

    def _new_fill(self, quantity: Decimal, price: Decimal) -> Fill:
        fee = self.fees.charge(quantity, price)
        return Fill(self.next_execution_id(), quantity, price, fee, self.now_seconds())

    def _fill(self, order: Order, quantity: Decimal, price: Decimal) -> Fill:
        fill = self._new_fill(quantity, price)
        order.fills.append(fill)
        self._book_fill(order, fill, 1)
        self._announce("filled", order, fill)
        return fill

    @exact
    def _book_fill(self, order: Order, fill: Fill, sign: int) -> None:
        order.filled += sign * fill.quantity
        order.total += sign * fill.quantity * fill.price
        order.fee += sign * fill.fee
        if order.is_live and order.filled >= order.quantity:
            order.state = "filled"
        self.account.settle(self.markets[order.symbol], order, fill, sign)

    def _announce(self, change: Change, order: Order, fill: Fill | None = None, undone: Fill | None = None) -> None:
        """Bring the book and the balances into line with the order, then tell the fronts."""
        order.updated_seconds = self.now_seconds()
        if entry := self._entries.get(order):
            self.books[order.symbol].resize(entry, order.leaves)
        if not order.is_live:
            self._entries.pop(order, None)
            self.live.pop(order.order_id, None)
        self.account.refreeze(self.markets[order.symbol], order)
        event = OrderEvent(change, order, fill, undone)
        for listener in self.order_listeners:
            listener(event)

    def _publish(
        self, symbol: str, side: Side, quantity: Decimal, price: Decimal, taker: Order | None, maker: Order | None
    ) -> None:
        ids = (taker.order_id if taker else None, maker.order_id if maker else None)
        trade = Trade(next(self._trade_numbers), symbol, side, quantity, price, self.now_seconds(), *ids)
        for listener in self.trade_listeners:
            listener(trade)
