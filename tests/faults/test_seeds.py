"""Fixed seeds of the fault simulator. `scripts/faults` runs any number."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.faults.__main__ import run_seed

CHUNK = 250
PATHS = [
    *(f"placement {state}" for state in ("pending", "rejected", "unsent", "absent", "stray")),
    *(f"report {kind}" for kind in ("bust", "correction", "replaced", "restated", "expired")),
    *(f"fired {kind}" for kind in ("stop", "stop_limit", "oco")),
    *("split", "inferred fill", "cancel sent again", "too late to send", "limits checked"),
    *("cancel throttled", "status request refused", "orphan", "stop outlasts its deadline"),
    *("desk resends", "desk resets", "desk sees a gap", "desk gets a repeat"),
    *("amended", "amend reopens", "a fill races the amend", "stale OrigClOrdID refused"),
    *("report replayed", "sequence reset", "probe", "mass status", "lost beyond asking", "rate used up"),
    *("native ioc killed", "native fok filled", "native fok killed", "post-only would take"),
    *("fee in BTC", "fee in BNB", "rebate"),
]


@pytest.mark.parametrize("first", range(0, 500, CHUNK))
def test_seeds_are_clean_and_reach_the_rare_paths(first):
    reached = Counter()
    for seed in range(first, first + CHUNK):
        counts, failure, _ = run_seed(seed)
        assert failure is None, failure[1]
        reached += counts
    assert [name for name in PATHS if not reached[name]] == []


def test_a_seed_replays_the_same_whatever_the_hash_seed():
    script = "from tests.faults.world import simulate\nfor seed in range(8): simulate(seed, print)"
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=Path(__file__).parents[2], env=os.environ | {"PYTHONHASHSEED": value}
        )
        for value in "12"
    )
    assert b"commit" in first
    assert first == second
