import json
from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixengine.core.amounts import fits
from fixengine.core.market import Book, Candle, Ticker
from fixengine.core.states import Word
from fixengine.core.times import MINUTE
from fixengine.venues.mid_prices import MidPrices
from fixengine.venues.tresso.books import read_book
from fixengine.venues.tresso.errors import BadReply, TressoError
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.replies import MAX_PUSH_BYTES, PushSplitter, read_push, read_result
from fixengine.venues.tresso.translation import last_trade, order_report
from tests.venues.tresso.scripted_venue import order, push

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
values = st.none() | st.booleans() | st.integers() | st.floats() | st.decimals().map(str) | st.text(max_size=8)
FIELDS = [*order("1"), "filledAveragePrice", "lastFilledQuantity", "lastFilledPrice", "cancelledUpdatedAt", "extra"]


def with_number(field, number):
    return push("1", **{field: "?"}).replace('"?"', number).encode()


def translated(frame):
    update = read_push(frame if isinstance(frame, bytes) else frame.encode())
    return order_report("tresso", OrderIds("A-1"), update, trade=last_trade(update))


def test_numbers_never_pass_through_a_float():
    assert read_push(with_number("quantity", "123456789.123456789012")).quantity == Decimal("123456789.123456789012")


@pytest.mark.parametrize("field", ["quantity", "filledCumulativeQuantity", "filledAveragePrice", "lastFilledPrice"])
def test_number_that_is_not_finite_or_is_absurd_is_a_bad_frame(field):
    for number in ['"NaN"', '"sNaN"', '"Infinity"', "NaN", "1e18", "1e999999999", "1e" + "9" * 30, "-1", "9" * 5000]:
        with pytest.raises(BadReply):
            read_push(with_number(field, number))
    with pytest.raises(BadReply):
        read_push(with_number(field, "0e-999999999"))  # a gigabyte, once written out


def test_an_average_and_the_noise_of_floats_are_rounded():
    third = "0." + "3" * 30
    assert read_push(with_number("filledAveragePrice", third)).filled_average_price == Decimal("0." + "3" * 18)
    noisy = read_push(with_number("filledCumulativeQuantity", "0.00030000000000000003"))
    assert noisy.filled_cumulative_quantity == Decimal("0.0003")
    with pytest.raises(BadReply, match="quantity"):
        read_push(with_number("quantity", "1e-30"))


@pytest.mark.parametrize(
    ("status", "word"),
    [
        ("PENDING_SUBMIT", Word.PENDING),
        ("SUBMITTED", Word.OPEN),
        ("PART_FILLED", Word.OPEN),
        ("FILLED", Word.FILLED),
        ("CANCELLED", Word.CANCELED),
        ("REJECTED", Word.REJECTED),
        ("FAILED", Word.REJECTED),
        ("EXPIRED", None),
    ],
)
def test_statuses(status, word):
    report = translated(push("1", status, cancelledUpdatedAt=5, filledCumulativeQuantity=1, filledAveragePrice=9))
    assert (report.word, report.cancel_pending, bool(report.anomaly)) == (word, word is Word.OPEN, word is None)
    assert (report.filled, report.average_price, report.created_at) == (1, 9, 1537857271784000)


def test_trade_is_named_by_its_total_however_that_is_spelt():
    last = {"lastFilledQuantity": 0.5, "lastFilledPrice": 99}
    first, again = (translated(push("1", filledCumulativeQuantity=total, **last)).trade for total in (1, "1.00"))
    assert first == again and (first.quantity, first.price) == (Decimal("0.5"), 99)
    assert translated(push("1", filledCumulativeQuantity=1.5, **last)).trade.id != first.id
    assert translated(push("1", filledCumulativeQuantity=0, **last)).trade is None
    assert translated(push("1", "CANCELLED", filledCumulativeQuantity=1, **last)).trade is None


def test_push_may_be_prefixed_wrapped_or_empty():
    plain = push("1", openQuantity=0.001)
    for frame in (f"RESULT:\n{plain}", f'{{"result": {plain}, "error": null}}'):
        assert read_push(frame.encode()).open_quantity == 2
    assert [read_push(frame) for frame in (b"", b" \r\n", b"RESULT:", b"{}")] == [None] * 4


