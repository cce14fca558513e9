"""The account's own channels: balances, positions, deposits and withdrawals."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from uuid import NAMESPACE_OID, uuid5

from fixengine.sim.account import NotEnoughFundsError
from fixengine.sim.amounts import EXACT, ZERO, average, exact, read_amount, read_positive
from fixengine.sim.exchange import Exchange
from fixengine.sim.moonbase.phoenix import Channel, Endpoint
from fixengine.sim.moonbase.rows import USER_ID, signed
from fixengine.sim.moonbase.trading import DEFAULT_ROWS, listed, short_of
from fixengine.sim.moonbase.wire import Json, MoonbaseError, Parameters, invalid, moment, number, whole_number
from fixengine.sim.orders import OrderEvent

MAX_ADDRESS_CHARACTERS = 256

_UNUSED_AMOUNTS = ("pledged_amount", "offered_amount", "loaned_amount", "drawn_amount", "borrowed_amount")

Events = Mapping[str, Callable[[Parameters], object]]


@dataclass
class _Position:
    amount: Decimal = ZERO
    total: Decimal = ZERO
    fee: Decimal = ZERO
    margin: Decimal = ZERO


def _address(asset: str) -> str:
    return str(uuid5(NAMESPACE_OID, asset))


class Table(Channel):
    """A channel that shows rows, and then each one that is new or has changed."""

    def __init__(self, rows: Callable[[], list[Json]], events: Events) -> None:
        self._rows, self._events = rows, events
        self._shown = {row["id"]: row for row in rows()}

    def snapshot(self) -> list[Json]:
        return list(self._shown.values())

    def events(self) -> Events:
        return self._events

    def publish(self) -> None:
        before, self._shown = self._shown, {row["id"]: row for row in self._rows()}
        if changed := [row for row_id, row in self._shown.items() if before.get(row_id) != row]:
            self.push(changed)


class Funds:
    def __init__(self, exchange: Exchange, endpoint: Endpoint) -> None:
        self._exchange, self._account, self._endpoint = exchange, exchange.account, endpoint
        self._positions = {symbol: _Position() for symbol in exchange.markets}
        self._assigned: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._withdrawn: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._deposits: list[Json] = []
        self._withdrawals: list[Json] = []
        self._publishing = False
        for asset, balance in self._account.balances().items():
            if balance.amount:
                self._record_deposit(asset, balance.amount)
        endpoint.openers.append(self._open)
        exchange.order_listeners.append(self._on_order_event)

    def deposit(self, asset: str, amount: Decimal) -> None:
        self._account.add(asset, amount)
        self._record_deposit(asset, amount)
        self._changed()

    def _open(self, topic: str, parameters: Parameters) -> Channel | None:
        match topic:
            case "/balances/":
                return Table(self._balance_rows, {})
            case "/positions/":
                return Table(self._position_rows, {"assign": self._assign})
            case "/deposits/":
                return Table(self._history(self._deposits, parameters), {"get_deposit_address": self._deposit_address})
            case "/withdrawals/":
                return Table(self._history(self._withdrawals, parameters), {"create_withdrawal": self._withdraw})
        return None

    def _history(self, rows: list[Json], parameters: Parameters) -> Callable[[], list[Json]]:
        asset, limit = parameters.get("asset"), whole_number(parameters, "limit", DEFAULT_ROWS)
        return lambda: [row for row in reversed(rows) if asset in (None, row["asset"])][:limit]

    def _balance_rows(self) -> list[Json]:
        return [
            {
                "id": row_id,
                "asset": asset,
                "available_amount": number(balance.available),
                "placed_amount": number(balance.frozen),
                "assigned_amount": number(self._assigned[asset]),
                "withdrawn_amount": number(self._withdrawn[asset]),
                **dict.fromkeys(_UNUSED_AMOUNTS, 0),
            }
            for row_id, (asset, balance) in enumerate(self._account.balances().items(), 1)
        ]

    def _position_rows(self) -> list[Json]:
        return [
            {
                "id": row_id,
                "user_id": USER_ID,
                "symbol": symbol,
                "amount": number(position.amount),
                "total": number(position.total),
                "price": number(average(position.total, position.amount).copy_abs()),
                "fee": number(position.fee),
                "margin": number(position.margin),
            }
            for row_id, (symbol, position) in enumerate(self._positions.items(), 1)
        ]

    @exact
    def _assign(self, parameters: Parameters) -> Json:
        """Sets each symbol's margin, out of its quote asset: all of them or none."""
        try:
            margins = {listed(self._exchange, name): read_amount("margin", value) for name, value in parameters.items()}
        except ValueError as error:
            raise invalid(error) from None
        if not margins or min(margins.values()) < 0:
            raise invalid("give each symbol a margin of zero or more")
        moves: defaultdict[str, Decimal] = defaultdict(Decimal)
        for symbol, margin in margins.items():
            moves[self._exchange.markets[symbol].quote] += margin - self._positions[symbol].margin
        self._take(moves, self._assigned)
        for symbol, margin in margins.items():
            self._positions[symbol].margin = margin
        return {"data": [row for row in self._position_rows() if row["symbol"] in margins]}

    def _deposit_address(self, parameters: Parameters) -> Json:
        asset = self._asset(parameters)
        return {"asset": asset, "address": _address(asset)}

    def _withdraw(self, parameters: Parameters) -> Json:
        asset, address = self._asset(parameters), parameters.get("address")
        if not isinstance(address, str) or not 0 < len(address) <= MAX_ADDRESS_CHARACTERS:
            raise invalid(f"address must be text of 1 to {MAX_ADDRESS_CHARACTERS} characters")
        try:
            amount = read_positive("amount", parameters.get("amount"))
        except ValueError as error:
            raise invalid(error) from None
        self._take({asset: amount}, self._withdrawn)
        # Alone among the venue's times, this one is shown in milliseconds and with a zone.
        inserted_at = f"{str(moment(self._exchange.now_seconds()))[:-3]}Z"
        row: Json = {"id": len(self._withdrawals) + 1, "asset": asset, "amount": number(amount), "address": address}
        self._withdrawals.append(row | {"inserted_at": inserted_at})
        return self._withdrawals[-1]

    def _asset(self, parameters: Parameters) -> str:
        asset = parameters.get("asset")
        if not isinstance(asset, str) or asset not in self._account.balances():
            raise MoonbaseError("not_found", asset=asset)
        return asset

    def _take(self, amounts: Mapping[str, Decimal], into: defaultdict[str, Decimal]) -> None:
        try:
            for asset, amount in amounts.items():
                self._account.require(asset, amount)
        except NotEnoughFundsError as error:
            raise short_of(error) from None
        for asset, amount in amounts.items():
            self._account.add(asset, amount.copy_negate())
            into[asset] = EXACT.add(into[asset], amount)
        self._changed()

    def _record_deposit(self, asset: str, amount: Decimal) -> None:
        row_id, now = len(self._deposits) + 1, moment(self._exchange.now_seconds())
        self._deposits.append(
            {
                "id": row_id,
                "asset": asset,
                "amount": number(amount),
                "address": _address(asset),
                "transaction_hash": f"SIMULATED-{row_id}",
                "confirmation_count": 3,
                "is_processed": True,
                "inserted_at": now,
                "updated_at": now,
            }
        )

    @exact
    def _on_order_event(self, event: OrderEvent) -> None:
        if fill := event.fill:
            position, amount = self._positions[event.order.symbol], signed(fill.quantity, event.order.side)
            position.amount += amount
            position.total -= amount * fill.price
            position.fee -= fill.fee
        self._changed()

    def _changed(self) -> None:
        if not self._publishing:
            self._publishing = True
            asyncio.get_running_loop().call_soon(self._publish)

    def _publish(self) -> None:
        self._publishing = False
        for channel in self._endpoint.channels():
            if isinstance(channel, Table):
                channel.publish()
