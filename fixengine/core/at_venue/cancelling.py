"""Gets a placement cancelled, by the cancel's state table, and raises a break if that takes too long.

Cancels wait in one line for each venue, and go ahead of every other instruction. Only so many are out at once, so
that a kill of any size keeps each turn short. When the venue throttles one, the line pauses and starts again slowly.
"""

from msgspec.structs import replace

from fixengine.core.accounting.replies import reject_pending
from fixengine.core.at_venue import overdue
from fixengine.core.breaks import BreakKind
from fixengine.core.denials import Denial, Reason
from fixengine.core.events import CancelSent
from fixengine.core.instructions import Cancel, Instruction, Ticket
from fixengine.core.memory.progress import CancelAttempt
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import MAX_CANCELS_OUT, VenueState
from fixengine.core.orders import Order, Placement, TimeInForce
from fixengine.core.reports import CancelRefused, OrderReport, Refusal
from fixengine.core.states import (
    CANCEL_OUT,
    CANCEL_TO_SEND,
    WORKING,
    CancelState,
    CancelWord,
    PlacementState,
    Word,
    next_cancel_state,
)
from fixengine.core.times import ANSWER_TIME, CANCEL_DEADLINE, MINUTE, SECOND, SECOND_OPINION

_THROTTLE_PAUSE = SECOND
_THROTTLED_WINDOW = 4
_STATUS_TIME = 3 * SECOND  # what a status request adds to the time that a cancel is given
_LONGEST_RETRY = 20 * SECOND  # longer than the gap between two status requests
# Tresso refuses a cancel until it has acknowledged the order, and Moonbase's id is not known before that.
_CANCELLABLE = (PlacementState.OPEN, PlacementState.STRAY)
_ANSWERS = (CancelWord.ACKNOWLEDGED, CancelWord.QUESTIONED, CancelWord.DECLINED, CancelWord.ENDED)
_HELD_UP_BY = {
    CancelState.HELD: "it has not been sent yet",
    CancelState.PENDING: "the venue shows it as pending, or cannot take it yet",
    CancelState.DOUBTED: "the venue refuses it as too late, but has not shown the order closed",
    CancelState.DUE: "the venue throttles it, or does not answer",
}


def review(state: State, order: Order) -> None:
    """Begin the cancels that the order now wants, and end those that it no longer does."""
    for placement in order.current:
        if _ends_by_itself(state, order, placement):
            state.plan_steps.at_latest(order.id, state.inquiry(placement).sent_at + ANSWER_TIME)
        elif order.wants_gone(placement):
            step(state, placement, CancelWord.WANTED)
            _line_up(state, placement)
        elif placement.cancel is not CancelState.NONE:
            step(state, placement, CancelWord.ENDED)


def _ends_by_itself(state: State, order: Order, placement: Placement) -> bool:
    """A native IOC or FOK needs no cancel, unless the venue lets it rest after all."""
    if placement.time_in_force is TimeInForce.GTC or placement.state not in WORKING or order.is_stopping:
        return False
    return placement.cancel is CancelState.NONE and state.steady < state.inquiry(placement).sent_at + ANSWER_TIME


def probe(state: State, placement: Placement) -> None:
    """Of an order that may never have arrived. If it did, it is cancelled, and the client is told so."""
    if state.venues[placement.venue].budget.allows_a_cancel(state.steady):
        state.instruct(placement.venue, _cancel(state, placement))


def renew(state: State, order: Order) -> None:
    """A new reason to cancel is worth another try at once, though the venue refused the last."""
    for placement in order.current:
        if placement.cancel is CancelState.REFUSED:
            step(state, placement, CancelWord.RETRY)


def resume(state: State, placement: Placement) -> None:
    """At start-up. The deadline runs from here."""
    if placement.cancel is not CancelState.NONE:
        _begin(state, placement)


