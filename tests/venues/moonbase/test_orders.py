import asyncio
import time
from decimal import Decimal

import pytest

from fixengine.core.orders import Side
from fixengine.core.reports import CancelRefused, NotSent, OrderReport, Refusal, Snapshot, VenueDoubted, VenueDown
from fixengine.core.states import Word
from fixengine.venues.moonbase import channel, link
from tests.venues.moonbase.rig import Rig
from tests.venues.moonbase.scripted import ORDERS, SYMBOL, order, until

CREATED_AT = 1_714_979_289_000_010
CANCELLED = {"is_active": False, "cancelled_at": "2024-05-06T07:09:00"}


async def test_the_venue_is_up_with_all_its_snapshots_at_once(venue):
    venue.snapshots[ORDERS] = [order()]
    venue.unanswered.add("/orders/ETH:USD")
    started = time.time()
    async with Rig(venue.url, [SYMBOL, "ETH:USD"]) as rig:
        first, slow = await venue.join(), await venue.join("/orders/ETH:USD")
        joined = time.time()
        first.push(order(filled_amount=1))
        first.send("the adapter has read the push once it has counted this")
        await until(lambda: rig.bad_frames)
        assert not rig.heard
        slow.reply([])
        await rig.up()
        assert rig.kinds() == ["VenueUp", "Snapshot", "OrderReport", "VenueDoubted", "Snapshot"]
    snapshot = rig.heard[1]
    assert (snapshot.symbol, snapshot.complete_since, snapshot.orders[0].is_answer) == (SYMBOL, 0, True)
    assert started <= snapshot.asked_at / 1e6 <= joined
    assert first.payload == {"limit": 1000}


async def test_a_sell_is_negative_on_the_wire_and_unsigned_in_its_report(venue, rig):
    rig.place(41, Side.SELL)
    place = await venue.nth("place")
    place.reply(order(requested_amount=-2, filled_amount=-1, filled_total=0.07, fee=-0.00007))
    assert place.payload == {"requested_amount": -2, "limit_price": Decimal("0.07")}
    totals = {"filled": 1, "notional": Decimal("0.07"), "fees": Decimal("0.00007")}
    terms = {"symbol": SYMBOL, "side": Side.SELL, "quantity": 2, "price": Decimal("0.07"), "created_at": CREATED_AT}
    assert await rig.nth(OrderReport) == OrderReport("moon", 41, "7", Word.OPEN, **totals, **terms)


@pytest.mark.parametrize(
    ("changes", "word", "anomaly"),
    [
        ({"filled_amount": 2, "is_active": False}, Word.FILLED, False),
        ({"filled_amount": 2, **CANCELLED}, Word.FILLED, False),
        ({"filled_amount": 1, **CANCELLED}, Word.CANCELED, False),
        ({"is_cancelled": True, "is_active": False}, Word.CANCELED, False),
        ({"is_active": False}, Word.OPEN, True),
        ({"is_active": False, "trigger_price": 1, "triggered_at": None}, Word.OPEN, False),
    ],
)
async def test_the_status_of_a_pushed_order(venue, rig, changes, word, anomaly):
    (await venue.join()).push(order(**changes))
    report = await rig.nth(OrderReport)
    assert (report.placement_id, report.venue_order_id, report.word, bool(report.anomaly)) == (None, "7", word, anomaly)
    assert (report.price is None) == ("trigger_price" in changes)


@pytest.mark.parametrize("error", ["not_enough_balance", "invalid_symbol", "invalid_key", "rate_limit_exceeded"])
async def test_a_definite_error_rejects_the_order(venue, rig, error):
    rig.place()
    (await venue.nth("place")).refuse(error, asset="USD")
    assert await rig.nth(OrderReport) == OrderReport("moon", 1, word=Word.REJECTED, text=f"{error} (asset USD)")


@pytest.mark.parametrize(
    "mishap",
    [
        lambda place: place.reply({"id": 7}),
        lambda place: place.reply(order(), status="perhaps"),
        lambda place: place.socket.transport.abort(),
        lambda place: place.send({"status": "error", "type": "rate_limit_exceeded", "details": {"retry_after": 9}}),
    ],
)
async def test_an_unclear_outcome_says_nothing_about_the_order(venue, rig, mishap):
    rig.place()
    mishap(await venue.nth("place"))
    await rig.nth(VenueDoubted | VenueDown)
    assert not rig.all(OrderReport | NotSent)
    assert len(venue.seen("place")) == 1


