"""The orders channel. It takes no client order id, and reports only running totals."""

import asyncio
import time
from collections.abc import Callable, Mapping
from decimal import Decimal
from itertools import islice

from fixengine.sim.account import NotEnoughFundsError
from fixengine.sim.amounts import ZERO, read_amount, read_positive
from fixengine.sim.exchange import Exchange
from fixengine.sim.moonbase.phoenix import Channel, Endpoint
from fixengine.sim.moonbase.rows import USER_ID, order_row, signed
from fixengine.sim.moonbase.wire import Json, MoonbaseError, Parameters, invalid, number, whole_number
from fixengine.sim.orders import Order, OrderEvent, OrderRefusedError
from fixengine.sim.settings import MoonbaseSettings

DEFAULT_ROWS = 1000

_STATES_BY_FILTER: dict[object, tuple[str, ...]] = {
    None: ("pending", "open", "filled", "cancelled"),
    "open": ("pending", "open"),
    "closed": ("filled", "cancelled"),
}


def listed(exchange: Exchange, symbol: object) -> str:
    if not isinstance(symbol, str) or symbol not in exchange.markets:
        raise MoonbaseError("invalid_symbol", symbol=symbol)
    return symbol


def short_of(error: NotEnoughFundsError, **details: object) -> MoonbaseError:
    amounts = {"requested": number(error.needed), "available": number(error.available)}
    return MoonbaseError("not_enough_balance", user_id=USER_ID, asset=error.asset, **amounts, **details)


def _json_number(parameters: Parameters, name: str, read: Callable[[str, object], Decimal]) -> Decimal | None:
    value = parameters.get(name)
    if isinstance(value, str):
        raise ValueError(f"{name} must be a JSON number")
    return None if value is None else read(name, value)


class Trading:
    def __init__(self, settings: MoonbaseSettings, exchange: Exchange, endpoint: Endpoint) -> None:
        self._settings, self.exchange, self._endpoint = settings, exchange, endpoint
        self.max_rows = settings.max_snapshot_rows
        # Unless told otherwise, a restarted simulator does not hand out the ids of its last run.
        self._first_id = settings.first_order_id or time.time_ns() // 1000
        self.quirks = settings.quirks
        self.liquidations: set[str] = set()  # order ids
        self._stops: list[Order] = []
        endpoint.openers.append(self._open)
        exchange.order_listeners.append(self._on_order_event)
        exchange.book_listeners.append(self._on_book_change)

    def id_for(self, order: Order) -> str:
        return str(self._first_id + order.number - 1)

    def row(self, order: Order) -> Json:
        return order_row(order, self.quirks, is_liquidation=order.order_id in self.liquidations)

    def place(self, symbol: str, parameters: Parameters) -> Json:
        """The response shows the order before it has traded."""
        order = Order("", "websocket", symbol, "buy", ZERO, None)
        self.exchange.note(order)
        order.order_id = self.id_for(order)
        try:
            self._read_and_check(order, parameters)
        except MoonbaseError as error:
            self.exchange.refuse(order, str(error.details.get("reason", error.error_type)))
            raise
        self.exchange.receive(order)
        response = self.row(order)
        if order.trigger_price is None:
            self.exchange.open(order)
        else:
            self._stops.append(order)
            self._on_book_change(symbol)
        return response

    def cancel(self, symbol: str, parameters: Parameters) -> Json:
        order_id = whole_number(parameters, "id")
        order = self.exchange.known.get(str(order_id))
        if order is None or order.symbol != symbol or not (order.is_live or self._settings.cancel_finds_closed_orders):
            raise MoonbaseError("not_found", id=order_id)
        if order.is_live:
            self._endpoint.refuse_if_planned("cancel")
            order.cancel_asked_seconds = self.exchange.now_seconds()
            self.exchange.cancel(order)
        return self.row(order)

    def _open(self, topic: str, parameters: Parameters) -> Channel | None:
        if not topic.startswith("/orders/"):
            return None
        return OrdersChannel(self, listed(self.exchange, topic.removeprefix("/orders/")), parameters)

    def _read_and_check(self, order: Order, parameters: Parameters) -> None:
        try:
            if "amounts_as_text" in self.quirks and not isinstance(parameters.get("requested_amount"), str):
                raise ValueError("requested_amount must be a string")
            if not (amount := _json_number(parameters, "requested_amount", read_amount)):
                raise ValueError("requested_amount is missing or zero")
            order.side, order.quantity = "buy" if amount > 0 else "sell", amount.copy_abs()
            order.price = _json_number(parameters, "limit_price", read_positive)
            order.trigger_price = _json_number(parameters, "trigger_price", read_positive)
            self.exchange.check(order)
        except NotEnoughFundsError as error:
            raise short_of(error, symbol=order.symbol) from None
        except OrderRefusedError as error:
            error_type = "market_halted" if error.reason == "halted" else "invalid_params"
            raise MoonbaseError(error_type, reason=str(error)) from None
        except ValueError as error:
            raise invalid(error) from None
        self._endpoint.refuse_if_planned("place")

    def _on_order_event(self, event: OrderEvent) -> None:
        order = event.order
        if event.change == "received" and order.trigger_price is None:
            return
        channels = [c for c in self._endpoint.channels() if isinstance(c, OrdersChannel) and c.symbol == order.symbol]
        if channels:
            rows = [self.row(order)]

            def send() -> None:
                for channel in channels:
                    channel.push(rows)

            self._endpoint.send_update(send)

    def _on_book_change(self, symbol: str) -> None:
        if self._stops:
            asyncio.get_running_loop().call_soon(self._trigger_stops)

    def _trigger_stops(self) -> None:
        """A buy triggers when the best ask rises to its price, a sell when the best bid falls to it."""
        for order in self._stops:
            touch = self.exchange.books[order.symbol].best("sell" if order.side == "buy" else "buy")
            if order.state != "pending" or touch is None or order.trigger_price is None:
                continue
            if signed(touch, order.side) >= signed(order.trigger_price, order.side):
                self.exchange.open(order)
        self._stops = [order for order in self._stops if order.state == "pending"]


class OrdersChannel(Channel):
    def __init__(self, trading: Trading, symbol: str, parameters: Parameters) -> None:
        status = parameters.get("status")
        if not isinstance(status, str | None) or status not in _STATES_BY_FILTER:
            raise invalid("status must be open or closed")
        if "ignores_the_status_filter" in trading.quirks:
            status = None
        if "lists_only_open_orders" in trading.quirks:
            status = status or "open"
        self._trading, self.symbol, self._states = trading, symbol, _STATES_BY_FILTER[status]
        self._limit = min(whole_number(parameters, "limit", DEFAULT_ROWS), trading.max_rows)

    def snapshot(self) -> list[Json]:
        """Newest first."""
        known, is_oldest_first = self._trading.exchange.known.values(), "lists_oldest_first" in self._trading.quirks
        orders, limit = (iter(known), 2) if is_oldest_first else (reversed(known), self._limit)
        wanted = (order for order in orders if order.symbol == self.symbol and order.state in self._states)
        return [self._trading.row(order) for order in islice(wanted, limit)]

    def events(self) -> Mapping[str, Callable[[Parameters], object]]:
        return {
            "place": lambda parameters: self._trading.place(self.symbol, parameters),
            "cancel": lambda parameters: self._trading.cancel(self.symbol, parameters),
        }
