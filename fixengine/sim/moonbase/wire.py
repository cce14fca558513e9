"""How Moonbase spells numbers, times and errors."""

from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal

import msgspec

from fixengine.sim.amounts import EXACT, plain

Json = dict[str, object]
Parameters = Mapping[str, object]


class MoonbaseError(Exception):
    def __init__(self, error_type: str, **details: object) -> None:
        super().__init__(error_type)
        self.error_type, self.details = error_type, details


def invalid(problem: object) -> MoonbaseError:
    return MoonbaseError("invalid_params", reason=str(problem))


def number(amount: Decimal | None) -> msgspec.Raw | None:
    """Exact, but in the venue's style: always a point, and an exponent where that is shorter, as in 1.0e-8."""
    if amount is None:
        return None
    fixed = plain(amount)
    if "." not in fixed:
        fixed += ".0"
    mantissa, _, exponent = format(amount.normalize(EXACT), "e").partition("e")
    scientific = f"{mantissa}{'' if '.' in mantissa else '.0'}e{int(exponent)}"
    return msgspec.Raw(min(fixed, scientific, key=len))


def moment(time_seconds: float | None) -> str | None:
    """UTC, with no zone."""
    return None if time_seconds is None else datetime.fromtimestamp(time_seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")


def whole_number(parameters: Parameters, name: str, default: int | None = None) -> int:
    value = default if parameters.get(name) is None else parameters[name]
    if type(value) is not int or not 0 <= value < 2**63:
        raise invalid(f"{name} must be a whole number")
    return value
