"""The engine's side of the adapter, which records what it is told."""

import asyncio
from contextlib import asynccontextmanager, suppress
from decimal import Decimal

from fixengine import sim
from fixengine.core.instructions import Ticket
from fixengine.core.orders import Side
from fixengine.core.reports import VenueUp
from fixengine.venues.interface import VenueContext
from fixengine.venues.tresso import venue_type
from tests.venues.tresso.scripted_venue import ACCOUNT, KEY, KEY_ID, until

FIRST_ID = 1_700_000_000_000_000


def ticket(number=0, quantity="2", price="100"):
    return Ticket(FIRST_ID + number, None, "BTCUSD", Side.BUY, Decimal(quantity), Decimal(price))


def venue_id(number=0):
    return f"00000015{FIRST_ID + number}"


def settings(**values):
    account = {"account_id": ACCOUNT, "secret_key_id": KEY_ID, "secret_key": KEY}
    return venue_type.settings(**{"type": "tresso", "transport": "rest", **account, **values})


def simulated(**values):
    return sim.TressoSimulator(sim.TressoSettings(secret_key=KEY, **values))


def fix_settings(simulator, folder):
    lines = ["[session]", "BeginString=FIX.4.2", f"SenderCompID={ACCOUNT}", "TargetCompID=broker"]
    lines += ["SocketConnectHost=127.0.0.1", f"SocketConnectPort={simulator.fix_port}"]
    (folder / "tresso.cfg").write_text("\n".join(lines))
    return {"transport": "fix", "fix_settings": folder / "tresso.cfg"}


class Recorder:
    def __init__(self, symbols=("BTCUSD",), **values):
        self.heard, self.bad_frames, self.task = [], [], None
        context = VenueContext("tresso", symbols, self.heard.append, self.heard.append, self.bad_frames.append, "", id)
        self.adapter = venue_type.create(settings(**values), context)

    def send(self, *instructions, in_time=lambda: True):
        self.adapter.send(instructions, in_time)

    def all(self, kind, **fields):
        found = (item for item in self.heard if isinstance(item, kind))
        return [item for item in found if all(getattr(item, name) == value for name, value in fields.items())]

    async def wait(self, kind, count=1, **fields):
        """The `count`th of that kind with these fields."""
        await until(lambda: self.task.done() or len(self.all(kind, **fields)) >= count)
        if self.task.done():
            self.task.result()
        return self.all(kind, **fields)[count - 1]


@asynccontextmanager
async def running(*, up=True, **values):
    engine = Recorder(**values)
    engine.task = asyncio.create_task(engine.adapter.run())
    try:
        if up:
            await engine.wait(VenueUp)
        yield engine
    finally:
        engine.task.cancel()
        with suppress(asyncio.CancelledError):
            await engine.task
