from decimal import Decimal

import pytest

from fixengine.sim import MakerSettings, Market
from tests.sim.clients import new_order_id
from tests.support.simulators import eventually, nth_order


def test_order_takes_the_levels_it_crosses_then_rests_and_cancels(tresso, fix):
    order_id = fix.place("54=1|38=3|44=50010")
    fix.expect(
        f"35=8|20=0|150=0|39=0|11={order_id}|151=3|14=0|6=0",
        "150=1|39=1|32=1|31=50005|14=1|151=2",
        "150=1|39=1|32=1|31=50010|14=2|151=1|6=50007.5",
    )
    fix.cancel(order_id)
    fix.expect(f"150=4|39=4|11={order_id}|41={order_id}|14=2|151=0")
    assert [fill.price for fill in tresso.order(order_id).fills] == [50005, 50010]
    assert tresso.book("BTCUSD")[1][0] == (50005, 1)


def test_widest_amounts_stay_exact(start_tresso, connect):
    unit, widest = Decimal("1e-18"), "123456789012345678.123456789012345678"
    tresso = start_tresso(markets=(Market("BTCUSD", "BTC", "USD", tick=unit, step=unit),))
    fix = connect(tresso).log_on()
    order_id = fix.place(f"54=2|38={widest}|44={widest}")
    fix.expect(f"150=0|38={widest}|44={widest}")
    tresso.fill(order_id, unit)
    fix.expect(f"32=0.000000000000000001|151={widest[:-1]}7|6={widest}")
    tresso.fill(order_id)
    fix.expect(f"150=2|14={widest}|6={widest}")


@pytest.mark.parametrize(
    ("change", "reason", "text"),
    [
        ("11=X", "0", "13 digits"),
        ("11=000000161700000000000000", "0", "must be 00000015"),
        ("1=ST-1", "0", "account not found"),
        ("55=DOGE", "1", "unknown symbol"),
        ("40=1", "0", "only limit"),
        ("59=3", "0", "TimeInForce(59)"),
        ("44=100.25", "0", "tick 0.5"),
        ("44=", "0", "price is not a decimal"),
        ("44=1001", "0", "maximum of 1000"),
        ("38=0.5", "0", "minimum of 1"),
        ("38=1.001", "0", "step 0.01"),
        ("38=0", "0", "above zero"),
        ("38=-1", "0", "above zero"),
        ("38=NaN", "0", "not a decimal"),
        ("38=1E1", "0", "plain decimals"),
        ("38=1234567890123456789", "0", "18 digits"),
        ("38=11", "3", "not enough USD"),
    ],
)
def test_bad_order_is_rejected_with_its_cause(start_tresso, connect, change, reason, text):
    rules = {"tick": Decimal("0.5"), "step": Decimal("0.01"), "max_price": Decimal(1000), "min_quantity": Decimal(1)}
    tresso = start_tresso(markets=(Market("BTCUSD", "BTC", "USD", **rules),), balances={"USD": Decimal(1000)})
    fix = connect(tresso).log_on()
    fix.place(f"54=1|38=10|44=100|{change}")
    assert text in fix.expect(f"150=8|39=8|103={reason}|151=0")["58"]
    assert [order.state for order in tresso.orders()] == ["rejected"]


def test_duplicate_is_refused_and_remembered_and_the_original_lives(tresso, fix):
    order_id = fix.rest()
    fix.place(f"11={order_id}|54=1|38=7|44=100")
    fix.expect("150=8|103=6|39=0|38=10")
    assert [(order.state, order.duplicate) for order in tresso.orders()] == [("open", False), ("rejected", True)]


def test_status_tells_no_such_order_from_a_rejected_one(tresso, fix):
    fix.query(new_order_id())
    fix.expect("20=3|39=8|103=5|37=NONE")
    tresso.refuse_next("place", text="not\x01today")
    order_id = fix.place()
    fix.query(order_id)
    fix.expect("20=0|150=8|58=not today", "20=3|39=8|103=0")


def test_cancel_rejects(tresso, fix):
    fix.cancel(new_order_id())
    fix.expect("35=9|37=NONE|39=8|102=1|434=1")
    order_id = fix.rest()
    tresso.refuse_next("cancel")
    for extra in ("54=1", "54=2", "54=1|11=Y"):
        fix.cancel(order_id, extra)
        fix.expect("35=9|39=0|102=2")
    tresso.fill(order_id)
    fix.cancel(order_id)
    fix.expect("150=2", "35=9|39=2|102=0")


