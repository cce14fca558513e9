"""Lists, lookups and figures, from the API and from the store alone."""

from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from fixengine.api.reader import StoreReader
from fixengine.api.story import tell
from fixengine.config.loading import load_config
from fixengine.core import events
from fixengine.core.market import AccountBalance, Candle, PublicTrade
from fixengine.core.orders import Side
from tests.api.steps import becomes, book, place_many, publish, refused, working
from tests.support.simulators import eventually


def names(orders):
    return "".join(order.cl_ord_id for order in orders)


@pytest.mark.both_databases
def test_orders_by_each_filter_and_each_id(engine, desk1, desk2, ops, venue):
    a, placement = working(desk1, venue, "A")
    venue.fill(placement, "10", "100")
    becomes(ops, a, status="filled")
    b, _ = working(desk1, venue, "B")
    between = datetime.now(UTC)
    desk1.place("DOGE/USD", "buy", 1, 1, cl_ord_id="C")
    working(desk2, venue, "A")
    desk1.cancel(b.order_id, cl_ord_id="B2")

    for only, expected in [
        ({}, "ACBA"),
        ({"sort": "oldest"}, "ABCA"),
        ({"client": "desk1"}, "CBA"),
        ({"status": "open"}, "AB"),
        ({"status": "open", "client": "desk1", "venue": "tresso"}, "B"),
        ({"status": ["Filled", "rejected,cancelled"]}, "CA"),
        ({"status": "rejected", "client": "desk2"}, ""),
        ({"instrument": "btc-usd"}, "ABA"),
        ({"venue": "tresso"}, "ABA"),
        ({"venue": "tresso", "status": "filled"}, "A"),
        ({"since": between}, "AC"),
        ({"since": "1h", "until": between}, "BA"),
        ({"cl_ord_id": "A"}, "AA"),
        ({"cl_ord_id": "A", "status": "new"}, "A"),
        ({"cl_ord_id": "B2"}, "B"),
        ({"cl_ord_id": "' OR 1=1 --"}, ""),
        ({"cl_ord_id": ""}, ""),
    ]:
        assert names(ops.orders(**only)) == expected, only
    for any_id in (a.order_id, a.placements[0].placement_id, placement.id, f"V{placement.id}"):
        assert [order.order_id for order in ops.find(any_id)] == [a.order_id]
    assert [order.client for order in ops.find("A")] == ["desk2", "desk1"]
    assert (ops.find("C")[0].instrument, ops.find("C")[0].reason) == ("DOGE/USD", "unknown_symbol")
    for only, text in [
        ({"status": "fillled"}, "did you mean 'filled'"),
        ({"venue": "treso"}, "did you mean 'tresso'"),
        ({"client": "desk"}, "there is no client"),
        ({"instrument": "BTC/USDT"}, "did you mean 'BTC/USD'"),
        ({"since": "soon"}, "since: 'soon' is not a time"),
        ({"id": "a\x00"}, "NUL"),
        ({"staus": "new"}, "did you mean 'status'"),
        ({"limit": 1_001}, "1000"),
        ({"cursor": "9" * 30}, "cursor"),
    ]:
        with refused(422, "invalid", text):
            ops.order_page(**only)


def test_pages_neither_skip_nor_repeat_while_orders_arrive(engine, ops):
    place_many(engine, 250)
    first = ops.order_page(limit=125)
    place_many(engine, 5, "desk1")
    second = ops.order_page(first.next, limit=125)
    assert [order.cl_ord_id for order in first.items + second.items] == [str(n) for n in reversed(range(250))]
    assert second.next is None
    assert len({order.order_id for order in ops.orders(sort="oldest")}) == 255


@pytest.mark.both_databases
@pytest.mark.settings(venues={"tresso": {"fee_rate": "0.01"}})
def test_fills_follow_from_a_cursor_and_their_changes_add_up(desk1, venue):
    order, placement = working(desk1, venue, labels={"tag": "x"})
    venue.fill(placement, "4", "100", "20=0|17=T1")
    venue.fill(placement, "2", "99", "20=0|17=T2")
    becomes(desk1, order, filled="6")
    before = desk1.account()
    placement.trade("-4", "100")
    venue.report(placement, "20=1|150=1|19=T1|32=4|31=100")
    placement.trade("1", "96")
    venue.report(placement, "20=2|150=1|19=T2|32=3|31=98")
    order = becomes(desk1, order, filled="3")

    fills = list(desk1.fills())
    assert [(f.kind, f.quantity, f.quantity_change, f.fee_change) for f in fills] == [
        ("trade", 4, 4, 4),
        ("trade", 2, 2, Decimal("1.98")),
        ("bust", 4, -4, -4),
        ("correction", 3, 1, Decimal("0.96")),
    ]
    assert [fill.amends for fill in fills[2:]] == [fill.fill_id for fill in fills[:2]]
    assert list(desk1.fills(through=before.fill_cursor)) == fills[:2]
    assert list(desk1.fills(before.fill_cursor)) == fills[2:]
    assert list(desk1.fills(sort="newest", side="BUY", venue="tresso", instrument="BTCUSD", since="1h")) == fills[::-1]
    assert desk1.fill_page(limit=3).next == fills[2].fill_id
    assert list(desk1.fills(side="sell")) == list(desk1.fills(fills[-1].fill_id)) == []
    [position] = desk1.positions()
    assert (position.position, position.paid, position.fees) == (3, sum(f.notional_change for f in fills), order.fees)

    assert [(o.leaves, o.labels) for o in before.open_orders] == [(4, {"tag": "x"})]
    assert [(b.asset, b.allotment, b.total, b.reserved, b.available) for b in before.balances] == [
        ("BTC", 10, 16, 0, 16),
        ("USD", 500_000, Decimal("499396.02"), 404, Decimal("498992.02")),
    ]
    assert desk1.account().balances == desk1.balances()