def step(state: State, placement: Placement, word: CancelWord) -> None:
    """The only place where a cancel's state changes."""
    old = placement.cancel
    new = placement.cancel = next_cancel_state(old, word)
    if new is old:
        return
    line = state.venues[placement.venue].cancels
    for queue in (line.first, line.again, line.out):
        queue.pop(placement.id, None)
    if old is CancelState.NONE:
        _begin(state, placement)
    elif old is CancelState.SENT and word in _ANSWERS:
        line.last_answer = state.steady, state.cancel_attempts[placement.id].sent_at
        line.window = min(line.window + 1, MAX_CANCELS_OUT)
    if new is CancelState.NONE:
        del state.cancel_attempts[placement.id]
        state.cancel_retries.cancel(placement.id)
        state.cancel_deadlines.cancel(placement.id)
        overdue.unflag(state, BreakKind.CANCEL_UNCONFIRMED, placement, f"the placement is now {placement.state}")
    _line_up(state, placement)
    state.save_placement(placement)


def send(state: State) -> None:
    """At the end of a batch."""
    for name, venue in state.venues.items():
        line = venue.cancels
        if not (line.first or line.again) or not venue.reachable or state.steady < line.paused_until:
            continue
        while line.out and next(iter(line.out.values())) + ANSWER_TIME <= state.steady:
            line.out.popitem(last=False)  # a silent venue must not hold up the rest
        cancels: list[Instruction] = []
        while (queue := line.first or line.again) and len(line.out) < line.window:
            if not venue.budget.allows_a_cancel(state.steady):
                break
            venue.budget.spend()
            cancels.append(_write(state, venue, next(iter(queue.values()))))
        if cancels:
            state.changes.instructions[name] = cancels + state.changes.instructions.get(name, [])


def on_logon(state: State, placement: Placement) -> None:
    """A cancel that was out may or may not have got through. The order's status decides, if that comes soon."""
    step(state, placement, CancelWord.RELINKED)
    if placement.cancel is CancelState.SENT:
        venue = state.venues[placement.venue]
        venue.cancels.out.pop(placement.id, None)
        state.cancel_attempts[placement.id].sent_at = 0
        state.cancel_retries.set(placement.id, state.steady + _STATUS_TIME * _answers_queries(venue))


def on_refused(state: State, placement: Placement, refused: CancelRefused) -> None:
    if placement.cancel not in CANCEL_OUT:
        return
    if refused.placement_id in placement.request_ids and refused.placement_id != state.cancel_attempts[placement.id].id:
        return  # a later try is out
    if refused.refusal is Refusal.NOT_YET or (placement.amendment and refused.refusal is Refusal.FINAL):
        step(state, placement, CancelWord.ACKNOWLEDGED)
    elif refused.refusal is Refusal.FINAL:
        decline(state, placement, refused.text)
    elif refused.refusal is Refusal.THROTTLED:
        line = state.venues[placement.venue].cancels
        line.window, line.paused_until = _THROTTLED_WINDOW, state.steady + _THROTTLE_PAUSE
        step(state, placement, CancelWord.THROTTLED)
    elif placement.cancel is not CancelState.DOUBTED:
        # The fill or the cancel behind it may not have reached us yet, and the client must hear that first.
        state.cancel_attempts[placement.id].refusal = refused.text
        step(state, placement, CancelWord.QUESTIONED)
        state.cancel_retries.set(placement.id, state.steady + _LONGEST_RETRY)
        # A survey is scarce, and the report that explains the refusal is probably on its way.
        state.ask_later(placement, 0 if _answers_queries(state.venues[placement.venue]) else SECOND)


def on_report(state: State, placement: Placement, report: OrderReport, asked_at: int) -> None:
    """What a report of a placement that is still live shows of its cancel."""
    if placement.cancel not in CANCEL_OUT:
        return
    attempt = state.cancel_attempts[placement.id]
    if report.cancel_pending:
        step(state, placement, CancelWord.ACKNOWLEDGED)
        state.cancel_retries.set(placement.id, state.steady + _LONGEST_RETRY)
    elif not report.is_answer or report.word is not Word.OPEN:
        return
    elif placement.cancel is CancelState.DOUBTED and not placement.amendment and asked_at >= attempt.sent_at:
        decline(state, placement, attempt.refusal)
    elif asked_at >= attempt.sent_at + ANSWER_TIME:
        step(state, placement, CancelWord.RETRY)


