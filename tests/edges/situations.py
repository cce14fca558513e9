"""The contract suite's situations, played to the end whatever the venue makes of them. Each is about the order X."""

import asyncio

from fixengine.core.orders import OrderType
from tests.contract.venues import SYMBOLS

SITUATIONS = {}


def situation(play):
    SITUATIONS[play.__name__] = play
    return play


async def _rest(world):
    """Returns the order if it rests at the venue."""
    await world.place("X", "buy", 10, "100.5")
    await asyncio.sleep(5)
    return next((order for order in world.venue.open_orders() if order.quantity == 10), None)


@situation
async def crosses_two_levels(world):
    await world.place("X", "sell", "1.5", 49_990)


@situation
async def part_fills_then_a_cancel(world):
    if order := await _rest(world):
        world.venue.fill(order.order_id, 4)
        world.venue.fill(order.order_id, 3, 99)
        await asyncio.sleep(1)
        await world.cancel("X")


@situation
async def killed(world):
    if await _rest(world):
        await world.kill()


@situation
async def cancelled_by_the_venue(world):
    if order := await _rest(world):
        world.venue.cancel(order.order_id)


@situation
async def replaced_while_it_fills(world):
    if order := await _rest(world):
        world.venue.delay_requests("cancel", delay_seconds=1)
        await world.replace("X", "buy", 12, 101)
        await asyncio.sleep(0.5)
        world.venue.fill(order.order_id, 4)


@situation
async def cancelled_too_late(world):
    if order := await _rest(world):
        world.venue.drop_replies("update")
        world.venue.fill(order.order_id)
        await world.cancel("X")


@situation
async def refused(world):
    world.venue.refuse_next("place")
    await _rest(world)


@situation
async def rests_and_its_reply_is_lost(world):
    world.venue.drop_replies("place", cut=True)
    await _rest(world)


@situation
async def fills_and_its_reply_is_lost(world):
    world.venue.drop_replies("place", cut=True)
    await world.place("X", "buy", 1, 50_005)


@situation
async def fills_while_the_engine_is_down(world):
    world.venue.delay_requests("place")
    await world.place("X", "buy", 1, 50_005)
    await asyncio.sleep(0.1)
    await world.crash()
    await asyncio.sleep(0.1)
    world.venue.release()
    await world.start()


@situation
async def never_arrives(world):
    world.venue.drop_requests("place", cut=True)
    await _rest(world)


@situation
async def fills_in_an_outage_that_holds_its_cancel(world):
    if order := await _rest(world):
        await world.venue.go_down()
        world.venue.fill(order.order_id, 4)
        await asyncio.sleep(1)
        await world.cancel("X")
        await world.venue.come_up()


@situation
async def fills_while_older_than_a_page(world):
    if order := await _rest(world):
        for number in range(3):
            await world.place(f"later{number}", "buy", "0.1", 50_005)
        await asyncio.sleep(1)
        await world.venue.go_down()
        world.venue.fill(order.order_id, 4)
        await world.venue.come_up()


@situation
async def fills_as_the_link_returns(world):
    if order := await _rest(world):
        world.venue.cut_links()
        await world.until(lambda: not world.is_up)
        await world.until(lambda: world.is_up)
        world.venue.fill(order.order_id, 4)


@situation
async def fills_behind_a_gap(world):
    if order := await _rest(world):
        if world.name == "tresso" and world.venue.is_logged_on():
            world.venue.skip_number()
        world.venue.fill(order.order_id, 4)


@situation
async def placed_while_the_old_engine_holds_the_session(world):
    """The venue has not noticed that the old connection is dead."""
    if world.name == "tresso" and world.venue.is_logged_on():
        transport = world.venue._session._transport
        transport.pause_reading()
        await world.crash()
        await world.start()
        await asyncio.sleep(1)
        transport.resume_reading()
    await asyncio.sleep(5)
    await _rest(world)


@situation
async def placed_after_the_venues_clock_jumps(world):
    world.venue.set_clock_skew(300 if world.name == "tresso" else 50)
    world.venue.cut_links()
    await asyncio.sleep(15)
    await _rest(world)


@situation
async def killed_under_a_rate_limit(world):
    if await _rest(world):
        for kind in ("query", "cancel"):
            world.venue.refuse_next(kind, code="rate_limit_exceeded", text="too many requests")
        world.venue.cut_links()
        await world.kill()


@situation
async def a_stop_that_the_market_falls_through(world):
    await world.place("X", "sell", 1, None, 49_900, type=OrderType.STOP)
    world.venue.set_mid(SYMBOLS[world.name], 49_000)
    await asyncio.sleep(6)


@situation
async def a_stop_that_only_deep_levels_reach(world):
    """The touch stays at 49,995, and levels far behind it come and go."""
    await world.place("X", "sell", 1, None, 49_900, type=OrderType.STOP)
    symbol = SYMBOLS[world.name]
    near = [(49_995 - 5 * step, 1) for step in range(5)], [(50_005 + 5 * step, 1) for step in range(5)]
    world.venue.set_book(symbol, *near)
    await asyncio.sleep(2)
    world.venue.set_book(symbol, [*near[0], (49_000, 1)], [*near[1], (51_000, 1)])
    await asyncio.sleep(3)
    assert world.told("X").filled == 0
