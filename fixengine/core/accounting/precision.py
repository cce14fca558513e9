"""How exact a venue's figures are. Some venues add in floats, and most round their averages."""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.amounts import FLOAT_ERROR, ZERO, average, round_to
from fixengine.core.orders import Placement
from fixengine.core.reports import OrderReport, Trade
from fixengine.core.rules import Instrument

_ONE_FLOAT_STEP = Decimal("1e-15")  # relative
_FLOAT_DIGITS = 12
_CENT = Decimal("0.01")
_USUAL_ROUNDING = Decimal("1e-8")
_FAR = Decimal("0.01")  # of the average price


def on_the_grid(report: OrderReport, placement: Placement, instrument: Instrument | None) -> OrderReport:
    """The report without the noise of floats: 0.7999999999999999 is 0.8."""
    if not (report.filled or report.trade):
        return report
    filled = report.filled and _quantity(report.filled, placement, instrument)
    if filled and report.trade is None:
        # A large total on a fine step is on the step whatever its noise.
        known = placement.filled, placement.quantity
        filled = next((total for total in known if abs(filled - total) <= total * _ONE_FLOAT_STEP), filled)
    trade = report.trade and trade_on_the_grid(report.trade, placement, instrument)
    return report if filled == report.filled and trade is report.trade else replace(report, filled=filled, trade=trade)


def trade_on_the_grid(trade: Trade, placement: Placement, instrument: Instrument | None) -> Trade:
    quantity = _quantity(trade.quantity, placement, instrument)
    price = _snapped(trade.price, _tick(placement, instrument), trade.price * FLOAT_ERROR)
    return (
        trade if (quantity, price) == (trade.quantity, trade.price) else replace(trade, quantity=quantity, price=price)
    )


def without_noise(amount: Decimal) -> Decimal:
    """The short number that a float of 16 or 17 digits stands for, if there is one."""
    return _snapped(amount, _float_unit(amount), amount * _ONE_FLOAT_STEP)


def are_alike(figures: tuple[Decimal | None, ...], others: tuple[Decimal | None, ...]) -> bool:
    return len(figures) == len(others) and all(
        one is other if one is None or other is None else abs(one - other) <= abs(one) * FLOAT_ERROR
        for one, other in zip(figures, others, strict=True)
    )


def value_error(report: OrderReport, instrument: Instrument | None) -> Decimal:
    """What all that is filled came to differs from `report.value` by less than this.

    A figure is exact to its last digit. But "100" may only have lost its zeros, so that digit is taken to be no
    coarser than a tick or a cent.
    """
    figure = report.notional or report.average_price or ZERO
    last_digit = Decimal(1).scaleb(int(figure.as_tuple().exponent))
    noise = (report.value or ZERO) * FLOAT_ERROR
    if report.notional:
        return min(last_digit, _CENT, figure * _CENT) + noise
    rounding = min(last_digit, max(_CENT, instrument.tick if instrument else ZERO)) * (report.filled or ZERO)
    return max(rounding, noise)


def inferred_price(
    report: OrderReport, placement: Placement, instrument: Instrument | None, quantity: Decimal, notional: Decimal
) -> tuple[Decimal, Decimal]:
    """The price and notional of a fill that the venue's totals imply, within what their rounding allows.

    The last unit of a large order carries the whole order's rounding, so the bare quotient can be far out.
    """
    implied, error = average(notional, quantity), value_error(report, instrument)
    tick = _tick(placement, instrument)
    usual = round_to(average(report.value or notional, report.filled or quantity), tick)
    # A short average may well be exact, so a price that it implies stands unless it is implausible.
    noise = (report.value or ZERO) * FLOAT_ERROR
    leeway = noise if report.notional else max(min(error, _USUAL_ROUNDING * (report.filled or 0)) / 2, noise)
    guesses = [(usual, error if abs(implied - usual) > usual * _FAR else leeway), (round_to(implied, tick), leeway)]
    price = next((guess for guess, within in guesses if guess > 0 and abs(guess * quantity - notional) < within), None)
    # What is booked may itself rest on a rounded figure.
    could_be_the_limit = abs(placement.limit * quantity - notional) < error * (2 if placement.filled else 1)
    if could_be_the_limit and placement.side.is_worse(price or implied, placement.limit):
        price = placement.limit
    return (implied, notional) if price is None else (price, price * quantity)


def _tick(placement: Placement, instrument: Instrument | None) -> Decimal:
    return _float_unit(placement.price) if instrument is None else instrument.tick


def _float_unit(amount: Decimal) -> Decimal:
    """The last digit of it that a sum of floats keeps."""
    return Decimal(1).scaleb(amount.adjusted() + 1 - _FLOAT_DIGITS)


def _quantity(amount: Decimal, placement: Placement, instrument: Instrument | None) -> Decimal:
    scale = max(amount, placement.quantity)
    if (
        instrument is not None
        and not (snapped := _snapped(amount, instrument.step, scale * FLOAT_ERROR)) % instrument.step
    ):
        return snapped
    # The venue's step may be finer than ours.
    return _snapped(amount, _float_unit(scale), scale * 10 * _ONE_FLOAT_STEP)


def _snapped(amount: Decimal, unit: Decimal, error: Decimal) -> Decimal:
    if not amount % unit:
        return amount
    nearest = round_to(amount, unit)
    return nearest if abs(nearest - amount) <= error else amount
