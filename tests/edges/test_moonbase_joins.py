"""Moonbase allows 20 joins an hour, and no order can be cancelled without one."""

import asyncio
import json

import pytest

from fixengine.core.orders import TimeInForce
from tests.edges.fake_clock import on_a_fake_clock
from tests.edges.world import COINS, moonbase_with

# In both, the socket dies at its first join. Only in the second has Moonbase counted that join.
FLAPS = {"not counted": "drop_requests", "counted": "drop_replies"}
BARE_RATE_LIMIT = json.dumps({"status": "error", "type": "rate_limit_exceeded", "details": {"retry_after": 1800}})


async def flap(world, seconds, how="not counted"):
    for kind in ("query", "join"):
        getattr(world.venue, FLAPS[how])(kind, None, cut=True)
    world.venue.cut_links()
    await asyncio.sleep(seconds)
    world.venue.clear_faults()


def joins(world):
    return world.venue.request_count("query") + world.venue.request_count("join")


@pytest.mark.parametrize("how", FLAPS)
@on_a_fake_clock
async def test_four_seconds_of_flapping_cost_few_joins_and_every_symbol_returns(tmp_path, how):
    async with moonbase_with(tmp_path, 5) as world:
        for coin in COINS:
            await world.open(coin, coin=coin)
        await flap(world, 4, how)
        await asyncio.sleep(15)
        assert {f"/orders/{coin}:USD" for coin in COINS} <= set(world.venue.joined_topics())
        await world.kill()
        await world.until(lambda: all(world.status(coin) == "canceled" for coin in COINS), 1)
        assert (world.venue.rate_limited_count(), world.breaks()) == (0, [])


@pytest.mark.parametrize(
    ("how", "asked", "seconds"),
    [
        ("counted", "after", 600),
        ("not counted", "after", 600),
        *(("not counted", "before", s) for s in (600, 609, 618)),
    ],
)
@on_a_fake_clock
async def test_after_ten_minutes_of_flapping_a_kill_goes_within_30_seconds(tmp_path, how, asked, seconds):
    async with moonbase_with(tmp_path, 5) as world:
        for coin in COINS:
            await world.open(coin, coin=coin)
        flapping = asyncio.create_task(flap(world, seconds, how))
        await (flapping if asked == "after" else asyncio.sleep(1))
        await world.kill()
        await flapping
        await world.until(lambda: all(world.status(coin) == "canceled" for coin in COINS), 30)
        assert world.venue.open_orders() == []


@pytest.mark.parametrize(("symbols", "seconds"), [(5, 10), (2, 30), (1, 120)])
@on_a_fake_clock
async def test_sockets_that_die_of_each_cancel_leave_joins_for_when_that_ends(tmp_path, symbols, seconds):
    async with moonbase_with(tmp_path, symbols) as world:
        for coin in COINS[:symbols]:
            await world.open(coin, coin=coin)
        await asyncio.sleep(5)
        world.venue.drop_requests("cancel", None, cut=True)
        await world.kill()
        await asyncio.sleep(seconds)
        world.venue.clear_faults()
        await world.until(lambda: not world.venue.open_orders(), 30)


@on_a_fake_clock
async def test_channels_that_crash_during_a_kill_do_not_lock_its_cancels_out(tmp_path):
    async with moonbase_with(tmp_path, 5) as world:
        for coin in COINS:
            await world.open(coin, coin=coin)
        await asyncio.sleep(5)
        world.venue.drop_requests("cancel", None)
        await world.kill()
        for _ in range(30):
            await asyncio.sleep(0.1)
            for topic in (topic for topic in world.venue.joined_topics() if topic.startswith("/orders")):
                world.venue.end_channel(topic)
        world.venue.clear_faults()
        await world.until(lambda: not world.venue.open_orders(), 30)


@pytest.mark.parametrize("code", ["market_closed", "invalid_symbol"])
@on_a_fake_clock
async def test_a_cancel_whose_join_was_refused_goes_soon_after_the_refusals_end(tmp_path, code):
    async with moonbase_with(tmp_path, 1) as world:
        await world.open("X")
        world.venue.refuse_next("query", None, code=code)
        world.venue.end_channel("/orders/BTC:USD")
        await world.cancel("X")
        await asyncio.sleep(100)
        world.venue.clear_faults()
        await world.until(lambda: world.status("X") == "canceled", 30)


@on_a_fake_clock
async def test_an_ioc_whose_fill_is_pushed_late_spends_no_join(tmp_path):
    async with moonbase_with(tmp_path, 2) as world:
        world.venue.delay_replies("update", None, delay_seconds=0.15)
        before = joins(world)
        for number in range(8):
            await world.place(f"N{number}", "buy", "0.1", 50_005, time_in_force=TimeInForce.IOC)
            await asyncio.sleep(4)
        assert (world.status("N7"), joins(world)) == ("filled", before)


@on_a_fake_clock
async def test_a_socket_that_lasts_a_minute_at_a_time_leaves_a_join_for_the_cancel(tmp_path):
    async with moonbase_with(tmp_path, 5) as world:
        await world.open("X", coin="XRP")
        for _ in range(10):
            await asyncio.sleep(60)
            world.venue.cut_links()
        await world.cancel("X")
        await world.until(lambda: world.status("X") == "canceled", 30)


