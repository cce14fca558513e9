"""The difference between a venue's clock and ours. A positive skew means that the venue's is ahead."""

from contextlib import suppress
from email.utils import parsedate_to_datetime

NOTABLE_SKEW_SECONDS = 5.0


def skew_by_date(date_header: str, received_at: float) -> float | None:
    """To within a second or so. None if the header cannot be read."""
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(date_header).timestamp() - received_at
    return None


def describe_skew(seconds: float | None, venue: str) -> str:
    """Empty if there is nothing to mend."""
    if seconds is None or abs(seconds) <= NOTABLE_SKEW_SECONDS:
        return ""
    return f"this machine's clock is {abs(seconds):.0f} s {'behind' if seconds > 0 else 'ahead of'} {venue}'s"
