import json

import pytest

from fixengine.core.instructions import Place
from fixengine.core.market import Book, Candle, Ticker
from fixengine.core.reports import OrderReport
from fixengine.venues.tresso import book_feed
from tests.venues.tresso.running_adapter import running, ticket
from tests.venues.tresso.scripted_venue import Http, until

BOOK_PATH = "/v1/marketdata/orderbook/BTCUSD"


def book(bid, symbol="BTCUSD"):
    return {"symbol": symbol, "updatedAt": 1, "bids": [[bid, 1]], "asks": [[bid + 2, 1]]}


def frame(bid, symbol="BTCUSD"):
    return json.dumps({"channel": "orderbook", "symbol": symbol, "orderbook": book(bid, symbol)})


@pytest.fixture
async def engine(venue, monkeypatch):
    monkeypatch.setattr(book_feed, "REPEAT_SECONDS", 0.05)
    monkeypatch.setattr(book_feed, "POLL_SECONDS", 0.05)
    monkeypatch.setattr(book_feed, "QUIET_SECONDS", 1000)
    monkeypatch.setattr(book_feed, "_POLL_ERRORS_PER_MINUTE", 1000)
    symbols = ("BTCUSD", "ETHUSD")
    async with running(rest_url=venue.rest_url, market_data_url=venue.market_data_url, symbols=symbols) as recorder:
        await until(lambda: venue.feeds and len(venue.feeds[0].received) == 2)
        yield recorder


async def test_quiet_book_is_repeated_and_a_lost_one_is_emptied(venue, engine):
    assert venue.feeds[0].received[0] == {"channel": "orderbook", "symbol": "BTCUSD", "action": "sub"}
    venue.feeds[0].send(frame(99))
    await engine.wait(Book, 3, bids=((99, 1),), asks=((101, 1),))
    assert engine.all(Ticker) == [Ticker("tresso", "BTCUSD", 99, 101, 100)] and engine.all(Candle, close=100)
    venue.feeds[0].cut()
    await engine.wait(Book, symbol="BTCUSD", bids=(), asks=())
    await until(lambda: len(venue.feeds) == 2 and len(venue.feeds[1].received) == 2)
    assert engine.all(Book)[-1] == Book("tresso", "BTCUSD")


async def test_peer_that_stops_answering_pings_is_lost(venue, engine, monkeypatch):
    monkeypatch.setattr(book_feed, "_PING_SECONDS", 0.05)
    venue.feeds[0].cut()
    await until(lambda: len(venue.feeds) > 1)
    venue.feeds[1].deaf = True
    await until(lambda: len(venue.feeds) > 2)


async def test_rest_covers_until_the_websocket_does_and_again_when_it_fails(venue, engine):
    venue.answers[BOOK_PATH] = Http(200, json.dumps(book(50)).encode())
    await engine.wait(Book, bids=((50, 1),))
    venue.feeds[0].send(frame(60))
    await engine.wait(Book, 3, bids=((60, 1),))
    polled = len(engine.all(Book, bids=((50, 1),)))
    assert {seen.bids for seen in engine.all(Book)[polled:]} == {((60, 1),)}
    venue.answers["/v1"] = Http(502)
    venue.feeds[0].cut()
    await engine.wait(Book, polled + 1, bids=((50, 1),))
    venue.answers[BOOK_PATH] = Http(502)
    await until(lambda: engine.all(Book)[-1] == Book("tresso", "BTCUSD"))


async def test_symbol_that_rest_refuses_does_not_stop_the_others(venue, monkeypatch):
    monkeypatch.setattr(book_feed, "POLL_SECONDS", 0.001)
    monkeypatch.setattr(book_feed, "_MAX_POLLS_PER_SECOND", 1000)
    monkeypatch.setattr(book_feed.Backoff, "left_seconds", 0)
    venue.answers[BOOK_PATH] = Http(200, json.dumps(book(50)).encode())
    urls = {"rest_url": venue.rest_url, "market_data_rest_url": venue.rest_url.replace("broker/spot/openApi", "v1")}
    async with running(symbols=("NOSUCH", "BTCUSD"), **urls) as engine:
        await engine.wait(Book, 30, bids=((50, 1),))
    assert len(venue.called("/v1/marketdata/orderbook/NOSUCH")) < 10


async def test_bad_frames_are_counted_and_the_feed_lives_on(venue, engine):
    oversized = frame(1).replace("{", "{" + " " * 600_000)
    bad = ["{", b"\xff", '{"channel": "news"}', frame(1, "LTCUSD"), frame(-1), frame(1e30), oversized]
    venue.feeds[0].send(*bad, "", frame(99))
    await engine.wait(Book, bids=((99, 1),))
    await until(lambda: len(engine.bad_frames) == len(bad))
    assert len(venue.feeds) == 1


async def test_book_is_not_kept_fresh_once_its_update_is_unreadable(venue, engine):
    venue.feeds[0].send(frame(99))
    await engine.wait(Book, bids=((99, 1),))
    venue.feeds[0].send(frame(98)[:-5])
    await engine.wait(Book, symbol="BTCUSD", bids=())


async def test_flood_is_conflated_and_an_order_overtakes_it(venue, engine):
    venue.feeds[0].send(frame(7, "ETHUSD"), *map(frame, range(1, 5001)))
    engine.send(Place(ticket()))
    last = await engine.wait(Book, bids=((5000, 1),))
    assert engine.heard.index(await engine.wait(OrderReport)) < engine.heard.index(last)
    assert engine.all(Book, symbol="ETHUSD") and len(engine.all(Book, symbol="BTCUSD")) < 200
