"""The REST transport against a scripted venue: odd replies, and exact timing."""

import asyncio
import time
from decimal import Decimal

import pytest

from fixengine.core.instructions import Cancel, Place, Query, Survey
from fixengine.core.market import AccountBalance
from fixengine.core.reports import (
    CancelRefused,
    NoSuchOrder,
    NotSent,
    OrderReport,
    Refusal,
    Snapshot,
    VenueDoubted,
    VenueDown,
    VenueRestricted,
    VenueUp,
)
from fixengine.core.rules import Listing
from fixengine.core.states import Word
from fixengine.venues.tresso import account_watch, connections, rest_cancels
from fixengine.venues.tresso.budget import ErrorBudget
from fixengine.venues.tresso.rest_link import REQUESTS_IN_FLIGHT
from tests.venues.tresso.running_adapter import FIRST_ID, Recorder, running, ticket, venue_id
from tests.venues.tresso.scripted_venue import HANG_UP, Http, error, order, push, until


@pytest.fixture
async def engine(venue):
    async with running(rest_url=venue.rest_url, ban_backoff_seconds=0.05, refresh_interval_seconds=0.1) as recorder:
        yield recorder


def in_turn(venue, method, *replies):
    usual, replies = venue.answers.get(method), list(replies)
    venue.answers[method] = lambda call: replies.pop(0) if replies else usual(call)


async def test_order_while_the_link_is_down_is_not_sent_and_not_queued(venue):
    engine = Recorder(rest_url=venue.rest_url)
    engine.send(Place(ticket()))
    assert engine.heard == [NotSent("tresso", FIRST_ID, "not connected yet")]


async def test_unknown_outcomes_report_nothing_and_are_never_sent_again(venue, engine):
    in_turn(venue, "order.insertOrder", HANG_UP, Http(502), error(0x05005A), error(0x07777A), Http(200, b"?"))
    engine.send(*(Place(ticket(n)) for n in range(5)))
    await engine.wait(VenueDoubted)
    await until(lambda: len(venue.called("order.insertOrder")) == 5)
    await engine.adapter.log_out()
    assert not engine.all(OrderReport | NotSent) and len(engine.bad_frames) == 1
    assert len(venue.called("order.insertOrder")) == 5


async def test_orders_behind_hung_requests_expire_and_cancels_pass_them(venue, engine):
    venue.answers["order.insertOrder"], fresh = lambda _: asyncio.sleep(60), [True]
    engine.send(*(Place(ticket(n)) for n in range(REQUESTS_IN_FLIGHT + 3)), in_time=lambda: fresh[0])
    engine.send(Cancel(ticket(99)))
    await engine.wait(OrderReport, word=Word.CANCELED)
    await until(lambda: len(venue.called("order.insertOrder")) == REQUESTS_IN_FLIGHT)
    fresh[0] = False
    await engine.wait(NotSent, 3)
    sent = {call.parameters["orderId"] for call in venue.called("order.insertOrder")}
    assert sent == {venue_id(n) for n in range(REQUESTS_IN_FLIGHT)} and len(engine.all(NotSent)) == 3


async def test_cancel_refusals(venue, engine):
    expected = {0x05001A: Refusal.UNSURE, 0x05003A: Refusal.UNSURE, 0x05007A: Refusal.UNSURE, 0x01001A: Refusal.UNSURE}
    expected |= {0x05014A: Refusal.NOT_YET, 0x05015A: Refusal.NOT_YET, 0x05004B: Refusal.FINAL, 0x02005A: Refusal.FINAL}
    venue.answers["order.cancelOrder"] = lambda call: error(int(call.parameters["orderId"][8:]) - FIRST_ID)
    engine.send(*(Cancel(ticket(code)) for code in [0x05008A, *expected]))
    await engine.adapter.log_out()
    assert {report.placement_id - FIRST_ID: report.refusal for report in engine.all(CancelRefused)} == expected


async def test_cancel_that_meets_a_ban_or_a_throttle_goes_out_afterwards(venue, engine):
    in_turn(venue, "order.cancelOrder", Http(403), Http(429))
    engine.send(Cancel(ticket()))
    await engine.wait(OrderReport, word=Word.CANCELED)
    assert not engine.all(CancelRefused)