def decline(state: State, placement: Placement, text: str) -> None:
    """The venue will not cancel it. A client that asked is told; if the engine itself wants it gone, it goes on."""
    order = state.orders[placement.order_id]
    text = f"{placement.venue} refused the cancel: {text or 'it gave no reason'}"
    step(state, placement, CancelWord.DECLINED)
    reject_pending(state, order, Denial(Reason.VENUE_REFUSED, text), replace=order.awaits_first_half)
    if order.wants_gone(placement):
        state.raise_break(BreakKind.CANCEL_REFUSED, placement, text)
        sends = min(state.cancel_attempts[placement.id].sends, 8)
        state.cancel_retries.set(placement.id, state.steady + min(SECOND << sends, MINUTE))
    state.stir(order)


def on_tick(state: State) -> None:
    for placement_id in state.cancel_retries.take_due(state.steady):
        _retry(state, state.placements[placement_id])
    for placement_id in state.cancel_deadlines.take_due(state.steady):
        placement = state.placements[placement_id]
        if not state.has_break(BreakKind.CANCEL_REFUSED, str(placement_id)):
            why = _HELD_UP_BY.get(placement.cancel, "the venue does not answer")
            why = why if state.venues[placement.venue].reachable else "the venue is down"
            text = f"{placement.venue} has not confirmed a cancel in {CANCEL_DEADLINE // SECOND} s: {why}"
            overdue.flag(state, BreakKind.CANCEL_UNCONFIRMED, placement, text)


def awaits_status(state: State, placement: Placement) -> bool:
    """Where only a survey could tell, it is cheaper to send the cancel again."""
    if placement.cancel is CancelState.DOUBTED:
        return True
    return placement.cancel in CANCEL_OUT and _answers_queries(state.venues[placement.venue])


def _begin(state: State, placement: Placement) -> None:
    state.cancel_attempts[placement.id] = CancelAttempt()
    state.cancel_deadlines.set(placement.id, state.steady + CANCEL_DEADLINE)


def _line_up(state: State, placement: Placement) -> None:
    if placement.cancel in CANCEL_TO_SEND and placement.state in _CANCELLABLE:
        line = state.venues[placement.venue].cancels
        (line.first if placement.cancel is CancelState.HELD else line.again)[placement.id] = placement


def _write(state: State, venue: VenueState, placement: Placement) -> Cancel:
    step(state, placement, CancelWord.WRITTEN)
    attempt = state.cancel_attempts[placement.id]
    attempt.sends += 1
    attempt.sent_at = venue.cancels.out[placement.id] = state.steady
    patience = (ANSWER_TIME + _STATUS_TIME * _answers_queries(venue)) * attempt.sends
    state.cancel_retries.set(placement.id, state.steady + min(patience, _LONGEST_RETRY))
    state.ask_later(placement, ANSWER_TIME)
    cancel = _cancel(state, placement)
    attempt.id = cancel.id
    if placement.amendment is not None and not attempt.sends % 2:
        # Nobody knows which of its ids the venue goes by, so the tries take turns.
        return replace(cancel, ticket=replace(cancel.ticket, current_id=placement.amendment.id))
    return cancel


def _cancel(state: State, placement: Placement) -> Cancel:
    cancel, order = Cancel(Ticket.of(placement), state.next_id()), state.orders[placement.order_id]
    state.changes.events.append(CancelSent(cancel.id, state.now, order.client, order.id, placement.id, placement.venue))
    if state.venues[placement.venue].rules.capabilities.request_ids:
        state.name_request(placement, cancel.id)
    return cancel


def _retry(state: State, placement: Placement) -> None:
    venue = state.venues[placement.venue]
    answered_at, its_sent_at = venue.cancels.last_answer
    # While the venue works through earlier cancels, this one is only waiting its turn.
    is_in_turn = state.steady - answered_at < SECOND_OPINION
    if (
        placement.cancel is CancelState.SENT
        and is_in_turn
        and 0 < its_sent_at <= state.cancel_attempts[placement.id].sent_at
    ):
        state.cancel_retries.set(placement.id, state.steady + SECOND_OPINION)
    elif venue.reachable:
        step(state, placement, CancelWord.RETRY)


def _answers_queries(venue: VenueState) -> bool:
    return venue.rules.capabilities.query_size > 0
