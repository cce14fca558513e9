"""An adapter with a stand-in for the engine, which writes down all that it is told."""

import asyncio
from decimal import Decimal

from fixengine.core.instructions import Cancel, Place, Survey, Ticket
from fixengine.core.orders import Side
from fixengine.core.reports import VenueUp
from fixengine.venues.interface import VenueContext
from fixengine.venues.moonbase import venue_type
from tests.venues.moonbase.scripted import KEY, SECRET, SYMBOL, until


def settings(url="ws://127.0.0.1:1/socket", **changes):
    return venue_type.settings.model_validate({"type": "moonbase", "url": url, "key": KEY, "secret": SECRET, **changes})


class Rig:
    def __init__(self, url, symbols=(SYMBOL,), saved="", **changes):
        self.heard, self.bad_frames, self.saved = [], [], saved
        tell = self.heard.append
        context = VenueContext("moon", tuple(symbols), tell, tell, self.bad_frames.append, saved, self._save)
        self.adapter = venue_type.create(settings(url, **{"feeds": [], "reconnect_seconds": 0.01, **changes}), context)

    def _save(self, text):
        self.saved = text

    async def __aenter__(self):
        self._running = asyncio.create_task(self.adapter.run())
        return self

    async def __aexit__(self, *_):
        self._running.cancel()
        await asyncio.wait([self._running])
        assert self._running.cancelled(), self._running.exception()

    def all(self, kind):
        return [item for item in self.heard if isinstance(item, kind)]

    def kinds(self):
        return [type(item).__name__ for item in self.heard]

    async def nth(self, kind, number=1):
        return (await until(lambda: self.all(kind)[number - 1 :]))[0]

    async def up(self, number=1):
        await self.nth(VenueUp, number)

    def place(self, id=1, side=Side.BUY, quantity="2", price="0.07", symbol=SYMBOL, in_time=lambda: True):
        self.adapter.send([Place(Ticket(id, None, symbol, side, Decimal(quantity), Decimal(price)))], in_time)

    def cancel(self, venue_order_id, id=1):
        ticket = Ticket(id, venue_order_id, SYMBOL, Side.BUY, Decimal(2), Decimal("0.07"))
        self.adapter.send([Cancel(ticket)], lambda: False)

    def survey(self, urgent=True):
        self.adapter.send([Survey(SYMBOL, urgent)], lambda: True)
