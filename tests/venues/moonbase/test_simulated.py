"""The client and the adapter against the simulator, which was written apart from them."""

import time
from decimal import Decimal

import pytest

from fixengine.core.market import AccountBalance, Book, Candle, PublicTrade, Ticker
from fixengine.core.orders import Side
from fixengine.core.reports import CancelRefused, NotSent, OrderReport, Refusal, Snapshot, VenueDoubted, VenueDown
from fixengine.core.states import Word
from fixengine.sim import MoonbaseSettings, MoonbaseSimulator
from fixengine.venues.moonbase.client import MoonbaseClient, OrderStatus, Refused
from tests.venues.moonbase.rig import Rig
from tests.venues.moonbase.scripted import KEY, ORDERS, SECRET, SYMBOL, until


def simulator(**changes):
    return MoonbaseSimulator(MoonbaseSettings(key=KEY, secret=SECRET, **changes))


@pytest.fixture
async def sim():
    async with simulator() as sim:
        yield sim


@pytest.fixture
async def client(sim):
    async with MoonbaseClient(sim.url, KEY, SECRET) as client:
        yield client
        assert client.bad_frames == 0


@pytest.fixture
async def rig(sim):
    async with Rig(sim.url) as rig:
        await rig.up()
        yield rig
        assert not rig.bad_frames


async def reply_to(rig, placement_id):
    return (await until(lambda: [r for r in rig.all(OrderReport) if r.placement_id == placement_id]))[0]


async def test_the_client_trades_and_sees_it_on_every_market_channel(client):
    orders, candles = client.orders(SYMBOL), client.candles(SYMBOL)
    channels = [orders, candles, client.tickers([SYMBOL]), client.trades(SYMBOL), client.order_book(SYMBOL)]
    channels.append(client.balances())
    pushes = {channel.topic: [] for channel in channels}
    for channel in channels:
        await channel.snapshot()
        channel.on_update = pushes[channel.topic].append

    placed = await orders.place(Decimal(3), limit_price=Decimal(50005))
    await until(lambda: all(pushes.values()))
    cancelled = await orders.cancel(placed.id)
    assert (cancelled.status, cancelled.filled_amount, cancelled.filled_total) == (OrderStatus.CANCELLED, 1, -50005)
    now = int(time.time())
    assert [(row.close, row.volume) for row in (await candles.get_snapshot(now - 600, now)).candles] == [(50005, 1)]
    with pytest.raises(Refused, match="not_found"):
        await orders.cancel(999_999)


async def test_the_client_follows_a_position_and_finds_the_candle_before_a_range(sim, client):
    positions, updates = client.positions(), []
    await positions.snapshot()
    positions.on_update = updates.append
    await client.orders(SYMBOL).place(Decimal(-1))
    [position] = (await until(lambda: updates))[0].rows
    assert (position.amount, position.price, position.total) == (-1, 49995, 49995)

    candles = client.candles(SYMBOL)
    [candle] = (await candles.snapshot()).rows
    page = await candles.get_snapshot(candle.timestamp + 60, candle.timestamp + 120)
    assert (page.candles, page.previous) == ((), candle.timestamp)


async def test_the_client_takes_trades_as_upserts_and_a_closed_order_as_the_reply_to_its_cancel():
    other_reading = simulator(trade_event="upsert", cancel_finds_closed_orders=True)
    async with other_reading as sim, MoonbaseClient(sim.url, KEY, SECRET) as client:
        trades, orders, updates = client.trades(SYMBOL), client.orders(SYMBOL), []
        await trades.snapshot()
        trades.on_update = updates.append
        order = await orders.place(Decimal(1))
        assert (await until(lambda: updates))[0].rows[0].taker_order_id == order.id
        assert (await orders.cancel(order.id)).status is OrderStatus.FILLED


async def test_a_key_is_signed_as_a_query_string_spells_it():
    key = "a+key/in=base64"
    async with MoonbaseSimulator(MoonbaseSettings(key=key, secret=SECRET)) as sim:
        assert await faults(sim.url, key=key) == []


async def test_the_client_places_market_and_stop_orders(client):
    orders = client.orders(SYMBOL)
    stop = await orders.place(Decimal(1), trigger_price=Decimal(60000))
    assert (stop.is_untriggered_stop, stop.status) == (True, OrderStatus.OPEN)
    await orders.place(Decimal("-0.5"))
    orders.rejoin()
    assert [row.status for row in (await orders.snapshot()).rows] == [OrderStatus.FILLED, OrderStatus.OPEN]


async def test_the_client_assigns_deposits_and_withdraws(sim, client):
    positions, deposits, withdrawals = client.positions(), client.deposits(), client.withdrawals(asset="BTC")
    assert [(row.symbol, row.margin) for row in await positions.assign({SYMBOL: Decimal(10)})] == [(SYMBOL, 10)]

    assert (await deposits.get_deposit_address("BTC")).asset == "BTC"
    updates = []
    deposits.on_update = updates.append
    sim.deposit("BTC", "1.5")
    assert (await until(lambda: updates))[0].rows[0].amount == Decimal("1.5")

    withdrawal = await withdrawals.create_withdrawal("BTC", "an-address", Decimal("0.25"))
    withdrawals.rejoin()
    assert (await withdrawals.snapshot()).rows == (withdrawal,)
    assert (withdrawal.address, withdrawal.amount) == ("an-address", Decimal("0.25"))


