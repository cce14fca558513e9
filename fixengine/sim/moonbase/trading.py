"""The orders channel. It takes no client order id, and reports only running totals."""

import asyncio
import time
from collections.abc import Callable, Mapping
from decimal import Decimal
from itertools import islice

from fixengine.sim.account import NotEnoughFundsError
from fixengine.sim.amounts import ZERO, read_amount, read_positive
from fixengine.sim.book import Side
from fixengine.sim.exchange import Exchange
from fixengine.sim.moonbase.phoenix import Channel, Endpoint
from fixengine.sim.moonbase.wire import Json, MoonbaseError, Parameters, invalid, moment, number, whole_number
from fixengine.sim.orders import Order, OrderEvent, OrderRefusedError
from fixengine.sim.settings import MoonbaseSettings

USER_ID = 5
DEFAULT_ROWS = 1000

_STATES_BY_FILTER: dict[object, tuple[str, ...]] = {
    None: ("pending", "open", "filled", "cancelled"),
    "open": ("pending", "open"),
    "closed": ("filled", "cancelled"),
}


def signed(amount: Decimal, side: Side) -> Decimal:
    return amount if side == "buy" else amount.copy_negate()


def listed(exchange: Exchange, symbol: object) -> str:
    if not isinstance(symbol, str) or symbol not in exchange.markets:
        raise MoonbaseError("invalid_symbol", symbol=symbol)
    return symbol


def short_of(error: NotEnoughFundsError, **details: object) -> MoonbaseError:
    amounts = {"requested": number(error.needed), "available": number(error.available)}
    return MoonbaseError("not_enough_balance", user_id=USER_ID, asset=error.asset, **amounts, **details)


def _row(order: Order) -> Json:
    is_stop = order.trigger_price is not None
    return {
        "user_id": USER_ID,
        "id": int(order.order_id),
        "symbol": order.symbol,
        "requested_amount": number(signed(order.quantity, order.side)),
        "limit_price": number(order.price),
        "trigger_price": number(order.trigger_price),
        "filled_amount": number(signed(order.filled, order.side)),
        "filled_total": number(signed(order.total, order.side).copy_negate()),
        "fee": number(order.fee.copy_negate()),
        "is_active": order.state == "open" if is_stop else order.is_live,
        "is_liquidation": False,
        "external_id": None,
        "inserted_at": moment(order.created_seconds),
        "updated_at": moment(order.updated_seconds),
        "triggered_at": moment(order.opened_seconds if is_stop else order.created_seconds),
        "cancelled_at": moment(order.cancelled_seconds),
    }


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
        self._stops: list[Order] = []
        endpoint.openers.append(self._open)
        exchange.order_listeners.append(self._on_order_event)
        exchange.book_listeners.append(self._on_book_change)

    def id_for(self, order: Order) -> str:
        return str(self._first_id + order.number - 1)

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
        response = _row(order)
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
        return _row(order)

    def _open(self, topic: str, parameters: Parameters) -> Channel | None:
        if not topic.startswith("/orders/"):
            return None
        return OrdersChannel(self, listed(self.exchange, topic.removeprefix("/orders/")), parameters)

    def _read_and_check(self, order: Order, parameters: Parameters) -> None:
        try:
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
            rows = [_row(order)]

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
        self._trading, self.symbol, self._states = trading, symbol, _STATES_BY_FILTER[status]
        self._limit = min(whole_number(parameters, "limit", DEFAULT_ROWS), trading.max_rows)

    def snapshot(self) -> list[Json]:
        """Newest first."""
        orders = reversed(self._trading.exchange.known.values())
        wanted = (order for order in orders if order.symbol == self.symbol and order.state in self._states)
        return [_row(order) for order in islice(wanted, self._limit)]

    def events(self) -> Mapping[str, Callable[[Parameters], object]]:
        return {
            "place": lambda parameters: self._trading.place(self.symbol, parameters),
            "cancel": lambda parameters: self._trading.cancel(self.symbol, parameters),
        }
