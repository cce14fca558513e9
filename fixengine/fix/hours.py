"""A session's hours, as a QuickFIX file gives them: daily, or from one day of the week to another."""

from collections.abc import Mapping
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

DAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")

_DAY_SECONDS = 86_400


def period_of(schedule: Mapping[str, str], unix_time: float) -> int | None:
    """A number for the spell of hours that this moment is in, or None outside them. An empty schedule never stops."""
    if not schedule:
        return 0
    now = datetime.fromtimestamp(unix_time, ZoneInfo(schedule["TimeZone"]) if "TimeZone" in schedule else UTC)
    now = now.astimezone() if schedule.get("UseLocalTime") == "Y" else now
    length = _DAY_SECONDS * (len(DAYS) if "StartDay" in schedule else 1)
    start, end = (
        _seconds(DAYS.index(schedule.get(f"{edge}Day", "mo")[:2].lower()), time.fromisoformat(schedule[f"{edge}Time"]))
        for edge in ("Start", "End")
    )
    elapsed = (_seconds(now.weekday(), now.time()) - start) % length
    began = (now.replace(tzinfo=None) - timedelta(seconds=elapsed)).date()
    is_open = elapsed <= ((end - start) % length or length) and DAYS[began.weekday()] in schedule.get("Weekdays", DAYS)
    return began.toordinal() if is_open else None


def _seconds(weekday: int, moment: time) -> int:
    return weekday * _DAY_SECONDS + moment.hour * 3_600 + moment.minute * 60 + moment.second
