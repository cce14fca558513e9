"""Every change of a placement's state, as one table.

Venues repeat themselves, skip steps and speak out of order, so no pair of state and word is an error:
a pair that is not listed leaves the state alone. Fills are booked whatever the state.

There is no word for a timeout. A placement leaves the live states only on the venue's word, on proof
that it never left this process, or on an operator's decision.

An order has no state machine of its own. Its status is read off what is pending and what is filled:
see `Order.status`.
"""

from enum import StrEnum


class PlacementState(StrEnum):
    QUEUED = "queued"  # behind a twin, at a venue that takes no id from us
    SENT = "sent"  # outcome unknown
    PENDING = "pending"  # the venue has it, but has not accepted it
    OPEN = "open"
    STRAY = "stray"  # open at the venue after we had given it up, or taken it for filled
    FILLED = "filled"
    CANCELED = "canceled"
    REJECTED = "rejected"
    UNSENT = "unsent"
    ABSENT = "absent"  # given up, and watched for a while


class Word(StrEnum):
    """What is learned about a placement. A venue says the first five."""

    PENDING = "pending"
    OPEN = "open"
    FILLED = "filled"
    CANCELED = "canceled"
    REJECTED = "rejected"
    RELEASED = "released"  # its twin was answered
    UNSENT = "unsent"  # it was never written to the venue
    NEVER_ARRIVED = "never_arrived"  # twice, the venue knew no such order
    WRITTEN_OFF = "written_off"  # by an operator
    REOPENED = "reopened"  # a bust took back part of a complete fill
    DISPUTED = "disputed"  # twice, the venue showed it open though it is booked as filled


_S, _W = PlacementState, Word
_ENDINGS = {_W.FILLED: _S.FILLED, _W.CANCELED: _S.CANCELED}
_UNANSWERED = {**_ENDINGS, _W.OPEN: _S.OPEN, _W.REJECTED: _S.REJECTED, _W.WRITTEN_OFF: _S.ABSENT}
_ACCEPTED = {**_ENDINGS, _W.REJECTED: _S.CANCELED, _W.WRITTEN_OFF: _S.ABSENT}
_GIVEN_UP = {**_ENDINGS, _W.OPEN: _S.STRAY}

TRANSITIONS: dict[PlacementState, dict[Word, PlacementState]] = {
    _S.QUEUED: {_W.RELEASED: _S.SENT, _W.UNSENT: _S.UNSENT},
    _S.SENT: {**_UNANSWERED, _W.PENDING: _S.PENDING, _W.UNSENT: _S.UNSENT, _W.NEVER_ARRIVED: _S.ABSENT},
    _S.PENDING: _UNANSWERED,
    _S.OPEN: _ACCEPTED,
    _S.STRAY: _ACCEPTED,
    _S.FILLED: {_W.REOPENED: _S.OPEN, _W.DISPUTED: _S.STRAY},
    _S.CANCELED: {},
    _S.REJECTED: _GIVEN_UP,
    _S.UNSENT: _GIVEN_UP,
    _S.ABSENT: {**_GIVEN_UP, _W.REJECTED: _S.CANCELED},
}

UNANSWERED = frozenset({_S.SENT, _S.PENDING})
WORKING = UNANSWERED | {_S.QUEUED, _S.OPEN}  # on behalf of its order
LIVE = WORKING | {_S.STRAY}  # may yet trade
GIVEN_UP = frozenset({_S.REJECTED, _S.UNSENT, _S.ABSENT})
FINAL_WORDS = frozenset({_W.FILLED, _W.CANCELED, _W.REJECTED})


def next_state(state: PlacementState, word: Word) -> PlacementState:
    return TRANSITIONS[state].get(word, state)
