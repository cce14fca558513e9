"""Who may call what, and what a trader must never learn."""

import logging
import re
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile

import jwt
import pytest

from fixengine.api import auth, connection
from tests.api.steps import becomes, book, publish, refused, working
from tests.support.api import token_of
from tests.support.engines import secret_of
from tests.support.simulators import eventually

ROLES = {"trader": "desk1", "viewer": "risk", "operator": "ops"}
PUBLIC = {"/healthz", "/readyz"}
# Any other route is a GET that every role may call, so a new POST fails the walk until it is listed here.
ONLY_FOR = {
    "get /metrics": {"viewer", "operator"},
    "post /api/v1/orders": {"trader", "operator"},
    "post /api/v1/orders/{order_id}/cancel": {"trader", "operator"},
    "post /api/v1/orders/{order_id}/replace": {"trader", "operator"},
    "post /api/v1/orders/{order_id}/refresh": set(ROLES),
    "post /api/v1/kill": {"operator"},
    "post /api/v1/resume": {"operator"},
    "post /api/v1/sessions/{name}/reset": {"operator"},
    "post /api/v1/breaks/{break_id}/resolve": {"operator"},
    "post /api/v1/superalgos/signals/{signal_id}/decision": {"operator"},
}


def routes(engine):
    document = engine.http().get("/openapi.json").json()
    return [(method, path, about) for path, methods in document["paths"].items() for method, about in methods.items()]


def required_query(about):
    wanted = {each["name"] for each in about.get("parameters", ()) if each["in"] == "query" and each["required"]}
    return dict.fromkeys(wanted, "BTC/USD")


def overfill(api, venue, order, placement):
    """The quickest way to a break."""
    venue.fill(placement, str(order.quantity + 1), "100")
    return eventually(lambda: [known for known in api.breaks() if known.order_id == order.order_id])[0]


def test_every_route_with_each_role_and_with_no_token(engine, desk1, venue):
    known = overfill(desk1, venue, *working(desk1, venue))
    publish(engine, book())
    callers = {role: engine.http(name) for role, name in [*ROLES.items(), (None, None)]}
    walked = routes(engine)
    assert len(walked) >= 27
    for number, (method, path, about) in enumerate(walked):
        allowed = ONLY_FOR[f"{method} {path}"] if method != "get" else ONLY_FOR.get(f"get {path}", set(ROLES))
        assert (about.get("security") == []) == (path in PUBLIC)
        for role, http in callers.items():
            name = f"{number}-{role}"
            stop = desk1.place("BTC/USD", "buy", "0.1", type="stop", stop_price=200) if "{order_id}" in path else None
            body = {
                "orders": {"cl_ord_id": name, "instrument": "BTC/USD", "side": "buy", "quantity": "1", "price": "1"},
                "replace": {"cl_ord_id": name, "stop_price": "201"},
                "kill": {"scope": "client", "name": "desk2"},
                "resume": {"scope": "client", "name": "desk2"},
                "resolve": {"reason": "seen"},
                "decision": {"authorize": False},
            }.get(path.rpartition("/")[2] if method == "post" else "")
            url = path.format(order_id=stop and stop.order_id, break_id=known.break_id, signal_id="1", name="tresso")
            with http.stream(method, url, params=required_query(about), json=body) as response:
                if role in allowed and path.endswith("/reset"):
                    assert b"keeps no sequence numbers" in response.read()
                elif role in allowed or path in PUBLIC:
                    assert str(response.status_code) in about["responses"], (method, path, role, response.read())
                else:
                    response.read()
                    expected = (401, "unauthorized") if role is None else (403, "forbidden")
                    assert (response.status_code, response.json()["error"]["code"]) == expected, (method, path, role)


def test_every_reference_in_the_openapi_document_resolves(engine):
    response = engine.http("desk1").get("/openapi.json")
    named = set(re.findall(r'"#/components/schemas/([^"]+)"', response.text))
    assert {"Order", "NewOrder", "Event", "ErrorReply"} <= named <= set(response.json()["components"]["schemas"])


