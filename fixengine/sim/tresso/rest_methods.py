"""The methods of Tresso's REST API: parameters in, results out."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import islice
from typing import Literal, TypeVar

import msgspec

from fixengine.sim.amounts import EXACT, MAX_DIGITS, ZERO, plain
from fixengine.sim.faults import Kind
from fixengine.sim.orders import Order, OrderEvent
from fixengine.sim.settings import Market
from fixengine.sim.tresso.bending import bend_status
from fixengine.sim.tresso.broker import Broker, Ticket
from fixengine.sim.tresso.errors import Code, TressoError, envelope

Json = dict[str, object]
Answer = Callable[[object], None]
"""Takes a method's result, or the TressoError that it ended in."""

_STATUS = {
    "pending": "PENDING_SUBMIT",
    "open": "SUBMITTED",
    "filled": "FILLED",
    "cancelled": "CANCELLED",
    "rejected": "REJECTED",
}
_LARGEST = Decimal("9" * MAX_DIGITS)


class _ForAccount(msgspec.Struct, rename="camel"):
    account_id: str


class _ForOrder(_ForAccount):
    order_id: str


class _ForOrders(_ForAccount):
    order_id_list: list[str]


class _Terms(msgspec.Struct, rename="camel"):
    symbol: str
    order_type: str
    order_side: Literal["BUY", "SELL"]
    quantity: object
    limit_price: object = None


class _NewOrder(_ForOrder):
    order_info: _Terms


class _Completed(_ForAccount):
    start_time: int
    end_time: int
    limit: int
    forward: bool | None = None
    base_asset: str | None = None
    quote_asset: str | None = None
    order_side: Literal["BUY", "SELL"] | None = None
    order_status: Literal["FILLED", "CANCELLED", "REJECTED"] | None = None


_Parameters = TypeVar("_Parameters", bound=_ForAccount)


def _read(parameters: object, shape: type[_Parameters]) -> _Parameters:
    try:
        return msgspec.convert(parameters, shape)
    except msgspec.ValidationError as error:
        raise TressoError(Code.BAD_REQUEST, str(error)[:200]) from None


def number(amount: Decimal | None) -> msgspec.Raw | None:
    return None if amount is None else msgspec.Raw(plain(amount))


def milliseconds(time_seconds: float | None) -> int | None:
    return None if time_seconds is None else int(time_seconds * 1000)


def _places(unit: Decimal) -> int:
    return len(plain(unit).partition(".")[2])


