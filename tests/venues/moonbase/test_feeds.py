import time
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixengine.core.market import AccountBalance, Book, Candle, PublicTrade, Ticker
from fixengine.core.reports import OrderReport, VenueDoubted, VenueDown
from fixengine.venues.moonbase import depth, feeds
from fixengine.venues.moonbase.records import Level
from tests.venues.moonbase.rig import Rig
from tests.venues.moonbase.scripted import BOOK, ORDERS, SYMBOL, order, until

EMPTY = Book("moon", SYMBOL)
QUOTED = Book("moon", SYMBOL, ((99, 1),), ((101, 2),))


@pytest.fixture
def venue(venue):
    venue.snapshots[BOOK] = [[99, 1], [101, -2]]
    return venue


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(1, 6), st.integers(-2, 2))))
def test_a_book_shows_the_last_word_on_each_price(changes):
    kept = depth.Depth()
    kept.apply(Level(Decimal(price), Decimal(amount)) for price, amount in changes)
    levels = sorted(dict(changes).items())
    bids = tuple((price, amount) for price, amount in reversed(levels) if amount > 0)
    asks = tuple((price, -amount) for price, amount in levels if amount < 0)
    crossed = bids and asks and bids[0][0] > asks[0][0]
    assert kept.book("moon", SYMBOL) == (EMPTY if crossed else Book("moon", SYMBOL, bids, asks))


@pytest.mark.parametrize(("kept_levels", "shown"), [(1000, 100), (40, 40)])
def test_a_deep_book_is_cut_at_the_far_end(monkeypatch, kept_levels, shown):
    monkeypatch.setattr(depth, "MAX_KEPT_LEVELS", kept_levels)
    kept = depth.Depth()
    kept.apply(Level(Decimal(price), Decimal(1 if price <= 150 else -1)) for price in range(1, 301))
    book = kept.book("moon", SYMBOL)
    assert (book.bids[0][0], book.asks[0][0], len(book.bids), len(book.asks)) == (150, 151, shown, shown)


async def test_a_flood_is_conflated_and_an_order_overtakes_it(venue):
    async with Rig(venue.url, feeds=["books"]) as rig:
        await rig.up()
        assert await rig.nth(Book) == QUOTED
        rig.place()
        place, book = await venue.nth("place"), await venue.join(BOOK)
        for amount in range(1, 10_001):
            book.push([99, amount])
        place.reply(order())
        await until(lambda: rig.all(Book)[-1].bids == ((99, 10_000),))
        assert isinstance(rig.heard[-1], Book) and rig.all(OrderReport)
        assert len(rig.all(Book)) < 1_000


async def test_a_quiet_book_is_repeated_only_while_heartbeats_are_answered(venue):
    async with Rig(venue.url, feeds=["books"], heartbeat_seconds=0.01, reply_timeout_seconds=1) as rig:
        assert await rig.nth(Book, 3) == QUOTED
        venue.unanswered.add("phoenix")
        before = len(rig.all(Book))
        await until(lambda: EMPTY in rig.heard)
        assert rig.all(Book).index(EMPTY) <= before + 2


@pytest.mark.parametrize(
    "mishap",
    [
        lambda join: join.end_channel(),
        lambda join: join.socket.transport.abort(),
        lambda join: join.push([99, "NaN"]),
        lambda join: join.push([99, 0], event="delete"),
        lambda join: join.send("{"),
    ],
)
async def test_a_book_in_doubt_is_emptied_and_fetched_again_and_orders_are_untouched(venue, mishap):
    async with Rig(venue.url, feeds=["books"]) as rig:
        await rig.nth(Book)
        mishap(await venue.join(BOOK))
        await rig.nth(Book, 3)
        assert rig.all(Book) == [QUOTED, EMPTY, QUOTED]
        assert not rig.all(VenueDoubted | VenueDown)


async def test_a_book_that_stays_crossed_is_fetched_again(venue, monkeypatch):
    monkeypatch.setattr(feeds, "_CROSSED_SECONDS", 0)
    async with Rig(venue.url, feeds=["books"]) as rig:
        await rig.nth(Book)
        (await venue.join(BOOK)).push([1_000, 1])
        await rig.nth(Book, 3)
        assert rig.all(Book) == [QUOTED, EMPTY, QUOTED]


@pytest.mark.parametrize(
    ("spent", "topics"), [(7, [BOOK, "/balances/", ORDERS]), (8, [BOOK, ORDERS]), (16, [ORDERS]), (19, [ORDERS])]
)
async def test_scarce_joins_go_to_orders_and_then_to_books(venue, spent, topics):
    saved = f"{int(time.time() / 60) + 30}:{spent}"
    async with Rig(venue.url, feeds=None, saved=saved, heartbeat_seconds=0.01) as rig:
        await rig.up()
        await until(lambda: len({beat.socket for beat in venue.seen("heartbeat")}) == 2)
        assert sorted(join.topic for join in venue.seen("phx_join")) == sorted(topics)


async def test_tickers_trades_candles_and_balances(venue):
    def trade(id):
        return {"id": id, "symbol": SYMBOL, "timestamp": "1970-01-01T00:00:02", "price": 5, "amount": -3}

    prices = {"open": 2, "high": 4, "low": 1, "close": 3, "volume": 9}
    venue.snapshots |= {
        "/tickers": [{"symbol": SYMBOL, "bid_price": 1, "ask_price": None, "mark_price": 2, "base_amount": 3}],
        f"/trades/{SYMBOL}": [trade(2), trade(1)],
        f"/candles/{SYMBOL}": {"data": [[{"symbol": SYMBOL, "timestamp": 120, "resolution": 60, **prices}], 60]},
        "/balances/": [{"asset": "USD", "available_amount": 70, "placed_amount": 20, "assigned_amount": 10}],
    }
    async with Rig(venue.url, feeds=None) as rig:
        assert await rig.nth(Ticker) == Ticker("moon", SYMBOL, 1, None, 2, 3)
        assert await rig.nth(Candle) == Candle("moon", SYMBOL, 120_000_000, **prices)
        assert await rig.nth(AccountBalance) == AccountBalance("moon", "USD", 100, 70)
        assert await rig.nth(PublicTrade) == PublicTrade("moon", SYMBOL, "1", 2_000_000, 5, 3)

        trades = await venue.join(f"/trades/{SYMBOL}")
        trades.push(trade(3), event="insert")
        venue.snapshots[trades.topic] = [trade(4), trade(3), trade(2)]
        trades.end_channel()
        await rig.nth(PublicTrade, 4)
        assert [trade.id for trade in rig.all(PublicTrade)] == ["1", "2", "3", "4"]
