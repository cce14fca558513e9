"""The channels that take requests. One raises `NotWritten`, `Refused` or `OutcomeUnknown`, and is never resent."""

from collections.abc import Callable, Mapping
from decimal import Decimal

from msgspec import Raw

from fixengine.venues.moonbase.channel import Channel
from fixengine.venues.moonbase.errors import MoonbaseError
from fixengine.venues.moonbase.frames import Data, Payload, amount_text, exact_number, read
from fixengine.venues.moonbase.records import Candle, CandlePage, Deposit, DepositAddress, Order, Position, Withdrawal

OnOrder = Callable[[Order | MoonbaseError], None]


class Orders(Channel[Order]):
    async def place(
        self, amount: Decimal, *, limit_price: Decimal | None = None, trigger_price: Decimal | None = None
    ) -> Order:
        """A negative amount sells. With no `limit_price` it is a market order; `trigger_price` makes it a stop."""
        return await self._ask("place", _terms(amount, limit_price, trigger_price), Order)

    async def cancel(self, order_id: int) -> Order:
        return await self._ask("cancel", {"id": order_id}, Order, metered=False)

    def submit_limit(self, amount: Decimal, price: Decimal, on_answer: OnOrder, in_time: Callable[[], bool]) -> None:
        """`place` with no timeout: a reply is passed on however late. `in_time` is asked just before the write."""
        self._submit("place", _terms(amount, price, None), Order, on_answer, in_time)

    def submit_cancel(self, order_id: int, on_answer: OnOrder) -> None:
        self._submit("cancel", {"id": order_id}, Order, on_answer, metered=False)


def _terms(amount: Decimal, limit_price: Decimal | None, trigger_price: Decimal | None) -> Payload:
    prices = {"limit_price": limit_price, "trigger_price": trigger_price}
    given = {name: exact_number(name, price) for name, price in prices.items() if price is not None}
    return {"requested_amount": exact_number("amount", amount), **given}


class Candles(Channel[Candle]):
    async def get_snapshot(self, start: int, end: int, resolution_seconds: int = 60) -> CandlePage:
        """The candles between two Unix times. It costs a request, not a join."""
        page = await self._ask("get_snapshot", candle_range(start, end, resolution_seconds), Data[CandlePage])
        return page.data

    def _snapshot_rows(self, response: Raw) -> list[Raw]:
        page = read(Data[list[Raw]], response).data
        return read(list[Raw], page[0]) if page else []


def candle_range(start: int, end: int, resolution_seconds: int) -> Payload:
    return {"from": start, "to": end, "resolution": resolution_seconds}


class Positions(Channel[Position]):
    async def assign(self, margins: Mapping[str, Decimal]) -> tuple[Position, ...]:
        """Set the margin of each symbol's position."""
        payload = {symbol: amount_text("margin", margin) for symbol, margin in margins.items()}
        return (await self._ask("assign", payload, Data[tuple[Position, ...]])).data


class Deposits(Channel[Deposit]):
    async def get_deposit_address(self, asset: str) -> DepositAddress:
        return await self._ask("get_deposit_address", {"asset": asset}, DepositAddress)


class Withdrawals(Channel[Withdrawal]):
    async def create_withdrawal(self, asset: str, address: str, amount: Decimal) -> Withdrawal:
        payload = {"asset": asset, "address": address, "amount": amount_text("amount", amount)}
        return await self._ask("create_withdrawal", payload, Withdrawal)