@pytest.mark.parametrize(
    "frame", [b"\xff", b"[]", b'{"a":' * 9000, b'{"event": "x"}', b'{"payload": {"orderId": "1"}}']
)
def test_unreadable_push(frame):
    with pytest.raises(BadReply):
        read_push(frame)


@quick
@given(st.dictionaries(st.sampled_from(FIELDS), values, max_size=2))
def test_any_order_is_refused_or_has_amounts_that_the_core_can_hold(changes):
    with suppress(BadReply):
        report = translated(json.dumps({"payload": {**order("1", filledCumulativeQuantity=1), **changes}}))
        amounts = (report.filled, report.average_price, report.quantity, report.price)
        assert all(amount is None or (fits(amount) and amount >= 0) for amount in amounts)


@quick
@given(st.binary(max_size=30), st.integers(0, 150), st.integers(100, 599))
def test_damaged_bytes_raise_only_our_errors(damage, at, status):
    whole = b'{"result": %s, "error": null}' % push("1").encode()
    data = whole[:at] + damage + whole[at + len(damage) :]
    for parse in (read_push, lambda d: read_result(status, d), lambda d: read_book("v", "S", d, framed=True)):
        with suppress(TressoError):
            parse(data)


@quick
@given(
    st.lists(st.text('{}"\\\n a', max_size=6), min_size=1, max_size=3),
    st.sampled_from([None, 1]),
    st.sampled_from(["", "\n", "\r\n\r\nRESULT:", "\nRESULT:\n"]),
    st.integers(1, 90),
)
def test_http_stream_is_split_wherever_its_chunks_end(notes, indent, between, size):
    pushes = [json.dumps({"payload": order(str(n), note=note)}, indent=indent) for n, note in enumerate(notes)]
    data, splitter = between.join(pushes).encode(), PushSplitter()
    frames = [frame for at in range(0, len(data), size) for frame in splitter.feed(data[at : at + size])]
    assert [update.order_id for update in map(read_push, frames) if update] == [str(n) for n in range(len(notes))]


@pytest.mark.parametrize("damaged", [push("1")[:50], "oops", push("1", note="x" * 70_000)], ids=["cut", "text", "big"])
def test_http_stream_finds_its_feet_after_a_bad_frame(damaged):
    bad, good = filter(bytes.strip, PushSplitter().feed(f"{damaged}\n{push('2')}".encode()))
    assert len(bad) <= MAX_PUSH_BYTES + 1 and read_push(good).order_id == "2"
    with pytest.raises(BadReply):
        read_push(bad)


def book_of(bids, asks=()):
    return read_book("v", "S", json.dumps({"symbol": "S", "bids": bids, "asks": asks}).encode(), framed=False)


def test_book_is_sorted_trimmed_and_cut_to_the_best_levels():
    book = book_of([[price, 1, "more"] for price in range(1, 201)], [[300, 1], [250, 0], [260.5, 2]])
    assert (len(book.bids), book.bids[0], book.asks) == (100, (200, 1), ((Decimal("260.5"), 2), (300, 1)))


@quick
@given(st.lists(st.lists(values | st.integers(0, 9), min_size=1, max_size=3), max_size=3))
def test_any_book_is_refused_or_sound(levels):
    with suppress(BadReply):
        bids = book_of(levels).bids
        assert all(fits(amount) and amount > 0 for level in bids for amount in level)
        assert [price for price, _ in bids] == sorted((price for price, _ in bids), reverse=True)


def test_ticker_and_candles_follow_the_mid():
    mids = MidPrices()
    for bid in (99, 109, 89):
        mids.changes(book_of([[bid, 1]], [[bid + 2, 1]]), MINUTE + 5)
    book = book_of([[94, 1]], [[95, 1]])
    mid = Decimal("94.5")
    assert mids.changes(book, MINUTE + 9) == [
        Ticker("v", "S", 94, 95, mid),
        Candle("v", "S", MINUTE, 100, 110, 90, mid, 0),
    ]
    assert mids.changes(book, MINUTE + 10) == []
    assert mids.changes(book, 2 * MINUTE) == [Candle("v", "S", 2 * MINUTE, mid, mid, mid, mid, 0)]
    assert mids.changes(Book("v", "S"), 3 * MINUTE) == [Ticker("v", "S")]