@on_a_fake_clock
async def test_the_last_joins_go_to_the_symbol_with_orders(tmp_path):
    async with moonbase_with(tmp_path, 5, max_joins=12, section={"feeds": []}) as world:
        order = await world.open("X", coin="XRP")
        for _ in range(2):
            await world.crash()
            world.venue.fill(order.order_id, 1)
            await world.start()
            await world.until(lambda: world.told("X").filled == world.venue.order(order.order_id).filled, 2)
            await asyncio.sleep(3)


@pytest.mark.parametrize("cancel", [False, True], ids=["with no cancel", "with a cancel waiting"])
@on_a_fake_clock
async def test_a_refused_join_backs_off_at_once_and_leaves_the_other_symbols_theirs(tmp_path, cancel):
    async with moonbase_with(tmp_path, 2, section={"feeds": []}) as world:
        await world.open("X")
        await world.open("Y", coin="ETH")
        await asyncio.sleep(3)
        world.venue.refuse_next("query", None, code="market_closed")
        world.venue.end_channel("/orders/BTC:USD")
        before = joins(world)
        if cancel:
            await world.cancel("X")
        await asyncio.sleep(20)
        assert joins(world) - before == 1
        await asyncio.sleep(1_800)
        world.venue.clear_faults()
        world.venue.cut_links()
        await world.cancel("Y")
        await world.until(lambda: world.status("Y") == "canceled", 5)


@on_a_fake_clock
async def test_a_cancel_gets_a_try_though_a_refusal_asks_for_a_long_wait(tmp_path):
    async with moonbase_with(tmp_path, 1) as world:
        await world.open("X")
        world.venue.refuse_next("query", code="invalid_symbol")
        world.venue.end_channel("/orders/BTC:USD")
        await world.until(lambda: not world.is_up)
        await world.cancel("X")
        await world.until(lambda: world.status("X") == "canceled", 3)


@pytest.mark.parametrize(("socket", "pause_seconds"), [(1, 0), (0, 60)], ids=["on the feed", "on the trading socket"])
@on_a_fake_clock
async def test_a_rate_limit_that_names_no_request_stops_orders_for_a_minute_at_most(tmp_path, socket, pause_seconds):
    async with moonbase_with(tmp_path, 1) as world:
        sockets = sorted(world.venue._endpoint.sockets(), key=lambda each: "/orders/BTC:USD" not in each.channels)
        sockets[socket].send(BARE_RATE_LIMIT)
        await asyncio.sleep(pause_seconds + 0.5)
        await world.open("X")
        assert world.state.markets.books["moonbase", "BTC:USD"][0].bids


@on_a_fake_clock
async def test_a_book_that_stays_crossed_is_fetched_again(tmp_path):
    async with moonbase_with(tmp_path, 1, quirks=["never_deletes_levels"]) as world:
        world.venue.set_mid("BTC:USD", 40_000)
        await world.until(lambda: world.state.markets.books["moonbase", "BTC:USD"][0].bids[:1] == ((39_995, 1),))


@pytest.mark.parametrize("in_an_outage", [True, False])
@on_a_fake_clock
async def test_a_liquidation_is_one_break(tmp_path, in_an_outage):
    async with moonbase_with(tmp_path, 1) as world:
        if in_an_outage:
            await world.venue.go_down()
        world.venue.liquidate("BTC:USD", "sell", 2)
        await world.venue.come_up()
        await world.until(world.breaks)
        await world.crash()
        await world.start()
        await asyncio.sleep(5)
        [(kind, text)] = world.breaks()
        assert kind == "unknown_order" and "it is a liquidation" in text


@on_a_fake_clock
async def test_a_fill_between_a_snapshot_and_the_subscription_is_found_in_seconds(tmp_path):
    async with moonbase_with(tmp_path, 1, quirks=["subscribes_late"]) as world:
        order = await world.open("X")
        world.venue.cut_links()
        await world.until(lambda: not world.is_up)
        await world.until(lambda: world.is_up)
        world.venue.fill(order.order_id, 4)
        await world.until(lambda: world.told("X").filled == 4, 3)


@on_a_fake_clock
async def test_the_timer_reads_orders_without_joining_the_trading_channel_again(tmp_path):
    async with moonbase_with(tmp_path, 1) as world:
        order = await world.open("X")
        [trading] = (each for each in world.venue._endpoint.channels() if each.join.topic == "/orders/BTC:USD")
        world.venue.drop_replies("update")
        world.venue.fill(order.order_id)
        await world.until(lambda: world.status("X") == "filled", 430)
        assert trading.is_joined and world.breaks() == []


@on_a_fake_clock
async def test_an_open_order_older_than_the_page_is_verified_and_its_missed_fill_booked(tmp_path):
    async with moonbase_with(tmp_path, 1, max_snapshot_rows=5) as world:
        old = await world.open("X")
        for number in range(5):
            await world.place(f"N{number}", "buy", "0.1", 50_005)
        await world.until(lambda: world.status("N4") == "filled")
        await world.venue.go_down()
        world.venue.fill(old.order_id, 4)
        await world.venue.come_up()
        await world.until(lambda: world.told("X").filled == 4, 5)
        await asyncio.sleep(90)
        assert world.breaks() == []
