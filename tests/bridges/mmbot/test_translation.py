"""What needs no process: the line parser, and the sums behind trades, tickers and minute data."""

import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D
from fractions import Fraction
from itertools import groupby
from types import SimpleNamespace as Record

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridges.mmbot.arguments import MinutesQuery
from bridges.mmbot.broker import COMMANDS, Broker
from bridges.mmbot.files import Settings
from bridges.mmbot.markets import Markets, minute_data
from bridges.mmbot.trades import as_trades
from bridges.mmbot.wire import Refusal, failure, parse_line, success
from fixengine.schema import FillKind, Instrument, Listing, Side
from tests.bridges.mmbot.mmbot import PAIR, parse_reply

NOON = datetime(2025, 3, 31, 12, tzinfo=UTC)
NOON_MS = 1_743_422_400_000

amounts = st.builds(lambda digits: D(f"{digits}e-18"), st.integers(-(10**36), 10**36))
fields = st.sampled_from(["pair", "size", "price", "symbol", "lastId", "replaceOrderId", "venue", "path"]) | st.text()
values = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**19), 10**19) | amounts | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(fields, inner, max_size=3),
    max_leaves=8,
)
pieces = st.sampled_from([*b'[ ] { } " , : \\ \\ud800 "reset" 1e999 -0 .5 NaN null \xff \x00 \r'.split(b" ")])


def line_of(command, argument):
    return success(argument).replace(b"true", json.dumps(command).encode(), 1)


@given(st.binary() | st.lists(pieces).map(b"".join) | st.lists(pieces).map(lambda rest: b'["x",%s]' % b"".join(rest)))
def test_any_line_is_a_request_or_gets_one_line_of_error(line):
    try:
        assert parse_line(line).command == json.loads(line)[0]
    except Refusal as refusal:
        (reply,) = failure(str(refusal)).splitlines()
        assert parse_reply(reply)[0] is False


@given(st.text(), values)
def test_values_cross_the_wire_exactly(command, value):
    assert parse_line(line_of(command, value)) == (command, value)
    assert parse_reply(success(value)) == [True, value]


@given(st.sampled_from([*COMMANDS, "subaccount", "enableDebug"]), values)
def test_any_argument_gets_a_result_or_a_refusal(command, argument):
    with suppress(Refusal):
        assert parse_reply(success(Broker(None).answer(parse_line(line_of(command, argument)))))[0] is True


@pytest.mark.parametrize("value", [0.1, D("NaN"), D("Infinity")])
def test_what_mmbot_could_misread_is_never_written(value):
    with pytest.raises(TypeError):
        success([value])


def fill(number, side, quantity, price, fee, kind=FillKind.TRADE, asset="USD"):
    amounts = {"quantity": D(quantity), "price": D(price), "notional": D(quantity) * D(price), "fee": D(fee)}
    return Record(fill_id=str(number), at=NOON, kind=kind, side=side, instrument=PAIR, fee_asset=asset, **amounts)


@given(st.lists(st.tuples(st.sampled_from(Side), st.sampled_from(["0.3", "7"]), st.sampled_from(["100", "100.01"]))))
def test_trades_add_up_and_mmbot_never_merges_opposites(rows):
    fills = [fill(number, *row, "0.01") for number, row in enumerate(rows)]
    trades = as_trades(fills)
    signs = {Side.BUY: 1, Side.SELL: -1}
    assert sum(trade["eff_size"] for trade in trades) == sum(signs[each.side] * each.quantity for each in fills)
    paid = sum(Fraction(trade["eff_size"]) * Fraction(trade["eff_price"]) for trade in trades)
    assert abs(paid - Fraction(sum(signs[each.side] * each.notional + each.fee for each in fills))) < 1e-15
    for _, merged in groupby(trades, lambda trade: float(trade["price"])):
        assert len({trade["size"] > 0 for trade in merged}) == 1
    assert all(abs(trade["price"] - each.price) < 1e-9 for trade, each in zip(trades, fills, strict=True))


@pytest.mark.parametrize(
    ("side", "asset", "size", "paid"),
    [(Side.BUY, "BTC", "1.5", 150), (Side.SELL, "BTC", "-2.5", -150), (Side.BUY, "BNB", "2", 150)],
)
def test_a_fee_in_another_asset_moves_only_that_balance(side, asset, size, paid):
    [trade] = as_trades([fill(1, side, "2", "75", "0.5", asset=asset)])
    assert (trade["eff_size"], trade["eff_size"] * trade["eff_price"]) == (D(size), paid)


def test_fee_that_takes_a_whole_sale_leaves_a_price_above_zero():
    assert as_trades([fill(1, Side.SELL, "0.001", "100", "0.5")])[0]["eff_price"] == D("1e-18")


def markets_with(routing="priority", venue="*", **quotes):
    venues = [
        Listing("a", "X", D("0.25"), None, D("0.5"), None, False, D("0.001")),
        Listing("b", "X", None, D("0.003"), None, None, False, D("0.002")),
    ]
    market = Instrument(PAIR, "BTC", "USD", D("0.1"), D("0.002"), routing, venues)
    found = [Record(venue=at, bid=bid, ask=ask, last=None, fresh=fresh) for at, (bid, ask, fresh) in quotes.items()]
    markets = Markets(Record(instruments=lambda: [market], api=Record(quotes=lambda _: found)), Settings(venue))
    return markets, markets.named(PAIR)


@pytest.mark.parametrize(("venue", "expected"), [("*", "0.5 0.006 0.5 0.002"), ("a", "0.5 0.002 0.5 0.001")])
def test_info_suits_every_venue_that_may_get_the_order(venue, expected):
    markets, market = markets_with(venue=venue)
    info = markets.info(market)
    assert [info[name] for name in ("currency_step", "asset_step", "min_size", "fees")] == [*map(D, expected.split())]


@pytest.mark.parametrize(
    ("routing", "a", "b", "expected"),
    [
        ("priority", (98, 102, True), (99, 101, True), (98, 102, 100)),
        ("priority", (98, 102, False), (99, 101, True), (99, 101, 100)),
        ("priority", (None, 102, True), (99, 101, True), (99, 101, 100)),
        ("best_price", (98, 102, True), (100, 104, True), (100, 102, 101)),
        ("best_price", (98, 100, True), (102, 104, True), (100, 102, 101)),
    ],
)
def test_ticker_is_never_stale_one_sided_or_crossed(routing, a, b, expected):
    markets, market = markets_with(routing, a=a, b=b)
    ticker = markets.ticker(market)
    assert (ticker["bid"], ticker["ask"], ticker["last"]) == expected


def test_no_quote_is_an_error_and_not_a_zero():
    markets, market = markets_with(a=(98, 102, False), b=(None, None, True))
    with pytest.raises(Refusal, match="no fresh bid and ask at a or b"):
        markets.ticker(market)


def test_minute_data_has_a_row_for_every_minute():
    candles = [Record(at=NOON + timedelta(minutes=m), open=m, high=9, low=0, close=m + 1) for m in (0, 1, 4, 5)]
    found = minute_data(candles, MinutesQuery("BTC", "USD", NOON_MS + 1, NOON_MS + 300_000))
    assert found == {"start": NOON_MS + 60_000, "data": [[1, 9, 0, 2], [2] * 4, [2] * 4, [4, 9, 0, 5]]}