@pytest.mark.settings(venues={"tresso": {"fee_rate": "0.01"}})
def test_timeline_tells_the_story(engine, desk1, venue):
    publish(engine, book())
    order, placement = working(desk1, venue)
    venue.fill(placement, "4", "100")
    becomes(desk1, order, filled="4")
    desk1.cancel(order.order_id, cl_ord_id="C")
    venue.expect_cancel(placement)
    venue.cancel(placement)
    becomes(desk1, order, status="canceled")
    routed, *rest = desk1.timeline(order.order_id)
    placement_id = order.placements[0].placement_id
    assert routed.text.startswith("Routed by priority: 10 at 100 to tresso. Quotes seen: tresso 99 / 101 (")
    assert (routed.route.legs[0].placement_id, routed.route.quotes[0].ask) == (placement_id, 101)
    assert [event.text for event in rest] == [
        f"tresso accepted placement {placement_id} as V{placement.id}",
        "Accepted: buy 10 BTC/USD at 100",
        "Filled 4 at 100 on tresso, estimated fee 4; 4 of 10 filled",
        "A cancel was asked for, as C",
        f"Asked tresso to cancel placement {placement_id}",
        f"tresso confirmed that placement {placement_id} is cancelled",
        "Cancelled, with 4 of 10 filled",
    ]


def test_split_tells_what_it_saved_and_which_venues_were_passed_over():
    legs = events.Leg(1, "a", Decimal(2), Decimal(100)), events.Leg(2, "b", Decimal("0.50"), Decimal(100))
    quotes = (events.Quote("a", None, Decimal(99), 12),)
    assert tell(events.Routed(3, 3, "x", 1, "best_price", legs, quotes, {"c": "it is down"}, Decimal("1.20"))) == (
        "Routed by best price: 2 at 100 to a and 0.5 at 100 to b. The split saved 1.2 against the best single venue. "
        "Passed over c: it is down. Quotes seen: a none / 99 (12 ms old)"
    )


@pytest.mark.settings(
    clients={"desk2": {"see_venue_balances": True, "limits": {"max_open_orders": 5, "max_position": 50}}}
)
def test_limit_use_and_who_sees_the_venues_balances(engine, desk1, desk2, ops, venue):
    working(desk2, venue, side="sell")
    assert [(use.limit, use.instrument, use.used, use.maximum) for use in desk2.limits()] == [
        ("max_open_orders", None, 1, 5),
        ("max_open_notional", None, 1_000, None),
        ("max_position", "BTC/USD", 10, 50),
    ]
    publish(engine, AccountBalance("tresso", "BTC", Decimal(70), Decimal(60)))
    assert [(b.client, b.venue, b.total, b.reserved, b.available) for b in desk2.balances()] == [
        ("desk2", None, 0, 10, None),
        (None, "tresso", 70, 10, 60),
    ]
    assert {balance.venue for balance in desk1.balances()} == {None}
    assert {balance.client for balance in ops.balances()} == {"desk1", "desk2", None}


def test_market_data_with_its_age(engine, desk1):
    assert [(quote.bid, quote.age_ms, quote.fresh) for quote in desk1.quotes()] == [(None, None, False)]
    now, one = engine.clock.now(), Decimal(1)
    trade = PublicTrade("tresso", "BTCUSD", "t", now, Decimal(100), one, Side.SELL)
    publish(engine, book(), trade, *(Candle("tresso", "BTCUSD", at, one, one, one, one, one) for at in (now, now // 2)))
    [quote] = desk1.quotes("btcusd")
    assert (quote.bid, quote.ask, quote.ask_quantity, quote.last, quote.fresh) == (99, 101, 5, 100, True)
    assert desk1.books("BTC/USD", depth=2)[0].asks == [(101, 5), (102, 5)]
    assert [(trade.price, trade.taker) for trade in desk1.trades("BTC/USD")] == [(100, "sell")]
    assert (len(desk1.candles("BTC/USD")), len(desk1.candles("BTC/USD", since="1h"))) == (2, 1)
    engine.skip(11)
    assert eventually(lambda: [quote for quote in desk1.quotes() if not quote.fresh])[0].age_ms >= 10_000
    with refused(422, "invalid", "did you mean 'BTC/USD'"):
        desk1.books("BTC/USX")


@pytest.mark.both_databases
def test_store_alone_answers_as_the_engine_did(site, engine, desk1, ops, venue):
    desk = site.desk("desk2").log_on()
    order, placement = working(desk1, venue)
    venue.fill(placement, "4", "100")
    becomes(desk1, order, filled="4")
    ops.kill("venue", "tresso")
    assert [(s.name, s.up) for s in ops.sessions()] == [("tresso", True), ("desk1", False), ("desk2", True)]
    desk.close()

    def everything(api):
        figures = api.positions(), api.balances(), api.limits(), api.kills(), api.instruments(), api.account("desk1")
        return *figures, list(api.orders()), list(api.fills()), list(api.breaks()), api.timeline(order.order_id)

    live = everything(ops)
    engine.crash()
    with closing(StoreReader(load_config(site.path))) as reader:
        assert everything(reader) == live
        assert [(s.name, s.up, s.open_placements) for s in reader.sessions()][:2] == [
            ("tresso", False, 1),
            ("desk1", False, None),
        ]
        with refused(404, "not_found"):
            reader.seen_by("desk2").order(order.order_id)


def test_reader_names_a_missing_store(site):
    with refused(503, "unavailable", "there is no store"):
        StoreReader(load_config(site.path)).order_page()
