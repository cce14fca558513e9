"""Times, numbers and text as FIX writes them. Times are microseconds since the epoch."""

import re
from datetime import UTC, date, datetime
from functools import lru_cache

SOH = "\x01"

Fields = dict[str, str]  # by tag

_SECOND = 1_000_000
_FIRST_YEAR = "1970"
_LAST_DATE = date(9999, 12, 29)  # 99991231 is written for "never", and its end must exist in every time zone
_TIMESTAMP = re.compile(r"([0-9]{8}-[0-9]{2}:[0-9]{2}):([0-5][0-9]|60)(?:\.([0-9]{1,12}))?")


def body(fields: Fields) -> str:
    """No value can end its field early or start another."""
    text = SOH.join(map("=".join, fields.items())) + SOH
    if text.count(SOH) == len(fields):
        return text
    return "".join(f"{tag}={value.replace(SOH, ' ')}{SOH}" for tag, value in fields.items())


def entries(text: str, first_tag: str) -> list[Fields]:
    """Of the repeating group that starts with this tag. The last also has the fields that follow the group."""
    parts = text.split(f"{SOH}{first_tag}=")[1:]
    return [dict(field.partition("=")[::2] for field in reversed(f"{first_tag}={part}".split(SOH))) for part in parts]


def whole_number(text: str | None) -> int | None:
    return int(text) if text is not None and text.isascii() and text.isdigit() and len(text) <= 18 else None


def parse_timestamp(text: str) -> int:
    found = _TIMESTAMP.fullmatch(text)
    try:
        if found is not None and text >= _FIRST_YEAR:
            # Unix time has no leap second.
            seconds, fraction = min(int(found[2]), 59), (found[3] or "").ljust(6, "0")[:6]
            return _start_of_minute(found[1]) + seconds * _SECOND + int(fraction)
    except ValueError:
        pass
    raise ValueError(f"{text[:40]!r} is not a UTC time such as 20260131-17:00:00")


def parse_date(text: str) -> date:
    try:
        if len(text) == 8 and text.isascii() and text.isdigit() and text >= _FIRST_YEAR:
            return min(date(int(text[:4]), int(text[4:6]), int(text[6:])), _LAST_DATE)
    except ValueError:
        pass
    raise ValueError(f"{text[:40]!r} is not a date such as 20260131")


@lru_cache(maxsize=16)
def format_timestamp(time: int) -> str:
    return f"{_format_second(time // _SECOND)}.{time // 1_000 % 1_000:03d}"


@lru_cache(maxsize=16)
def _start_of_minute(text: str) -> int:
    return int(datetime.strptime(text, "%Y%m%d-%H:%M").replace(tzinfo=UTC).timestamp()) * _SECOND


@lru_cache(maxsize=16)
def _format_second(second: int) -> str:
    return datetime.fromtimestamp(second, UTC).strftime("%Y%m%d-%H:%M:%S")
