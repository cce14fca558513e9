"""Exact arithmetic. Python's default context keeps 28 digits, and one amount may have 36."""

import functools
import re
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from typing import ParamSpec, TypeVar

MAX_DIGITS = 18
"""The most digits that an amount may have on either side of the point."""

ZERO = Decimal(0)

# Room for price x quantity x fee rate, summed over any number of fills.
EXACT = Context(prec=160)

_SMALLEST = Decimal(1).scaleb(-MAX_DIGITS)
_NUMBER = re.compile(r"-?([0-9]{1,64}\.?[0-9]{0,64}|\.[0-9]{1,64})([eE][-+]?[0-9]{1,3})?")

Amount = Decimal | int | str
"""What a test control takes as an amount."""

_P = ParamSpec("_P")
_R = TypeVar("_R")


def exact(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run `function` with enough precision that its sums and products are never rounded."""

    @functools.wraps(function)
    def run_exactly(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with localcontext(EXACT):
            return function(*args, **kwargs)

    return run_exactly


def read_amount(name: str, value: object) -> Decimal:
    """A signed amount from text or a JSON number. Raises ValueError, naming the field."""
    if not isinstance(value, Decimal | int | str) or not _NUMBER.fullmatch(text := str(value)):
        raise ValueError(f"{name} is not a decimal number")
    amount = Decimal(text)
    if amount and (amount.adjusted() >= MAX_DIGITS or EXACT.remainder(amount, _SMALLEST)):
        raise ValueError(f"{name} has more than {MAX_DIGITS} digits on one side of the point")
    return amount


def read_positive(name: str, value: object) -> Decimal:
    amount = read_amount(name, value)
    if amount <= 0:
        raise ValueError(f"{name} {plain(amount)} is not above zero")
    return amount


def average(total: Decimal, quantity: Decimal) -> Decimal:
    """An average price to 18 places, or zero when there is nothing to average."""
    return EXACT.divide(total, quantity).quantize(_SMALLEST, context=EXACT).normalize(EXACT) if quantity else ZERO


def plain(amount: Decimal) -> str:
    """No exponent and no trailing zeros."""
    if not amount:
        return "0"
    text = format(amount, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text
