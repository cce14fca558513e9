"""A real engine with both simulators, and Superalgos components on real WebSockets."""

from contextlib import ExitStack

import pytest
from websockets.sync.client import connect

from fixengine.api import auth
from tests.bridges.superalgos.words import check, gist, heard, message
from tests.support.api import ServedEngine, token_of
from tests.support.engines import VENUE_KEY, Site
from tests.support.simulators import running_moonbase, running_tresso

CLIENTS = {
    "desk1": None,
    "desk2": None,
    "bot": {"balances": {"BTC": "10", "USD": "500000"}},
    "auto": {"superalgos": {"autopilot": "authorize"}},
    "shy": {"superalgos": {"autopilot": "refuse"}},
    "risk": {"role": "viewer"},
}


class Component:
    def __init__(self, socket, sender):
        self.socket, self.sender = socket, sender

    def say(self, kind="ORD", **fields):
        self.socket.send(frame := message(kind, self.sender, **fields))
        return frame

    def hear(self):
        return heard(self.socket.recv(20))

    def expect(self, *gists, **last):
        """The next messages, and more of the last of them."""
        for wanted in gists[:-1]:
            check(self.hear(), wanted)
        return check(self.hear(), gists[-1], **last)

    def until(self, wanted, **fields):
        while gist(said := self.hear()) != wanted:
            pass
        return check(said, wanted, **fields)

    def backlog(self):
        """What comes before the answer to a heartbeat."""
        self.say("HBT")
        return list(iter(lambda: None if (said := self.hear())["kind"] == "HBT" else said, None))


@pytest.fixture(autouse=True)
def no_delay_after_a_bad_token(monkeypatch):
    monkeypatch.setattr(auth, "FAILURE_DELAY_SECONDS", 0)


@pytest.fixture
def tresso():
    with running_tresso(secret_key=VENUE_KEY) as simulator:
        yield simulator


@pytest.fixture
def moonbase():
    with running_moonbase() as simulator:
        yield simulator


@pytest.fixture
def make_site(tresso, database_url):
    def make(folder, **changes):
        folder.mkdir(exist_ok=True)
        venues = {"tresso": {"market_data_url": tresso.market_data_url}}
        return Site(folder, tresso.fix_port, clients=CLIENTS, venues=venues, database=database_url, **changes)

    return make


@pytest.fixture
def site(request, tmp_path, make_site):
    site = make_site(tmp_path)
    if "moonbase" in request.fixturenames:
        moonbase = request.getfixturevalue("moonbase")
        account = {"url": moonbase.url, "key": moonbase.settings.key, "secret": moonbase.settings.secret}
        listing = {"BTC/USD": {"venues": {"moonbase": "BTC:USD"}}}
        site.change(venues={"moonbase": {"type": "moonbase", **account}}, instruments=listing)
    return site


@pytest.fixture
def engine(site):
    with ServedEngine(site) as engine:
        for venue in site.settings["venues"]:
            engine.wait_for_venue(venue)
        engine.wait_for_book()
        yield engine


@pytest.fixture
def join(site):
    with ExitStack() as sockets:

        def join(client="bot", sender="EN", at=site):
            headers = {"Authorization": f"Bearer {token_of(client)}"} if client else {}
            url = f"ws://127.0.0.1:{at.api_port}/superalgos"
            socket = connect(url, additional_headers=headers, proxy=None, max_queue=None)
            return Component(sockets.enter_context(socket), sender)

        yield join
