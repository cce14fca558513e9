"""The answers to `list_instruments` and `get_limits`. They run on the engine's thread, and change nothing."""

from collections.abc import Iterator
from decimal import Decimal, localcontext

from msgspec import Raw

from fixengine.core.amounts import EXACT, MAX_DIGITS, ZERO, plain, round_down
from fixengine.core.commands import Scope
from fixengine.core.memory.ledger import Account
from fixengine.core.memory.state import State
from fixengine.core.orders import Side
from fixengine.core.rules import ClientRules, Instrument
from fixengine.core.times import MILLISECOND
from fixengine.core.working import soundness
from fixengine.core.working.limits import check_instrument

NO_LIMIT = Decimal(10**MAX_DIGITS - 1)  # the protocol has no word for it


def instruments(state: State, only_active: bool) -> list[object]:
    return [
        field
        for name, instrument in state.rules.instruments.items()
        if not (only_active and _is_halted(state, instrument))
        for field in ("spot", name, Raw(plain(instrument.tick)))
    ]


def limits(state: State, client: str) -> list[object]:
    rules, account = state.rules.clients[client], state.ledger.accounts.get(client) or Account()
    halted = state.halt_text(Scope.ALL, "") or state.halt_text(Scope.CLIENT, client)
    status = "disabled" if not rules.may_trade else "halted" if halted else "active"
    allowed = [each for each in state.rules.instruments.values() if check_instrument(each, rules.limits) is None]
    row: list[object] = [client, status, state.now // MILLISECOND, len(allowed)]
    with localcontext(EXACT):
        for instrument in allowed:
            row.append(instrument.name)
            is_open = status == "active" and not _is_halted(state, instrument)
            for side in (Side.BUY, Side.SELL):
                bounds = _bounds(state, rules, account, instrument, side) if is_open else [ZERO]
                most = min((round_down(max(bound, ZERO), instrument.step) for bound in bounds), default=NO_LIMIT)
                row.append(plain(min(most, NO_LIMIT)))
    return row


def _is_halted(state: State, instrument: Instrument) -> bool:
    at_venues = (
        state.markets.current(at).halted or state.halt_text(Scope.VENUE, at.venue) for at in instrument.listings
    )
    return bool(state.halt_text(Scope.INSTRUMENT, instrument.name)) or all(at_venues)


def _bounds(
    state: State, rules: ClientRules, account: Account, instrument: Instrument, side: Side
) -> Iterator[Decimal]:
    """What each limit leaves for one more order at the best price. One that needs a price and has none leaves 0."""
    name, limits = instrument.name, rules.limits
    price = soundness.touch(state, instrument, side, None) or ZERO
    one_unit = state.ledger.exposure(name, side, Decimal(1), price)

    def units(room: Decimal, each: Decimal) -> Decimal:
        return room / each if each else ZERO

    if name in limits.max_order_quantity:
        yield limits.max_order_quantity[name]
    if limits.price_collar is not None and not price:
        yield ZERO
    if limits.max_open_orders is not None and len(account.exposures) >= limits.max_open_orders:
        yield ZERO
    if limits.max_order_notional is not None:
        yield units(limits.max_order_notional, price)
    if limits.max_open_notional is not None:
        yield units(limits.max_open_notional - account.open_notional, price)
    if name in limits.max_position:
        held = account.position(name) if side is Side.BUY else -account.position(name)
        yield limits.max_position[name] - held - account.open_quantity.get((name, side), ZERO)
    if rules.balances is not None:
        asset = one_unit.asset
        total = rules.balances.get(asset, ZERO) + account.moved.get(asset, ZERO)
        yield units(total - account.reserved.get(asset, ZERO), one_unit.reserved)
