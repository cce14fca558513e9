"""A venue rounds its averages, adds in floats and sends fees late. What is booked is still what traded."""

from decimal import Decimal

import pytest

from tests.desks.steps import X
from tests.promises.steps import rest
from tests.promises.venues import on_a_thread
from tests.support.engines import Site
from tests.venues.tresso import scripted_venue


@pytest.fixture
def tresso_rest():
    with on_a_thread(scripted_venue.ScriptedVenue()) as (venue, _):
        venue.answers["order.listOpenOrder"] = []
        yield venue


@pytest.fixture
def rest_engine(tmp_path, tresso_rest, start):
    section = {"transport": "rest", "fix_settings": None, "rest_url": tresso_rest.rest_url}
    engine = start(Site(tmp_path, venues={"tresso": section | {"secret_key": scripted_venue.KEY}}))
    engine.wait_for_venue()
    return engine


def buy_and_look_up(engine, venue, quantity, **fields):
    """X is accepted, and when the engine asks about X the venue's row has these fields."""

    def row(order_id, **fields):
        return scripted_venue.order(order_id, quantity=quantity, **fields)

    venue.answers |= {
        "order.insertOrder": lambda call: row(call.parameters["orderId"]),
        "order.queryOrderInfo": lambda call: row(call.parameters["orderId"], **fields),
        "order.listOrderInfo": lambda call: [row(order_id, **fields) for order_id in call.parameters["orderIdList"]],
    }
    desk = engine.desk()
    desk.send(f"35=D|11=X|55=BTCUSD|54=1|38={quantity}|40=2|44=100")
    engine.ops.refresh(desk.expect("150=0|11=X")[37], wait_seconds=0)
    return desk


@pytest.mark.settings(instruments={"BTC/USD": {"tick": "0.00000001"}})
def test_a_fill_inferred_from_a_rounded_average_is_within_the_limit(engine, desk, venue):
    placement = rest(desk, venue, "X", "54=1|38=1000|44=0.00001235")
    venue.fill(placement, "400", "0.00001234")
    venue.fill(placement, "599", "0.00001235")
    desk.expect("14=400", "14=999")
    engine.disconnect(venue)
    placement.trade("1", "0.00001235")

    engine.connect(venue)
    venue.answer(placement)
    assert 0 < Decimal(desk.expect("32=1|39=2")[31]) <= Decimal("0.00001235")
    assert engine.break_kinds() == []


def test_a_total_that_float_error_leaves_just_short_fills_the_order(moonbase_engine, moonbase):
    desk = moonbase_engine.desk()
    desk.send("35=D|11=X|55=BTCUSD|54=1|38=0.8|40=2|44=100")
    push = moonbase.accept(order_id=7)
    push(filled_amount=0.7, filled_total=-70)
    desk.expect("150=0", "32=0.7")
    push(filled_amount=0.7 + 0.1, filled_total=-80, is_active=False)  # 0.7999999999999999
    desk.expect("32=0.1|31=100|39=2|14=0.8|151=0")
    assert moonbase_engine.break_kinds() == []


def test_a_total_that_float_error_leaves_just_over_fills_the_order(rest_engine, tresso_rest):
    filled = {"filledCumulativeQuantity": 0.00030000000000000003, "filledAveragePrice": 100}
    desk = buy_and_look_up(rest_engine, tresso_rest, 0.0003, status="FILLED", **filled)
    desk.expect("32=0.0003|31=100|39=2|14=0.0003|151=0")
    assert rest_engine.break_kinds() == []


def test_an_unreadable_row_about_our_order_is_a_break(rest_engine, tresso_rest):
    desk = buy_and_look_up(rest_engine, tresso_rest, 2, filledCumulativeQuantity="most of it")
    assert rest_engine.expect_break("anomaly").order_id == rest_engine.order("X").order_id
    rest_engine.expect_silence(desk)


@pytest.mark.parametrize(("side", "price"), [("1", "10000"), ("2", "1")], ids=["buy", "sell"])
def test_a_fill_past_the_limit_is_booked_and_is_a_break(engine, desk, venue, side, price):
    venue.fill(rest(desk, venue, "X", f"54={side}|38=10|44=100"), "10", price)
    desk.expect(f"32=10|31={price}|39=2")
    assert engine.expect_break("past_limit").order_id == engine.order("X").order_id


@pytest.mark.parametrize("no_fee", [0, None])
def test_a_fee_that_follows_its_fill_is_booked_as_a_correction(moonbase_engine, moonbase, no_fee):
    desk = moonbase_engine.desk()
    desk.send(X)
    push = moonbase.accept(order_id=7)
    filled = {"filled_amount": 10, "filled_total": -1000, "is_active": False}
    push(**filled, fee=no_fee)
    fill = desk.expect("150=0", "32=10|31=100|39=2|12=")

    for _ in range(2):
        push(**filled, fee=-1.5)
    desk.expect(f"20=2|19={fill[17]}|32=10|31=100|12=1.5|14=10|39=2")
    moonbase_engine.expect_silence(desk)
    assert moonbase_engine.order("X").fees == Decimal("1.5")
    assert [position.fees for position in moonbase_engine.ops.positions("desk1")] == [Decimal("1.5")]
