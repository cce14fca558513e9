"""All the desks, joined to the engine."""

from collections import defaultdict
from collections.abc import Sequence

from fixengine.config.sections import Config
from fixengine.core.events import ClientReport
from fixengine.core.market import MarketData
from fixengine.desks.desk import Desk
from fixengine.desks.door import LogonRefused
from fixengine.fix import tags
from fixengine.fix.framing import Frame
from fixengine.fix.tunnel import Tunnel
from fixengine.runtime.engine import Engine
from fixengine.store.batch import Batch


class FixGateway:
    def __init__(self, config: Config, engine: Engine) -> None:
        records = engine.store.sessions()
        self.desks = [
            Desk(name, client.fix, config, engine, records.get(name))
            for name, client in config.clients.items()
            if client.fix is not None
        ]
        self._by_ids = {(desk.config.comp_id, config.fix.comp_id): desk for desk in self.desks}
        # Those that are connected or have a record to commit. An absent desk costs a turn nothing.
        self._present = dict.fromkeys(self.desks)

    def admit(self, tunnel: Tunnel, logon: Frame) -> None:
        sender, target = logon.fields.get(tags.SENDER_COMP_ID, ""), logon.fields.get(tags.TARGET_COMP_ID, "")
        desk = self._by_ids.get((sender, target))
        if desk is None:
            raise LogonRefused(f"no desk has SenderCompID {sender[:24]!r} and TargetCompID {target[:24]!r}")
        self._present[desk] = None
        desk.admit(tunnel, logon)

    def tick(self) -> None:
        for desk in self._present:
            desk.tick()

    def prepare(self, batch: Batch) -> None:
        for desk in list(self._present):
            desk.outbox.prepare(batch, desk)
            if desk.tunnel is None:
                del self._present[desk]

    def deliver(self, batch: Batch, market_data: Sequence[MarketData]) -> None:
        reports = [event for event in batch.changes.events if isinstance(event, ClientReport)]
        by_client = defaultdict(list)
        for report in reports:
            by_client[report.client].append(report)
        for desk in self._present:
            desk.deliver(reports if desk.is_drop_copy else by_client.get(desk.client, ()), batch.changes.last_id)
