"""Every change of a placement's state and of its cancel's state, as two tables.

Venues repeat themselves, skip steps and speak out of order, so both tables accept any word in any state: a pair
that is not listed leaves the state alone. Fills are booked whatever the state.

A timeout never changes a placement's state. A placement leaves the live states only on the venue's word, on proof
that it never left this process, or on an operator's decision. A cancel is harmless to repeat, so there a timeout
does count: it sends the cancel again.

An order has no state machine of its own. Its status is read off what is pending and what is filled:
see `Order.status`.
"""

from enum import StrEnum


class PlacementState(StrEnum):
    QUEUED = "queued"  # behind a twin, at a venue that takes no id from us
    SENT = "sent"  # outcome unknown
    PENDING = "pending"  # the venue has it, but has not accepted it
    OPEN = "open"
    STRAY = "stray"  # open at the venue after we had given it up, or taken it for closed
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
    DISPUTED = "disputed"  # twice, the venue showed it open though it is booked as closed


_S, _W = PlacementState, Word
_ENDINGS = {_W.FILLED: _S.FILLED, _W.CANCELED: _S.CANCELED}
_UNANSWERED = {**_ENDINGS, _W.OPEN: _S.OPEN, _W.REJECTED: _S.REJECTED, _W.WRITTEN_OFF: _S.ABSENT}
_ACCEPTED = {**_ENDINGS, _W.REJECTED: _S.CANCELED, _W.WRITTEN_OFF: _S.ABSENT}
_GIVEN_UP = {**_ENDINGS, _W.OPEN: _S.STRAY}

TRANSITIONS: dict[PlacementState, dict[Word, PlacementState]] = {
    _S.QUEUED: {_W.RELEASED: _S.SENT, _W.UNSENT: _S.UNSENT},
    _S.SENT: {**_UNANSWERED, _W.PENDING: _S.PENDING, _W.UNSENT: _S.UNSENT, _W.NEVER_ARRIVED: _S.ABSENT},
    _S.PENDING: {**_UNANSWERED, _W.NEVER_ARRIVED: _S.ABSENT},
    _S.OPEN: _ACCEPTED,
    _S.STRAY: {**_ACCEPTED, _W.NEVER_ARRIVED: _S.ABSENT},
    _S.FILLED: {_W.REOPENED: _S.OPEN, _W.DISPUTED: _S.STRAY},
    _S.CANCELED: {_W.DISPUTED: _S.STRAY},
    _S.REJECTED: _GIVEN_UP,
    _S.UNSENT: _GIVEN_UP,
    _S.ABSENT: {**_GIVEN_UP, _W.PENDING: _S.STRAY, _W.REJECTED: _S.CANCELED},
}

UNANSWERED = frozenset({_S.SENT, _S.PENDING})
WORKING = UNANSWERED | {_S.QUEUED, _S.OPEN}  # on behalf of its order
LIVE = WORKING | {_S.STRAY}  # may yet trade
ACCEPTED = frozenset({_S.OPEN, _S.FILLED, _S.CANCELED})
REFUSED = frozenset({_S.REJECTED, _S.UNSENT})  # it never traded and never will, so its quantity may go elsewhere
GIVEN_UP = REFUSED | {_S.ABSENT}
FINAL_WORDS = frozenset({_W.FILLED, _W.CANCELED, _W.REJECTED})


def next_state(state: PlacementState, word: Word) -> PlacementState:
    return TRANSITIONS[state].get(word, state)


class CancelState(StrEnum):
    NONE = "none"
    HELD = "held"  # never sent. It goes once the venue is up and has accepted the order
    SENT = "sent"
    PENDING = "pending"  # the venue is working on it
    DOUBTED = "doubted"  # refused as too late or unknown. The order's status will tell whether that is so
    REFUSED = "refused"  # the venue will not, but the engine still wants the order gone
    DUE = "due"  # to be sent again


class CancelWord(StrEnum):
    WANTED = "wanted"
    WRITTEN = "written"
    ACKNOWLEDGED = "acknowledged"
    THROTTLED = "throttled"
    QUESTIONED = "questioned"  # too late, or no such order
    DECLINED = "declined"
    RETRY = "retry"  # the order is still open, or the venue's time to answer is up
    RELINKED = "relinked"  # after a logon, what the venue had said of it is out of date
    ENDED = "ended"  # the placement is closed, or nobody wants it cancelled any more


_C, _V = CancelState, CancelWord
_AT_THE_VENUE = {_V.DECLINED: _C.REFUSED, _V.RETRY: _C.DUE, _V.RELINKED: _C.SENT, _V.ENDED: _C.NONE}

CANCEL_TRANSITIONS: dict[CancelState, dict[CancelWord, CancelState]] = {
    _C.NONE: {_V.WANTED: _C.HELD},
    _C.HELD: {_V.WRITTEN: _C.SENT, _V.ENDED: _C.NONE},
    _C.SENT: {**_AT_THE_VENUE, _V.ACKNOWLEDGED: _C.PENDING, _V.QUESTIONED: _C.DOUBTED, _V.THROTTLED: _C.DUE},
    _C.PENDING: {**_AT_THE_VENUE, _V.QUESTIONED: _C.DOUBTED},
    _C.DOUBTED: {**_AT_THE_VENUE, _V.ACKNOWLEDGED: _C.PENDING},
    _C.REFUSED: {_V.RETRY: _C.DUE, _V.RELINKED: _C.DUE, _V.ENDED: _C.NONE},
    _C.DUE: {_V.WRITTEN: _C.SENT, _V.ENDED: _C.NONE},
}

CANCEL_TO_SEND = frozenset({_C.HELD, _C.DUE})
CANCEL_OUT = frozenset({_C.SENT, _C.PENDING, _C.DOUBTED})


def next_cancel_state(state: CancelState, word: CancelWord) -> CancelState:
    return CANCEL_TRANSITIONS[state].get(word, state)
