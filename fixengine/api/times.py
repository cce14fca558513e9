"""A time as people write it in a filter. It is UTC unless it says otherwise."""

import re
from datetime import UTC, datetime, time, timedelta, tzinfo
from decimal import Decimal
from email.utils import parsedate_to_datetime

from fixengine.config.clock import time_zone
from fixengine.core.times import from_datetime

_MAX_LENGTH = 80
_YEARS = range(1970, 2200)
_DAYS = {"today": 0, "yesterday": -1, "tomorrow": 1}
_SECONDS_IN = {"s": 1, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800}
_SPAN = re.compile(r"(?P<count>\d{1,9}(?:\.\d{1,6})?) ?(?P<unit>[A-Za-z]+)")
_UNIT = re.compile(r"s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|w|wks?|weeks?")
_UNEVEN_UNIT = re.compile(r"mo|mos|mons?|months?|y|yrs?|years?")
_RELATIVE = re.compile(r"(?P<ahead>\+|in )(.*)|(?P<back>-?)(.*?)(?P<ago> ago)?", re.IGNORECASE)
_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b")
_EPOCH = re.compile(r"\d{9,19}(\.\d{1,9})?")
_CLOCK = (
    r"(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d{1,9})?)?|(?<=t)\d\d(?:\d\d){0,2}|(?<!\d)\d\d?(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_DAY = r"(?P<day>today|yesterday|tomorrow|\d{4}[-/.]\d\d?[-/.]\d\d?|\d{8})"
# In a URL, an offset's unescaped + arrives as a space.
_ZONE = (
    r"(?: ?(?:utc|gmt|z))?"
    r"(?: ?(?P<offset>[-+ ]\d\d?(?::?[0-5]\d)?)| (?P<zone>[a-z_]+(?:/[a-z_][\w+-]*){1,2}|[a-z]{3,4}))?"
)
_WRITTEN = re.compile(rf"{_DAY}?(?:[-t_ ]?{_CLOCK})?{_ZONE}", re.IGNORECASE | re.ASCII)
# The library would take any word after the time, such as CEST or PM, for UTC.
_AS_IN_MAIL = re.compile(r"(\w{3}, )?\d\d? \w{3} \d{4} \d\d:\d\d(:\d\d)?( GMT| UTC| [-+]\d\d[0-5]\d)?")
_EXAMPLES = "2025-03-31, 2025-03-31T14:30:00+02:00, 20250331-14:30:00, 14:30, today, 15m or seconds since 1970"


class Unclear(ValueError):
    """Why a text that looks like a time is not taken."""


def parse_time(value: str | datetime, now: datetime | None = None, *, ahead: bool = False) -> int:
    """In microseconds since the epoch, or a ValueError that can follow the name of the field.

    A bare span such as `15m` lies back from now, unless `ahead`.
    """
    try:
        moment = value if isinstance(value, datetime) else _read(value.strip(), now or datetime.now(UTC), ahead)
    except Unclear:
        raise
    except (ValueError, OverflowError, OSError):
        raise ValueError(f"{str(value)[:_MAX_LENGTH]!r} is not a time such as {_EXAMPLES}") from None
    if moment.year not in _YEARS:
        raise ValueError(f"the year {moment.year} is not from {_YEARS[0]} to {_YEARS[-1]}")
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def span_seconds(text: str) -> float | None:
    """The length of a span such as `15m` or `2 hours`. None if it is no span; it may raise `Unclear`."""
    if (span := _SPAN.fullmatch(text)) is None:
        return None
    if span["unit"] == "M":
        raise Unclear(f"{text!r} may be months or minutes: write {span['count']}m for minutes, or days, as in 90d")
    if _UNEVEN_UNIT.fullmatch(unit := span["unit"].lower()):
        raise Unclear(f"{text!r} is unclear, as months and years vary in length: write days, as in 90d")
    return float(span["count"]) * _SECONDS_IN[unit[0]] if _UNIT.fullmatch(unit) else None


def from_now(text: str, *, ahead: bool) -> timedelta | None:
    """How far from now a span such as `15m`, `in 15m` or `15m ago` lies. None if it is no span."""
    found = _RELATIVE.fullmatch(text.strip())
    if found is None or (seconds := span_seconds(found[2] or found[4] or "")) is None:
        return None
    is_ahead = found["ahead"] or (ahead and not (found["back"] or found["ago"]))
    return timedelta(seconds=seconds if is_ahead else -seconds)


def is_whole_day(value: object) -> bool:
    """Whether it names a day and no time, and so stands for the start of that day."""
    written = _WRITTEN.fullmatch(value.strip()) if isinstance(value, str) else None
    return bool(written and written["day"] and not written["clock"])


def _read(text: str, now: datetime, ahead: bool) -> datetime:
    if not 0 < len(text) <= _MAX_LENGTH or not text.isascii():
        raise ValueError
    if text.lower() == "now":
        return now
    if (span := from_now(text, ahead=ahead)) is not None:
        return now + span
    if _DAY_OR_MONTH_FIRST.match(text):
        raise Unclear(f"{text!r} may have the day or the month first: write the year first, as in 2025-03-31")
    if _EPOCH.fullmatch(text) or text == "0":
        count = Decimal(text)
        while count >= 10**11:  # milliseconds, microseconds or nanoseconds
            count /= 1_000
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(count * 1_000_000))
    if _AS_IN_MAIL.fullmatch(text):
        return parsedate_to_datetime(text)
    written = _WRITTEN.fullmatch(text)
    if written is None or not (written["day"] or written["clock"]):
        raise ValueError
    if written["offset"] and not written["clock"]:  # 2025-03-31 14 may mean the hour
        raise ValueError
    zone, day = _zone(written["zone"], written["offset"]), (written["day"] or "today").lower()
    if day in _DAYS:
        date = now.astimezone(zone).date() + timedelta(_DAYS[day])
    else:
        year, month, of_month = map(int, re.split(r"\D", day) if not day.isdigit() else (day[:4], day[4:6], day[6:]))
        date = datetime(year, month, of_month, tzinfo=zone).date()
    return datetime.combine(date, _clock(written["clock"] or "00:00", (written["half"] or "").lower()), zone)


def _clock(text: str, half: str) -> time:
    clock = time.fromisoformat(f"0{text}" if text[1:2] in ("", ":") else text)
    if half and not 1 <= clock.hour <= 12:
        raise ValueError
    return clock.replace(hour=clock.hour % 12 + 12 * (half == "p")) if half else clock


def _zone(name: str | None, offset: str | None) -> tzinfo:
    if name is not None:
        if "/" not in name:  # CST is one time in Chicago and another in Shanghai
            raise Unclear(f"{name!r} is not a time zone such as UTC, +02:00 or America/New_York")
        try:
            return time_zone(name)
        except ValueError as error:
            raise Unclear(str(error)) from None
    if offset is None:
        return UTC
    digits = offset[1:].replace(":", "")
    hours_and_minutes = digits.zfill(2) + "00" if len(digits) <= 2 else digits.zfill(4)
    return time.fromisoformat(f"00:00{'-' if offset[0] == '-' else '+'}{hours_and_minutes}").tzinfo or UTC
