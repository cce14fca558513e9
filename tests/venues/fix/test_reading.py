"""Fees and books, as brokers write them."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixengine.fix.framing import Frame
from fixengine.fix.values import entries
from fixengine.venues.fix.depth import Depth, Unusable
from fixengine.venues.fix.dialect import Dialect
from fixengine.venues.fix.reading import Reader

FILL = "35=8|11=1700000000000000|17=E|150=F|39=1|32=4|31=100|14=4|6=100"


def wire(text):
    return f"|{text}|10=000|".replace("|", "\x01")


def read(text):
    fields = dict(field.split("=") for field in text.split("|"))
    return Reader("broker", Dialect(), str).execution_report(Frame(fields, wire(text)))


@pytest.mark.parametrize(
    ("charged", "fee", "asset"),
    [
        ("12=0.4", "0.4", None),
        ("12=0.1|13=1", "0.4", None),
        ("12=-0.4|13=3|479=USD", "-0.4", "USD"),
        ("136=2|137=0.1|138=BNB|139=4|137=0.2|138=BNB|139=7", "0.3", "BNB"),
        ("12=0|136=1|137=0.004|138=BTC", "0.004", "BTC"),
        ("12=1|136=1|137=0.25|891=1", "2", None),
    ],
)
def test_a_fills_charges_are_added_up(charged, fee, asset):
    report = read(f"{FILL}|{charged}")
    assert (report.trade.fee, report.trade.fee_asset, report.anomaly) == (Decimal(fee), asset, "")


@pytest.mark.parametrize("charged", ["12=0.1|13=2", "12=lots", "12=1|479=USD|136=1|137=2|138=BNB"])
def test_a_fee_that_cannot_be_booked_whole_is_an_anomaly_beside_its_fill(charged):
    report = read(f"{FILL}|{charged}")
    assert report.trade.quantity == 4
    assert "fee" in report.anomaly


def test_the_commission_of_a_calculated_report_is_the_orders_total():
    assert read("35=8|11=1700000000000000|150=B|39=2|14=4|6=100|12=25|13=3").fees == 25


@pytest.mark.parametrize(("said", "word"), [("", "open"), ("|59=1", "open"), ("|59=0", "canceled")])
def test_done_for_day_ends_only_a_day_order(said, word):
    assert read(f"35=8|11=1700000000000000|150=3|39=3|14=0|151=0{said}").word == word


def levels(snapshot, *increments, window=0):
    (depth := Depth(window)).fill(entries(wire(snapshot), "269"))
    for text in increments:
        for fields in entries(wire(text), "279"):
            depth.apply(fields)
        depth.trim()
    book = depth.book("broker", "X")
    return [" ".join(f"{size}@{price}" for price, size in side) for side in (book.bids, book.asks)]


def test_a_book_by_price():
    snapshot = "269=0|270=99|271=1|269=0|270=98|271=2|269=1|270=101|271=3|269=2|270=100|271=9"
    changes = "279=1|269=0|270=99.0|271=5|279=2|269=1|270=101", "279=0|269=1|270=102|271=1|279=0|269=2|270=1|271=1"
    assert levels(snapshot) == ["1@99 2@98", "3@101"]
    assert levels(snapshot, *changes) == ["5@99.0 2@98", "1@102"]


def test_a_level_that_leaves_the_window_is_forgotten_unless_the_venue_has_no_window():
    snapshot, changes = "269=0|270=100|271=1|269=0|270=99|271=1", ("279=0|269=0|270=101|271=1", "279=2|269=0|270=101")
    assert levels(snapshot, *changes, window=2) == ["1@100", ""]
    assert levels(snapshot, *changes, window=1) == ["1@100 1@99", ""]


def test_a_book_can_be_emptied():
    assert levels("269=0|270=100|271=1", "279=0|269=J") == ["", ""]


def test_a_book_by_order_adds_up_each_price():
    snapshot = "269=0|278=a|270=99|271=1|269=0|278=b|270=99|271=2"
    assert levels(snapshot) == ["3@99", ""]
    assert levels(snapshot, "279=2|278=a", "279=1|278=b|270=97") == ["2@97", ""]


@pytest.mark.parametrize("increment", ["279=0|269=0|270=99|271=1|1023=1", "279=0|269=0|270=x|271=1", "279=5|269=0"])
def test_a_book_that_cannot_be_followed_is_not_guessed(increment):
    with pytest.raises(Unusable):
        levels("269=0|270=99|271=1", increment)


@given(
    st.lists(st.dictionaries(st.sampled_from(["269", "270", "271", "278", "280"]), st.sampled_from("012x-"))), st.data()
)
def test_no_increment_raises_another_error_or_leaves_an_empty_level(increments, data):
    depth = Depth()
    try:
        for fields in increments:
            depth.apply(fields | {"279": data.draw(st.sampled_from("012"))})
    except Unusable:
        return
    book = depth.book("broker", "X")
    assert all(price > 0 and size > 0 for price, size in book.bids + book.asks)
