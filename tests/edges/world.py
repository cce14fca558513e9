"""An engine with one simulated venue, and a client that notes what it is told."""

import asyncio
import time
from contextlib import asynccontextmanager, suppress
from decimal import Decimal

from fixengine.config.loading import load_config
from fixengine.core.commands import CancelOrder, Kill, PlaceOrder, ReplaceOrder
from fixengine.core.events import BreakRaised, CancelRejected, Execution
from fixengine.core.orders import Side, Terms
from fixengine.runtime.service import Service
from fixengine.sim import MakerSettings, Market, MoonbaseSettings, MoonbaseSimulator
from tests.contract.venues import simulator_for, site_for, venue_of

CLIENT = "ops"
COINS = ("BTC", "ETH", "SOL", "ADA", "XRP")


def terms(side="buy", quantity=10, price=100, stop_price=None, **others):
    prices = [None if amount is None else Decimal(amount) for amount in (price, stop_price)]
    return Terms(Side(side), Decimal(quantity), prices[0], stop_price=prices[1], **others)


class World:
    def __init__(self, site, venue, name):
        self.site, self.venue, self.name = site, venue, name
        self.events = []
        self._serving = None

    async def start(self):
        self.service = Service(load_config(self.site.path))
        self.service.watch(lambda events, *_: self.events.extend(events))
        self._serving = asyncio.create_task(self.service.serve(asyncio.Event()))
        await self.until(lambda: not self.service.not_ready_because)
        self.state = await asyncio.wrap_future(self.service.inspect(lambda run: run.engine.core.state))

    async def crash(self):
        self._serving.cancel()
        with suppress(asyncio.CancelledError):
            await self._serving

    async def until(self, condition, seconds=10):
        """Returns how long it took."""
        began = time.monotonic()
        while not condition():
            assert time.monotonic() - began < seconds, f"not within {seconds} s; the breaks are {self.breaks()}"
            await asyncio.sleep(0.05)
        return time.monotonic() - began

    async def submit(self, command):
        return await asyncio.wrap_future(self.service.submit(command))

    async def place(self, name, *amounts, coin="BTC", client=CLIENT, **others):
        await self.submit(PlaceOrder(client, name, f"{coin}/USD", terms(*amounts, **others)))

    async def open(self, name, *amounts, **others):
        """Returns the order as the venue has it."""
        await self.place(name, *amounts, **others)
        await self.until(lambda: self.status(name) not in (None, "pending_new"))
        assert self.status(name) == "new", self.told(name).text
        return self.venue.orders()[-1]

    async def cancel(self, name):
        await self.submit(CancelOrder(CLIENT, f"cancel-{name}", name))

    async def replace(self, name, *amounts):
        await self.submit(ReplaceOrder(CLIENT, f"replace-{name}", name, "BTC/USD", terms(*amounts)))

    async def kill(self):
        await self.submit(Kill(CLIENT))

    @property
    def is_up(self):
        return self.state.venues[self.name].up

    @property
    def down_because(self):
        return self.state.venues[self.name].down_because

    def told(self, name):
        """The latest report of the order that began under this name."""
        reports = [event for event in self.events if isinstance(event, Execution)]
        order_id = next((report.order_id for report in reports if report.cl_ord_id == name), None)
        return next((report for report in reversed(reports) if report.order_id == order_id), None)

    def status(self, name):
        """As the client last heard it, also in the refusal of a cancel."""
        told = self.told(name)
        refusals = [each for each in self.refusals() if told and each.order_id == told.order_id and each.id > told.id]
        return told and [told, *refusals][-1].status

    def refusals(self):
        return [event for event in self.events if isinstance(event, CancelRejected)]

    def breaks(self):
        """Every one that was ever raised."""
        return [(event.kind.value, event.text) for event in self.events if isinstance(event, BreakRaised)]


@asynccontextmanager
async def _running(site, venue, name, *, up):
    (cfg := site.folder / "tresso.cfg").write_text(cfg.read_text().replace("localhost", "127.0.0.1"))
    site.change(clients={"desk1": None, "desk2": None, "other": {"role": "operator"}}, log={"fix_messages": False})
    world = World(site, venue, name)
    await world.start()
    try:
        if up:
            await world.until(lambda: world.is_up)
        yield world
    finally:
        await world.crash()


@asynccontextmanager
async def world_on(folder, route, *, up=True, section=None, **simulated):
    """`section` is merged into the venue's configuration."""
    async with simulator_for(route, **simulated) as venue:
        site, name = site_for(folder, {route: venue}), venue_of(route)
        site.change(venues={name: section(venue) if callable(section) else section or {}})
        async with _running(site, venue, name, up=up) as world:
            yield world


@asynccontextmanager
async def moonbase_with(folder, symbols, *, section=None, **simulated):
    """With Moonbase's own limits, and the adapter's defaults."""
    markets = tuple(Market(f"{coin}:USD", coin, "USD", MakerSettings(Decimal(50_000))) for coin in COINS[:symbols])
    async with MoonbaseSimulator(MoonbaseSettings(markets=markets, **simulated)) as venue:
        site = site_for(folder, {"moonbase": venue})
        site.change(venues={"moonbase": {"reconnect_seconds": None, **(section or {})}})
        rules = {"tick": "0.01", "step": "0.00000001"}
        site.change(instruments={f"{m.base}/USD": rules | {"venues": {"moonbase": m.symbol}} for m in markets})
        async with _running(site, venue, "moonbase", up=True) as world:
            await asyncio.sleep(3)  # for the feeds to join
            yield world
