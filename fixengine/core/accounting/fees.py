"""A fee has a sign and an asset. Totals keep the quote asset's apart from the others."""

from decimal import Decimal

from fixengine.core.amounts import ZERO
from fixengine.core.changes import Position
from fixengine.core.orders import Order, Placement
from fixengine.core.rules import assets_of


def asset_named(order: Order, name: str | None) -> str | None:
    """In capitals, so that it is the same asset however it comes to be spelt. None is the quote asset."""
    return None if name is None or name.upper() == assets_of(order.instrument)[1].upper() else name.upper()


def paid(totals: Order | Placement | Position, asset: str | None) -> Decimal:
    return totals.fees if asset is None else (totals.other_fees or {}).get(asset, ZERO)