async def test_an_unfamiliar_error_to_a_place_is_logged_and_spends_no_join(venue, rig, caplog):
    rig.place()
    (await venue.nth("place")).refuse("internal_server_error")
    await round_trip(venue, rig)
    assert rig.kinds() == ["CancelRefused"] * 2
    assert "internal_server_error" in caplog.text


async def test_a_cancel_that_keeps_failing_is_doubted_once(venue, rig):
    for number in (1, 2, 3):
        rig.cancel("7")
        (await venue.nth("cancel", number)).refuse("internal_server_error")
    (await venue.join()).push(order())
    await rig.nth(OrderReport)
    assert rig.kinds() == ["VenueDoubted", "OrderReport"]


async def test_a_dead_channel_is_read_again_and_casts_no_doubt_on_the_others(venue, rig):
    rig.place()
    (await venue.nth("place")).end_channel()
    await rig.nth(Snapshot)
    assert (rig.kinds(), len(venue.seen("place"))) == (["Snapshot"], 1)


async def test_a_reply_is_reported_however_late_and_only_once(venue, monkeypatch):
    monkeypatch.setattr(channel, "SETTLE_SECONDS", 0.01)
    async with Rig(venue.url, reply_timeout_seconds=1, heartbeat_seconds=0.4) as rig:
        await rig.up()
        rig.place()
        place = await venue.nth("place")
        rig.survey()
        await rig.nth(Snapshot, 2)
        await venue.nth("heartbeat", 3)
        place.reply(order())
        place.reply(order())
        place.push(order(8))
        await rig.nth(OrderReport, 2)
        assert [(r.placement_id, r.venue_order_id) for r in rig.all(OrderReport)] == [(1, "7"), (None, "8")]


async def test_what_cannot_be_written_is_not_sent(venue):
    async with Rig(venue.url, requests_per_minute=1) as rig:
        rig.place(1)
        await rig.up()
        rig.place(2, in_time=lambda: False)
        rig.place(3, symbol="DOGE:USD")
        rig.place(4)
        rig.place(5)
        rig.cancel("7")
        await venue.nth("cancel")
    texts = {report.placement_id: report.text for report in rig.all(NotSent)}
    assert sorted(texts) == [1, 2, 3, 5]
    assert "limit of 1 requests a minute" in texts[5]
    assert len(venue.seen("place")) == 1


async def test_the_venues_own_rate_limit_pauses_places(venue, rig):
    rig.place(1)
    (await venue.nth("place")).refuse("rate_limit_exceeded", retry_after=30)
    await rig.nth(OrderReport)
    rig.place(2)
    assert "requests a minute" in rig.all(NotSent)[0].text


async def test_places_stop_when_the_venue_stops_reading_but_cancels_queue(venue, monkeypatch):
    monkeypatch.setattr(link, "DEADLINE_OPTIONS", ())  # or on a slow machine the kernel would end the link first
    async with Rig(venue.url, requests_per_minute=10**6) as rig:
        await rig.up()
        (await venue.join()).socket.transport.pause_reading()
        for id in range(99_000):
            rig.place(id, quantity="123456789012345678.123456789012345678")
            if rig.heard[2:]:
                break
        assert "not reading" in rig.all(NotSent)[0].text
        [client] = rig.adapter._clients
        unsent = client._session.link._socket.transport.get_write_buffer_size
        before = unsent()
        rig.cancel("7")
        assert unsent() > before
        (await venue.join()).socket.transport.abort()


async def test_cancel_replies(venue, rig):
    for _ in range(3):
        rig.cancel("7")
    await venue.nth("cancel", 3)
    done, missing, limited = venue.seen("cancel")
    done.reply(order(**CANCELLED))
    missing.refuse("not_found", id=7)
    limited.refuse("rate_limit_exceeded")
    await rig.nth(CancelRefused, 2)
    assert (done.payload, rig.heard[0].placement_id, rig.heard[0].word) == ({"id": 7}, 1, Word.CANCELED)
    assert rig.heard[1] == CancelRefused("moon", 1, Refusal.UNSURE, "not_found (id 7)", "7")
    assert rig.heard[2].refusal is Refusal.THROTTLED


