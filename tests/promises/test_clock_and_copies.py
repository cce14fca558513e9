"""A step of the wall clock stretches no wait, and the drop copy tells the same story as the order."""

import pytest

from tests.desks.steps import Y, open_x, replace
from tests.promises.steps import confirm_cancel
from tests.support.simulators import eventually

with_a_drop_copy = pytest.mark.settings(clients={"risk": {"role": "viewer", "fix": {"comp_id": "RISK"}}})


@pytest.mark.settings(clients={"desk1": {"fix": {"cancel_on_disconnect": True, "disconnect_grace_seconds": 2}}})
def test_cancel_on_disconnect_keeps_its_grace_when_the_clock_steps_back(engine, desk, venue):
    placement = open_x(desk, venue)
    desk.close()
    eventually(lambda: not any(session.up for session in engine.ops.sessions() if session.name == "desk1"))
    engine.catch_up()
    engine.skip(-600)
    engine.expect_silence(venue)
    confirm_cancel(venue, placement)


@with_a_drop_copy
def test_a_clients_label_cannot_change_the_side_on_the_drop_copy(engine, venue):
    copy, labels = engine.desk("risk"), {"fix_side": "2"}
    engine.client("desk1").place("BTC/USD", "buy", "1", "100", cl_ord_id="X", labels=labels)
    venue.fill(venue.accept("54=1"), "1", "100")
    copy.expect("150=0|11=X|54=1", "39=2|11=X|54=1")
    assert engine.order("X").labels == labels


@with_a_drop_copy
@pytest.mark.parametrize(("change", "pending"), [(Y, "6"), (replace("38=12|44=100"), "E")], ids=["cancel", "replace"])
def test_the_drop_copy_hears_that_the_order_stands_after_a_refusal(engine, desk, venue, change, pending):
    copy = engine.desk("risk")
    placement = open_x(desk, venue, filled="4")
    desk.send(change)
    venue.expect_cancel(placement)
    venue.refuse_cancel(placement, "102=2|58=not now")
    desk.expect(f"39={pending}", "35=9|11=Y|39=1")
    copy.expect("150=0", "32=4", f"39={pending}", f"35=8|{copy.kind('status')}|115=desk1|11=X|39=1|38=10|14=4|151=6")
    engine.expect_silence(desk, copy)