class Methods:
    def __init__(self, broker: Broker) -> None:
        self._broker, self._exchange, self._settings = broker, broker.exchange, broker.settings
        self._started_ms = milliseconds(self._exchange.now_seconds())
        self._queries: dict[str, Callable[[object], object]] = {
            "order.queryOrderInfo": self._query_order,
            "order.listOrderInfo": self._list_orders,
            "order.listOpenOrder": self._list_open,
            "order.listCompletedOrder": self._list_completed,
        }
        self._others: dict[str, Callable[[object], object]] = {
            "account.queryAccountInfo": self._query_account,
            "asset.listBalance": self._list_balances,
            "utils.listSymbol": lambda _: [self._symbol(market) for market in self._exchange.markets.values()],
            "utils.listCurrency": lambda _: [self._currency(asset) for asset in self._exchange.account.balances()],
            "utils.currentTimeMillis": lambda _: milliseconds(self._exchange.now_seconds()),
        }

    def kind(self, method: str) -> Kind | None:
        if method == "order.insertOrder":
            return "place"
        if method == "order.cancelOrder":
            return "cancel"
        return "query" if method in self._queries else None

    def call(self, method: str, parameters: object, answer: Answer) -> None:
        """An order or a cancel is answered while it is still pending, as the specification shows."""
        kind = self.kind(method)
        try:
            if kind == "place":
                self._broker.place(self._ticket(parameters), lambda order, error, _: answer(error or self._row(order)))
            elif kind == "cancel":
                asked = _read(parameters, _ForOrder)
                self._broker.cancel(asked.account_id, asked.order_id, lambda order, _: answer(self._row(order)))
            elif kind == "query":
                self._broker.refuse_if_planned("query", Code.SERVER_ERROR)
                answer(self._queries[method](parameters))
            elif method in self._others:
                answer(self._others[method](parameters))
            else:
                raise TressoError(Code.BAD_REQUEST, f"unknown method {method[:60]!r}")
        except TressoError as error:
            answer(error)

    def _authorize(self, parameters: object, shape: type[_Parameters]) -> _Parameters:
        asked = _read(parameters, shape)
        self._broker.check_account(asked.account_id, trading=False)
        return asked

    def authorize_stream(self, parameters: object) -> None:
        self._authorize(parameters, _ForAccount)

    def push(self, event: OrderEvent) -> Json:
        fill = event.fill if event.change == "filled" and "pushes_only_totals" not in self._settings.quirks else None
        last_fill = {
            "lastFilledQuantity": number(fill.quantity) if fill else None,
            "lastFilledPrice": number(fill.price) if fill else None,
            "lastFilledCreatedAt": milliseconds(fill.time_seconds) if fill else None,
        }
        push: Json = {
            "logTimestamp": milliseconds(event.order.updated_seconds),
            "payload": self._row(event.order) | last_fill,
        }
        return envelope(push) if "wraps_pushes" in self._settings.quirks else push

    def _ticket(self, parameters: object) -> Ticket:
        asked = _read(parameters, _NewOrder)
        terms, problem = asked.order_info, None
        if terms.order_type != "LIMIT":
            problem = "orderType must be LIMIT"
        elif not isinstance(terms.quantity, str) or not isinstance(terms.limit_price, str):
            problem = "quantity and limitPrice must be strings"
        side: Literal["buy", "sell"] = "buy" if terms.order_side == "BUY" else "sell"
        return Ticket(
            "rest", asked.account_id, asked.order_id, terms.symbol, side, terms.quantity, terms.limit_price, problem
        )

    def _row(self, order: Order) -> Json:
        return {
            "accountId": self._settings.account_id,
            "orderId": order.order_id,
            "exchOrdId": "",
            "symbol": order.symbol,
            "orderType": "LIMIT",
            "orderSide": order.side.upper(),
            "limitPrice": number(order.price),
            "quantity": number(order.quantity),
            "filledAveragePrice": number(order.average_price),
            "filledCumulativeQuantity": number(order.filled),
            "openQuantity": number(order.leaves),
            "orderStatus": bend_status(self._settings.quirks, _STATUS[order.state], has_fills=bool(order.filled)),
            "createdAt": milliseconds(order.created_seconds),
            "updatedAt": milliseconds(order.updated_seconds),
            "cancelledUpdatedAt": milliseconds(order.cancelled_seconds or order.cancel_asked_seconds),
            "filledUpdatedAt": milliseconds(order.fills[-1].time_seconds) if order.fills else None,
        }

    def _rows(self, orders: Iterable[Order], limit: int) -> list[Json]:
        return [self._row(order) for order in islice(orders, limit)]

    def _query_order(self, parameters: object) -> Json:
        asked = _read(parameters, _ForOrder)
        return self._row(self._broker.look_up(asked.account_id, asked.order_id))

    def _list_orders(self, parameters: object) -> list[Json]:
        """Ids that the venue does not know are left out."""
        order_ids, most = self._authorize(parameters, _ForOrders).order_id_list, self._settings.max_rows
        if len(order_ids) > most:
            raise TressoError(Code.BAD_REQUEST, f"orderIdList has {len(order_ids)} ids, over the limit of {most}")
        found = [order for order in map(self._exchange.known.get, order_ids) if order and self._broker.shows(order)]
        if len(found) < len(order_ids) and "refuses_lists_with_an_unknown_id" in self._settings.quirks:
            raise TressoError(Code.NO_SUCH_ORDER, "no such order")
        return self._rows(found, most)

    def _list_open(self, parameters: object) -> list[Json]:
        """The method cannot page, so past the limit the newest orders are cut off."""
        self._authorize(parameters, _ForAccount)
        most = 0 if "lists_no_open_orders" in self._settings.quirks else self._settings.max_rows
        return self._rows(self._exchange.live.values(), most)

    def _list_completed(self, parameters: object) -> list[Json]:
        """By time of creation, both ends included. Newest first, unless `forward` is true."""
        asked = self._authorize(parameters, _Completed)
        if not 1 <= asked.limit <= self._settings.max_rows:
            raise TressoError(Code.BAD_REQUEST, f"limit must be from 1 to {self._settings.max_rows}")

        def is_wanted(order: Order) -> bool:
            market = self._exchange.markets.get(order.symbol)
            return (
                not order.is_live
                and asked.start_time <= int(order.created_seconds * 1000) <= asked.end_time
                and asked.base_asset in (None, market and market.base)
                and asked.quote_asset in (None, market and market.quote)
                and asked.order_side in (None, order.side.upper())
                and asked.order_status in (None, _STATUS[order.state])
            )

        orders = self._exchange.known.values()
        return self._rows(filter(is_wanted, orders if asked.forward else reversed(orders)), asked.limit)

    def _query_account(self, parameters: object) -> Json:
        """Answered even for a suspended account, or nobody could ever read that status."""
        if _read(parameters, _ForAccount).account_id != self._settings.account_id:
            raise TressoError(Code.NO_SUCH_ACCOUNT, "account not found")
        return {
            "accountId": self._settings.account_id,
            "accountStatus": self._broker.account_status,
            "orderCommissionRate": "1",
            "orderCommissionAdjust": "false",
            "createdAt": self._started_ms,
            "updatedAt": self._started_ms,
        }

    def _list_balances(self, parameters: object) -> list[Json]:
        self._authorize(parameters, _ForAccount)
        return [
            {
                "accountId": self._settings.account_id,
                "currency": asset,
                "available": number(balance.available),
                "frozen": number(balance.frozen),
                "amount": number(balance.amount),
                "updatedAt": milliseconds(self._exchange.now_seconds()),
            }
            for asset, balance in self._exchange.account.balances().items()
        ]

    def _symbol(self, market: Market) -> Json:
        bounds = dict.fromkeys(("minPrice", "maxPrice", "minQuantity", "maxQuantity"), 0)
        return self._rules(market) | bounds if "zero_bounds" in self._settings.quirks else self._rules(market)

    def _rules(self, market: Market) -> Json:
        return {
            "symbol": market.symbol,
            "status": "HALT" if market.symbol in self._exchange.halted else "TRADING",
            "nextStatus": None,
            "nextStatusAt": None,
            "baseAsset": market.base,
            "baseAssetPrecision": _places(market.step),
            "quoteAsset": market.quote,
            "quotePrecision": _places(market.tick),
            "minPrice": number(market.min_price or market.tick),
            "maxPrice": number(market.max_price or _LARGEST),
            "priceTickSize": number(market.tick),
            "minQuantity": number(market.min_quantity or market.step),
            "maxQuantity": number(market.max_quantity or _LARGEST),
            "quantityStepSize": number(market.step),
            "commissionRate": number(self._settings.fee_rate),
        }

    def _currency(self, asset: str) -> Json:
        markets = self._exchange.markets.values()
        units = [m.step for m in markets if m.base == asset] + [m.tick for m in markets if m.quote == asset]
        places = max(map(_places, units), default=8)
        return {
            "currency": asset,
            "currencyPrecision": places,
            "withdrawMaxAmount": number(_LARGEST),
            "withdrawMinAmount": number(EXACT.scaleb(1, -places)),
            "withdrawMinFee": number(ZERO),
            "status": "DEPOSIT_WITHDRAW",
            "nextStatus": None,
            "nextStatusAt": None,
        }
