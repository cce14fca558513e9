"""Each client's positions, balances and reservations, kept as running sums so that no check walks its orders."""

from collections import defaultdict, deque
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct

from fixengine.core.amounts import ZERO
from fixengine.core.orders import Order, Side
from fixengine.core.rules import Rules, assets_of
from fixengine.core.states import PlacementState


class Position(Struct, omit_defaults=True):
    """The sum of one client's fills in one instrument. Its balances are its allotment plus these."""

    client: str
    instrument: str
    bought: Decimal = ZERO
    sold: Decimal = ZERO
    paid: Decimal = ZERO
    received: Decimal = ZERO
    fees: Decimal = ZERO


class Exposure(NamedTuple):
    """What one order could still trade, and what is set aside for it."""

    quantity: Decimal
    notional: Decimal
    asset: str
    reserved: Decimal


NO_EXPOSURE = Exposure(ZERO, ZERO, "", ZERO)


class Account:
    def __init__(self) -> None:
        self.exposures: dict[int, Exposure] = {}  # by order id
        self.open_notional = ZERO
        self.open_quantity: dict[tuple[str, Side], Decimal] = defaultdict(Decimal)  # by instrument and side
        self.reserved: dict[str, Decimal] = defaultdict(Decimal)  # by asset
        self.moved: dict[str, Decimal] = defaultdict(Decimal)  # by asset, by fills and fees
        self.positions: dict[str, Position] = {}
        self.recent_orders: deque[int] = deque()  # their times, for the rate limit

    def position(self, instrument: str) -> Decimal:
        position = self.positions.get(instrument)
        return ZERO if position is None else position.bought - position.sold


class Ledger:
    def __init__(self, rules: Rules, positions: list[Position]) -> None:
        self.accounts: dict[str, Account] = defaultdict(Account)
        # A buy reserves the highest fee that any of the instrument's venues could charge.
        self._with_fee = {
            name: 1 + max(rules.venues[listing.venue].fee_rate for listing in instrument.listings)
            for name, instrument in rules.instruments.items()
        }
        for position in positions:
            account = self.accounts[position.client]
            account.positions[position.instrument] = position
            base, quote = assets_of(position.instrument)
            account.moved[base] += position.bought - position.sold
            account.moved[quote] += position.received - position.paid - position.fees

    def book(self, order: Order, quantity: Decimal, notional: Decimal, fee: Decimal) -> Position:
        """Move the client's position and balances. The amounts are negative for a bust."""
        account = self.accounts[order.client]
        position = account.positions.setdefault(order.instrument, Position(order.client, order.instrument))
        base, quote = assets_of(order.instrument)
        position.fees += fee
        if order.terms.side is Side.BUY:
            position.bought += quantity
            position.paid += notional
            account.moved[base] += quantity
            account.moved[quote] -= notional + fee
        else:
            position.sold += quantity
            position.received += notional
            account.moved[base] -= quantity
            account.moved[quote] += notional - fee
        return position

    def exposure(self, instrument: str, side: Side, quantity: Decimal, notional: Decimal) -> Exposure:
        base, quote = assets_of(instrument)
        if side is Side.BUY:
            return Exposure(quantity, notional, quote, notional * self._with_fee.get(instrument, 1))
        return Exposure(quantity, notional, base, quantity)

    def reserve(self, order: Order) -> None:
        """Bring the sums up to date with the order."""
        account = self.accounts[order.client]
        quantity, notional = _at_risk(order)
        old = account.exposures.get(order.id, NO_EXPOSURE)
        if quantity == old.quantity and notional == old.notional:
            return
        new = self.exposure(order.instrument, order.terms.side, quantity, notional)
        account.open_notional += notional - old.notional
        account.open_quantity[order.instrument, order.terms.side] += quantity - old.quantity
        account.reserved[new.asset] += new.reserved - old.reserved
        if quantity:
            account.exposures[order.id] = new
        else:
            del account.exposures[order.id]


def _at_risk(order: Order) -> tuple[Decimal, Decimal]:
    quantity = order.leaves
    notional = quantity * order.risk_price
    if order.replace is not None:
        # Until the venue answers, either set of terms may be the one that trades.
        wanted = max(order.replace.terms.quantity - order.filled, ZERO)
        quantity, notional = max(quantity, wanted), max(notional, wanted * order.replace.risk_price)
    for placement in order.placements:
        if placement.state is PlacementState.STRAY and placement.filled < placement.quantity:
            quantity += placement.quantity - placement.filled
            notional += (placement.quantity - placement.filled) * placement.price
    return quantity, notional