async def test_cancels_in_bulk_all_get_through_once(venue):
    async with running(rest_url=venue.rest_url, reply_timeout_seconds=100) as engine:
        cancels = [Cancel(ticket(n)) for n in range(1_200)]
        engine.send(*cancels)
        engine.send(*cancels)
        await engine.adapter.log_out()
    assert len(venue.called("order.cancelOrder")) == 1_200
    assert len({report.placement_id for report in engine.all(OrderReport, word=Word.CANCELED)}) == 1_200


async def test_cancels_that_are_too_late_are_weeded_out_before_they_earn_a_ban(venue, engine):
    live, usual = venue_id(599), venue.answers["order.cancelOrder"]
    venue.answers["order.cancelOrder"] = lambda c: usual(c) if c.parameters["orderId"] == live else error(0x05007A)
    venue.answers["order.listOrderInfo"] = lambda call: [
        order(id_, "SUBMITTED" if id_ == live else "FILLED") for id_ in call.parameters["orderIdList"]
    ]
    engine.send(*(Cancel(ticket(n)) for n in range(600)))
    await engine.wait(OrderReport, word=Word.CANCELED)
    await engine.adapter.log_out()
    assert len(venue.called("order.cancelOrder")) < 80
    assert len({report.placement_id for report in engine.all(OrderReport | CancelRefused)}) == 600


@pytest.mark.parametrize("reply", [Http(429), Http(502), error(0x02005A)], ids=["throttle", "outage", "restricted"])
async def test_cancels_that_all_fail_are_slowed_before_they_earn_a_ban(venue, monkeypatch, reply):
    monkeypatch.setattr(ErrorBudget, "seconds_per_error", 0.02)
    monkeypatch.setattr(rest_cancels, "_RETRY_SECONDS", 0.005)
    usual, failed_at = venue.answers["order.cancelOrder"], []
    burst = 21 + REQUESTS_IN_FLIGHT  # half of the budget, and what is in flight by then

    def cancel(call):
        if len(failed_at) == burst + 3:
            return usual(call)
        failed_at.append(time.monotonic())
        return reply

    venue.answers["order.cancelOrder"], venue.answers["order.listOrderInfo"] = cancel, []
    async with running(rest_url=venue.rest_url) as engine:
        engine.send(*(Cancel(ticket(n)) for n in range(60)))
        await engine.adapter.log_out()
    assert failed_at[-1] - failed_at[-2] >= 0.04 and failed_at[-2] - failed_at[-3] >= 0.04
    assert len(engine.all(OrderReport, word=Word.CANCELED)) == 60 - len(failed_at) * (reply.status != 429)


async def test_stream_opens_again_though_the_budget_is_spent(venue):
    venue.answers["order.cancelOrder"], venue.answers["order.listOrderInfo"] = error(0x05007A), []
    async with running(rest_url=venue.rest_url, errors_per_minute=10) as engine:
        engine.send(*(Cancel(ticket(n)) for n in range(6)))
        await engine.wait(CancelRefused, 6)
        venue.streams[0].cut()
        await engine.wait(VenueUp, 2)
        assert len(engine.all(VenueDown)) == 1


async def test_bad_pushes_are_counted_and_doubted_and_the_stream_lives_on(venue, engine):
    bad = ["{", b"\xff", '{"event": "new"}', push(venue_id(), quantity="NaN"), push(venue_id(), note="x" * 70_000)]
    venue.streams[0].send(*bad, "", "RESULT:" + push(venue_id(), news="ignored"))
    await engine.wait(OrderReport, placement_id=FIRST_ID, word=Word.OPEN)
    await engine.wait(VenueDoubted)
    assert len(engine.bad_frames) == len(bad) and len(engine.all(VenueDoubted)) < len(bad)
    assert not engine.all(VenueDown)


async def test_frame_too_big_to_skip_costs_one_reconnect(venue, monkeypatch):
    monkeypatch.setattr(connections, "MAX_WEBSOCKET_FRAME_BYTES", 1000)
    async with running(rest_url=venue.rest_url) as engine:
        venue.streams[0].send("x" * 1001)
        await engine.wait(VenueUp, 2)
        assert engine.bad_frames == ["a frame is over the limit of 1000 bytes"]