def test_held_order_and_held_cancel(tresso, fix):
    tresso.hold_next("place")
    tresso.hold_next("cancel")
    order_id = fix.place()
    fix.cancel(order_id)
    fix.expect("150=A|39=A", "35=9|39=A")
    tresso.release()
    fix.cancel(order_id)
    fix.cancel(order_id)
    fix.expect("150=0", "150=6|39=6", "35=9|102=3")
    tresso.fill(order_id, 4)
    tresso.release()
    fix.expect("150=1|39=6", "150=4|14=4")


def test_order_fills_during_an_outage_and_nothing_is_resent(tresso, fix, connect):
    order_id = fix.rest()
    tresso.go_down()
    assert fix.receive() is None
    with pytest.raises(ConnectionRefusedError):
        connect(tresso)
    tresso.fill(order_id, 4, 99)
    tresso.come_up()
    fix = connect(tresso).log_on()
    fix.query(order_id)
    fix.expect("34=2|20=3|39=1|14=4|6=99|32=0")


def test_lost_request_and_lost_reply(tresso, fix):
    tresso.drop_requests("place")
    tresso.drop_replies("place")
    fix.place()
    placed = fix.place()
    fix.expect_nothing()
    assert [order.order_id for order in tresso.orders()] == [placed]
    assert (tresso.request_count("place"), tresso.pending_faults()) == (2, 0)
    tresso.drop_replies("cancel", cut=True)
    fix.cancel(placed)
    assert fix.receive() is None
    assert tresso.order(placed).state == "cancelled"


def test_delayed_order_turns_up_on_the_next_link(tresso, fix, connect):
    tresso.delay_requests("place")
    order_id = fix.place()
    eventually(lambda: tresso.request_count("place"))
    tresso.cut_links()
    fix = connect(tresso).log_on()
    fix.query(order_id)
    fix.expect("103=5")
    tresso.release()
    fix.expect(f"150=0|11={order_id}")


def test_updates_can_be_overtaken_repeated_and_lost(tresso, fix):
    tresso.delay_replies("place", delay_seconds=0.02)
    fix.place("54=1|38=1|44=50005")
    fix.expect("150=2", "150=0")
    order_id = fix.rest()
    tresso.repeat_replies("update")
    tresso.drop_replies("update", None)
    fill_id = tresso.fill(order_id, 1).fill_id
    tresso.fill(order_id, 1)
    tresso.fill(order_id, 1)
    tresso.clear_faults()
    tresso.cancel(order_id)
    fix.expect(f"17={fill_id}", f"17={fill_id}", "150=4|41=|14=3")


def test_bust_and_correction(tresso, fix):
    order_id = fix.rest()
    first, second = tresso.fill(order_id, 4), tresso.fill(order_id, 6)
    fix.expect("150=1", "150=2")
    tresso.correct(order_id, second.fill_id, 5, 91, reopen=True)
    fix.expect(f"20=2|19={second.fill_id}|32=5|31=91|14=9|6=95|151=1|39=1")
    assert tresso.book("BTCUSD")[0][-1] == (100, 1)
    tresso.fill(order_id)
    tresso.bust(order_id, first.fill_id)
    fix.expect("150=2", f"20=1|19={first.fill_id}|32=4|14=6|151=0|39=4")
    assert tresso.balances()["USD"].available == 10**9 - 555


def test_overfill_must_be_forced(tresso, fix):
    order_id = fix.rest()
    with pytest.raises(ValueError, match="10 left"):
        tresso.fill(order_id, 11)
    tresso.fill(order_id, 11, force=True)
    fix.expect("150=2|14=11|151=0")


def test_halt_and_restriction(tresso, fix):
    order_id = fix.rest()
    tresso.halt("BTCUSD")
    fix.place()
    fix.expect("150=8|103=2")
    tresso.resume("BTCUSD")
    tresso.set_account_status("RESTRICTED")
    fix.place()
    fix.cancel(order_id)
    fix.query(order_id)
    fix.expect("150=8|58=the account is RESTRICTED", "35=9", "20=3|39=0")


def test_malformed_unsupported_and_planned_rejects(tresso, fix):
    fix.place("54=1|44=100")
    fix.send("35=G|11=X")
    fix.expect("35=3|45=2|371=38|373=1", "35=j|372=G|380=3")
    tresso.reject_next_fix("place", "session")
    tresso.reject_next_fix("place", "business")
    fix.place()
    order_id = fix.place()
    fix.expect("35=3|45=4", f"35=j|379={order_id}")
    assert tresso.orders() == []


def test_wandering_maker_fills_a_resting_order_in_parts(tresso, fix):
    fix.place("54=1|38=3|44=50000")
    order_id = nth_order(tresso).order_id
    tresso.set_maker("BTCUSD", MakerSettings(Decimal(50000), wander_interval_seconds=0.001))
    eventually(lambda: tresso.order(order_id).state == "filled")
    assert len(tresso.order(order_id).fills) >= 3
