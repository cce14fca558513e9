"""Placing, cancelling and replacing over HTTP, down to the venue's wire and back."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from threading import Event

import pytest

from fixengine.api import context
from fixengine.api.trading import raise_refusal
from fixengine.client import OutcomeUnknown
from fixengine.core.denials import Reason
from fixengine.core.events import CommandRefused
from tests.api.steps import becomes, book, publish, refused, working


@pytest.fixture
def meanwhile():
    with ThreadPoolExecutor(8) as pool:
        yield pool.submit


@pytest.mark.settings(venues={"tresso": {"fee_rate": "0.001"}})
def test_order_reaches_the_venue_and_its_json_has_plain_amounts(engine, venue):
    http = engine.http("desk1")
    body = (
        '{"cl_ord_id": "A", "instrument": "btcusd", "side": "BUY", "quantity": 1e-8, "price": 123456789.12,'
        ' "labels": {"tag": "7"}}'
    )
    placed = http.post("/api/v1/orders", content=body)
    assert (placed.status_code, placed.json()["status"]) == (201, "pending_new")
    venue.fill(venue.accept("38=0.00000001|44=123456789.12|54=1"), "0.00000001", "100")
    becomes(engine.client(), engine.client().find("A")[0], status="filled")

    found = http.get("/api/v1/orders", params={"cl_ord_id": "A"}).json()
    assert found["next"] is None
    assert found["items"][0].items() >= {
        "order_id": placed.json()["order_id"],
        "client": "desk1",
        "cl_ord_id": "A",
        "instrument": "BTC/USD",
        "side": "buy",
        "type": "limit",
        "quantity": "0.00000001",
        "price": "123456789.12",
        "filled": "0.00000001",
        "leaves": "0",
        "average_price": "100",
        "fees": "0.000000001",
        "fees_estimated": True,
        "labels": {"tag": "7"},
    }.items()  # fmt: skip
    assert http.get("/api/v1/fills").json()["items"][0]["labels"] == {"tag": "7"}


def test_repeats_return_the_first_order_and_reach_the_venue_once(engine, desk1, venue, meanwhile):
    body = {"cl_ord_id": "A", "instrument": "BTC/USD", "side": "buy", "quantity": "1", "price": "100"}
    http = engine.http("desk1")
    calls = [meanwhile(http.post, "/api/v1/orders", json=body | {"time_in_force": "day"}) for _ in range(8)]
    replies = [call.result() for call in calls]
    assert sorted(reply.status_code for reply in replies) == [200] * 7 + [201]
    assert len({reply.json()["order_id"] for reply in replies}) == 1
    assert desk1.place("BTCUSD", "buy", "1.0", 100, cl_ord_id="A", time_in_force="day").cl_ord_id == "A"
    with refused(409, "duplicate", "another quantity, labels"):
        desk1.place("BTC/USD", "buy", 2, 100, cl_ord_id="A", time_in_force="day", labels={"a": "b"})
    with refused(409, "duplicate", "another instrument"):
        desk1.place("ETH/USD", "buy", 1, 100, cl_ord_id="A", time_in_force="day")
    venue.accept()
    venue.expect_nothing()


def test_replace_changes_what_is_given_and_each_request_can_be_repeated(desk1, venue, meanwhile):
    order, old = working(desk1, venue)
    assert desk1.replace(order.order_id, cl_ord_id="B", price="99").status == "pending_replace"
    waiting = meanwhile(desk1.replace, order.order_id, cl_ord_id="B", price="99", wait_seconds=20)
    venue.expect_cancel(old)
    venue.cancel(old)
    venue.accept("38=10|44=99")
    replaced = waiting.result()
    assert (replaced.status, replaced.cl_ord_id, replaced.cl_ord_ids, replaced.price) == ("new", "B", ["A", "B"], 99)

    assert desk1.replace(order.order_id, cl_ord_id="B", price="99").price == 99
    assert desk1.place("BTC/USD", "buy", 10, 100, cl_ord_id="A").order_id == order.order_id
    with refused(409, "duplicate", "another price"):
        desk1.replace(order.order_id, cl_ord_id="B", price="98")
    with refused(409, "duplicate", "needs a new one"):
        desk1.replace(order.order_id, cl_ord_id="A", price="98")
    with refused(409, "duplicate", "to cancel or replace"):
        desk1.place("BTC/USD", "buy", 10, 99, cl_ord_id="B")
    with refused(422, "invalid_price", "tick"):
        desk1.replace(order.order_id, price="98.001")
    venue.expect_nothing()


def test_repeat_of_a_replace_that_failed_gives_its_refusal(desk1, venue):
    order, placement = working(desk1, venue)
    desk1.replace(order.order_id, cl_ord_id="B", price="99")
    venue.fill(placement, "10", "100")
    becomes(desk1, order, status="filled")
    with refused(409, "too_late", "filled"):
        desk1.replace(order.order_id, cl_ord_id="B", price="99")


@pytest.mark.parametrize("name", [None, "C"])
def test_cancel_waits_for_the_venue_and_can_be_repeated(desk1, venue, meanwhile, name):
    order, placement = working(desk1, venue)
    assert desk1.cancel(order.order_id, cl_ord_id=name, wait_seconds=0.01).status == "pending_cancel"
    waiting = meanwhile(desk1.cancel, order.order_id, cl_ord_id=name, wait_seconds=20)
    venue.expect_cancel(placement)
    venue.cancel(placement)
    assert waiting.result().status == "canceled"
    assert desk1.cancel(order.order_id, cl_ord_id=name).cl_ord_ids == ["A", *filter(None, [name])]
    with refused(409, "too_late", "canceled"):
        desk1.cancel(order.order_id, cl_ord_id="another")


def test_request_about_a_closed_order_leaves_the_next_holder_of_its_id_alone(engine, desk1, venue):
    old = desk1.place("BTC/USD", "buy", 1, "0.001", cl_ord_id="A")
    engine.skip(25 * 3_600)
    new, _ = working(desk1, venue, "A")
    with refused(409, "too_late"):
        desk1.cancel(old.order_id, cl_ord_id="C")
    with refused(409, "too_late"):
        desk1.replace(old.order_id, price=1)
    assert [(o.order_id, o.status) for o in desk1.find("A")] == [(new.order_id, "new"), (old.order_id, "rejected")]


def test_each_type_and_time_in_force_reaches_the_core(engine, desk1, venue, meanwhile):
    publish(engine, book())
    tomorrow = datetime.now(UTC).replace(microsecond=0) + timedelta(1)
    stop = desk1.place("BTC/USD", "buy", 1, type="stop", stop_price=110, time_in_force="gtd", expire_at=tomorrow)
    assert (stop.status, stop.expire_at, stop.placements) == ("new", tomorrow, [])
    assert desk1.replace(stop.order_id, stop_price=111).expire_at == tomorrow
    assert desk1.replace(stop.order_id, time_in_force="gtc").expire_at is None
    assert desk1.place("BTC/USD", "buy", 1, 112, type="stop_limit", stop_price=111).status == "new"
    working(desk1, venue, "pair", "1", "90", type="oco", stop_price=120, venue="tresso")
    for unsupported in ({"time_in_force": "fok"}, {"post_only": True}, {"hidden": True}):
        assert desk1.place("BTC/USD", "buy", 1, 90, **unsupported).reason == "unsupported"
    assert desk1.place("BTC/USD", "sell", 1, 200, reduce_only=True).reason == "limit"
    with refused(422, "invalid", "gtd"):
        desk1.place("BTC/USD", "buy", 1, 90, time_in_force="day", expire_at=tomorrow)
    with pytest.raises(TypeError, match="price is a float"):
        desk1.place("BTC/USD", "buy", 1, 90.1)

    market = meanwhile(desk1.place, "BTC/USD", "buy", 1, type="market", wait_seconds=20)
    placement = venue.accept("44=101.5")
    venue.expect_cancel(placement)
    venue.fill(placement, "1", "101")
    assert (market.result().status, market.result().average_price) == ("filled", Decimal(101))


def test_wait_ends_with_the_venues_refusal(desk1, venue, meanwhile):
    waiting = meanwhile(desk1.place, "BTC/USD", "buy", 1, 100, wait_seconds=20)
    venue.report(venue.take(), "150=8|39=8|58=no funds")
    order = waiting.result()
    assert (order.status, order.reason) == ("rejected", "venue_refused")
    assert "no funds" in order.text


def test_operator_acts_for_a_client_and_its_desk_hears(site, ops, desk1, venue):
    desk = site.desk("desk1").log_on()
    order, placement = working(ops, venue, "Ωμέγα\n✓", client="desk1", account="Ünï✓")
    assert order.client == "desk1"
    desk.expect(f"150=0|37={order.order_id}")
    ops.cancel(order.order_id)
    venue.expect_cancel(placement)
    venue.cancel(placement)
    desk.expect("150=4|58=cancelled by an operator")
    assert "cancelled by ops" in repr(ops.timeline(order.order_id))
    assert "by ops" not in repr((desk1.order(order.order_id), desk1.timeline(order.order_id)))
    desk.close()
    with refused(422, "invalid", "did you mean 'desk1'"):
        ops.place("BTC/USD", "buy", 1, 100, client="desk_1")


def test_refresh_asks_the_venue_and_waits_for_its_answer(desk1, venue, meanwhile):
    order, placement = working(desk1, venue)
    assert desk1.refresh(order.order_id, wait_seconds=0).placements[0].in_doubt
    placement.trade("4", "100")
    waiting = meanwhile(desk1.refresh, order.order_id, wait_seconds=20)
    venue.answer(placement)
    assert waiting.result().filled == 4


def test_engine_that_does_not_answer_leaves_the_outcome_unknown_and_a_repeat_is_safe(engine, desk1, venue, monkeypatch):
    release = Event()
    engine.service.inspect(lambda _: release.wait(20))
    with monkeypatch.context() as patch, pytest.raises(OutcomeUnknown, match=r"unknown.*same ClOrdID.*safe"):
        patch.setattr(context, "ANSWER_SECONDS", 0.01)
        desk1.place("BTC/USD", "buy", 1, 100, cl_ord_id="A")
    release.set()
    assert desk1.place("BTC/USD", "buy", 1, 100, cl_ord_id="A").status == "pending_new"
    venue.accept()
    venue.expect_nothing()


def test_a_cl_ord_id_in_place_of_the_order_id_does_not_pass_for_no_order(desk1, venue):
    working(desk1, venue, "A")
    for call in (desk1.order, desk1.cancel):
        with refused(404, "not_found", "not the ClOrdID"):
            call("A")


def test_403_has_one_code_whoever_refuses():
    with refused(403, "forbidden"):
        raise_refusal([CommandRefused(1, 1, "desk1", 0, Reason.NOT_PERMITTED, "desk1 may not send orders")])
