import json
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import Raw

from fixengine.venues.moonbase import records
from fixengine.venues.moonbase.errors import BadFrame, OutcomeUnknown, Refused
from fixengine.venues.moonbase.frames import exact_number, read, read_frame, read_reply, read_rows, write_frame
from fixengine.venues.moonbase.records import Level, Order
from fixengine.venues.moonbase.signing import Signing, signature
from fixengine.venues.moonbase.translation import order_report
from tests.venues.moonbase.scripted import order

quick = settings(derandomize=True, max_examples=100, deadline=None, database=None)


@pytest.mark.parametrize(
    ("signing", "expected"),
    [
        (Signing.DOCUMENT, "0206e2eb74a4625f8c9d533f601ed25993b335841165a6cc3e3507845033b733"),
        (Signing.SIGNATUREX, "d57b2b0abb5f8512dbf272acd92a6e68b786f2a62daba0c30b55fef499a38609"),
    ],
)
def test_signing_vectors(signing, expected):
    assert signature("key", "secret", 1551556863, signing) == expected


def order_with(field, number):
    return json.dumps(order(**{field: "@"})).replace('"@"', number).encode()


@pytest.mark.parametrize("number", ["1.0e-8", "1.0e3", "123456789012345678.123456789012345678", "-0.14"])
def test_numbers_are_read_exactly(number):
    assert read(Order, order_with("filled_total", number)).filled_total == Decimal(number)


@pytest.mark.parametrize(
    "number",
    ['"NaN"', '"-Infinity"', "NaN", "1e36", "1e-400", "0e999999", "1e" + "9" * 30, "0." + "1" * 99, "true", '"x"'],
)
def test_absurd_numbers_are_bad_frames(number):
    with pytest.raises(BadFrame):
        read(Order, order_with("fee", number))
    with pytest.raises(BadFrame):
        read(Level, f"[1, {number}]".encode())


@pytest.mark.parametrize("time", ["2024-05-06T07:08:09", "2024-05-06T07:08:09.000Z", "2024-05-06T09:08:09+02:00"])
def test_times_are_utc(time):
    parsed = read(Order, json.dumps(order(inserted_at=time)).encode())
    assert parsed.inserted_at == datetime(2024, 5, 6, 7, 8, 9, tzinfo=UTC)


def reply(frame):
    return read_reply(read_frame(json.dumps(frame).encode(), 10_000), str)


LIMITED = {"type": "rate_limit_exceeded", "details": {"retry_after": 12}}


@pytest.mark.parametrize(
    "frame",
    [
        {"payload": {"status": "error", "response": LIMITED}},
        {"payload": {"status": "error", **LIMITED}},
        {"payload": {"status": "error", "response": {}}, **LIMITED},
        {"status": "error", **LIMITED},
    ],
)
def test_an_error_is_found_wherever_it_sits(frame):
    error = reply(frame)
    assert (type(error), error.type, error.retry_after_seconds) == (Refused, "rate_limit_exceeded", 12)


@pytest.mark.parametrize(
    "response",
    [{"type": "internal_server_error"}, {"type": "connection_refused"}, {"reason": "timeout"}, {}, None, [1]],
)
def test_an_unfamiliar_error_is_not_a_refusal(response):
    assert type(reply({"payload": {"status": "error", "response": response}})) is OutcomeUnknown


def test_an_error_text_is_one_short_line_without_credentials():
    details = {"x-key": "k1", "x-signature": "s1", "sent": {"key": "k1"}, "have": 1.0e3, "note": "a\x01b\n" * 500}
    text = str(reply({"status": "error", "type": "invalid_key", "details": details}))
    assert text.startswith("invalid_key (have 1000, note a b a b")
    assert len(text) == 200


def test_a_bad_row_spares_the_others():
    rows = [order(1), {"id": 2}, "x", order(3)]
    good, bad = read_rows(Order, [Raw(json.dumps(row)) for row in rows])
    assert ([row.id for row in good], [row.id for row in bad]) == ([1, 3], [2, None])
    assert "missing required field `symbol`" in bad[0].text


def test_deep_nesting_is_a_bad_frame():
    with pytest.raises(BadFrame):
        read_frame(b'{"payload":' + b"[" * 200_000 + b"]" * 200_000 + b"}", 10**6)


WORDS = st.sampled_from(["status", "ok", "error", "response", "type", "reason", "details", "retry_after", "not_found"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@quick
@given(st.binary(max_size=20), st.integers(0, 400))
def test_damaged_bytes_are_read_or_are_a_bad_frame(damage, at):
    whole = json.dumps({"ref": "1", "event": "phx_reply", "payload": {"status": "ok", "response": order()}}).encode()
    with suppress(BadFrame):
        response = read_reply(read_frame(whole[:at] + damage + whole[at + len(damage) :], 1_000), str)
        assert order_report("moon", read(Order, response), 0).quantity > 0


@quick
@given(JSON, JSON)
def test_any_error_reply_becomes_a_printable_error(response, details):
    with suppress(BadFrame):
        error = reply({"payload": {"status": "error", "response": response, "details": details}})
        assert isinstance(error, Refused | OutcomeUnknown)
        assert str(error).isprintable()


@quick
@given(st.sampled_from(sorted(order())), JSON)
def test_an_order_with_any_value_in_a_field_is_bad_or_translates(field, value):
    good, bad = read_rows(Order, [Raw(json.dumps(order(**{field: value})))])
    assert len(good) + len(bad) == 1
    for report in (order_report("moon", row, 0) for row in good):
        amounts = report.filled, report.notional, report.fees, report.quantity, report.price
        assert all(amount is None or (records.is_sane(amount) and amount >= 0) for amount in amounts)


@quick
@given(st.decimals(min_value=-(10**17), max_value=10**17, places=18))
def test_amounts_are_written_as_exact_plain_numbers(amount):
    text = write_frame("/t", "place", {"n": exact_number("n", amount)}, "2", "1")
    assert json.loads(text, parse_float=Decimal)["payload"]["n"] == amount
    assert "E" not in text


def test_a_float_is_not_an_amount():
    with pytest.raises(TypeError, match="amount must be a Decimal, not float"):
        exact_number("amount", 0.1)
