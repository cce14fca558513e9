from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixengine.api.times import parse_time
from fixengine.core.times import to_datetime

NOW = datetime(2025, 3, 31, 15, 0, tzinfo=UTC)

SPELLINGS = {
    "2025-03-31T14:30:00": [
        *("2025-03-31T14:30:00Z", "2025-03-31t14:30z", "2025-03-31 14:30", " 2025/3/31 14:30:00 UTC "),
        *("2025-03-31T16:30+02:00", "2025-03-31T16:30:00 02:00", "2025-03-31 09:30 -0500", "2025-03-31 16:30 UTC+2"),
        *("2025-03-31 20:00+5:30", "2025-03-31 10:30 America/New_York", "20250331-14:30:00", "20250331T143000Z"),
        *("14:30", "2:30 PM", "today 14:30", "30m", "-30m", "30 minutes ago", "0.5h", "Mon, 31 Mar 2025 14:30:00 GMT"),
        *("1743431400", "1743431400000", "1743431400000000", "1743431400000000000", "31 Mar 2025 14:30"),
        *("15:30 europe/london", "2:30 p.m.", "30 MIN", "12:30 Etc/GMT+2"),
    ],
    "2025-03-31T14:30:00.123": ["20250331-14:30:00.123", "2025-03-31T14:30:00.123000000Z", "1743431400.123"],
    "2025-03-31T00:00:00": ["today", "Today", "2025-03-31", "20250331", "12:00am", "2025-03-31 UTC"],
    "2025-03-30T00:00:00": ["yesterday"],
    "2025-03-31T04:00:00": ["today America/New_York"],
    "2025-03-31T15:00:00": ["now", "2025-03-31T15", "3pm", "today 3 PM", "2025-03-31 3pm"],
    "2025-03-31T15:15:00": ["in 15 minutes", "+15m"],
}


@pytest.mark.parametrize(("expected", "spellings"), SPELLINGS.items())
def test_usual_spellings(expected, spellings):
    read = {text: to_datetime(parse_time(text, NOW)) for text in spellings}
    assert read == dict.fromkeys(spellings, datetime.fromisoformat(expected + "Z"))


@pytest.mark.parametrize(
    "text",
    [
        *("", "soon", "15", "in 15m ago", "2025-02-30", "25:00", "13:00pm", "9999-01-01", "999999999w"),
        *("31 Mar 2025 14:30 CEST", "2025-03-31 14", "2025-03-31-14", "31 Mar 2025 2:30 PM"),
        *("2025-03-31T14:30+02:99", "2025-03-31 14:30 -0260", "31 Mar 2025 14:30 +0299", "2025-03-31T14:30+24:00"),
        *("2025-03-31T14:30:00.5+02:60", "2025-W14-1T14:30+02:99"),
    ],
)
def test_what_is_unclear_is_refused(text):
    with pytest.raises(ValueError, match=r"is not a time such as|the year"):
        parse_time(text, NOW)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3M", "'3M' may be months or minutes"),
        ("3 months", "months and years vary in length"),
        ("1y", "months and years vary in length"),
        ("03/04/2025", "write the year first"),
        ("14:30 Mars/Olympus", "'Mars/Olympus' is not a time zone"),
        ("14:30 EST", "'EST' is not a time zone"),
    ],
)
def test_what_is_ambiguous_is_named(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text, NOW)


@given(st.lists(st.sampled_from([*"0123456789:-+/., TZ", "2025", "Mar", "today", "pm", "UTC", "d"])).map("".join))
def test_any_text_is_a_time_or_a_value_error(text):
    with suppress(ValueError):
        assert 1969 <= to_datetime(parse_time(text, NOW)).year <= 2200