async def test_a_rejoin_waits_for_replies_and_holds_new_places_for_the_new_join(venue, rig, monkeypatch):
    monkeypatch.setattr(channel, "SETTLE_SECONDS", 60)
    venue.unanswered.add(ORDERS)
    rig.place(1)
    rig.survey()
    first = await venue.nth("place")
    rig.place(2)
    second = await venue.nth("place", 2)
    first.reply(order(1))
    await rig.nth(OrderReport)
    assert len(venue.seen("phx_join")) == 1
    second.reply(order(2))
    rejoin = await venue.join(number=2)
    first.end_channel("phx_close")

    deadline = [True]
    rig.place(3, in_time=lambda: deadline[0])
    rig.place(4, price="4")
    rig.survey()
    deadline[0] = False
    assert (await rig.nth(NotSent)).placement_id == 3
    rejoin.reply([])
    held = await venue.nth("place", 3)
    assert (held.join_ref, held.payload["limit_price"]) == (rejoin.ref, 4)
    assert rig.kinds() == ["OrderReport", "OrderReport", "NotSent", "Snapshot"]
    assert len(venue.seen("phx_join")) == 2


async def test_a_failed_rejoin_takes_the_venue_down_until_one_succeeds(venue, rig):
    venue.unanswered.add(ORDERS)
    rig.survey()
    rejoin = await venue.join(number=2)
    rig.place()
    rejoin.reply({"reason": "join crashed"}, "error")
    (await venue.join(number=3)).reply([])
    await rig.up()
    assert rig.kinds() == ["VenueDown", "NotSent", "VenueUp", "Snapshot"]
    assert not venue.seen("place")


async def test_an_unanswered_join_is_tried_again(venue):
    venue.unanswered.add(ORDERS)
    async with Rig(venue.url, reply_timeout_seconds=1) as rig:
        assert "did not answer the join" in (await rig.nth(VenueDown)).text
        venue.unanswered.clear()
        await rig.up()


async def test_a_channel_that_died_silently_is_rejoined(venue, rig):
    rig.place()
    (await venue.nth("place")).reply({"reason": "unmatched topic"}, "error")
    await rig.nth(Snapshot)
    assert rig.kinds() == ["OrderReport", "Snapshot"]


async def round_trip(venue, rig):
    """Any join that the adapter was about to write has reached the venue after this."""
    for _ in range(2):
        count = len(venue.seen("cancel"))
        rig.cancel("7")
        (await venue.nth("cancel", count + 1)).refuse("not_found")
        await rig.nth(CancelRefused, count + 1)


async def test_surveys_leave_a_join_for_a_reconnect_and_the_count_outlives_a_restart(venue):
    async with Rig(venue.url, joins_per_hour=4) as rig:
        await rig.up()
        rig.survey(urgent=False)
        await round_trip(venue, rig)
        assert len(venue.seen("phx_join")) == 1
        for number in (2, 3):
            rig.survey()
            await rig.nth(Snapshot, number)
        rig.survey()
        await round_trip(venue, rig)
        assert len(venue.seen("phx_join")) == 3
        (await venue.join()).socket.transport.abort()
        await rig.up(2)
    async with Rig(venue.url, joins_per_hour=4, saved=rig.saved) as restarted:
        assert "no join is left" in (await restarted.nth(VenueDown)).text
    assert len(venue.seen("phx_join")) == 4


@pytest.mark.parametrize(("spent", "joins"), [(0, 2), (499_999, 1)])
async def test_a_routine_survey_uses_only_spare_joins(venue, spent, joins):
    saved = f"{int(time.time() / 60) + 30}:{spent}"
    async with Rig(venue.url, joins_per_hour=10**6, saved=saved, heartbeat_seconds=0.01) as rig:
        await venue.nth("heartbeat", 3)  # by now the 7 ms between routine surveys have passed
        rig.survey(urgent=False)
        await round_trip(venue, rig)
        assert len(venue.seen("phx_join")) == joins


@pytest.mark.parametrize(
    ("rows", "changes", "complete_since"),
    [
        ([order(9)], {}, 0),
        ([order(9), order(8)], {}, None),
        ([order(9), order(8)], {"trust_full_snapshots": True}, CREATED_AT + 1),
        ([order(8), order(9)], {"trust_full_snapshots": True}, None),
        ([order(n) for n in range(1000)], {"snapshot_orders": 5000}, None),
        ([{"id": 9}], {}, None),
        ({"not": "a list"}, {}, None),
    ],
)
async def test_what_a_snapshot_proves(venue, rows, changes, complete_since):
    venue.snapshots[ORDERS] = rows
    async with Rig(venue.url, **{"snapshot_orders": 2, **changes}) as rig:
        snapshot = await rig.nth(Snapshot)
        assert snapshot.complete_since == complete_since
        assert rig.kinds() == ["VenueUp", "Snapshot"]
        if rows == [{"id": 9}]:
            assert "order 9 could not be read" in snapshot.orders[0].anomaly
            assert len(rig.bad_frames) == 1


