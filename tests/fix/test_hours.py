import time
from datetime import UTC, datetime

import pytest

from fixengine.fix.hours import is_in_hours

DAY = {"StartTime": "08:00:00", "EndTime": "17:00:00"}
NIGHT = {"StartTime": "17:05:00", "EndTime": "17:00:00"}
WEEK = {"StartDay": "Sunday", "StartTime": "17:00:00", "EndDay": "fri", "EndTime": "17:00:00"}


def in_january_2027(day, clock):
    """The 4th is a Monday."""
    return datetime.fromisoformat(f"2027-01-{day:02}T{clock}").replace(tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("schedule", "day", "clock", "is_open"),
    [
        ({}, 4, "03:00", True),
        (DAY, 4, "07:59:59", False),
        (DAY, 9, "08:00", True),
        (DAY, 4, "17:00:01", False),
        (NIGHT, 4, "03:00", True),
        (NIGHT, 4, "17:02", False),
        (WEEK, 6, "03:00", True),
        (WEEK, 8, "17:00:01", False),
        (WEEK, 9, "12:00", False),
        (WEEK, 10, "17:00", True),
    ],
)
def test_daily_overnight_and_weekly_hours(schedule, day, clock, is_open):
    assert is_in_hours(schedule, in_january_2027(day, clock)) is is_open


def test_local_hours_go_by_this_machines_zone():
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "EST5")
            time.tzset()
            answers = [is_in_hours(DAY | {"UseLocalTime": flag}, in_january_2027(4, "20:00")) for flag in "YN"]
    finally:
        time.tzset()
    assert answers == [True, False]
