"""The benchmark must not report a figure for a router that gets orders wrong."""

from contextlib import closing
from itertools import count

import pytest

from bench.driver import DESK_NAMES, MIX, Driver
from bench.venue import Venue
from bench.wire import RunFailedError

place = Venue.place


def run(patience_seconds=30):
    driver = Driver(patience_seconds)
    with closing(driver.network):
        driver.log_on(driver.venue.port, dict.fromkeys(DESK_NAMES, "none"))
        driver.saturate(0, MIX, desks=10)
        driver.check()
    return driver


def spoil_one_order(monkeypatch, fault):
    numbers = count()
    monkeypatch.setattr(Venue, "place", lambda *arguments: (fault if next(numbers) == 7 else place)(*arguments))


class Deaf:
    def send(self, *_):
        pass


def test_a_clean_run_passes():
    assert run().venue.arrivals.total() == 200 + 50 + 10  # the orders, their replaces, and each desk's last


def test_a_lost_order_fails(monkeypatch):
    spoil_one_order(monkeypatch, lambda *_: None)
    with pytest.raises(RunFailedError, match=r"order\(s\) lost"):
        run(patience_seconds=0.3)


def test_an_order_placed_twice_fails_even_if_the_desk_hears_of_it_once(monkeypatch):
    spoil_one_order(monkeypatch, lambda venue, link, order: [place(venue, to, order) for to in (Deaf(), link)])
    with pytest.raises(RunFailedError, match="1 too many"):
        run()


def test_a_report_sent_twice_fails(monkeypatch):
    spoil_one_order(monkeypatch, lambda *arguments: [place(*arguments), place(*arguments)])
    with pytest.raises(RunFailedError, match="twice or out of turn"):
        run()
