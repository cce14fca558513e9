"""What a venue must say before an order is closed or a figure believed, and by which clock."""

from decimal import Decimal as D
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixengine.core.commands import CancelOrder, ResolveBreak
from fixengine.core.events import BreakRaised, Execution, Routed
from fixengine.core.memory.clock_steps import ClockSteps
from fixengine.core.orders import OrderType, Side
from fixengine.core.reports import NoSuchOrder, OrderReport, Trade, TradeAmended
from fixengine.core.states import Word
from fixengine.core.times import MINUTE, SECOND
from tests.core.rig import Rig, rules


@pytest.fixture
def rig():
    rig = Rig(rules())
    rig.order("buy", 10, 100)
    rig.say("open", venue_order_id="V")
    return rig


def totals(rig, filled, **others):
    venue, ticket = rig.placed[-1]
    return rig.handle(OrderReport(venue, ticket.id, word=Word.OPEN, filled=D(filled), **others))


def test_a_rejection_that_may_be_of_the_cancel_closes_nothing(rig):
    rig.handle(CancelOrder("a", "c", "o1"))
    assert rig.say("rejected", venue_order_id="V") is None
    rig.wait(0.1)
    rig.say("open", is_answer=True)
    assert rig.state.orders[rig.last(Execution).order_id].is_open


def test_such_a_rejection_counts_once_the_venue_twice_denies_the_order(rig):
    rig.handle(CancelOrder("a", "c", "o1"))
    rig.say("rejected", venue_order_id="V")
    for _ in range(2):
        rig.wait(4)
        rig.handle(NoSuchOrder("north", rig.placed[0][1].id))
    assert (rig.last(Execution).kind, rig.breaks()) == ("canceled", [])


def test_a_pending_order_that_is_twice_shown_rejected_ends_and_is_not_rerouted():
    rig = Rig(rules())
    rig.order("buy", 10, 100)
    rig.say("pending")
    for _ in range(2):
        rig.wait(5)
        rig.say("rejected", is_answer=True)
    assert (rig.last(Execution).kind, len(rig.placed)) == ("rejected", 1)


def test_two_answers_that_crossed_a_cancel_make_no_stray(store):
    rig = Rig(rules(), store)
    rig.order("buy", 10, 100)
    rig.say("canceled")
    for _ in range(2):
        rig.say("open", is_answer=True)
        rig.wait(0.1)
    rig.wait(3)
    rig.say("canceled", is_answer=True)
    assert (rig.breaks(), rig.canceled, rig.state.orders) == ([], [], {})


def test_a_smaller_fee_counts_only_when_two_answers_agree_on_it(rig):
    figures = {"notional": D(400)}
    totals(rig, 4, fees=D("0.4"), **figures)
    assert totals(rig, 4, fees=D(0), **figures) is None
    assert totals(rig, 4, fees=D("-0.1"), is_answer=True, **figures) is None
    rig.wait(4)
    told = totals(rig, 4, fees=D("-0.1"), is_answer=True, **figures)
    assert (told.kind, told.fill.fee, rig.state.ledger.accounts["a"].moved["USD"]) == (
        "correction",
        D("-0.1"),
        D("-399.9"),
    )


def test_an_exact_average_that_has_lost_its_zeros_gives_the_exact_price(rig):
    rig.fill(8, "99.27")
    rig.fill(1, "99.29")
    assert totals(rig, 10, average_price=D("99.27")).fill.price == D("99.25")


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(1, 900), st.integers(0, 3)), min_size=2, max_size=4),
    st.sampled_from(["0.01", "0.0001", "1e-8"]),
    st.sampled_from(["ROUND_HALF_EVEN", "ROUND_DOWN", "ROUND_UP"]),
    st.sampled_from(["buy", "sell"]),
)
def test_a_rounded_average_never_gives_a_price_past_the_limit_or_a_break(trades, places, rounding, side):
    rig = Rig(rules())
    rig.order(side, sum(quantity for quantity, _ in trades), 100)
    filled = value = D(0)
    for quantity, ticks in trades:
        filled, value = filled + quantity, value + quantity * (100 + D(-ticks if side == "buy" else ticks) / 100)
        totals(rig, filled, average_price=(value / filled).quantize(D(places), rounding), is_answer=True)
        price = rig.last(Execution).fill.price
        assert price <= 100 if side == "buy" else price >= 100
    assert abs(rig.last(Execution).average_price - value / filled) <= 2 * D(places)
    assert (rig.breaks(), rig.state.orders) == ([], {})


@pytest.mark.parametrize("step", [-10 * MINUTE, 10 * MINUTE])
def test_a_step_of_the_wall_clock_moves_no_deadline_and_ages_no_book(rig, step):
    rig.book("north", bids=[(100, 1)])
    rig.replace("o1", "buy", 10, 99)
    rig.stepped = step
    rig.wait(1)
    rig.say("canceled")
    assert (rig.legs()[1], rig.last(Routed).quotes[0].age_ms) == (("north", "10", "99"), 1_000)
    rig.wait(29)
    assert rig.breaks() == []
    rig.wait(1)
    assert rig.breaks() == ["unknown_outcome"]


