"""Market data, which needs no token."""

import time
from decimal import Decimal
from itertools import count

from bridges.ofp import channels
from bridges.ofp.channels import BookChannel
from fixengine.core.commands import Kill, Resume, Scope
from fixengine.core.times import MINUTE, SECOND
from tests.bridges.ofp.stage import Replica
from tests.support.simulators import eventually


def test_list_instruments(stage):
    client = stage.connect()
    both = ["spot", "BTC/USD", Decimal("0.01"), "spot", "ETH/USD", Decimal("0.1")]
    assert client.call("list_instruments", "spot", "active") == both
    stage.engine.submit(Kill("ops", Scope.INSTRUMENT, "ETH/USD"))
    active, every = client.call("list_instruments", "spot", "active"), client.call("list_instruments")
    stage.engine.submit(Resume("ops", Scope.INSTRUMENT, "ETH/USD"))
    assert (active, every) == (both[:3], both)


def test_a_subscription_is_answered_with_all_that_are_current(stage):
    client = stage.connect()
    names = ["btcusd.trades", "btcusd.orderbook", "tickers", "btcusd.kline-15m"]
    assert client.call("subscribe", "public", names[:2]) == ["public", names[:2]]
    assert client.call("subscribe", "public", names[1:]) == ["public", names]
    assert "did you mean 'ethusd'" in client.refusal("subscribe", "public", ["ethusd.trades", "etcusd.trades"])
    assert client.call("unsubscribe", "public", ["BTC/USD.ob-inc"]) == ["public", [names[0], *names[2:]]]


def test_a_book_rebuilt_from_increments_equals_the_next_snapshot(stage, monkeypatch):
    monkeypatch.setattr(channels, "SNAPSHOT_SECONDS", 3600)
    client = stage.connect()
    client.call("subscribe", "public", ["btcusd.ob-inc"])
    replica = Replica(client.next(3, "obSnap"))
    stage.tresso.set_book("BTCUSD", bids=[(99, 1), (98, 2)], asks=[(101, 1)])
    stage.moonbase.set_book("BTC:USD", bids=[(99, "0.5")], asks=[(102, 3)])
    replica.follow(client, {"101": "1", "102": "3"}, {"99": "1.5", "98": "2"})
    stage.tresso.set_book("BTCUSD", bids=[(98, 4)], asks=[("100.5", 1)])
    replica.follow(client, {"100.5": "1", "102": "3"}, {"99": "0.5", "98": "4"})

    for listener in (stage.connect(), client):
        listener.call("subscribe", "public", ["btcusd.orderbook"])
        assert listener.next(3, "obSnap") == replica.snapshot()


def test_a_stale_book_leaves_the_consolidated_one(stage):
    client = stage.connect()
    stage.tresso.set_book("BTCUSD", bids=[(99, 1)], asks=[(101, 1)])
    stage.moonbase.set_book("BTC:USD", bids=[(98, 1)], asks=[(102, 1)])
    client.call("subscribe", "public", ["btcusd.orderbook"])
    replica = Replica(client.next(3, "obSnap"))
    replica.follow(client, {"101": "1", "102": "1"}, {"99": "1", "98": "1"})

    def age(state):
        book, arrived_at = state.markets.books["tresso", "BTCUSD"]
        state.markets.books["tresso", "BTCUSD"] = book, arrived_at - MINUTE

    stage.tresso.set_book_feed("silent")
    try:
        stage.engine.look(age)
        replica.follow(client, {"102": "1"}, {"98": "1"})
    finally:
        stage.tresso.set_book_feed("live")


def test_trades_klines_and_tickers(stage):
    client, began = stage.connect(), int(time.time())
    client.call("subscribe", "public", ["ethusd.trades", "ethusd.kline-1440m", "tickers"])
    client.events()
    stage.moonbase.trade("ETH:USD", "buy", "2")
    bought = client.next(3, "trade")
    stage.moonbase.trade("ETH:USD", "sell", "0.5")
    sold = client.next(3, "trade")
    assert bought == ["ethusd", bought[1], "3000.5", "2", bought[4], "buy"]
    assert sold == ["ethusd", sold[1], "2999.5", "0.5", sold[4], "sell"]
    assert bought[1] < sold[1]
    assert began <= bought[4] <= time.time()

    figures = ["3000.5", "3000.5", "2999.5", "2999.5", "2.5", None]
    while (tickers := {row[0]: row for row in client.next(3, "tickers")}).get("ethusd", [])[2:] != figures:
        pass
    assert tickers["ethusd"][1] == bought[4] // 60 * 60
    while (kline := client.next(3, "kline"))[6] != "2999.5":
        pass
    assert kline[:3] == ["ethusd", "1d", sold[4] // 86400 * 86400]


def test_one_computation_serves_all_and_none_is_made_for_no_one(stage, monkeypatch):
    service, made, looks = stage.engine.service, [], count()
    create, inspect = BookChannel.__init__, service.inspect
    monkeypatch.setattr(BookChannel, "__init__", lambda self, name: made.append(name) or create(self, name))
    monkeypatch.setattr(service, "inspect", lambda look: (next(looks), inspect(look))[1])
    clients = [stage.connect() for _ in range(3)]
    for client in clients:
        client.call("subscribe", "public", ["btcusd.orderbook", "btcusd.trades"])
        client.next(3, "obSnap")
    assert made == ["BTC/USD"]
    (feed,) = [watcher.__self__ for watcher in service._watchers if hasattr(watcher.__self__, "subscribe")]
    assert len(feed._subscriptions) == 1

    clients[0].call("unsubscribe", "public", ["btcusd.orderbook", "btcusd.trades"])
    for client in clients[1:]:
        client.socket.close()
    eventually(lambda: not feed._subscriptions)
    before, ticks = next(looks), stage.engine.clock.now()
    eventually(lambda: inspect(lambda run: run.engine.core.state.now).result() > ticks + SECOND // 10)
    assert next(looks) == before + 1
