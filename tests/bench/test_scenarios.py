"""Each workload passes its own check of the work done. The figures are not judged here."""

import pytest

from bench import brokers, costs, kill, venue
from bench.scenario import Size
from bench.venue import Venue
from bench.wire import RunFailedError

TINY = Size(scale=0.001, rounds=1, seconds=0)


@pytest.mark.parametrize("workload", costs.workloads(TINY), ids=lambda one: f"{one.measure}, {one.counted}")
def test_a_cost_workload_does_its_work(workload):
    assert len(costs.measure(workload, TINY)) == 3  # the two sizes, and their ratio


def test_both_fix_venue_types_take_their_turns_and_only_tresso_resets_its_numbers(tmp_path, monkeypatch):
    resets, handle = [], venue._Session.handle

    def note_logons(session, message_type, message):
        resets.extend([b"\x01141=Y" in message] * (message_type == b"A"))
        handle(session, message_type, message)

    monkeypatch.setattr(venue._Session, "handle", note_logons)
    tresso, fix, ratio = brokers.fix_venue(TINY, tmp_path)
    assert ("tresso" in tresso.measure, "fix" in fix.measure, ratio.target) == (True, True, "at least 0.9")
    assert (len(ratio.figure.runs), resets) == (brokers.TURNS_PER_ROUND, [True, False])


def test_a_small_kill_passes_with_the_venue_up_and_during_an_outage(tmp_path):
    assert len(kill.kill(TINY, tmp_path)) == 8


def test_a_kill_that_leaves_orders_open_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(Venue, "cancel", lambda *_: None)
    monkeypatch.setattr(kill, "PATIENCE_SECONDS", 2)
    with pytest.raises(RunFailedError, match="50 of 50 were open at the venue"):
        kill.kill(TINY, tmp_path)
