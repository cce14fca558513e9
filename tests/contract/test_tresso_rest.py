"""What only REST tells of Tresso reaches the desk, whichever way the orders travel."""

from decimal import Decimal

import pytest

from fixengine.sim import Market
from tests.desks.steps import X, Y
from tests.support.simulators import eventually

OFTEN = {"tresso": {"refresh_interval_seconds": "0.1"}}

pytestmark = pytest.mark.parametrize("route", ["tresso-rest", "tresso-fix-and-rest"])


def order(cl_ord_id, quantity="10", price="100"):
    return f"35=D|11={cl_ord_id}|55=BTCUSD|54=1|38={quantity}|40=2|44={price}"


def wait_for_listing(stage, halted):
    def listing(state):
        return state.markets.current(state.rules.instruments["BTC/USD"].listings[0])

    eventually(lambda: (found := stage.engine.look(listing)).tick and found.halted == halted)


def test_the_symbols_rules_refuse_an_order_before_the_venue_sees_it(set_stage, route):
    market = Market("BTCUSD", "BTC", "USD", tick=Decimal("0.5"), step=Decimal("0.1"), min_quantity=Decimal(2))
    stage = set_stage({route: {"markets": (market,)}})
    wait_for_listing(stage, halted=False)
    stage.desk.send(order("A", price="7290.3"), order("B", quantity="2.05"), order("C", quantity="1"))
    stage.desk.expect("150=8|11=A|58~tick 0.5", "150=8|11=B|58~step 0.1", "150=8|11=C|58~minimum")
    stage.open(order("D", "2.1", "7290.5"))
    stage.assert_settled(placed=1)


def test_a_halt_refuses_orders_but_not_cancels(set_stage, route):
    stage = set_stage({route: {}}, venues=OFTEN)
    stage.open(X)
    stage.venue.halt("BTCUSD")
    wait_for_listing(stage, halted=True)
    stage.desk.send(order("A"), Y)
    stage.desk.expect("150=8|11=A|103=2|58~halted", "150=6", "150=4|11=Y")
    stage.venue.resume("BTCUSD")
    wait_for_listing(stage, halted=False)
    stage.open(order("B"))
    stage.assert_settled(placed=2)


def test_a_restricted_account_refuses_orders_and_cancels_by_name(set_stage, route):
    stage = set_stage({route: {}}, venues=OFTEN)

    def set_status(status):
        stage.venue.set_account_status(status)
        eventually(lambda: bool(stage.engine.look(lambda s: s.venues["tresso"].restricted)) == (status != "OPENED"))

    stage.open(X)
    set_status("RESTRICTED")
    stage.desk.send(order("A"), Y)
    stage.desk.expect("150=8|11=A|58~RESTRICTED", "150=6", "35=9|11=Y|39=0|58~RESTRICTED")
    set_status("OPENED")
    stage.open(order("B"))
    stage.assert_settled(placed=2)


@pytest.mark.parametrize("skew_seconds", [-7_200, 7_200])
def test_a_venue_whose_clock_is_hours_off_still_trades(set_stage, route, skew_seconds):
    stage = set_stage({route: {"clock_skew_seconds": skew_seconds}})
    stage.venue.fill(stage.open(X).order_id)
    stage.desk.expect("32=10|39=2")
    stage.assert_settled(placed=1)


def test_a_lost_order_costs_one_error_however_long_it_is_watched(set_stage, route):
    stage = set_stage({route: {}})
    stage.venue.drop_requests("place", cut=True)
    stage.desk.send(X)
    with stage.hurried():
        stage.desk.expect("150=8|58~no such order")
    for _ in range(3):
        asked = stage.venue.request_count("query")
        stage.engine.skip(16)
        eventually(lambda asked=asked: stage.venue.request_count("query") > asked)
    # One more may have been on its way when the first was denied.
    assert 1 <= stage.venue.rest_error_count() <= 2
