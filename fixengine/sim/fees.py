"""What a fill costs, and in which asset."""

from dataclasses import dataclass
from decimal import Decimal

from fixengine.sim.amounts import EXACT, average
from fixengine.sim.settings import Market


@dataclass(frozen=True)
class Fees:
    rate: Decimal
    asset: str = "quote"
    """`quote`, `base`, or the name of a third asset."""
    asset_price: Decimal | None = None
    """What one of a third asset is worth in the quote asset."""

    def asset_for(self, market: Market) -> str:
        return {"quote": market.quote, "base": market.base}.get(self.asset, self.asset)

    def charge(self, quantity: Decimal, price: Decimal) -> Decimal:
        if self.asset == "base":
            return EXACT.multiply(quantity, self.rate)
        in_quote = EXACT.multiply(EXACT.multiply(quantity, price), self.rate)
        return average(in_quote, self.asset_price) if self.asset_price else in_quote
