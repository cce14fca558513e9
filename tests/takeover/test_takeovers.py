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
