import time
from datetime import UTC, datetime

import pytest

from fixengine.fix.hours import period_of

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
    assert (period_of(schedule, in_january_2027(day, clock)) is not None) is is_open


def test_local_hours_go_by_this_machines_zone():
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "EST5")
            time.tzset()
            periods = [period_of(DAY | {"UseLocalTime": flag}, in_january_2027(4, "20:00")) for flag in "YN"]
    finally:
        time.tzset()
    assert [period is not None for period in periods] == [True, False]


@pytest.mark.parametrize(
    ("schedule", "before", "after", "is_the_same"),
    [
        (NIGHT, (4, "23:59"), (5, "00:01"), True),
        (NIGHT, (4, "16:59"), (4, "17:06"), False),
        ({"StartTime": "17:00:00", "EndTime": "17:00:00"}, (4, "16:59:59"), (4, "17:00:01"), False),
        (WEEK, (4, "03:00"), (8, "16:00"), True),
        (WEEK, (8, "16:00"), (11, "03:00"), False),
        (DAY | {"TimeZone": "Asia/Tokyo"}, (4, "23:30"), (5, "07:30"), True),
    ],
)
def test_a_new_spell_of_hours_has_a_new_number(schedule, before, after, is_the_same):
    first, second = (period_of(schedule, in_january_2027(*moment)) for moment in (before, after))
    assert None not in (first, second)
    assert (first == second) is is_the_same
