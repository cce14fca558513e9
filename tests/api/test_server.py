"""The server's front door: bad input, limits, TLS, the blotter's files, and faults of the store."""

import socket
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
import trustme

from fixengine.api import app, connection
from fixengine.api.server import serving
from fixengine.client import ApiError, Client, OutcomeUnknown, Unreachable
from fixengine.config.loading import load_config
from fixengine.runtime.listening import CannotListen
from fixengine.runtime.service import Service
from fixengine.store import sqlite
from tests.api.steps import refused
from tests.support.api import ServedEngine, token_of
from tests.support.simulators import eventually

ORDER = '{"cl_ord_id": "A", "instrument": "BTC/USD", "side": "buy", "price": "100", %s}'


def test_bad_bodies_are_refused_by_cause_and_leave_no_order(engine, ops):
    http = engine.http("desk1")
    for body, status, text in [
        ("{", 400, "not JSON"),
        (b'{"a": "\xff"}', 400, "Unicode"),
        (ORDER % r'"quantity": "1", "account": "\ud800"', 400, "Unicode"),
        ("[]", 422, "JSON object"),
        ("", 422, "cl_ord_id: this field is required"),
        ("[" * 60_000, 422, "nested more than 8"),
        ('"' + '\\"' * 30_000, 400, "not JSON"),
        (" " * 65_537, 413, "65536 bytes"),
        (iter([b" " * 40_000] * 2), 413, "65536 bytes"),
        (ORDER % '"quantiy": "1"', 422, "did you mean 'quantity'"),
        (ORDER % '"quantity": "1", "quantity": "9"', 422, "given twice"),
        *((ORDER % f'"quantity": {odd}', 422, "quantity: ") for odd in ("NaN", '"1,5"', "true", "1e99", "[1]", "null")),
        (ORDER % f'"quantity": {"9" * 5_000}', 422, "too many digits"),
        (ORDER % '"quantity": 1e99999999999999999999', 422, "too many digits"),
        (ORDER % '"quantity": "1", "type": "iceberg"', 422, "type: expected one of: limit, market"),
        (ORDER % '"quantity": "1", "expire_at": "0001-01-01T00:00+14:00"', 422, "expire_at: the year"),
        (ORDER % r'"quantity": "1", "account": "a\u000158=b"', 422, "account: it may not contain NUL or SOH"),
        (ORDER % f'"quantity": "1", "labels": {{"a": "{"x" * 257}"}}', 422, "labels: "),
        (ORDER % f'"quantity": "1", "labels": {dict.fromkeys("abcdefghi", "x")}'.replace("'", '"'), 422, "8 entries"),
        ((ORDER % '"quantity": "1"').replace('"A"', f'"{"A" * 129}"'), 422, "cl_ord_id: "),
    ]:
        response = http.post("/api/v1/orders", content=body)
        assert response.status_code == status and text in response.json()["error"]["message"], response.text
    for method, path, code in [("GET", "/nowhere", "not_found"), ("DELETE", "/api/v1/orders", "wrong_method")]:
        assert http.request(method, path).json()["error"]["code"] == code
    for wait in ("31", "nan", "-1"):
        assert http.post(f"/api/v1/orders?wait={wait}", content=ORDER % '"quantity": 1').status_code == 422
    assert list(ops.orders()) == []
    for encoding in ("utf-8-sig", "utf-16"):
        assert http.post("/api/v1/orders", content=(ORDER % '"quantity": 1').encode(encoding)).is_success


def test_silent_connections_are_dropped_and_never_shut_a_caller_out(site, engine, ops, monkeypatch):
    monkeypatch.setattr(connection, "MAX_CONNECTIONS", 3)
    with ExitStack() as stack:
        silent = [stack.enter_context(socket.create_connection(("127.0.0.1", site.api_port), 20)) for _ in range(3)]
        ops.check_ready()
        assert silent[0].recv(1) == b""
        silent[1].sendall(b"GET /healthz HTTP/1.1\r\nX: " + b"x" * 17_000)
        assert silent[1].recv(10) == b"HTTP/1.1 4"
        monkeypatch.setattr(connection, "IDLE_SECONDS", 0.2)
        unfinished = stack.enter_context(socket.create_connection(("127.0.0.1", site.api_port), 20))
        unfinished.sendall(b"GET /heal")
        assert unfinished.recv(1) == b""


