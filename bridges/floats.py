"""Amounts that a bot has computed in binary floating point, as JavaScript does with every number."""

from decimal import Decimal

from fixengine.core.amounts import EXACT, FLOAT_ERROR, plain, round_to


def without_noise(amount: Decimal, unit: Decimal) -> Decimal:
    """The multiple of the unit that it is within float error of: 0.8 for 0.7999999999999999. Any other is unchanged."""
    nearest = round_to(amount, unit)
    is_noise = 0 < EXACT.subtract(amount, nearest).copy_abs() <= EXACT.multiply(amount, FLOAT_ERROR)
    return Decimal(plain(nearest)) if is_noise else amount
