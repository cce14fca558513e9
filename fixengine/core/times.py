"""The core's unit of time, which is the microsecond, and the deadlines that its rooms share."""

from datetime import UTC, datetime, timedelta

MILLISECOND = 1_000
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE

SEND_DEADLINE = 2 * SECOND  # a placement is written within this of its commit, or never
ANSWER_TIME = 2 * SECOND  # how long a venue has to answer before we ask
SECOND_OPINION = 3 * SECOND  # the least time between two answers that count as two
WATCH_TIME = 15 * MINUTE  # for a placement that was given up
# A wait becomes a break after these.
STOP_DEADLINE = 5 * SECOND  # for a fired stop to trade
ACKNOWLEDGEMENT_DEADLINE = 30 * SECOND
ACCEPTANCE_DEADLINE = 10 * MINUTE  # once the venue has said that it has the order
CANCEL_DEADLINE = 30 * SECOND
STATUS_DEADLINE = MINUTE

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_datetime(time: int) -> datetime:
    return _EPOCH + time * _MICROSECOND


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND
