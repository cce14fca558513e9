"""Tresso's own rules for orders, whichever front they come by."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Literal

from fixengine.sim.amounts import ZERO, read_amount, read_positive
from fixengine.sim.book import Side
from fixengine.sim.exchange import Exchange
from fixengine.sim.faults import Faults, Kind, Plan
from fixengine.sim.orders import Front, Order, OrderRefusedError
from fixengine.sim.settings import TressoSettings
from fixengine.sim.tresso.errors import Code, TressoError
from fixengine.sim.window import Window

AccountStatus = Literal["OPENED", "RESTRICTED", "SUSPENDED"]

_DAY_SECONDS = 86_400


@dataclass(frozen=True, slots=True)
class Ticket:
    """A new order as a front read it. `problem` is what that front already found wrong."""

    front: Front
    account_id: object
    order_id: str
    symbol: str
    side: Side
    quantity: object
    price: object
    problem: str | None = None


def _readable(value: object) -> Decimal:
    with suppress(ValueError):
        return read_amount("amount", value)
    return ZERO


class Broker:
    def __init__(self, settings: TressoSettings, exchange: Exchange, faults: Faults) -> None:
        self.settings, self.exchange, self.faults = settings, exchange, faults
        self.account_status: AccountStatus = "OPENED"
        self.holds: Plan[bool] = faults.new_plan()
        is_whole = "wants_the_whole_account_in_ids" in settings.quirks
        self.id_prefix = settings.account_id if is_whole else settings.account_id.rpartition("-")[2]
        self._id_format = re.compile(re.escape(self.id_prefix) + "[0-9]{16}")
        self._placed_today = (
            None if settings.max_orders_per_day is None else Window(settings.max_orders_per_day, _DAY_SECONDS)
        )

    def check_account(self, account_id: object, *, trading: bool) -> None:
        if account_id != self.settings.account_id:
            raise TressoError(Code.NO_SUCH_ACCOUNT, "account not found")
        if self.account_status == "SUSPENDED" or (trading and self.account_status == "RESTRICTED"):
            raise TressoError(Code.ACCOUNT_STATUS, f"the account is {self.account_status}")

    def refuse_if_planned(self, kind: Kind, usual_code: Code) -> None:
        if refusal := self.faults.refusals.take(kind):
            raise TressoError(refusal.code if isinstance(refusal.code, int) else usual_code, refusal.text)

    def find(self, account_id: object, order_id: str) -> Order:
        self.check_account(account_id, trading=False)
        order = self.exchange.known.get(order_id)
        if order is None:
            raise TressoError(Code.NO_SUCH_ORDER, "no such order")
        return order

    def shows(self, order: Order) -> bool:
        return order.is_live or "forgets_closed_orders" not in self.settings.quirks

    def look_up(self, account_id: object, order_id: str) -> Order:
        if not self.shows(order := self.find(account_id, order_id)):
            raise TressoError(Code.NO_SUCH_ORDER, "no such order")
        return order

    def place(self, ticket: Ticket, answer: Callable[[Order, TressoError | None, bool], None]) -> None:
        """Calls `answer(order, error, held)` once, before the order can open or trade."""
        amounts = _readable(ticket.quantity), _readable(ticket.price)
        order = Order(ticket.order_id, ticket.front, ticket.symbol, ticket.side, *amounts)
        if "rounds_prices" in self.settings.quirks:
            order.price = Decimal(int(amounts[1]))
        self.exchange.note(order)
        try:
            self._check(ticket, order)
        except TressoError as error:
            self.exchange.refuse(order, str(error))
            answer(order, error, False)
            return
        if self._placed_today:
            self._placed_today.count()
        held = bool(self.holds.take("place"))
        answer(order, None, held)
        self.exchange.receive(order)
        self._proceed(partial(self._open, order), held)

    def cancel(self, account_id: object, order_id: str, answer: Callable[[Order, bool], None]) -> None:
        """Calls `answer(order, held)` while the cancel is pending, or raises TressoError."""
        self.check_account(account_id, trading=True)
        order = self.find(account_id, order_id)
        if order.state == "pending":
            raise TressoError(Code.STILL_PENDING_SUBMIT, "the order cannot be cancelled while it is PENDING_SUBMIT")
        if order.state != "open":
            raise TressoError(Code.TOO_LATE_TO_CANCEL, f"the order is already {order.state}")
        if order.cancel_asked_seconds is not None:
            raise TressoError(Code.ALREADY_CANCELLING, "the order is being cancelled")
        self.refuse_if_planned("cancel", Code.BAD_REQUEST)
        held = bool(self.holds.take("cancel"))
        self.exchange.ask_cancel(order)
        answer(order, held)
        self._proceed(partial(self._finish_cancel, order), held)

    def is_order_id(self, text: str) -> bool:
        return self._id_format.fullmatch(text) is not None

    def _proceed(self, action: Callable[[], None], held: bool) -> None:
        if held:
            self.faults.defer(action)
        else:
            action()

    def _open(self, order: Order) -> None:
        if order.state == "pending":
            self.exchange.open(order)

    def _finish_cancel(self, order: Order) -> None:
        if order.is_live:
            self.exchange.cancel(order)

    def _check(self, ticket: Ticket, order: Order) -> None:
        if order.order_id in self.exchange.known:
            order.duplicate = True
            raise TressoError(Code.CHANGE_ORDER_ID, "duplicate order id")
        self.check_account(ticket.account_id, trading=True)
        if not self.is_order_id(order.order_id):
            text = f"the order id must be {self.id_prefix}, then 13 digits of milliseconds, then 3 digits"
            raise TressoError(Code.BAD_REQUEST, text)
        if ticket.problem:
            raise TressoError(Code.BAD_REQUEST, ticket.problem)
        try:
            read_positive("quantity", ticket.quantity)
            read_positive("price", ticket.price)
            self.exchange.check(order)
        except (ValueError, OrderRefusedError) as error:
            short_of_funds = isinstance(error, OrderRefusedError) and error.reason == "funds"
            raise TressoError(Code.NOT_ENOUGH_ASSET if short_of_funds else Code.BAD_REQUEST, str(error)) from error
        self._check_counts()
        self.refuse_if_planned("place", Code.BAD_REQUEST)

    def _check_counts(self) -> None:
        most_open, most_today = self.settings.max_open_orders, self.settings.max_orders_per_day
        if most_open is not None and len(self.exchange.live) >= most_open:
            raise TressoError(Code.TOO_MANY_OPEN_ORDERS, f"too many open orders: the limit is {most_open}")
        if self._placed_today and self._placed_today.wait_seconds():
            raise TressoError(Code.TOO_MANY_ORDERS_TODAY, f"too many orders in 24 hours: the limit is {most_today}")
