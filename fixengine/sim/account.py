"""The account's balances, and the part of them that its live orders hold."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from fixengine.sim.amounts import EXACT, ZERO, exact, plain
from fixengine.sim.fees import Fees
from fixengine.sim.orders import Fill, Order, OrderRefusedError
from fixengine.sim.settings import Market, VenueSettings

_PLENTY = Decimal(1_000_000_000)


@dataclass(frozen=True, slots=True)
class Balance:
    amount: Decimal
    frozen: Decimal

    @property
    def available(self) -> Decimal:
        return EXACT.subtract(self.amount, self.frozen)


class NotEnoughFundsError(OrderRefusedError):
    def __init__(self, asset: str, needed: Decimal, available: Decimal) -> None:
        super().__init__("funds", f"not enough {asset}: {plain(needed)} needed, {plain(available)} available")
        self.asset, self.needed, self.available = asset, needed, available


class Account:
    def __init__(self, settings: VenueSettings, fees: Fees) -> None:
        self._checked = settings.balances is not None
        self._fees = fees
        start = ZERO if self._checked else _PLENTY
        self._amounts = {asset: start for m in settings.markets for asset in (m.base, m.quote, fees.asset_for(m))}
        self._amounts.update(settings.balances or {})
        self._frozen: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._held_by: dict[Order, Decimal] = {}

    def balances(self) -> dict[str, Balance]:
        return {asset: Balance(amount, self._frozen[asset]) for asset, amount in self._amounts.items()}

    def add(self, asset: str, amount: Decimal) -> None:
        self._amounts[asset] = EXACT.add(self._amounts.get(asset, ZERO), amount)

    def require(self, asset: str, needed: Decimal, replacing: Order | None = None) -> None:
        if self._checked:
            available = EXACT.subtract(self._amounts.get(asset, ZERO), self._frozen[asset])
            if replacing:
                available = EXACT.add(available, self._held_by.get(replacing, ZERO))
            if needed > available:
                raise NotEnoughFundsError(asset, needed, available)

    def cost(self, market: Market, order: Order, price: Decimal) -> tuple[str, Decimal]:
        """The asset and amount that the unfilled part of an order could spend."""
        if order.side == "sell":
            asset, spent, pays_fee = market.base, order.leaves, self._fees.asset == "base"
        else:
            asset, spent, pays_fee = market.quote, EXACT.multiply(order.leaves, price), self._fees.asset == "quote"
        return asset, EXACT.fma(spent, self._fees.rate, spent) if pays_fee else spent

    def refreeze(self, market: Market, order: Order) -> None:
        asset, held = self.cost(market, order, order.price or order.trigger_price or ZERO)
        self._frozen[asset] = EXACT.add(self._frozen[asset], EXACT.subtract(held, self._held_by.pop(order, ZERO)))
        if held:
            self._held_by[order] = held

    @exact
    def settle(self, market: Market, order: Order, fill: Fill, sign: int) -> None:
        """Book a fill, or with a `sign` of -1 take it back."""
        bought = fill.quantity * sign * (1 if order.side == "buy" else -1)
        self._amounts[market.base] += bought
        self._amounts[market.quote] -= bought * fill.price
        self._amounts[self._fees.asset_for(market)] -= fill.fee * sign
