"""However strangers hold connections open, they cost a limited number of descriptors and shut no one out."""

import json
import resource
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
import trustme
from websockets.sync.client import connect

from bridges.ofp import PATH as OFP
from fixengine.api import connection
from fixengine.client import Client
from fixengine.desks import door
from tests.desks.steps import open_x
from tests.process.steps import running
from tests.support.api import ServedEngine, token_of
from tests.support.engines import EngineThread
from tests.support.simulators import eventually

UPGRADE = (
    "GET {} HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


@pytest.fixture
def trusting(site):
    """Both listeners have TLS."""
    authority = trustme.CA()
    authority.issue_cert("localhost", "127.0.0.1").private_key_and_cert_chain_pem.write_to_path(site.folder / "tls.pem")
    authority.cert_pem.write_to_path(site.folder / "ca.pem")
    tls = {"tls": {"certificate": "tls.pem", "key": "tls.pem"}}
    site.change(api=tls, fix=tls)
    return ssl.create_default_context(cafile=site.folder / "ca.pem")


@pytest.fixture
def dial():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 4_096), limits[1]))
    with ExitStack() as held:

        def dial(port, tls=None):
            sock = socket.create_connection(("127.0.0.1", port), 20)
            return held.enter_context(tls.wrap_socket(sock, server_hostname="localhost") if tls else sock)

        yield dial
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def operator(site):
    return Client(site.api_url.replace("http", "https"), token_of("ops"), ca_file=site.folder / "ca.pem")


def descriptors():
    """Of the engine and the test together."""
    return len(list(Path("/dev/fd").iterdir()))


def test_silent_connections_to_tls_ports_leave_descriptors_for_the_venue(site, venue, trusting, dial):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (256, 1024))"  # macOS starts with 256
    with running(site, limit), operator(site) as ops:
        venue.log_on()
        for port in [site.api_port] * 1_100 + [site.fix_port] * 1_100:
            dial(port)
        ops.check_ready()
        venue.close()
        venue.log_on()
        eventually(lambda: ops.sessions()[0].up)
        open_x(site.desk().log_on(tls=trusting), venue)


def test_a_limit_of_descriptors_that_cannot_be_raised_is_a_warning():
    script = """
import resource
from fixengine.runtime.listening import allow_descriptors
resource.setrlimit(resource.RLIMIT_NOFILE, (256, 300))
allow_descriptors(512)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "may open only 300 files" in ended.stderr


def test_refused_websockets_that_never_hang_up_shut_no_caller_out(site, trusting, dial, monkeypatch):
    monkeypatch.setattr(connection, "MAX_CONNECTIONS", 8)
    site.change(clients={"bot": {}})
    url, token = f"wss://127.0.0.1:{site.api_port}{OFP}", {"Authorization": f"Bearer {token_of('bot')}"}
    with ServedEngine(site), connect(url, ssl=trusting, additional_headers=token, proxy=None) as bot:
        before = descriptors()
        for path in ["/nowhere", OFP] * 20:
            stranger = dial(site.api_port, trusting)
            stranger.sendall(UPGRADE.format(path).encode())
            assert stranger.recv(9) == b"HTTP/1.1 "
        assert descriptors() - before <= 40 + 10
        with operator(site) as ops:
            ops.check_ready()
        assert bot.ping().wait(20)


def test_refused_logons_that_never_hang_up_are_not_kept(site, venue, trusting, monkeypatch):
    monkeypatch.setattr(door, "REFUSAL_DELAY_SECONDS", 0)
    with EngineThread(site), ExitStack() as held:
        venue.log_on()
        before = descriptors()
        for _ in range(20):
            held.callback((stranger := site.desk()).close)
            stranger.send_logon(credential="554=wrong", tls=trusting)
            stranger.expect("35=5|58~logon refused")
        assert descriptors() - before <= 20 + 5


def head(size, padding="x", start="GET /healthz HTTP/1.1\r\nHost: a\r\n"):
    return f"{start}X: {padding * (size - len(start) - 7)}\r\n\r\n".encode()


def test_the_limit_on_headers_holds_however_they_arrive(site, dial):
    def answer_to(request):
        sock, chunks = dial(site.api_port), []
        sock.sendall(request)
        with suppress(ConnectionError):
            chunks.extend(iter(lambda: sock.recv(65_536), b""))
        return b"".join(chunks)

    last = "GET /healthz HTTP/1.1\r\nHost: a\r\nConnection: close\r\n"
    with ServedEngine(site):
        assert answer_to(head(16_384) * 3 + head(16_384, start=last)).count(b"HTTP/1.1 200") == 4
        for request in (
            head(120_000, start=last),
            head(16_385),
            head(120_000, " "),
            head(2_000_000),
            head(100) + head(120_000),
            head(120_000, start=UPGRADE.format(OFP)[:-2]),
            f"GET /healthz?{'x' * 20_000} HTTP/1.1\r\nHost: a\r\n\r\n".encode(),
        ):
            status, _, body = answer_to(request).rpartition(b"HTTP/1.1 ")[2].partition(b"\r\n\r\n")
            assert status.startswith(b"431")
            error = json.loads(body)["error"]
            assert error["code"] == "too_large" and "16384 bytes" in error["message"]
