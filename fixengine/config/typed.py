"""Words, numbers and hosts as people type them, and advice on what is nearly one."""

import difflib
import ipaddress
import re
import socket
from collections.abc import Callable, Iterable
from decimal import Decimal

from fixengine.core.amounts import parse_amount

_MOST_LISTED = 30
_DIGIT_GROUPS = re.compile(r"(?<=[0-9])_(?=[0-9])")
_HOST_NAME = re.compile(r"[\w.-]{1,253}")


def squeezed(word: str) -> str:
    """Without what people vary freely: letter case, and the marks between words."""
    return re.sub(r"[\W_]", "", word[:100]).lower()


def nearest(word: str, valid: Iterable[str]) -> str:
    """The end of an error message about a word that is not among the valid ones."""
    names = sorted(valid)
    typed, by_letters = squeezed(word), {squeezed(name): name for name in names}
    close = difflib.get_close_matches(typed, by_letters, n=1, cutoff=0.7)
    close = close or [name for name in by_letters if _is_short_for(typed, name)]
    if len(close) == 1:
        return f"did you mean {by_letters[close[0]]!r}?"
    return f"expected one of: {', '.join(names[:_MOST_LISTED]) or 'none'}{', ...' * (len(names) > _MOST_LISTED)}"


def _is_short_for(typed: str, name: str) -> bool:
    """As qty is for quantity, or collar for price_collar."""
    letters = iter(name)
    return len(typed) > 2 and (typed in name or (name[:1] == typed[0] and all(each in letters for each in typed)))


def one_value(value: object) -> str:
    if isinstance(value, dict | list):
        raise ValueError(f"expected one value, not {'a list' if isinstance(value, list) else 'keys and values'}")
    return str(value)


def typed_amount(text: str) -> Decimal:
    """As `parse_amount`, for what a person types: 1_000 is a thousand."""
    try:
        return parse_amount(_DIGIT_GROUPS.sub("", text))
    except ValueError as error:
        raise ValueError(f"{error}{number_advice(text)}") from None


def number_advice(text: str) -> str:
    """The end of an error message about a text that is nearly a number."""
    if re.search(r"[0-9][,' ][0-9]|\.[0-9]{3}\.", text[:40]):
        return "; write 1000 or 1_000 for a thousand, and 0.5 for a half"
    if re.fullmatch(r"[^\w\s.+-][0-9_.]+|[0-9_.]+ ?[^0-9_.]+", text[:40]):
        return "; write it out in digits, with no unit"
    return ""


def host_name(text: str) -> str:
    """A name or an address, without the brackets of IPv6."""
    host = text.strip("[]")
    try:
        if re.fullmatch(r"[0-9.]+", host):
            socket.inet_aton(host)
        elif not _HOST_NAME.fullmatch(host):
            ipaddress.ip_address(host)
    except (OSError, ValueError):
        raise ValueError(f"{text[:80]!r} is not a host name or address") from None
    return host


def begin_string(value: object) -> object:
    """FIX.4.4 for 4.4, FIX44 or fix.4.4. Anything else is left as it is."""
    found = re.fullmatch(r"(?:fix[ ._-]?)?(4)[._]?([24])", value.lower()) if isinstance(value, str) else None
    return f"FIX.{found[1]}.{found[2]}" if found else value


def spelling(names: Iterable[str], key: Callable[[str], str]) -> Callable[[str], str]:
    """Gives the one name that a word stands for, or else the word."""
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(key(name), []).append(name)
    return lambda word: found[0] if len(found := alike.get(key(word), [])) == 1 else word
