"""A time of day and a time zone, as people write them. Each raises a ValueError that can follow the name of a key."""

import re
from datetime import UTC, time, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

_TIME = re.compile(r"(\d\d?)(?::([0-5]\d)(?::([0-5]\d))?)? ?(?:([ap])\.?m\.?)?", re.ASCII)


def time_of_day(text: str) -> time:
    """17:00, 17:00:00 or 5pm. 24:00 is midnight."""
    if found := _TIME.fullmatch(text.lower()):
        hour, minute, second = (int(part or 0) for part in found.groups()[:3])
        if found[4] and 1 <= hour <= 12:
            return time(hour % 12 + 12 * (found[4] == "p"), minute, second)
        if found[2] and not found[4] and (hour, minute, second) <= (24, 0, 0):
            return time(hour % 24, minute, second)
    raise ValueError(f"{text[:40]!r} is not a time of day such as 17:00 or 5pm")


def time_zone(text: str) -> tzinfo:
    """A name from the time zone database, in any letter case."""
    name = text.lower().replace(" ", "_")
    if name in ("utc", "z"):
        return UTC
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        if name in _zones():
            return ZoneInfo(_zones()[name])
    city = name.rpartition("/")[2]
    near = [zone for lower, zone in _zones().items() if lower.endswith(f"/{city}") and not lower.startswith("etc/")]
    advice = f"; did you mean {min(near)!r}?" if near else ""
    raise ValueError(f"{text[:40]!r} is not a time zone such as UTC or America/New_York{advice}")


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
