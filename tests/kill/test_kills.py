"""A handful of kills. `scripts/kill-test` runs hundreds."""

import pytest

from tests.kill.killing import kill_and_check
from tests.kill.trial import Trial


@pytest.mark.timeout(300)
@pytest.mark.parametrize("route", ["tresso", "moonbase", "broker-4.4-replay-native"])
def test_kills_under_load_lose_nothing_and_double_nothing(tmp_path, route):
    with Trial(tmp_path, route, seed=2) as trial:
        assert kill_and_check(trial, kills=3) == []
        figures = trial.figures()
    assert figures["fills reported"] and figures["cancels granted"] and figures["resend requests answered"], figures
