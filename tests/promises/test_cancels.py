"""A cancel goes before all else, is tried again when it is throttled, and is a break if it stays unconfirmed."""

import pytest

from tests.contract.venues import site_for
from tests.desks.steps import X, Y, open_x
from tests.promises.steps import confirm_cancel
from tests.promises.venues import reject
from tests.support.simulators import eventually

ETHER = {"ETH/USD": {"tick": "0.01", "step": "0.00000001", "venues": {"moonbase": "ETH:USD"}}}


@pytest.mark.settings(venues={"tresso": {"queries_per_second": 5}})
def test_a_kill_during_an_outage_is_sent_at_the_logon_before_any_status_request(engine, desk, venue):
    names = [f"X{number}" for number in range(300)]
    desk.send(*(X.replace("11=X", f"11={name}") for name in names))
    placements = [venue.accept() for _ in names]
    desk.expect(*("150=0" for _ in names))
    engine.disconnect(venue)
    engine.ops.kill()

    venue.shows_queries = True
    venue.log_on()
    assert {venue.expect("35=F")[41] for _ in names} == {placement.id for placement in placements}
    for placement in placements:
        venue.cancel(placement)
    assert {desk.expect("150=4")[11] for _ in names} == set(names)


@pytest.mark.parametrize("text", ["Too many requests", "throttle limit exceeded", "Rate limit reached"])
def test_a_desks_cancel_that_is_throttled_stays_pending_and_is_sent_again(engine, desk, venue, text):
    placement = open_x(desk, venue)
    desk.send(Y)
    desk.expect("150=6|11=Y")
    reject(venue, venue.expect_cancel(placement), text)
    engine.expect_silence(desk)
    engine.let_pass(1.5)
    confirm_cancel(venue, placement)
    desk.expect("150=4|11=Y|41=X")


def test_a_kills_cancel_that_is_throttled_is_sent_again_within_seconds(engine, desk, venue):
    placement = open_x(desk, venue)
    engine.ops.kill()
    reject(venue, venue.expect_cancel(placement), "Too many requests")
    engine.let_pass(1.5)
    confirm_cancel(venue, placement)
    desk.expect("150=4|11=X")
    assert engine.break_kinds() == []


def test_a_cancel_that_the_venue_leaves_pending_is_a_break_after_30_seconds(engine, desk, venue):
    def stay_pending(seconds):
        for _ in range(seconds // 4):
            engine.let_pass(4)
            for message in venue.sync():
                venue.report(placement, f"20={3 if message[35] == 'H' else 0}|150=6|39=6")

    placement = open_x(desk, venue)
    desk.send(Y)
    desk.expect("150=6|11=Y")
    venue.expect_cancel(placement)
    venue.report(placement, "150=6|39=6")
    stay_pending(20)
    assert engine.break_kinds() == []
    stay_pending(12)
    assert engine.expect_break("cancel_unconfirmed").order_id == engine.order("X").order_id

    venue.cancel(placement)
    desk.expect("150=4|11=Y|41=X")


@pytest.mark.parametrize("more", [{}, ETHER], ids=["its only symbol", "one of two symbols"])
def test_a_cancel_with_no_channel_to_go_by_is_a_break_after_30_seconds(tmp_path, simulated_moonbase, start, more):
    moonbase = simulated_moonbase
    engine = start(site_for(tmp_path, {"moonbase": moonbase}, instruments=more))
    engine.wait_for_venue("moonbase")
    desk = engine.desk()
    desk.send(X)
    desk.expect("150=0|11=X")

    joins = moonbase.request_count("query")
    moonbase.refuse_next("query", None, code="invalid_symbol")
    moonbase.end_channel("/orders/BTC:USD", "phx_error")
    eventually(lambda: moonbase.request_count("query") > joins)
    desk.send(Y)
    desk.expect("150=6|11=Y")
    engine.let_pass(31)
    assert (engine.order("X").status, moonbase.request_count("cancel")) == ("pending_cancel", 0)
    assert engine.expect_break("cancel_unconfirmed").order_id == engine.order("X").order_id