def test_blotter_needs_no_token_and_nothing_outside_its_folder_is_served(site, tmp_path, monkeypatch):
    (folder := tmp_path / "static").mkdir()
    (folder / "index.html").write_text("<title>blotter</title>")
    (folder / "main.js").write_text("export {}")
    monkeypatch.setattr(app, "STATIC_FOLDER", folder)
    with ServedEngine(site) as engine:
        http = engine.http(None)
        page = http.get("/")
        assert (page.text, page.headers["content-type"]) == ("<title>blotter</title>", "text/html; charset=utf-8")
        assert "default-src 'none'; script-src 'self';" in page.headers["content-security-policy"]
        assert "javascript" in http.get("/static/main.js").headers["content-type"]
        for path in ("..%2Ffixengine.yaml", str(site.path), "%00", "x" * 5_000, ""):
            assert http.get(f"/static/{path}").status_code == 404


def test_tls_with_a_private_authority(site, tmp_path):
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "api.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "api.key")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    site.change(api={"tls": {"certificate": "api.pem", "key": "api.key"}})
    url = site.api_url.replace("http", "https")
    with ServedEngine(site), Client(url, token_of("ops"), ca_file=tmp_path / "ca.pem") as trusting:
        assert [trusting.me().role for _ in range(2)] == ["operator"] * 2
        with pytest.raises(Unreachable, match="certificate"):
            Client(url, token_of("ops")).me()


def test_api_is_up_before_the_engine_is(site):
    service = Service(load_config(site.path))
    with serving(service), Client(site.api_url, token_of("ops")) as ops:
        with refused(503, "unavailable", "it is starting"):
            ops.check_ready()
        with refused(503, "unavailable", "no store"):
            ops.order_page()
        with pytest.raises(CannotListen), serving(service):
            pass
    with pytest.raises(Unreachable, match="cannot reach"):
        ops.kill()


def test_api_stays_up_through_a_store_fault_and_says_why(site, monkeypatch):
    monkeypatch.setattr(sqlite, "BUSY_TIMEOUT_SECONDS", 0.02)
    with ServedEngine(site) as engine, closing(sqlite3.connect(engine.service.database.path, 20)) as intruder:
        ops, http = engine.client(), engine.http()
        ops.place("BTC/USD", "buy", 0, 1, cl_ord_id="before")
        intruder.execute("BEGIN IMMEDIATE")
        with pytest.raises(OutcomeUnknown, match="same ClOrdID"):
            ops.place("BTC/USD", "buy", 0, 1, cl_ord_id="during")
        eventually(lambda: (ready := http.get("/readyz")).status_code == 503 and "locked" in ready.text)
        assert http.get("/healthz").is_success and "fixengine_ready 0.0" in http.get("/metrics").text
        assert [order.cl_ord_id for order in ops.orders()] == ["before"]
        intruder.rollback()
        eventually(lambda: http.get("/readyz").is_success)
        assert ops.place("BTC/USD", "buy", 0, 1, cl_ord_id="during").cl_ord_id == "during"


def test_client_whose_request_gets_no_answer_names_the_id_to_repeat_it_with():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        api = Client(f"127.0.0.1:{mute.getsockname()[1]}", "token", timeout_seconds=0.05)
        with pytest.raises(OutcomeUnknown, match=r"outcome is unknown.*same ClOrdID, [0-9a-f]{20}, is safe"):
            api.place("BTC/USD", "buy", 1, 1)
        with pytest.raises(ApiError, match="no usable answer"):
            api.me()


def test_client_and_reader_import_only_what_they_need():
    code = """
import sys, fixengine.client
assert not {"quickfix", "sqlalchemy", "fastapi", "pydantic", "httpx", "jwt"} & set(sys.modules)
import fixengine.api.reader
assert not {"quickfix", "fastapi", "starlette", "uvicorn"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
