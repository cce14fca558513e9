"""Each failure once. `scripts/takeover-test` runs many."""

import pytest

from tests.takeover.failures import FAILURES, take_over
from tests.takeover.pair import Pair


@pytest.mark.timeout(400)
def test_each_failure_under_load_loses_nothing_and_doubles_nothing(tmp_path):
    with Pair(tmp_path, "tresso", seed=1) as pair:
        for name in FAILURES:
            take_over(pair, name)
            assert pair.trial.faults() == [], name
        assert pair.finish() == []
        figures = pair.trial.figures()
    assert figures["fills reported"] and figures["cancels granted"] and figures["resend requests answered"], figures


@pytest.mark.timeout(200)
def test_the_standby_goes_on_from_a_brokers_sequence_numbers(tmp_path):
    with Pair(tmp_path, "broker-4.4-replay", seed=1) as pair:
        take_over(pair, "kill")
        assert pair.finish() == []
        assert pair.trial.venue.logon_count() > 1
        assert [text for text in pair.trial.venue.logon_refusals() if "already" not in text] == []