@pytest.mark.parametrize(("step", "read_at", "means"), [(-20, 95, 95), (-20, 130, 130), (600, 95, 95), (600, 105, 105)])
def test_a_wall_time_is_read_on_the_clock_that_showed_it(step, read_at, means):
    steps = ClockSteps()
    steps.note((100 + step) * SECOND, 100 * SECOND)
    shown = read_at + step * (read_at > 100)
    assert steps.steady_at(shown * SECOND, 135 * SECOND) == means * SECOND


def acknowledge(rig):
    rig.handle(ResolveBreak(rig.last(BreakRaised).id, "ops", "seen"))


def test_a_further_fill_past_the_limit_is_a_break_though_the_first_was_acknowledged(rig):
    rig.fill(1, "100.01")
    acknowledge(rig)
    rig.fill(9, 10_000)
    assert rig.breaks() == ["past_limit"]


def test_an_unpriced_fill_resolves_itself_once_priced_and_the_next_is_raised(rig):
    totals(rig, 2, is_answer=True)
    totals(rig, 2, average_price=D(100), is_answer=True)
    assert rig.breaks() == []
    totals(rig, 10, is_answer=True)
    assert rig.breaks() == ["unpriced_fill"]


def test_a_larger_shortfall_is_raised_again_and_one_that_is_made_good_resolves_itself(rig):
    rig.fill(9)
    for shown in (8, 1):
        for _ in range(2):
            rig.wait(4)
            totals(rig, shown, average_price=D(100), is_answer=True)
        assert rig.breaks() == ["shortfall"]
        if shown == 8:
            acknowledge(rig)
    totals(rig, 9, average_price=D(100), is_answer=True)
    assert rig.breaks() == []


@pytest.mark.parametrize("others", [{"quantity": D(3)}, {"price": D(50)}])
def test_a_report_without_our_id_and_with_other_terms_is_of_another_order(rig, others):
    trade = Trade("t", D(3), D(50))
    rig.handle(OrderReport("north", None, "V", Word.OPEN, D(3), trade=trade, symbol="BTC", side=Side.BUY, **others))
    assert (rig.last(Execution).filled, rig.breaks()) == (0, ["unknown_order"])


def test_an_order_that_the_venue_has_restated_is_a_break(rig):
    rig.say("open", quantity=D(2))
    assert rig.breaks() == ["anomaly"]


def test_an_order_that_was_given_up_and_is_shown_pending_is_a_stray():
    rig = Rig(rules())
    rig.order("buy", 10, 100)
    for _ in range(2):
        rig.wait(5)
        rig.handle(NoSuchOrder("north", rig.placed[0][1].id))
    rig.say("pending", is_answer=True)
    assert (rig.breaks(), rig.canceled) == (["stray_order"], rig.placed)


def amend(rig, trade_id, filled, corrected=None):
    venue, ticket = rig.placed[-1]
    report = OrderReport(venue, ticket.id, word=Word.OPEN, filled=D(filled))
    rig.handle(TradeAmended(f"of {trade_id}", trade_id, report, corrected))


def test_a_fill_missed_after_a_bust_is_booked_though_the_order_keeps_trading(rig):
    rig.fill(1)
    amend(rig, "t1", 0)
    for total in (5, 6):
        totals(rig, total, trade=Trade(f"later {total}", D(1), D(100)))
        rig.wait(4)
        totals(rig, total, average_price=D(100), is_answer=True)
    assert rig.last(Execution).filled == 6


def test_a_correction_whose_total_came_first_is_not_booked_twice(rig):
    rig.fill(5)
    totals(rig, 7, average_price=D(100), is_answer=True)
    amend(rig, "t5", 7, Trade("c", D(7), D(100)))
    assert max(event.filled for event in rig.events if isinstance(event, Execution)) == rig.last(Execution).filled == 7


def test_totals_that_hide_a_bust_are_a_break(rig):
    rig.fill(5)
    totals(rig, 6, average_price=D(90), is_answer=True)
    assert rig.breaks() == ["anomaly"]


def test_a_doubt_that_no_reply_settles_is_asked_about_at_a_pace_and_becomes_a_break(rig):
    for _ in range(620):
        totals(rig, 4)
        rig.wait(0.1)
    assert rig.asked < 25 and rig.breaks() == ["unverifiable"]


@pytest.mark.parametrize("total", [0, 4])
def test_filled_with_too_small_a_total_closes_nothing_and_is_a_break(rig, total):
    venue, ticket = rig.placed[-1]
    short = partial(OrderReport, venue, ticket.id, word=Word.FILLED, filled=D(total), average_price=D(100))
    rig.handle(short())
    rig.wait(0.1)
    assert rig.asked == 1
    rig.handle(short(is_answer=True))
    assert (rig.last(Execution).leaves, rig.breaks()) == (10 - total, ["unpriced_fill"])
    rig.handle(short(filled=D(10), is_answer=True))
    assert (rig.last(Execution).filled, rig.breaks()) == (10, [])


def test_a_stop_is_not_sent_again_after_filled_with_a_total_of_nothing():
    rig = Rig(rules())
    rig.book("north", bids=[(100, 99)])
    rig.order("sell", 10, None, 95, type=OrderType.STOP)
    rig.book("north", bids=[(94, 99)])
    rig.say("filled", trade=Trade("t", D(10), D(94)))
    for _ in range(4):
        rig.wait(1)
    assert len(rig.placed) == 1