@pytest.mark.both_databases
def test_trader_learns_nothing_of_another_client(engine, desk1, desk2, ops, venue):
    theirs, placement = working(desk2, venue, "theirs", labels={"client": "desk1"})
    known = overfill(ops, venue, theirs, placement)
    ops.resolve_break(known.break_id, "desk2 agrees")
    ours, placement = working(desk1, venue, "ours")
    ops.resolve_break(overfill(ops, venue, ours, placement).break_id, "as for desk2")
    still_open, _ = working(desk2, venue, "theirs too")
    ops.kill("client", "desk2", "desk2 runs wild")
    ops.kill(reason="desk2 still does")
    last = desk1.place("BTC/USD", "buy", 1, 1, cl_ord_id="last")

    http = engine.http("desk1")
    seen = [repr(event) for event in takewhile(lambda event: event.order_id != last.order_id, desk1.events("0"))]
    seen.append(http.get("/api/v1/breaks?state=all").text)
    for method, path, about in routes(engine):
        if method == "get" and path not in ("/api/v1/events", "/openapi.json"):
            seen.append(http.get(path.format(order_id=ours.order_id), params=required_query(about)).text)
    seen = "\n".join(seen)
    assert "ours" in seen and "killed all trading" in seen and "overfill" in seen
    for secret in ("desk2", "DESK2", "theirs", '"ops"', " ops ", theirs.order_id, still_open.order_id, known.break_id):
        assert secret not in seen
    assert [(kill.scope, kill.open_orders, kill.unconfirmed) for kill in desk1.kills()] == [("all", 0, [])]
    assert desk1.sessions()[0].open_placements is None

    for any_id in (
        "theirs",
        theirs.order_id,
        *(getattr(theirs.placements[0], n) for n in ("placement_id", "venue_order_id")),
    ):
        assert desk1.find(any_id) == [] != ops.find(any_id)
    assert list(desk1.fills(order_id=theirs.order_id)) == []
    for call in (desk1.order, desk1.timeline, desk1.cancel, desk1.replace, desk1.refresh):
        for order_id in (still_open.order_id, "1"):
            with refused(404, "not_found", f"there is no order '{order_id}'"):
                call(order_id)
    for name in ("desk2", "desk3"):
        for read in (desk1.order_page, desk1.fill_page, desk1.positions, desk1.balances, desk1.limits, desk1.account):
            with refused(403, "forbidden", "only itself"):
                read(client=name)
        with refused(403, "forbidden", "only itself"):
            desk1.place("BTC/USD", "buy", 1, 1, client=name)
    becomes(ops, still_open, status="pending_cancel")


def test_bad_tokens_get_401_and_no_token_reaches_the_log_or_a_reply(engine, caplog):
    soon, secret = int(time.time()) + 60, secret_of("desk1")
    bad = {
        "expired": token_of("desk1", -1),
        "no exp": jwt.encode({"uid": "desk1"}, secret),
        "unsigned": jwt.encode({"uid": "desk1", "exp": soon}, None, "none"),
        "another's secret": jwt.encode({"uid": "ops", "exp": soon}, secret),
        "unknown": token_of("nobody"),
        "no uid": jwt.encode({"exp": soon}, secret),
        "a list for a uid": jwt.encode({"uid": ["desk1"], "exp": soon}, secret),
        "a word for exp": jwt.encode({"uid": "desk1", "exp": "never"}, secret),
        "the secret itself": secret,
        "too long": "a." * 3_000,
    }
    http, texts = engine.http(None), {}
    with caplog.at_level(logging.INFO, "fixengine"):
        for kind, token in bad.items():
            response = http.get("/api/v1/orders", headers={"Authorization": f"Bearer {token}"})
            assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer"), kind
            texts[kind] = response.json()["error"]["message"]
        assert http.get("/api/v1/orders", params={"token": token_of("ops")}).status_code == 401
    assert "expired" in texts["expired"] and texts["unknown"] == texts["another's secret"]
    logged = [record.getMessage() for record in caplog.records if record.name == auth.log.name]
    assert len(logged) == 10 and "127.0.0.1" in logged[0]
    assert not re.search(f"eyJ|{secret}", caplog.text + str(texts))
    lasting = jwt.encode({"uid": "desk1", "exp": 10**30}, secret)
    assert http.get("/api/v1/me", headers={"Authorization": f"bearer  {lasting}"}).json()["role"] == "trader"


def test_failed_attempts_wait_while_a_valid_token_gets_in(engine, desk1, monkeypatch):
    monkeypatch.setattr(auth, "FAILURE_DELAY_SECONDS", 60)
    wrong = {"Authorization": f"Bearer {jwt.encode({'uid': 'desk1', 'exp': 2**40}, 'x' * 32)}"}
    stranger, monitor, stream = engine.http(None), engine.http(), engine.client().events()
    with ThreadPoolExecutor(12) as pool:
        attempts = [pool.submit(stranger.get, "/api/v1/me", headers=wrong) for _ in range(12)]
        eventually(lambda: "fixengine_auth_failures_total 12" in monitor.get("/metrics").text)
        assert not any(attempt.done() for attempt in attempts)
        monitor.close()
        monkeypatch.setattr(connection, "MAX_CONNECTIONS", 12)
        desk1.place("BTC/USD", "buy", 0, 1, cl_ord_id="in")
        assert next(stream).cl_ord_id == "in"
        eventually(lambda: any(attempt.done() for attempt in attempts))  # it had to make room
        engine.stop_serving()