@pytest.mark.parametrize(
    ("frame", "text", "doubted"),
    [
        ("<html>", "could not be read", True),
        (b"\xff\xfe", "could not be read", True),
        ("[1]", "could not be read", True),
        (" " * 3000, "3000 bytes is over the limit of 2048", True),
        ({"event": "upsert", "payload": {}}, "no topic", True),
        ({"topic": ORDERS, "event": "shuffle", "payload": {}}, "unknown event 'shuffle'", True),
        ({"topic": ORDERS, "event": "upsert", "payload": {}}, "missing required field `data`", True),
        ({"topic": ORDERS, "event": "upsert", "payload": {"data": [{"id": 1}]}}, "missing required field", True),
        ({"topic": "/news", "event": "upsert", "payload": {}}, "have not joined", False),
    ],
    ids=lambda value: str(value)[:20],
)
async def test_a_bad_frame_is_counted_and_the_link_lives_on(venue, frame, text, doubted):
    async with Rig(venue.url, max_frame_bytes=2048, snapshot_orders=1) as rig:
        join = await venue.join()
        join.send(frame)
        join.push(order())
        await rig.nth(OrderReport)
        assert rig.kinds() == ["VenueUp", "Snapshot", *["VenueDoubted"] * doubted, "OrderReport"]
        assert [text in fault for fault in rig.bad_frames] == [True]


async def test_a_frame_far_over_the_limit_costs_one_reconnect(venue):
    async with Rig(venue.url, max_frame_bytes=1024, snapshot_orders=1) as rig:
        (await venue.join()).send(" " * 10_000)
        await rig.up(2)
        assert "too far over the size limit" in rig.bad_frames[0]


async def test_a_large_snapshot_that_we_asked_for_is_not_too_large_a_frame(venue):
    venue.snapshots[ORDERS] = [order(padding=" " * 9_000_000)]
    async with Rig(venue.url, snapshot_orders=10_000) as rig:
        assert len((await rig.nth(Snapshot)).orders) == 1


async def test_logging_out_waits_for_a_reply_and_takes_no_more_orders(venue, rig, monkeypatch):
    monkeypatch.setattr(channel, "SETTLE_SECONDS", 60)
    rig.place(1)
    leaving = asyncio.create_task(rig.adapter.log_out())
    place = await venue.nth("place")
    rig.place(2)
    place.reply(order())
    await leaving
    await rig.nth(VenueDown)
    assert rig.kinds() == ["NotSent", "OrderReport", "VenueDown"]
    assert place.socket.close_code == 1000


@pytest.mark.parametrize("http_status", [None, 403])
async def test_check_notices_a_wrong_clock(venue, http_status):
    venue.clock_skew_seconds, venue.http_status = 90, http_status
    findings = await Rig(venue.url).adapter.check()
    assert ["s behind Moonbase's" in finding.text for finding in findings if not finding.ok] == [True]


async def test_a_cancel_is_not_repeated_while_it_waits_behind_others(venue, rig):
    for order_id in "789789":
        rig.cancel(order_id)
    repeat = await venue.nth("cancel", 4)
    repeat.reply(order(**CANCELLED))  # it has overtaken the others, so they are lost
    await rig.nth(OrderReport)
    rig.cancel("9")
    await venue.nth("cancel", 5)
    assert [cancel.payload["id"] for cancel in venue.seen("cancel")] == [7, 8, 9, 7, 9]


@pytest.mark.parametrize(("skew_seconds", "moved_seconds"), [(-900, 900), (900, 0)])
async def test_the_times_of_a_venue_are_moved_forward_but_never_back(venue, skew_seconds, moved_seconds):
    venue.clock_skew_seconds, venue.snapshots[ORDERS] = skew_seconds, [order()]
    async with Rig(venue.url, snapshot_orders=1, trust_full_snapshots=True) as rig:
        snapshot = await rig.nth(Snapshot)
    created_at = snapshot.orders[0].created_at
    assert (created_at - CREATED_AT) / 1e6 == pytest.approx(moved_seconds, abs=30)
    assert snapshot.complete_since == created_at + 1


async def test_a_lost_cancel_is_repeated_though_the_one_before_it_never_is(venue, rig):
    for order_id in "789" + "89" * 2:  # the cancel of 7 worked, and only its reply was lost
        rig.cancel(order_id)
    rig.cancel("1")
    await until(lambda: venue.seen("cancel") and venue.seen("cancel")[-1].payload == {"id": 1})
    assert [cancel.payload["id"] for cancel in venue.seen("cancel")] == [7, 8, 9, 8, 1]
