"""Exact arithmetic on amounts, and their one spelling as text."""

import re
from decimal import Context, Decimal
from functools import lru_cache

MAX_DIGITS = 18
ZERO = Decimal(0)
FLOAT_ERROR = Decimal("1e-12")  # relative, in a venue's sum of thousands of floats

# The default 28 digits would round: an amount has up to 36, and a fee is a product of three.
EXACT = Context(prec=120)

_SMALLEST = Decimal(1).scaleb(-MAX_DIGITS)
_USUAL = re.compile(r"[0-9]{1,18}(?:\.[0-9]{0,18})?")
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,60}(?:\.[0-9]{0,60})?|\.[0-9]{1,60})(?:[eE][+-]?[0-9]{1,3})?")


@lru_cache(maxsize=4_096)  # prices and sizes repeat, and open orders then share one object
def _parse_usual(text: str) -> Decimal | None:
    return Decimal(text) if _USUAL.fullmatch(text) else None


def parse_amount(text: str) -> Decimal:
    """Read a decimal number exactly, or raise a ValueError that can follow the name of the field."""
    if len(text) < 40 and (usual := _parse_usual(text)) is not None:
        return usual
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text[:40]!r} is not a decimal number")
    amount = Decimal(text)
    if not fits(amount):
        raise ValueError(f"{text} has more than {MAX_DIGITS} digits on one side of the point")
    return amount


def fits(amount: Decimal) -> bool:
    """Whether it is a number with at most 18 digits on either side of the point."""
    if not amount.is_finite():
        return False
    return not amount or (-MAX_DIGITS <= amount.adjusted() < MAX_DIGITS and not EXACT.remainder(amount, _SMALLEST))


def plain(amount: Decimal) -> str:
    """Write it with no exponent and no trailing zeros."""
    text = Decimal.__str__(amount)  # far quicker than format
    if "E" in text:
        text = format(amount, "f")
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def rounded(amount: Decimal) -> Decimal:
    """To 18 places. Only derived figures are ever rounded: averages and estimated fees."""
    return Decimal(plain(amount.quantize(_SMALLEST, context=EXACT)))


def average(notional: Decimal, quantity: Decimal) -> Decimal:
    return rounded(EXACT.divide(notional, quantity)) if quantity else ZERO


def round_down(amount: Decimal, step: Decimal) -> Decimal:
    return EXACT.subtract(amount, EXACT.remainder(amount, step))


def round_to(amount: Decimal, step: Decimal) -> Decimal:
    return round_down(EXACT.add(amount, EXACT.divide(step, 2)), step)


def round_up(amount: Decimal, step: Decimal) -> Decimal:
    lower = round_down(amount, step)
    return lower if lower == amount else EXACT.add(lower, step)
