"""The parser: whatever a frame holds, it gives a request or an error that can be sent."""

import json
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridges.ofp import frames
from bridges.ofp.names import markets_of, order_id_in, order_uuid
from bridges.ofp.requests import BadRequest, CreateBulk, CreateOrder, parse
from tests.bridges.ofp.stage import read_json

MARKETS = markets_of(["BTC/USD"])
VALID = [
    [1, 42, "create_order", ["BTC/USD", "sl", "buy", "0.25", "9120.00", "9118.00", 2, "1234568", 0]],
    [1, 42, "create_bulk", [["BTC/USD", "m", "buy", "0.1", "1"], ["BTC/USD", "l", "buy", "1", "2", None, "2", 0]]],
    [1, 42, "cancel_order", [["btcusd", 17]]],
    [1, 42, "cancel_all", ["btcusd", "buy"]],
    [1, 42, "list_instruments", ["spot", "active"]],
    [1, 42, "get_limits", ["desk1"]],
    [1, 42, "subscribe", ["public", ["btcusd.kline-15m"]]],
    [1, 42, "unsubscribe", ["private", ["orders"]]],
]
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=8)
VALUES = SCALARS | st.lists(SCALARS, max_size=3) | st.dictionaries(st.text(max_size=2), SCALARS, max_size=1)


def answer(frame):
    try:
        request = parse(frame, MARKETS)
    except BadRequest as error:
        return read_json(frames.error(error.request_id, str(error)))
    call = request.call
    orders = [call.order] if isinstance(call, CreateOrder) else call.orders if isinstance(call, CreateBulk) else []
    return read_json(frames.response(request.id, request.method, [order.echo for order in orders]))


def with_one_part_changed(data, value):
    if not isinstance(value, list):
        return data.draw(VALUES)
    place = data.draw(st.integers(0, len(value)))
    if place == len(value):
        return data.draw(VALUES | st.just([*value, None]) | st.just(value[:-1]))
    return [*value[:place], with_one_part_changed(data, value[place]), *value[place + 1 :]]


@given(st.binary() | st.text())
def test_noise_is_an_error(frame):
    assert answer(frame)[:3] == [2, 0, "error"]


@given(st.data(), st.sampled_from(VALID))
def test_a_wrong_argument_is_answered_under_its_request_id(data, request):
    frame = json.dumps([*request[:3], with_one_part_changed(data, request[3])])
    reply = answer(frame)
    assert reply[:3] in ([2, 42, request[2]], [2, 42, "error"]) or "not valid Unicode" in reply[3][0]


@given(st.decimals(0, 10**17, places=18), st.sampled_from(['"{:f}"', "{:f}", "{:E}"]))
def test_an_amount_keeps_every_digit(amount, form):
    order = parse(f'[1,1,"create_order",["btcusd","m","buy",{form.format(amount)}]]', MARKETS).call.order
    assert order.terms.quantity == Decimal(order.echo[3]) == amount


@given(st.integers(1, 2**62 - 1))
def test_a_uuid_names_its_order(order_id):
    assert order_id_in(order_uuid(order_id)) == order_id
    assert order_id_in("1" + order_uuid(order_id)[1:]) == 0


@pytest.mark.parametrize(
    ("frame", "request_id", "cause"),
    [
        ("{}", 0, "a request is [1, request_id, method, arguments]"),
        ('[1,5,"ping"]', 5, "a request is"),
        ('[true,5,"ping",[]]', 5, "the type of a request is 1"),
        ('[1,-5,"ping",[]]', 0, "the request id must be an integer"),
        ('[1,true,"ping",[]]', 0, "the request id must be an integer"),
        ('[1,5,"ping",{}]', 5, "the arguments must be a list"),
        ('[1,5,"\\ud800",[]]', 0, "not valid Unicode"),
        (f'[1,5,"ping",[{"9" * 5000}]]', 0, "too many digits"),
        ('[1,5,"create_order",[]]', 5, "order_type is missing"),
        ('[1,5,"create_order",["btcusd","x"]]', 5, "order_type 'x' is not one of: m, l, s, sl"),
        ('[1,5,"create_order",["btcusd","m","buy","1","9120",2,"c",0]]', 5, "a market order has 5 arguments, not 8"),
        ('[1,5,"create_order",["btcusd","m","hold","1"]]', 5, "side 'hold'"),
        ('[1,5,"create_order",["btcusd","m","buy",NaN]]', 5, "quantity 'NaN' is not a decimal number"),
        ('[1,5,"create_order",["btcusd","m","buy",true]]', 5, "quantity must be"),
        ('[1,5,"create_order",["btcusd","m","buy",1e99]]', 5, "more than 18 digits"),
        ('[1,5,"create_order",["btcusd","m","buy",1,"a\\u000158=b"]]', 5, "cid may not contain a control character"),
        ('[1,5,"create_order",["btc\\u0000","m","buy",1]]', 5, "instrument may not contain"),
        (f'[1,5,"create_order",["btcusd","m","buy",1,"{"c" * 129}"]]', 5, "cid has 129 characters"),
        ('[1,5,"create_order",["btcusd","l","buy",1,null]]', 5, "price is missing"),
        ('[1,5,"create_order",["btcusd","l","buy",1,1,0]]', 5, "tif '0' is not one of: 1, 2, 3"),
        ('[1,5,"create_order",["btcusd","l","buy",1,1,"c"]]', 5, "a limit order is instrument, order_type, side, quan"),
        ('[1,5,"create_order",["btcusd","s","buy",1,"0","51000"]]', 5, "quantity, stop_price, tif, cid, flags"),
        ('[1,5,"create_order",["btcusd","l","buy",1,1,2,"c",64]]', 5, "flags '64' is not a sum of"),
        ('[1,5,"create_order",["btcusd","l","buy",1,1,2,"c","\u00b2"]]', 5, "is not a sum of"),
        ('[1,5,"create_bulk",[]]', 5, "0 orders"),
        ('[1,5,"cancel_order",["btcusd",1]]', 5, "an order to cancel must be a list"),
        ('[1,5,"cancel_order",[["btcusd","mine"]]]', 5, "neither an order id nor a UUID"),
        ('[1,5,"cancel_all",[["btcusd"]]]', 5, "market must be a string"),
        ('[1,5,"list_instruments",["futures"]]', 5, "type 'futures' is not one of: spot"),
        ('[1,5,"subscribe",["secret",[]]]', 5, "scope 'secret'"),
        ('[1,5,"subscribe",["public",["orders"]]]', 5, "not a public stream"),
        ('[1,5,"subscribe",["private",["tickers"]]]', 5, "not a private stream"),
        ('[1,5,"subscribe",["public",["btcusd.kline-1w"]]]', 5, "divides a day"),
        ('[1,5,"subscribe",["public",["btcusd.kline-7m"]]]', 5, "divides a day"),
        (json.dumps([1, 5, "subscribe", ["public", ["tickers"] * 201]]), 5, "201 streams"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_an_error_names_its_cause(frame, request_id, cause):
    *head, (text,) = answer(frame)
    assert head == [2, request_id, "error"]
    assert cause in text


def test_what_is_not_json_is_not_echoed():
    assert answer('[1,5,"create_bulk",[[NaN,"m",[-Infinity],1e400]]]')[3] == [[None, "m", None, Decimal("1e400"), None]]
