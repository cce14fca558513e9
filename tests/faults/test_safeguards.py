"""The simulator can fail: take one safeguard out of the engine, and the check that stands behind it trips."""

import pytest

from fixengine.core.accounting import booking, fills
from fixengine.core.at_venue import placing, reconciling
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import VenueState
from fixengine.core.requests import intake
from fixengine.core.times import HOUR
from fixengine.core.working import lifecycle, limits
from fixengine.runtime import engine
from tests.faults.__main__ import run_seed
from tests.faults.sessions import EngineSession

MAX_SEEDS = 150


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
    cancel = placing.cancel

    def cancel_only_once(state, placement):
        cancelled = vars(state).setdefault("cancelled", set())
        if placement.id not in cancelled:
            cancel(state, placement)
        if state.inquiry(placement).cancel_sent_at:
            cancelled.add(placement.id)

    patch.setattr(placing, "cancel", cancel_only_once)


def the_wait_inside_a_replace(patch):
    settle = lifecycle._settle

    def place_at_once(state, order):
        if order.awaits_first_half and order.accepted:
            lifecycle._place_replacement(state, order, order.replace)
        settle(state, order)

    patch.setattr(lifecycle, "_settle", place_at_once)


def the_send_deadline(patch):
    patch.setattr(engine, "SEND_DEADLINE", HOUR)


def the_repeat_flag(patch):
    send = EngineSession.send_report
    patch.setattr(EngineSession, "send_report", lambda self, report, **_: send(self, report, maybe_repeat=False))


def the_limits(patch):
    patch.setattr(limits, "check_limits", lambda _: None)


def the_kill_switch(patch):
    patch.setattr(intake, "_halted", lambda *_: None)


def self_trade_prevention(patch):
    patch.setattr(VenueState, "would_cross", lambda *_: False)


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
