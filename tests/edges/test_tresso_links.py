"""A cancel takes any way to Tresso that works, and no quirk of the FIX session leaves the engine deaf."""

import asyncio
import time
from datetime import UTC, datetime

import pytest

from fixengine.core.orders import OrderType
from tests.edges.fake_clock import on_a_fake_clock
from tests.edges.world import world_on

ORDERS = 30
# With orders by REST, the QuickFIX file is the way for cancels while REST fails.
SET_UPS = {
    "orders by FIX": ("tresso-fix-and-rest", {}),
    "orders by REST": ("tresso-rest", {"fix_settings": "tresso.cfg"}),
}


async def open_many(world):
    for number in range(ORDERS):
        await world.open(f"N{number}", "buy", 1, 100 + number)


def are_all(world, status):
    return all(world.status(f"N{number}") == status for number in range(ORDERS))


@pytest.mark.parametrize("set_up", SET_UPS)
@pytest.mark.parametrize("link", ["fix", "rest", "stream"])
@pytest.mark.parametrize("restart", [False, True], ids=["while running", "across a restart"])
@on_a_fake_clock
async def test_a_kill_empties_the_venue_with_any_one_link_down(tmp_path, set_up, link, restart):
    route, section = SET_UPS[set_up]
    async with world_on(tmp_path, route, section=section) as world:
        await open_many(world)
        await world.venue.set_link(link, up=False)
        if restart:
            await world.crash()
            await world.start()
        await world.kill()
        await world.until(lambda: are_all(world, "canceled"), 15)
        assert world.venue.open_orders() == [] and world.breaks() == []


@on_a_fake_clock
async def test_cancels_go_by_rest_when_fix_is_logged_on_and_swallows_them(tmp_path):
    async with world_on(tmp_path, "tresso-fix-and-rest") as world:
        await open_many(world)
        world.venue.reject_next_fix("cancel", "business", None, text="system busy")
        await world.kill()
        await world.until(lambda: are_all(world, "canceled"))
        assert world.venue.open_orders() == []


@on_a_fake_clock
async def test_cancels_go_by_fix_while_rest_is_banned_and_the_session_then_closes(tmp_path):
    async with world_on(tmp_path, "tresso-rest", section={"fix_settings": "tresso.cfg"}) as world:
        await open_many(world)
        assert world.venue.logon_count() == 0
        world.venue.ban()
        await world.kill()
        await world.until(lambda: are_all(world, "canceled"))
        world.venue.lift_ban()
        await world.until(lambda: world.is_up and not world.venue.is_logged_on(), 90)


@pytest.mark.parametrize(("route", "link"), [("tresso-fix-and-rest", "fix"), ("tresso-rest", "stream")])
@on_a_fake_clock
async def test_with_only_rest_left_fills_are_reported_and_orders_refused(tmp_path, route, link):
    async with world_on(tmp_path, route) as world:
        order = await world.open("X")
        await world.venue.set_link(link, up=False)
        await asyncio.sleep(90)
        assert world.down_because.endswith("cancels go by REST")
        world.venue.fill(order.order_id, 4)
        await world.until(lambda: world.told("X").filled == 4, 5)
        await world.place("Y")
        assert (world.status("Y"), world.venue.request_count("place"), world.breaks()) == ("rejected", 1, [])


@on_a_fake_clock
async def test_a_cancel_is_held_while_every_link_is_down_and_goes_by_the_first_that_returns(tmp_path):
    async with world_on(tmp_path, "tresso-fix-and-rest") as world:
        await world.open("X")
        await world.venue.go_down()
        await asyncio.sleep(15)
        assert "cancels go by" not in world.down_because
        await world.cancel("X")
        await world.venue.come_up()
        await world.venue.set_link("fix", up=False)
        await world.until(lambda: world.status("X") == "canceled", 6)


@pytest.mark.parametrize("trouble", ["a sweep", "a failed look-up", "forgotten orders"])
@on_a_fake_clock
async def test_a_kill_by_rest_that_meets_filled_orders_earns_no_ban(tmp_path, trouble):
    quirks = ["forgets_closed_orders"] if trouble == "forgotten orders" else []
    async with world_on(tmp_path, "tresso-fix-and-rest", quirks=quirks) as world:
        for number in range(200):
            await world.place(f"N{number}", "buy", 1, 100 + number)
        await world.until(lambda: world.status("N199") == "new")
        await world.venue.set_link("fix", up=False)
        await asyncio.sleep(1)
        world.venue.delay_requests("cancel", None, delay_seconds=0.1)
        if trouble == "a failed look-up":
            world.venue.fail_next_rest("query", code=0x05005A)
        await world.kill()
        for order in world.venue.open_orders()[:150]:
            if world.venue.order(order.order_id).is_live:
                world.venue.fill(order.order_id)
            await asyncio.sleep(0.005 if trouble == "a sweep" else 0)
        await world.until(lambda: not world.venue.open_orders(), 15)
        assert world.venue.rest_error_count() < 60


