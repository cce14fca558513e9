"""Books, klines and tickers, from what the core holds."""

from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from bridges.ofp.channels import BOOK_DEPTH, BookChannel, KlineChannel, TickerChannel, View
from bridges.ofp.names import DAY
from fixengine.core.market import KEPT_CANDLES, Book, Candle
from fixengine.core.times import MINUTE
from tests.bridges.ofp.stage import Replica, read_json


def payloads(frames):
    return [read_json(frame)[2] for frame in frames]


_SIDE = st.dictionaries(st.integers(1, 80).map(Decimal), st.integers(1, 3).map(Decimal), max_size=40)
_BOOK = st.builds(lambda bids, asks: Book("v", "s", tuple(bids.items()), tuple(asks.items())), _SIDE, _SIDE)


@settings(max_examples=30)
@given(st.lists(st.lists(_BOOK, max_size=2), max_size=4))
def test_increments_lead_from_any_book_to_any_other(moments):
    channel = BookChannel("BTC/USD")
    replica = Replica(*payloads(channel.update(View(DAY, {"BTC/USD": []}, {}))))
    for number, books in enumerate(moments, 2):
        *increments, snapshot = payloads(channel.update(View(number * DAY, {"BTC/USD": books}, {})))
        for increment in increments:
            replica.apply(increment)
        assert replica.snapshot() == snapshot
        prices = sorted({price for book in books for price, _ in book.asks})[:BOOK_DEPTH]
        assert snapshot[1] == [[str(p), str(sum(dict(book.asks).get(p, 0) for book in books))] for p in prices]


def candle(minute, *figures):
    return Candle("v", "s", minute * MINUTE, *map(Decimal, figures))


def test_a_kline_counts_mid_prices_only_until_a_trade_and_is_finished_before_the_next():
    channel = KlineChannel("BTC/USD", 5 * MINUTE)

    def update(*candles):
        return [row[2:8] for row in payloads(channel.update(View(0, {}, {"BTC/USD": candles})))]

    old, mid = candle(1, 1, 1, 1, 1, 1), candle(5, 50, 51, 49, 50, 0)
    traded = candle(6, 10, 12, 9, 11, 2), candle(9, 11, 15, 10, 14, 3)
    assert update(old, mid) == [[300, "50", "51", "49", "50", "0"]]
    assert update(old, mid, traded[0]) == [[300, "10", "12", "9", "11", "2"]]
    following = candle(10, 7, 7, 7, 7, 1)
    assert update(mid, *traded, following) == [[300, "10", "15", "9", "14", "5"], [600, "7", "7", "7", "7", "1"]]
    assert update(*traded, following) == []
    assert payloads(channel.greeting())[0][:3] == ["btcusd", "5m", 600]


def test_yesterdays_kline_does_not_shrink_as_the_core_forgets_its_candles():
    channel, candles = KlineChannel("BTC/USD", DAY), [candle(minute, 1, 1, 1, 1, 1) for minute in range(1442)]
    updates = [channel.update(View(0, {}, {"BTC/USD": candles[first:][:KEPT_CANDLES]})) for first in range(3)]
    starts_and_volumes = [[(row[2], row[7]) for row in payloads(update)] for update in updates]
    assert starts_and_volumes == [[(0, "1440")], [(86400, "1")], [(86400, "2")]]


def test_a_ticker_forgets_what_is_over_a_day_old():
    candles = {"BTC/USD": [candle(0, 1, 1, 1, 1, 1), candle(1, 2, 3, 2, 3, 4)], "ETH/USD": []}
    tickers = TickerChannel(list(candles)).update(View(DAY, {}, candles))
    assert payloads(tickers) == [[["btcusd", 60, "2", "3", "2", "3", "4", None]]]
