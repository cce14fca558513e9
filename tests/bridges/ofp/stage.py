"""An OFP client, and an engine that trades BTC/USD at Tresso and then Moonbase, and ETH/USD at Moonbase."""

import json
from contextlib import ExitStack, contextmanager
from decimal import Decimal
from itertools import count

from websockets.sync.client import connect

from fixengine.sim import SimulatorThread
from tests.contract.venues import simulator_for, site_for
from tests.support.api import ServedEngine, token_of

PATIENCE_SECONDS = 20


def _no_constant(name):
    raise AssertionError(f"{name} is not JSON")


def read_json(text):
    return json.loads(text, parse_float=Decimal, parse_constant=_no_constant)


class Client:
    """It keeps the frames that it has not been asked for yet."""

    def __init__(self, socket, name):
        self.socket, self.name = socket, name
        self.unread = []
        self._ids = count(1000)

    def next(self, *head):
        """The last element of the first frame that begins so."""
        frames = iter(list(self.unread))
        self.unread = []
        while (frame := next(frames, None) or self.receive())[: len(head)] != list(head):
            self.unread.append(frame)
        self.unread += frames
        return frame[-1]

    def receive(self):
        return read_json(self.socket.recv(PATIENCE_SECONDS))

    def send(self, method, *arguments):
        self.socket.send(json.dumps([1, request_id := next(self._ids), method, arguments]))
        return request_id

    def call(self, method, *arguments):
        request_id = self.send(method, *arguments)
        self._await_response(request_id)
        return self._take(request_id, method)

    def refusal(self, method, *arguments):
        request_id = self.send(method, *arguments)
        self._await_response(request_id)
        return " ".join(self._take(request_id, "error"))

    def limit(self, side="buy", quantity="1", price="49000", cid=None, market="BTC/USD", tif=2, flags=0):
        """The status, the message and the order id."""
        return self.call("create_order", market, "l", side, quantity, price, tif, cid, flags)[-3:]

    def rest(self, **terms):
        status, message, order_id = self.limit(**terms)
        assert status == "active", message
        return int(order_id)

    def order_event(self, order_id, state):
        while (event := self.next(4, "order"))[1] != int(order_id) or event[5] != state:
            pass
        return event

    def events(self):
        """Those that came before the answer to a request that goes by the engine."""
        self.call("list_instruments")
        events, self.unread = self.unread, []
        return events

    def _await_response(self, request_id):
        while not any(frame[:2] == [2, request_id] for frame in self.unread[-1:]):
            self.unread.append(self.receive())

    def _take(self, request_id, method):
        frame = self.unread.pop()
        assert frame[:3] == [2, request_id, method], frame
        return frame[3]


class Replica:
    """A book as a client keeps it."""

    def __init__(self, snapshot):
        self.sequence, asks, bids, self.market = snapshot
        self.sides = {"asks": dict(asks), "bids": dict(bids)}

    def apply(self, increment):
        sequence, side, (price, amount), market = increment
        assert (sequence, market) == (self.sequence + 1, self.market)
        self.sequence = sequence
        if amount == "":
            del self.sides[side][price]
        else:
            self.sides[side][price] = amount

    def follow(self, client, asks, bids):
        while self.sides != {"asks": asks, "bids": bids}:
            self.apply(client.next(3, "obInc"))

    def snapshot(self):
        asks, bids = (sorted(map(list, self.sides[s].items()), key=lambda level: Decimal(level[0])) for s in self.sides)
        return [self.sequence, asks, bids[::-1], self.market]


class Stage:
    def __init__(self, engine, tresso, moonbase):
        self.engine, self.tresso, self.moonbase = engine, tresso, moonbase
        self.url = engine.site.api_url.replace("http", "ws") + "/api/v2/open_finance"
        self.sockets = ExitStack()

    def connect(self, name=None, token=None, **options):
        token = token or (name and token_of(name))
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        options = {"proxy": None, "max_queue": None, "max_size": None, "close_timeout": 1, **options}
        return Client(self.sockets.enter_context(connect(self.url, additional_headers=headers, **options)), name)

    def set_mid(self, mid):
        self.tresso.set_mid("BTCUSD", mid)
        self.moonbase.set_mid("BTC:USD", mid)

    def wait_until_ready(self):
        for venue in ("tresso", "moonbase"):
            self.engine.wait_for_venue(venue)
        for venue, symbol in (("tresso", "BTCUSD"), ("moonbase", "BTC:USD"), ("moonbase", "ETH:USD")):
            self.engine.wait_for_book(venue, symbol)


@contextmanager
def staged(folder, clients):
    with SimulatorThread() as thread:
        simulators = {route: thread.start(simulator_for(route)) for route in ("tresso", "moonbase")}
        ether = {"tick": "0.1", "step": "0.001", "venues": {"moonbase": "ETH:USD"}}
        site = site_for(folder, simulators, clients=clients, instruments={"ETH/USD": ether})
        site.change(venues={"tresso": {"market_data_url": simulators["tresso"].market_data_url}})
        with ServedEngine(site) as engine:
            stage = Stage(engine, *simulators.values())
            stage.wait_until_ready()
            with stage.sockets:
                yield stage
