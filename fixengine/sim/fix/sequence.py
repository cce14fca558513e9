"""A session's sequence numbers, and the messages that it keeps for replay. Both can outlive a connection."""

from collections.abc import Iterator
from typing import NamedTuple

from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import join_fields

HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON = "012345A"
_SESSION_TYPES = frozenset("012345A")


class Sent(NamedTuple):
    number: int
    msg_type: str
    sending_time: str
    body: str


class Sequence:
    def __init__(self, *, replays: bool) -> None:
        self._replays = replays
        self.next_in = self.next_out = 1
        self._kept: dict[int, Sent] = {}

    def reset(self) -> None:
        self.next_in = self.next_out = 1
        self._kept.clear()

    def number(self, msg_type: str, sending_time: str, body: str) -> Sent:
        sent = Sent(self.next_out, msg_type, sending_time, body)
        self.next_out += 1
        if self._replays and msg_type not in _SESSION_TYPES:
            self._kept[sent.number] = sent
        return sent

    def replay(self, begin: int, end: int, now: str) -> Iterator[Sent]:
        """The kept messages from `begin` to `end`, with gap fills between them. An `end` of 0 is the latest."""
        stop = min(end + 1, self.next_out) if end else self.next_out
        for number in range(begin, stop) if self._kept else ():
            if sent := self._kept.get(number):
                if begin < number:
                    yield _gap_fill(begin, number, now)
                yield sent
                begin = number + 1
        if begin < stop:
            yield _gap_fill(begin, stop, now)


def _gap_fill(number: int, next_number: int, now: str) -> Sent:
    return Sent(number, SEQUENCE_RESET, now, join_fields({tags.NEW_SEQ_NO: str(next_number), tags.GAP_FILL_FLAG: "Y"}))
