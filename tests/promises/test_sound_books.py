"""A fresh book may still be crossed, absurdly wide, or from a venue that is down. Nothing is priced by such a book."""

import pytest

from tests.promises.engine import book
from tests.promises.steps import CALM, FALLEN, FLOOR, arm_stop

HOLLOW = book("1", "100.1")
CROSSED = book("100", "80")


def test_the_bid_of_a_venue_that_is_down_does_not_hold_a_stop_back(engine, desk, venue, other):
    arm_stop(engine, desk)
    engine.disconnect(venue)
    engine.show(CALM, book("60", "60.1", "other"))
    other.fill(other.take("54=2|38=1|44=59.7"), "1", "60")
    desk.expect("11=S|39=2|30=other")


def test_a_stop_waits_out_a_moment_with_no_real_bid(engine, desk, venue):
    arm_stop(engine, desk, "10")
    engine.show(HOLLOW)
    engine.expect_silence(venue, desk)
    engine.show(CALM)
    engine.let_pass(1, showing=[CALM])
    engine.expect_silence(venue, desk)

    engine.show(FALLEN)
    venue.fill(venue.take(f"54=2|38=10|44={FLOOR}"), "10", "95")
    desk.expect("11=S|39=2")


@pytest.mark.parametrize("preferred", [HOLLOW, book("90", "90.1")], ids=["hollow", "lower"])
def test_a_stop_goes_to_the_venue_with_the_best_bid(engine, desk, venue, other, preferred):
    engine.show(book("100", "100.1", "other"))
    arm_stop(engine, desk)
    engine.show(preferred, book("95", "95.1", "other"))
    engine.expect_silence(venue)
    other.fill(other.take(f"54=2|38=1|44={FLOOR}"), "1", "95")
    desk.expect("11=S|39=2|30=other")


def test_a_stop_that_sees_only_a_crossed_book_is_a_break(engine, desk, venue):
    arm_stop(engine, desk)
    engine.show(CROSSED)
    engine.let_pass(12, showing=[CROSSED])
    engine.expect_break("stale_book")
    engine.expect_silence(venue, desk)


@pytest.mark.parametrize("unsound", [HOLLOW, CROSSED], ids=["hollow", "crossed"])
def test_a_market_order_is_not_priced_by_an_unsound_book(engine, desk, venue, unsound):
    engine.show(unsound)
    desk.send("35=D|11=X|55=BTCUSD|54=2|38=1|40=1")
    engine.expect_silence(venue)
    desk.expect("150=8|11=X")
