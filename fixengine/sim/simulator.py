"""The life cycle and the test controls that every simulated venue has."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import Self

from fixengine.sim.account import Balance
from fixengine.sim.amounts import Amount, plain, read_positive
from fixengine.sim.book import OPPOSITE, Side
from fixengine.sim.exchange import Exchange
from fixengine.sim.faults import Faults, Kind, Mishap, Refusal
from fixengine.sim.fees import Fees
from fixengine.sim.listener import Listener
from fixengine.sim.maker import Maker, Quote
from fixengine.sim.orders import Fill, Order
from fixengine.sim.settings import MakerSettings, VenueSettings

Levels = list[tuple[Decimal, Decimal]]


def _checked_side(side: Side) -> Side:
    if side not in OPPOSITE:
        raise ValueError(f"unknown side {side!r}: use buy or sell")
    return side


class Simulator(ABC):
    """Call the controls from the loop that the simulator runs on, or through a SimulatorThread."""

    def __init__(self, settings: VenueSettings, fees: Fees | None = None) -> None:
        self._exchange = Exchange(settings, fees)
        self._faults = Faults(self.cut_links)
        self._listeners: list[Listener] = []
        self._wanderers: dict[str, asyncio.Task[None]] = {}

    async def start(self) -> None:
        """Raises OSError, naming the address, if a port is taken."""
        try:
            await self.come_up()
        except OSError:
            await self.stop()
            raise
        for symbol in self._exchange.markets:
            self._restart_wandering(symbol)

    async def stop(self) -> None:
        self._faults.abandon()
        for task in self._wanderers.values():
            task.cancel()
        await asyncio.gather(*self._wanderers.values(), return_exceptions=True)
        for listener in self._listeners:
            await listener.stop()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    # What the venue holds

    def orders(self) -> list[Order]:
        """Every order that ever arrived, oldest first, with those refused as duplicates or otherwise."""
        return [order.copy() for order in self._exchange.received]

    def open_orders(self) -> list[Order]:
        return [order.copy() for order in self._exchange.live.values()]

    def order(self, order_id: str | int) -> Order:
        return self._find(order_id).copy()

    def balances(self) -> dict[str, Balance]:
        return self._exchange.account.balances()

    def book(self, symbol: str) -> tuple[Levels, Levels]:
        """Bids and asks as (price, size), best first."""
        book = self._exchange.books[self._listed(symbol)]
        return book.depth("buy"), book.depth("sell")

    def request_count(self, kind: Kind) -> int:
        """How many requests of a kind have arrived, dropped and delayed ones included."""
        return self._faults.arrived[kind]

    def link_count(self) -> int:
        return sum(listener.link_count() for listener in self._listeners)

    # Trading

    def fill(
        self, order_id: str | int, quantity: Amount | None = None, price: Amount | None = None, *, force: bool = False
    ) -> Fill:
        """Fill a resting order: all that is left, at its limit, by default. `force` overfills, or fills a dead one."""
        order = self._find(order_id)
        amount = order.leaves if quantity is None else read_positive("quantity", quantity)
        if not amount or order.opened_seconds is None or (amount > order.leaves and not force):
            raise ValueError(f"order {order_id} is {order.state} with {plain(order.leaves)} left to fill")
        return self._exchange.fill(order, amount, read_positive("price", order.price if price is None else price))

    def cancel(self, order_id: str | int) -> None:
        """Cancel an order unasked."""
        order = self._find(order_id)
        if not order.is_live:
            raise ValueError(f"order {order_id} is already {order.state}")
        self._exchange.cancel(order)

    def place_foreign(self, symbol: str, side: Side, quantity: Amount, price: Amount) -> Order:
        """Place an order on the account, as someone might on the venue's web site."""
        amounts = read_positive("quantity", quantity), read_positive("price", price)
        order = Order("", "foreign", self._listed(symbol), _checked_side(side), *amounts)
        self._exchange.note(order)
        order.order_id = self._foreign_order_id(order)
        self._exchange.receive(order)
        self._exchange.open(order)
        return order.copy()

    def trade(self, symbol: str, side: Side, quantity: Amount) -> None:
        """A stranger sends a market order, which fills whoever is first in the book."""
        self._exchange.trade(self._listed(symbol), _checked_side(side), read_positive("quantity", quantity))

    def set_maker(self, symbol: str, settings: MakerSettings | None) -> None:
        """Requote, trading with the orders that the new prices cross. None takes the market maker away."""
        self._maker(symbol).configure(settings)
        self._exchange.book_changed(symbol)
        self._restart_wandering(symbol)

    def set_mid(self, symbol: str, mid: Amount) -> None:
        price = read_positive("mid", mid)
        settings = self._maker(symbol).settings or self._exchange.markets[symbol].maker
        self.set_maker(symbol, replace(settings, mid=price) if settings else MakerSettings(price))

    def set_book(
        self, symbol: str, bids: Iterable[tuple[Amount, Amount]] = (), asks: Iterable[tuple[Amount, Amount]] = ()
    ) -> None:
        """Replace the market maker with these (price, size) levels, which are not replenished."""
        sides: dict[Side, Iterable[tuple[Amount, Amount]]] = {"buy": bids, "sell": asks}
        quotes: list[Quote] = [
            (side, read_positive("price", price), read_positive("size", size))
            for side, levels in sides.items()
            for price, size in levels
        ]
        self._maker(symbol).show_once(quotes)
        self._exchange.book_changed(symbol)
        self._restart_wandering(symbol)

    def halt(self, symbol: str) -> None:
        """Refuse new orders and stop wandering. Cancels still work."""
        self._exchange.halted.add(self._listed(symbol))

    def resume(self, symbol: str) -> None:
        self._exchange.halted.discard(self._listed(symbol))

    def set_clock_skew(self, skew_seconds: float) -> None:
        self._exchange.clock_skew_seconds = skew_seconds

    # Faults. Each applies to the next `count` messages of its kind, or with None until clear_faults().

    def cut_links(self) -> None:
        """Break every connection without a goodbye."""
        for listener in self._listeners:
            listener.cut_links()

    async def go_down(self) -> None:
        """Cut the links and refuse new ones. Orders live on, and can fill."""
        await asyncio.gather(*(listener.go_down() for listener in self._listeners))

    async def come_up(self) -> None:
        for listener in self._listeners:
            await listener.come_up()

    def drop_requests(self, kind: Kind, count: int | None = 1, *, cut: bool = False) -> None:
        """The venue never sees them. With `cut`, the links break at that moment."""
        self._faults.requests.add(kind, Mishap("cut" if cut else "drop"), count)

    def drop_replies(self, kind: Kind, count: int | None = 1, *, cut: bool = False) -> None:
        """The venue acts, but its answer is lost. With `cut`, the links break at that moment."""
        self._faults.replies.add(kind, Mishap("cut" if cut else "drop"), count)

    def delay_requests(self, kind: Kind, count: int | None = 1, *, delay_seconds: float | None = None) -> None:
        """The venue acts after the delay or on release(), even if the link has gone by then."""
        self._faults.requests.add(kind, Mishap("delay", delay_seconds), count)

    def delay_replies(self, kind: Kind, count: int | None = 1, *, delay_seconds: float | None = None) -> None:
        """Sent after the delay or on release(), if the link is still there. Later messages overtake them."""
        self._faults.replies.add(kind, Mishap("delay", delay_seconds), count)

    def repeat_replies(self, kind: Kind, count: int | None = 1) -> None:
        self._faults.replies.add(kind, Mishap("repeat"), count)

    def refuse_next(
        self, kind: Kind, count: int | None = 1, *, text: str = "refused on request", code: int | str | None = None
    ) -> None:
        """Refuse a request that is in order. `code` is a Tresso error code, a Moonbase error type or a FIX reason."""
        self._faults.refusals.add(kind, Refusal(text, code), count)

    def release(self) -> None:
        """Let everything that is delayed or held go on, in the order it was stopped."""
        self._faults.release()

    def pending_faults(self) -> int:
        """How many counted faults have yet to strike."""
        return sum(plan.pending() for plan in self._faults.plans)

    def clear_faults(self) -> None:
        """Forget the faults that have yet to strike."""
        for plan in self._faults.plans:
            plan.clear()

    @abstractmethod
    def _foreign_order_id(self, order: Order) -> str: ...

    def _find(self, order_id: str | int) -> Order:
        order = self._exchange.known.get(str(order_id))
        if order is None:
            raise LookupError(f"the venue has no order {order_id}")
        return order

    def _find_fill(self, order_id: str, fill_id: str) -> tuple[Order, Fill]:
        order = self._find(order_id)
        for fill in order.fills:
            if fill.fill_id == fill_id:
                return order, fill
        raise LookupError(f"order {order_id} has no fill {fill_id}")

    def _listed(self, symbol: str) -> str:
        if symbol not in self._exchange.markets:
            raise LookupError(f"the venue has no symbol {symbol}, only {', '.join(self._exchange.markets)}")
        return symbol

    def _maker(self, symbol: str) -> Maker:
        return self._exchange.makers[self._listed(symbol)]

    def _restart_wandering(self, symbol: str) -> None:
        if task := self._wanderers.pop(symbol, None):
            task.cancel()
        settings = self._maker(symbol).settings
        if settings and settings.wander_interval_seconds:
            self._wanderers[symbol] = asyncio.create_task(self._wander(symbol, settings.wander_interval_seconds))

    async def _wander(self, symbol: str, interval_seconds: float) -> None:
        while True:
            await asyncio.sleep(interval_seconds)
            if symbol not in self._exchange.halted:
                self._maker(symbol).wander()
                self._exchange.book_changed(symbol)
