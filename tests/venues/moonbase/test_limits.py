import subprocess
import sys

import pytest
from pydantic import ValidationError

from fixengine.venues.moonbase.limits import Backoff, Budget, RateLimits
from tests.venues.moonbase.rig import settings


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def test_a_budget_is_a_sliding_window():
    budget = Budget(3, 60, clock := Clock())
    for clock.now in (0, 10, 20):
        assert budget.wait_seconds() == 0
        budget.spend()
    assert (budget.wait_seconds(), budget.wait_seconds(keep=1)) == (41, 51)
    clock.now = 61
    assert (budget.left, budget.wait_seconds(), budget.wait_seconds(keep=1)) == (1, 0, 10)


def test_a_use_that_the_venue_refused_comes_back_after_its_pause():
    budget = Budget(1, 3600, clock := Clock())
    budget.spend()
    budget.refused(30)
    assert budget.wait_seconds() == 30
    clock.now = 30
    assert budget.wait_seconds() == 0


@pytest.mark.parametrize(("seconds_later", "left"), [(0, 0), (1800, 5000), (3700, 10_000), (-86_400, 0)])
def test_a_saved_count_is_short_and_outlives_the_process(seconds_later, left):
    before = Budget(10_000, 3600, clock := Clock())
    for clock.now in [0] * 5000 + [2000] * 5000:
        before.spend()
    text = before.dump(1_700_000_000)
    after = Budget(10_000, 3600, Clock())
    after.load(text, 1_700_000_000 + seconds_later)
    assert (len(text) < 40, after.left) == (True, left)
    assert after.wait_seconds() <= 3601


def test_an_unreadable_saved_count_starts_afresh(caplog):
    assert RateLimits(saved="what?").joins.left == 20
    assert "unreadable" in caplog.text


def test_backoff_doubles_until_something_lasts():
    backoff = Backoff(1, 5)
    assert [backoff.after(lasted) for lasted in (0, 0, 0, 0, 0, 60, 0)] == [1, 2, 4, 5, 5, 1, 2]


@pytest.mark.parametrize(
    ("symbols", "feeds"),
    [
        (2, "books balances tickers trades candles"),
        (3, "books balances tickers"),
        (4, "books balances tickers"),
        (5, "books"),
    ],
)
def test_feeds_fill_half_of_the_budget(symbols, feeds):
    settings().check_symbols([f"S{n}:USD" for n in range(symbols)])
    assert settings().chosen_feeds(symbols) == feeds.split()


def test_more_topics_than_half_the_budget_are_refused():
    six = [f"S{n}:USD" for n in range(6)]
    with pytest.raises(ValueError, match="need 12 topics for orders, books, but joins_per_hour 20 allows 10"):
        settings().check_symbols(six)
    settings(joins_per_hour="24").check_symbols(six)
    settings(feeds=["Tickers"]).check_symbols(six)


@pytest.mark.parametrize(
    "url", ["http://h/s", "h:4000", "ws://", "ws://h:x/", "ws://a b/", "wss://h/s?key=hush", "ws://u:hush@h/"]
)
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(ValidationError, match="address") as caught:
        settings(url)
    assert "hush" not in str(caught.value)


def test_a_ca_file_without_tls_is_refused():
    with pytest.raises(ValidationError, match="does not start with wss://"):
        settings(ca_file=__file__)


def test_a_frame_limit_that_a_snapshot_would_outgrow_is_refused():
    with pytest.raises(ValidationError, match="snapshot_orders 1000 needs max_frame_bytes of 1024000"):
        settings(max_frame_bytes=100_000)


def test_reading_the_settings_does_not_import_websockets():
    code = "import sys, fixengine.venues.moonbase; sys.exit('websockets' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