async def test_a_part_fill_and_a_cancel(sim, rig):
    rig.place(1, Side.SELL, "3", "49995")
    order_id = (await reply_to(rig, 1)).venue_order_id
    rig.cancel(order_id, id=2)
    report = await reply_to(rig, 2)
    assert (report.word, report.side, report.quantity) == (Word.CANCELED, Side.SELL, 3)
    assert (report.filled, report.notional, report.fees) == (1, 49995, Decimal("49.995"))
    rig.cancel("999999")
    assert (await rig.nth(CancelRefused)).refusal is Refusal.UNSURE


async def test_an_update_that_beats_its_reply_is_passed_on_in_that_order(sim, rig):
    sim.update_before_reply()
    rig.place(1, quantity="1", price="50005")
    reply = await reply_to(rig, 1)
    first = rig.all(OrderReport)[0]
    assert (first.placement_id, first.venue_order_id) == (None, reply.venue_order_id)


async def test_refusals_reject_the_order():
    async with simulator(balances={"USD": Decimal(100)}, max_requests=3) as sim, Rig(sim.url) as rig:
        await rig.up()
        rig.place(1, price="100")
        assert "not_enough_balance" in (await reply_to(rig, 1)).text
        sim.refuse_next("place")
        rig.place(2)
        assert (await reply_to(rig, 2)).word is Word.REJECTED
        sim.halt(SYMBOL)
        rig.place(3)
        assert (await reply_to(rig, 3)).word is Word.REJECTED
        rig.place(4)
        assert "rate_limit_exceeded" in (await reply_to(rig, 4)).text
        rig.place(5)
        assert rig.all(NotSent)[0].placement_id == 5


async def test_a_lost_place_and_its_fill_in_an_outage_are_in_the_next_snapshot(sim, rig):
    sim.drop_replies("place", cut=True)
    sim.delay_requests("query")
    rig.place(1, price="100")
    await until(lambda: rig.all(VenueDown) and sim.request_count("query") == 2)
    sim.fill(sim.orders()[0].order_id, "0.5")
    sim.release()
    snapshot = await rig.nth(Snapshot, 2)
    assert [(r.side, r.quantity, r.price, r.filled, r.notional) for r in snapshot.orders] == [
        (Side.BUY, 2, 100, Decimal("0.5"), 50)
    ]
    assert snapshot.complete_since == 0
    assert sim.request_count("place") == 1
    assert not [report for report in rig.all(OrderReport) if report.placement_id]


async def test_rejoins_amid_a_stream_of_orders_lose_and_refuse_nothing():
    async with simulator(max_joins=100) as sim, Rig(sim.url, joins_per_hour=100) as rig:
        await rig.up()
        sim.delay_replies("place", None, delay_seconds=0.01)
        sim.delay_replies("query", None, delay_seconds=0.01)
        for id in range(1, 61):
            rig.place(id, price=str(id))
            if id % 10 == 1:
                rig.survey()
            await reply_to(rig, max(1, id - 3))
        await reply_to(rig, 60)
        assert [order.price for order in sim.orders()] == list(range(1, 61))
        assert len(rig.all(Snapshot)) > 2
        assert not rig.all(NotSent | VenueDoubted | VenueDown)


async def test_a_dead_channel_is_rejoined(sim, rig):
    sim.end_channel(ORDERS, "phx_error")
    await rig.nth(Snapshot, 2)
    rig.place(1)
    assert (await reply_to(rig, 1)).word is Word.OPEN
    assert rig.kinds()[:4] == ["VenueUp", "Snapshot", "Snapshot", "OrderReport"]


async def test_a_misspelt_symbol_spares_the_others(sim):
    async with Rig(sim.url, ["BTCUSD", SYMBOL]) as rig:
        await rig.up()
        rig.place(1, symbol="BTCUSD")
        rig.place(2)
        assert (await reply_to(rig, 2)).word is Word.OPEN
        assert "invalid_symbol" in rig.all(NotSent)[0].text


async def test_market_data_follows_the_venue(sim):
    async with Rig(sim.url, feeds=None) as rig:
        for kind in (Book, Ticker, AccountBalance):
            await rig.nth(kind)
        await until(lambda: len(sim.joined_topics()) == 6)
        sim.trade(SYMBOL, "sell", 1)
        assert ((await rig.nth(PublicTrade)).price, (await rig.nth(Candle)).close) == (49995, 49995)
        sim.set_mid(SYMBOL, 49000)
        bids, asks = sim.book(SYMBOL)
        await until(lambda: rig.all(Book)[-1] == Book("moon", SYMBOL, tuple(bids), tuple(asks)))
        await sim.go_down()
        await until(lambda: rig.all(Book)[-1] == Book("moon", SYMBOL))
        assert not rig.bad_frames


async def faults(url, symbols=(SYMBOL,), **changes):
    return [finding.text for finding in await Rig(url, symbols, **changes).adapter.check() if not finding.ok]


@pytest.mark.parametrize(("signing", "other"), [("document", "signaturex"), ("signaturex", "document")])
async def test_check_logs_on_with_the_right_signing_and_names_it_otherwise(signing, other):
    async with simulator(signing=signing) as sim:
        assert await faults(sim.url, signing=signing) == []
        assert await faults(sim.url, signing=other) == [
            f"authentication failed: check the key and the secret, or try `signing: {signing}`"
        ]
        assert (sim.request_count("query"), sim.orders()) == (1, [])


async def test_check_says_what_is_wrong(sim):
    assert await faults(sim.url, ["BTCUSD", SYMBOL]) == [
        "Moonbase does not list BTCUSD; it spells symbols like BTC:USD"
    ]
    assert "no join is left" in (await faults(sim.url, saved=f"{int(time.time() / 60) + 30}:10"))[0]
    await sim.go_down()
    assert "nothing is listening" in (await faults(sim.url))[0]
