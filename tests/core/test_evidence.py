"""What a venue must say before an order is closed or a figure believed, and by which clock."""

from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixengine.core.commands import CancelOrder
from fixengine.core.events import Execution, Routed
from fixengine.core.memory.clock_steps import ClockSteps
from fixengine.core.reports import NoSuchOrder, OrderReport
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