async def test_order_missing_from_a_list_is_absent_only_when_the_venue_says_so(venue, engine):
    singles = {venue_id(1): order(venue_id(1)), venue_id(2): order(venue_id(2)), venue_id(3): error(0x05003A)}
    venue.answers["order.listOrderInfo"] = [order(venue_id(0)), {"orderId": venue_id(1)}]
    venue.answers["order.queryOrderInfo"] = lambda call: singles.get(call.parameters["orderId"], error(0x05005A))
    engine.send(Query(tuple(ticket(n) for n in range(5))))
    await engine.wait(OrderReport, 3, is_answer=True)
    await engine.wait(NoSuchOrder)
    await until(lambda: len(venue.called("order.queryOrderInfo")) == 4)
    assert engine.all(NoSuchOrder) == [NoSuchOrder("tresso", FIRST_ID + 3)]


async def test_list_refused_for_one_unknown_id_says_nothing_of_the_others(venue, engine):
    venue.answers["order.listOrderInfo"] = error(0x05001A)
    venue.answers["order.queryOrderInfo"] = lambda c: (
        order(venue_id()) if venue_id() in str(c.body) else error(0x05001A)
    )
    engine.send(Query((ticket(0), ticket(1))))
    await engine.wait(OrderReport, placement_id=FIRST_ID)
    assert (await engine.wait(NoSuchOrder)).placement_id == FIRST_ID + 1


async def test_questions_about_absent_orders_leave_budget_for_new_orders(venue, engine):
    venue.answers["order.listOrderInfo"], venue.answers["order.queryOrderInfo"] = [], error(0x05003A)
    engine.send(Query(tuple(ticket(n) for n in range(300))))
    await engine.wait(NoSuchOrder, 20)
    engine.send(Place(ticket(300)))
    await engine.wait(OrderReport, word=Word.OPEN)
    assert len(venue.called("order.queryOrderInfo")) < 50


async def test_surveys_share_one_call_and_prove_no_absence(venue, engine):
    venue.answers["order.listOpenOrder"] = [order(venue_id()), order("by-hand"), order("other", symbol="LTCUSD")]
    engine.send(Survey("BTCUSD", urgent=True), Survey("ETHUSD", urgent=False))
    await engine.wait(Snapshot, 2)
    bitcoin, ether = engine.all(Snapshot, complete_since=None)
    assert [(o.placement_id, o.venue_order_id) for o in bitcoin.orders] == [(FIRST_ID, venue_id()), (None, "by-hand")]
    assert ether.orders == () and len(venue.called("order.listOpenOrder")) == 1


async def test_unlisted_symbol_is_halted_and_a_balance_that_vanishes_is_zero(venue, engine):
    venue.answers["asset.listBalance"] = [{"currency": "BTC", "amount": 51.95, "available": 50}]
    await engine.wait(AccountBalance, asset="BTC", total=Decimal("51.95"), available=50)
    venue.answers["asset.listBalance"] = venue.answers["utils.listSymbol"] = []
    await engine.wait(AccountBalance, asset="BTC", total=0)
    await engine.wait(Listing, symbol="BTCUSD", halted=True, listed=False)


async def test_announced_halt_is_read_when_it_is_due(venue, monkeypatch):
    monkeypatch.setattr(account_watch, "_MIN_GAP_SECONDS", 0.01)
    halted = {"symbol": "BTCUSD", "status": "HALT"}
    warned = {**halted, "status": "TRADING", "nextStatus": "HALT", "nextStatusAt": int(time.time() * 1000) + 200}
    venue.answers["utils.listSymbol"] = lambda _: [halted]
    in_turn(venue, "utils.listSymbol", [warned])
    async with running(rest_url=venue.rest_url, refresh_interval_seconds=3600) as engine:
        await engine.wait(Listing, halted=True)


async def test_account_that_refuses_to_give_its_status_is_suspended(venue, engine):
    venue.answers["account.queryAccountInfo"] = error(0x02005A)
    await engine.wait(VenueRestricted, text="the Tresso account is SUSPENDED")


@pytest.mark.parametrize(
    ("reply", "advice"),
    [(Http(404), "/broker/spot/openApi"), (Http(200, b"<html>"), "rest_url"), (Http(403), "ban"), (Http(502), "502")],
)
async def test_check_stops_at_the_first_failure(venue, reply, advice):
    venue.answers["utils.currentTimeMillis"] = reply
    [finding] = await Recorder(rest_url=venue.rest_url).adapter.check()
    assert not finding.ok and advice in finding.text and len(venue.calls) == 1
