"""The simulator can fail: take one safeguard out of the engine, and the check that stands behind it trips."""

import pytest

from fixengine.core.accounting import booking, fees, fills, precision
from fixengine.core.at_venue import amending, cancelling, identifying, overdue, reconciling
from fixengine.core.memory.budget import Budget
from fixengine.core.memory.markets import Markets
from fixengine.core.memory.own_prices import OwnPrices
from fixengine.core.memory.state import State
from fixengine.core.orders import Order
from fixengine.core.states import CancelWord
from fixengine.core.times import HOUR
from fixengine.core.working import gate, limits, reduce_only, replace_plan, resting_plan, stop_plan
from fixengine.runtime import engine
from tests.faults.__main__ import run_seed
from tests.faults.sessions import EngineSession

MAX_SEEDS = 400


def commit_before_send(patch):
    turn = engine.Engine.turn

    def send_first(self):
        batches = []
        with patch.context() as during_the_turn:
            during_the_turn.setattr(type(self.store), "commit", lambda _, batch: batches.append(batch))
            turn(self)
        for batch in batches:
            self.store.commit(batch)

    patch.setattr(engine.Engine, "turn", send_first)


def fill_deduplication(patch):
    def book_blindly(state, order, placement, report, trade):
        fills.add(state, order, placement, trade.quantity, trade.price, trade.quantity * trade.price, None, trade.id)

    patch.setattr(booking, "_book_trade", book_blindly)
    patch.setattr(State, "raise_break", lambda *_, **__: None)  # else a break with no cause gives it away first


def reconciliation(patch):
    patch.setattr(reconciling, "_reconcile", lambda *_, **__: None)


def the_resent_cancel(patch):
    step = cancelling.step
    patch.setattr(cancelling, "step", lambda *args: None if args[2] is CancelWord.RETRY else step(*args))


def the_wait_inside_a_replace(patch):
    def place_at_once(state, order, deadline):
        return replace_plan._second_half(state, order, order.replace, state.steady)

    patch.setattr(replace_plan, "_await_cancels", place_at_once)
    patch.setattr(Order, "working", 0)


def the_send_deadline(patch):
    patch.setattr(engine, "SEND_DEADLINE", HOUR)


def the_repeat_flag(patch):
    send = EngineSession.send_report
    patch.setattr(EngineSession, "send_report", lambda self, report, **_: send(self, report, maybe_repeat=False))


def the_limits(patch):
    patch.setattr(limits, "check_exposure", lambda _: None)


def the_kill_switch(patch):
    patch.setattr(gate, "_killed", lambda *_: None)


def self_trade_prevention(patch):
    patch.setattr(OwnPrices, "crossed_by", lambda *_, **__: None)


def the_collar_at_the_gate(patch):
    patch.setattr(gate, "_collar", lambda *_: None)


def trimming(patch):
    patch.setattr(reduce_only, "trim", lambda state, order, quantity, **_: quantity)


def sound_books(patch):
    patch.setattr(Markets, "_judge", lambda *_: "")


def the_stops_deadline(patch):
    patch.setattr(stop_plan, "on_tick", lambda _: None)


def restating(patch):
    patch.setattr(resting_plan, "restate", lambda *_: None)


def the_deadlines_of_cancels_and_questions(patch):
    patch.setattr(overdue, "flag", lambda *_: None)


def the_break_for_a_fill_past_its_limit(patch):
    raise_break = State.raise_break
    patch.setattr(State, "raise_break", lambda *a, **k: None if a[1] == "past_limit" else raise_break(*a, **k))


def float_noise_removal(patch):
    patch.setattr(precision, "on_the_grid", lambda report, *_: report)


def symbol_and_side_beside_a_venues_id(patch):
    patch.setattr(identifying, "_may_be", lambda *_: True)
    patch.setattr(identifying, "has_its_terms", lambda *_: True)
    patch.setattr(State, "raise_break", lambda *_, **__: None)


def the_message_budget(patch):
    patch.setattr(Budget, "spend", lambda _: None)


def room_for_cancels(patch):
    patch.setattr(Budget, "allows_a_cancel", lambda self, steady: self.allows_a_question(steady, 0))


def the_wait_for_an_amend(patch):
    patch.setattr(replace_plan, "_AMEND_TIME", 0)


def knowing_a_confirmed_amend(patch):
    patch.setattr(amending, "is_confirmed_by", lambda *_: False)


def the_asset_of_a_fee(patch):
    patch.setattr(fees, "asset_named", lambda *_: None)


CAUGHT_BY = {
    commit_before_send: "commit before send",
    fill_deduplication: "fills match",
    reconciliation: "fills match",
    the_resent_cancel: "every request is answered",
    the_wait_inside_a_replace: "nothing beyond the quantity",
    the_send_deadline: "placed in time",
    the_repeat_flag: "repeats are flagged",
    the_limits: "limits",
    the_kill_switch: "nothing under a kill",
    self_trade_prevention: "no self-trade",
    the_collar_at_the_gate: "the gate",
    trimming: "the gate",
    sound_books: "only a sound book fires a stop",
    the_stops_deadline: "a reached stop trades or is a break",
    restating: "LeavesQty is what works",
    the_deadlines_of_cancels_and_questions: "no wait is silent",
    the_break_for_a_fill_past_its_limit: "a fill past its limit is a break",
    float_noise_removal: "no break without a cause",
    symbol_and_side_beside_a_venues_id: "fills match",
    the_message_budget: "the venue's rate",
    room_for_cancels: "cancels go first",
    the_wait_for_an_amend: "an amended order stays on the book",
    knowing_a_confirmed_amend: "a confirmed amend is reported as Replaced",
    the_asset_of_a_fee: "fees match",
}


@pytest.mark.parametrize("remove", CAUGHT_BY)
def test_the_simulator_catches_an_engine_without(remove, monkeypatch):
    remove(monkeypatch)
    for seed in range(MAX_SEEDS):
        _, failure, _ = run_seed(seed)
        if failure is not None and failure[0] == CAUGHT_BY[remove]:
            break
    else:
        pytest.fail(f"no seed of {MAX_SEEDS} failed that check")
    assert f"scripts/faults --seed {seed} --trace" in failure[1]
    monkeypatch.undo()
    assert run_seed(seed)[1] is None
