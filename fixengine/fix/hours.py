"""A session's hours, as a QuickFIX file gives them: daily, or from one day of the week to another."""

from collections.abc import Mapping
from datetime import UTC, datetime, time

_DAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")
_DAY_SECONDS = 86_400


def is_in_hours(schedule: Mapping[str, str], unix_time: float) -> bool:
    """An empty schedule never stops."""
    if not schedule:
        return True
    now = datetime.fromtimestamp(unix_time, UTC)
    now = now.astimezone() if schedule.get("UseLocalTime") == "Y" else now
    period = _DAY_SECONDS * (len(_DAYS) if "StartDay" in schedule else 1)
    start, end = (
        _seconds(_DAYS.index(schedule.get(f"{edge}Day", "mo")[:2].lower()), time.fromisoformat(schedule[f"{edge}Time"]))
        for edge in ("Start", "End")
    )
    return (_seconds(now.weekday(), now.time()) - start) % period <= ((end - start) % period or period)


def _seconds(weekday: int, moment: time) -> int:
    return weekday * _DAY_SECONDS + moment.hour * 3_600 + moment.minute * 60 + moment.second
