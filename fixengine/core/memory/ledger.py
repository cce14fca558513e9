"""Each client's positions, balances and reservations, kept as running sums so that no check walks its orders."""

from collections import defaultdict, deque
from decimal import Decimal
from typing import NamedTuple

from fixengine.core.amounts import ZERO
from fixengine.core.changes import Position
from fixengine.core.memory.claims import Claims
from fixengine.core.orders import Order, Placement, Side
from fixengine.core.rules import Rules, assets_of
from fixengine.core.states import LIVE, PlacementState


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
        self.recent_orders: deque[int] = deque()  # their steady times, for the rate limit
        self.claims: dict[tuple[str, Side], Claims] = defaultdict(Claims)  # by instrument and side

    def position(self, instrument: str) -> Decimal:
        position = self.positions.get(instrument)
        return ZERO if position is None else position.net

    def reducible(self, instrument: str, side: Side) -> Decimal:
        """How much can trade on this side before the position is flat."""
        position = self.position(instrument)
        return max(-position if side is Side.BUY else position, ZERO)


class Ledger:
    def __init__(self, rules: Rules) -> None:
        self.accounts: dict[str, Account] = defaultdict(Account)
        assets = [asset for client in rules.clients.values() for asset in client.balances or ()]
        assets += [asset for name in rules.instruments for asset in assets_of(name)]
        self._spellings = {asset.upper(): asset for asset in assets}  # a fee's asset is kept in capitals
        # A buy reserves the highest fee that any of the instrument's venues could charge.
        self._with_fee = {
            name: 1 + max(rules.venues[listing.venue].fee_rate for listing in instrument.listings)
            for name, instrument in rules.instruments.items()
        }

    def load(self, stored: Position, instrument: str) -> Position:
        """Add a stored position to what the client has under this spelling of its instrument."""
        account = self.accounts[stored.client]
        position = account.positions.setdefault(instrument, Position(stored.client, instrument))
        for total in ("bought", "sold", "paid", "received", "fees"):
            setattr(position, total, getattr(position, total) + getattr(stored, total))
        base, quote = assets_of(instrument)
        account.moved[base] += stored.bought - stored.sold
        account.moved[quote] += stored.received - stored.paid - stored.fees
        for asset, fee in (stored.other_fees or {}).items():
            add_fee(position, fee, asset)
            account.moved[self._spellings.get(asset, asset)] -= fee
        return position

    def book(self, order: Order, quantity: Decimal, notional: Decimal, fee: Decimal, asset: str | None) -> Position:
        """Move the client's position and balances. The amounts are negative for a bust. `asset` is the fee's."""
        account = self.accounts[order.client]
        position = account.positions.setdefault(order.instrument, Position(order.client, order.instrument))
        base, quote = assets_of(order.instrument)
        add_fee(position, fee, asset)
        account.moved[quote if asset is None else self._spellings.get(asset, asset)] -= fee
        if order.terms.side is Side.BUY:
            position.bought += quantity
            position.paid += notional
            account.moved[base] += quantity
            account.moved[quote] -= notional
        else:
            position.sold += quantity
            position.received += notional
            account.moved[base] -= quantity
            account.moved[quote] += notional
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
        if order.placements:
            account.claims[order.instrument, order.terms.side].update(order)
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


def add_fee(totals: Order | Placement | Position, fee: Decimal, asset: str | None) -> None:
    if asset is None:
        totals.fees += fee
    elif fee:
        others = dict(totals.other_fees or {})
        others[asset] = others.get(asset, ZERO) + fee
        totals.other_fees = {name: total for name, total in others.items() if total} or None


def _at_risk(order: Order) -> tuple[Decimal, Decimal]:
    quantity = order.leaves
    notional = quantity * order.risk_price
    if order.replace is not None:
        # Until the venue answers, either set of terms may be the one that trades.
        wanted = max(order.replace.terms.quantity - order.filled, ZERO)
        quantity, notional = max(quantity, wanted), max(notional, wanted * order.replace.risk_price)
    for placement in order.current:
        if placement.state is PlacementState.STRAY:
            quantity += placement.unfilled
            notional += placement.unfilled * placement.price
        elif (amendment := placement.amendment) is not None and placement.state in LIVE:
            most = max(amendment.quantity - placement.filled, placement.unfilled)
            quantity, notional = max(quantity, most), max(notional, most * max(placement.price, amendment.price))
    return quantity, notional
