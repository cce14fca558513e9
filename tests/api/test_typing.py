"""What people type in a request is taken, or refused for its true cause."""

import json
import time
from datetime import UTC, datetime, timedelta

import jwt

from tests.api.steps import refused, working
from tests.support.engines import secret_of

ORDER = {"cl_ord_id": "A", "instrument": "BTC/USD", "side": "buy", "quantity": "1", "price": "100"}


def test_a_token_is_refused_for_its_true_cause(engine):
    now, http = int(time.time()), engine.http(None)

    def answer(secret=None, algorithm="HS256", **claims):
        payload = json.dumps({"uid": "desk1", "exp": now + 60} | claims).encode()
        token = jwt.api_jws.encode(payload, secret or secret_of("desk1"), algorithm)
        reply = http.get("/api/v1/me", headers={"Authorization": f"Bearer {token}"}).json()
        return reply["error"]["message"] if "error" in reply else "taken"

    causes = [
        ({"exp": (now + 60) * 1_000}, "exp is in milliseconds"),
        ({"exp": (now - 60) * 1_000_000}, "exp is in microseconds"),
        ({"exp": 3_600}, "not a lifetime"),
        ({"exp": "2030-01-01"}, "exp is not a number of seconds"),
        ({"nbf": now * 1_000}, "nbf is in milliseconds"),
        ({"nbf": now + 600}, "not valid yet"),
        ({"sub": 7}, "sub must be a string"),
        ({"jti": 7}, "jti must be a string"),
        ({"uid": 7}, "uid must be a string"),
        ({"algorithm": "HS384", "secret": "s" * 48}, "not signed by HS256"),
        ({"exp": 253_402_300_799, "sub": "7", "aud": "x", "iat": now + 600}, "taken"),
    ]
    assert [(claims, told) for claims, cause in causes if cause not in (told := answer(**claims))] == []
    # Without the secret, nothing tells a client that exists from one that does not.
    for claims in ({"sub": 7}, {"exp": now * 1_000}, {"algorithm": "HS384"}):
        assert answer("x" * 48, **claims) == answer("x" * 48, uid="nobody", **claims)


def test_a_span_as_the_expiry_lies_ahead_and_can_be_repeated(desk1, venue):
    terms = {"time_in_force": "gtd", "expire_at": "15m"}
    order, _ = working(desk1, venue, **terms)
    assert timedelta(minutes=14) < order.expire_at - datetime.now(UTC) <= timedelta(minutes=15)
    assert desk1.place("BTC/USD", "buy", 10, 100, cl_ord_id="A", **terms).order_id == order.order_id
    with refused(409, "duplicate", "another expire_at"):
        desk1.place("BTC/USD", "buy", 10, 100, cl_ord_id="A", **terms | {"expire_at": "2h"})
    for _ in range(2):
        assert desk1.replace(order.order_id, cl_ord_id="B", expire_at="1h").status == "pending_replace"
    with refused(409, "duplicate", "another expire_at"):
        desk1.replace(order.order_id, cl_ord_id="B", expire_at="2h")


def test_a_venue_in_any_case_and_digits_in_groups(desk1, venue):
    order, _ = working(desk1, venue, price="1_000", venue="Tresso")
    assert (order.venue, order.price) == ("tresso", 1_000)
    assert desk1.place("BTC/USD", "buy", 10, 1_000, cl_ord_id="A", venue="TRESSO").order_id == order.order_id
    assert [found.order_id for found in desk1.orders(venue="Tresso")] == [order.order_id]
    assert [quote.venue for quote in desk1.quotes(venue="Tresso")] == ["tresso"]


def test_a_range_that_ends_as_its_day_starts_is_refused(desk1):
    for since, until in [("2026-12-24", "2026-12-24"), ("today", "today"), ("2026-12-24 09:00", "20261224")]:
        with refused(422, "invalid", "give the day after"):
            desk1.fill_page(since=since, until=until)
    # A program that polls adjacent ranges may well ask for an empty one.
    assert desk1.fill_page(since="2026-12-24T00:00Z", until="2026-12-24T00:00Z").items == []


def test_a_bad_request_is_explained_in_our_words(engine):
    http = engine.http("desk1")
    bodies = [
        ({"qty": "1"}, "unknown field 'qty'; did you mean 'quantity'?"),
        ({"size": "1"}, "unknown field 'size'; did you mean 'quantity'?"),
        ({"symbol": "A"}, "unknown field 'symbol'; did you mean 'instrument'?"),
        ({"clientOrderId": "A"}, "unknown field 'clientOrderId'; did you mean 'cl_ord_id'?"),
        ({"cl_ord_id": 7}, "cl_ord_id: expected a string, not a number"),
        ({"cl_ord_id": ""}, "cl_ord_id: it is empty"),
        ({"cl_ord_id": "x" * 129}, "cl_ord_id: it is over the limit of 128 characters"),
        ({"side": None}, "side: expected a string, not null"),
        ({"reduce_only": "yes"}, "reduce_only: expected true or false, not a string"),
        ({"labels": {"a": 1.5}}, "labels: expected a string, not a number"),
        ({"labels": ["a"]}, "labels: expected an object, not an array"),
        ({"labels": dict.fromkeys("abcdefghi", "")}, "labels: it is over the limit of 8 entries"),
        ({"expire_at": True}, "expire_at: expected a time, not true or false"),
        ({"quantity": [1]}, 'quantity: expected a decimal number, such as "0.25"'),
    ]
    told = [http.post("/api/v1/orders", json=ORDER | change).json()["error"]["message"] for change, _ in bodies]
    assert told == [text for _, text in bodies]
    others = [
        (http.post("/api/v1/orders", json={"cl_ord_id": "A"}), "instrument: this field is required"),
        (http.post("/api/v1/orders", content="{'a': 1}"), "the body is not JSON, from line 1, column 2; keys and"),
        (http.get("/api/v1/orders?limit=ten"), "limit: 'ten' is not a whole number"),
        (http.get("/api/v1/orders?limit=5000"), "limit: 5000 is over the most, 1000"),
        (http.get("/api/v1/orders?sort=up"), "sort: 'up' is not one of: "),
        (http.get("/api/v1/books"), "instrument: it is required"),
    ]
    assert [reply.text for reply, text in others if not reply.json()["error"]["message"].startswith(text)] == []
