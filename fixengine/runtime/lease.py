"""Keeps an engine's lease alive, and silences an engine that has lost it."""

from collections.abc import Callable, Sequence

from fixengine.core.instructions import Instruction
from fixengine.core.market import MarketData
from fixengine.store.batch import Batch
from fixengine.store.errors import Deposed
from fixengine.store.writer import Store
from fixengine.venues.interface import Adapter


class LeaseKeeper:
    """The first gateway: it makes an idle engine commit, and ends the turn before any client is told anything."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def prepare(self, batch: Batch) -> None:
        if self._store.renewal_due:
            batch.saved["renewed"] = ""

    def deliver(self, batch: Batch, market_data: Sequence[MarketData]) -> None:
        if not self._store.holds_lease:
            raise Deposed("the lease ran out")


class LeasedVenue:
    """An adapter that writes an order only while the lease holds."""

    def __init__(self, adapter: Adapter, store: Store) -> None:
        self._adapter, self._store = adapter, store

    def send(self, instructions: Sequence[Instruction], in_time: Callable[[], bool]) -> None:
        if not self._store.holds_lease:
            raise Deposed("the lease ran out")
        self._adapter.send(instructions, lambda: in_time() and self._store.holds_lease)
