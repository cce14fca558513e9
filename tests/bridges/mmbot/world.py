"""An engine process with both simulators, and a fresh client for each test."""

from contextlib import contextmanager
from decimal import Decimal

from fixengine.client import ApiError, Client
from fixengine.sim import SimulatorThread
from tests.bridges.mmbot.mmbot import PAIR
from tests.contract.venues import simulator_for, site_for
from tests.support.engines import EngineProcess, secret_of
from tests.support.simulators import eventually

BALANCES = {"BTC": "10", "USD": "500000"}
_CLIENTS = 50


class World:
    def __init__(self, site, engine, tresso, moonbase):
        self.site, self.engine, self.tresso, self.moonbase = site, engine, tresso, moonbase
        self.ops = Client(site.api_url, client="ops", secret=secret_of("ops"))
        self.clients = (f"bot{number}" for number in range(_CLIENTS))

    def wait_until_ready(self):
        def is_ready():
            try:
                venues = [each.up for each in self.ops.sessions() if each.kind == "venue"]
                return all(venues) and all(quote.fresh for quote in self.ops.quotes(PAIR))
            except ApiError:
                return False

        eventually(is_ready)

    def at_tresso(self, order_id):
        """Tresso's id for it, once it rests there."""
        eventually(lambda: self.ops.order(order_id).status != "pending_new")
        placement_id = self.ops.order(order_id).placements[-1].placement_id
        return next(each.order_id for each in self.tresso.orders() if each.order_id.endswith(placement_id))

    def fill(self, order_id, quantity):
        """At Tresso, and wait for the engine to book it."""
        before = self.ops.order(order_id).filled
        fill = self.tresso.fill(self.at_tresso(order_id), quantity)
        self.wait_for_filled(order_id, before + Decimal(quantity))
        return fill

    def wait_for_filled(self, order_id, quantity):
        eventually(lambda: self.ops.order(order_id).filled == Decimal(quantity))


@contextmanager
def running_world(folder):
    with SimulatorThread() as thread:
        simulators = {route: thread.start(simulator_for(route)) for route in ("tresso", "moonbase")}
        tresso = {"market_data_url": simulators["tresso"].market_data_url, "fee_rate": "0.002"}
        clients = {f"bot{number}": {"balances": dict(BALANCES)} for number in range(_CLIENTS)}
        ether = {"tick": "0.01", "step": "0.0001", "venues": {"tresso": "ETHUSD"}}
        site = site_for(folder, simulators, venues={"tresso": tresso}, clients=clients, instruments={"ETH/USD": ether})
        with EngineProcess(site) as engine:
            world = World(site, engine, **simulators)
            with world.ops:
                world.wait_until_ready()
                yield world