@pytest.mark.parametrize("quirks", [[], ["omits_totals"]])
@on_a_fake_clock
async def test_a_fill_that_comes_by_fix_and_by_the_stream_is_booked_once(tmp_path, quirks):
    async with world_on(tmp_path, "tresso-rest", section={"fix_settings": "tresso.cfg"}, quirks=quirks) as world:
        order = await world.open("X")
        world.venue.fail_next_rest("place", http_status=502)
        await world.place("Y", "buy", 1, 99)
        await world.until(world.venue.is_logged_on)
        for quantity in (1, 4):
            world.venue.fill(order.order_id, quantity)
        await asyncio.sleep(10)
        assert (world.told("X").filled, world.breaks()) == (5, [])


@on_a_fake_clock
async def test_a_gap_that_tresso_will_not_fill_costs_a_logon_and_no_report(tmp_path):
    async with world_on(tmp_path, "tresso", quirks=["rejects_resend_requests"]) as world:
        order = await world.open("X")
        world.venue.skip_number()
        world.venue.fill(order.order_id, 4)
        await world.until(lambda: world.told("X").filled == 4 and world.venue.logon_count() == 2, 5)
        await world.open("Y")


@pytest.mark.parametrize("quirks", [[], ["rejects_resend_requests"]], ids=["filled over", "never filled"])
@on_a_fake_clock
async def test_a_bust_that_comes_behind_a_gap_is_booked(tmp_path, quirks):
    async with world_on(tmp_path, "tresso", quirks=quirks) as world:
        order = await world.open("X")
        fill = world.venue.fill(order.order_id)
        await world.until(lambda: world.status("X") == "filled")
        world.venue.skip_number()
        world.venue.bust(order.order_id, fill.fill_id)
        await world.until(lambda: world.told("X").filled == 0, 5)


def hours(opens_in_seconds, closes_in_seconds):
    start, end = (datetime.fromtimestamp(time.time() + s, UTC) for s in (opens_in_seconds, closes_in_seconds))
    return f"StartTime={start:%H:%M:%S}\nEndTime={end:%H:%M:%S}\n"


@pytest.mark.parametrize("opens_in_seconds", [-60, 20])
@on_a_fake_clock
async def test_a_session_with_hours_opens_with_a_logon_and_closes_with_a_logout(tmp_path, caplog, opens_in_seconds):
    async with world_on(tmp_path, "tresso") as world:
        await world.crash()
        with (tmp_path / "tresso.cfg").open("a") as cfg:
            cfg.write(hours(opens_in_seconds, 60))
        await world.start()
        await world.until(lambda: world.is_up, 30)
        assert "refused" not in caplog.text and "Logon" not in caplog.text
        await world.until(lambda: not world.venue.is_logged_on(), 65)
        await asyncio.sleep(10)
        assert (world.down_because, world.venue.logon_count()) == ("it is outside the session's hours", 2)


@pytest.mark.parametrize("route", ["tresso", "tresso-rest"])
@on_a_fake_clock
async def test_the_daily_limit_pauses_the_venue_for_every_client_until_it_takes_an_order(tmp_path, route):
    async with world_on(tmp_path, route, max_orders_per_day=1) as world:
        await world.open("X")
        for number in range(300):
            await world.place(f"N{number}", client=("ops", "other")[number % 2])
            await asyncio.sleep(0.01)
        assert all(world.status(f"N{number}") == "rejected" for number in range(300))
        assert "paused, as its daily limit of orders is reached" in world.told("N299").text
        assert world.venue.request_count("place") == 2
        assert [kind for kind, _ in world.breaks()] == ["venue_paused"]
        await world.cancel("X")
        await world.until(lambda: world.status("X") == "canceled")


@on_a_fake_clock
async def test_rejections_in_unknown_words_pause_only_that_client_and_never_its_stop(tmp_path):
    async with world_on(tmp_path, "tresso", section=lambda venue: {"market_data_url": venue.market_data_url}) as world:
        await asyncio.sleep(1)
        await world.place("stop", "sell", 1, None, 49_000, type=OrderType.STOP)
        world.venue.refuse_next("place", 20, text="no")
        for number in range(300):
            await world.place(f"N{number}")
            await asyncio.sleep(0.005)
        assert world.venue.request_count("place") == 20
        assert "it rejected 20 of ops's orders in a row: no" in world.told("N299").text
        await world.open("theirs", client="other")
        world.venue.set_mid("BTCUSD", 48_000)
        await world.until(lambda: world.status("stop") == "filled", 1)
        await asyncio.sleep(5)
        await world.open("later")
        assert [known.kind for known in world.state.breaks.values() if known.resolved_at is None] == []
