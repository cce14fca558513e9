"""`get_limits` works the core's checks backwards, so it is held against them."""

from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from bridges.ofp import enquiries
from fixengine.core.rules import Limits
from tests.core.rig import BTC, Rig, rules

STEP = Decimal("0.01")
NO_LIMIT = "999999999999999999"


def amounts(most):
    return st.decimals(STEP, most, places=2)


LIMITS = {
    "max_order_quantity": st.fixed_dictionaries({}, optional={BTC: amounts(20)}),
    "max_order_notional": st.none() | amounts(2000),
    "max_open_orders": st.none() | st.integers(1, 3),
    "max_open_notional": st.none() | amounts(2000),
    "max_position": st.fixed_dictionaries({}, optional={BTC: amounts(20)}),
    "price_collar": st.none() | st.just(Decimal("0.1")),
}
BALANCES = st.none() | st.fixed_dictionaries({}, optional={"BTC": amounts(20), "USD": amounts(2000)})
SIDES = st.sampled_from(["buy", "sell"])


def most(rig, side):
    return enquiries.limits(rig.state, "a")[5 if side == "buy" else 6]


def test_every_limit_is_thought_of():
    """One leaves the instrument out, and the other has passed by the time the answer is read."""
    assert set(Limits.__struct_fields__) - set(LIMITS) == {"instruments", "max_orders_per_second"}


@given(st.builds(Limits, **LIMITS), BALANCES, st.lists(st.tuples(SIDES, amounts(3), st.booleans()), max_size=3), SIDES)
def test_the_core_takes_the_most_and_not_a_step_more(limits, balances, earlier, side):
    rig = Rig(rules(limits, balances, fees=("0.001", "0.003")))
    rig.book("north", [(100, 1)], [(101, 1)])
    for its_side, quantity, is_filled in earlier:
        if rig.order(its_side, quantity, 99 if its_side == "buy" else 102) is None and is_filled:
            rig.fill(quantity)
    quantity, touch = most(rig, side), 101 if side == "buy" else 100
    assert quantity == NO_LIMIT or rig.order(side, Decimal(quantity) + STEP, touch) is not None
    assert quantity == "0" or rig.order(side, quantity, touch) is None


def test_with_no_book_a_limit_that_needs_a_price_leaves_nothing():
    for name in ("max_order_notional", "max_open_notional", "price_collar"):
        rig = Rig(rules(Limits(**{name: Decimal("0.5")})))
        assert (most(rig, "buy"), most(rig, "sell")) == ("0", "0"), name
    rig = Rig(rules(balances={"BTC": 3, "USD": 1000}))
    assert (most(rig, "buy"), most(rig, "sell")) == ("0", "3")


def test_no_limit_is_the_same_number_whatever_the_step():
    usual = rules()
    assert (
        most(Rig(replace(usual, instruments={BTC: replace(usual.instruments[BTC], step=Decimal(10))})), "buy")
        == NO_LIMIT
    )
