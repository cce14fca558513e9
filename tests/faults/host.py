"""The engine's process: the real `Engine` and `Store`, thrown away and started again after any fault."""

from functools import cache

from sqlalchemy import StaticPool, create_engine

from fixengine.core.reports import NoSuchOrder, OrderReport, Snapshot, TradeAmended
from fixengine.core.states import Word
from fixengine.runtime.engine import Engine
from fixengine.store.errors import StoreFault
from fixengine.store.tables import metadata
from fixengine.store.writer import Store
from tests.faults.sessions import EngineSession


class Crash(Exception):
    pass


class MemoryStore(Store):
    """Emptied rather than opened again, since opening one costs as much as a whole run."""

    def __init__(self):
        connection = create_engine("sqlite://", poolclass=StaticPool).connect()
        metadata.create_all(connection)
        connection.commit()
        super().__init__(connection, "memory")
        self._sqlite = connection.connection.driver_connection

    def emptied(self):
        self._sqlite.executescript("".join(f"DELETE FROM {table};" for table in metadata.tables))
        return self


class FaultyStore(MemoryStore):
    def serve(self, host):
        self._host = host
        return self.emptied()

    def commit(self, batch):
        world = self._host.world
        if world.scenario.happens("commit fails"):
            raise StoreFault("the disk is full")
        began = world.timeline.elapsed
        if world.scenario.happens("slow commit"):
            world.troubles.add("slow commit")
            world.timeline.elapsed += world.scenario.random.randrange(4_000_000)
        super().commit(batch)
        self._host.confirm_heard()
        for venue in world.venues.values():
            venue.link.on_commit()
        world.audit.on_commit(batch.changes, began)
        self._host.tell_the_witness()
        if world.scenario.happens("commit fails but holds"):
            raise StoreFault("the answer to the commit was lost")


_store = cache(FaultyStore)


def _is_denial(report):
    return report.is_answer and report.word is Word.REJECTED


class Host:
    def __init__(self, world):
        self.world = world
        self.store = _store().serve(self)
        self.engine = None
        self.rules = self.next_rules = world.scenario.rules
        self.sessions = {}
        self._timeline = world.timeline
        self._turn_is_due = self._is_new = False
        self._heard = []  # reports in the coming turn, with what they are about
        self._handled = []  # each input of the turn, the events that it caused, and when

    def start(self):
        world = self.world
        self._timeline.note("engine", "starts")
        self.rules = self.next_rules
        links = {name: world.venues[name].link for name in self.rules.venues}
        self.engine = Engine(self.rules, self.store, links, self._timeline, self.wake)
        self._listen_in(self.engine.core)
        world.witness.on_start(self.rules)
        self.wake()
        records = self.store.sessions()
        self.sessions = {name: EngineSession(self, d.session, records.get(name)) for name, d in world.desks.items()}
        self.engine.gateways += self.sessions.values()
        for peer in (*links.values(), *(desk.session for desk in world.desks.values())):
            self._timeline.after(world.scenario.random.randrange(300_000), peer.connect)

    def restart_with(self, rules):
        self.next_rules = rules
        self.crash()

    def crash(self):
        if self.engine is None:
            return
        self._timeline.note("engine", "is gone")
        for order, version, report in (
            each for item, about in self._heard for each in about if not self._is_replayed(item)
        ):
            order.was_lost(version, report)
        self.engine, self._heard, self._handled = None, [], []
        self.world.troubles |= {"outage", "crash"}
        self.world.audit.on_crash()
        for venue in self.world.venues.values():
            venue.link.on_crash()
        for desk in self.world.desks.values():
            desk.session.leave(0, reset=self.world.scenario.random.random() < 0.2)
        self._timeline.after(1 + self.world.scenario.a_while() // 2, self.start)

    def maybe_crash(self, fault):
        if self.world.scenario.happens(fault):
            raise Crash

    def submit(self, item, about=()):
        if self.engine is not None:
            if item.__struct_fields__:
                self._timeline.note("-> engine", item)
            self._heard.append((item, about))
            self.engine.submit(item)

    def publish(self, data):
        if self.engine is not None:
            self.engine.publish(data)

    def wake(self):
        if not self._turn_is_due:
            self._turn_is_due = True
            self._timeline.after(self.world.scenario.turn_lag, self._turn)

    def confirm_heard(self):
        for item, about in self._heard:
            for order, version, report in about:
                order.was_heard(version, report)
            if isinstance(item, NoSuchOrder) or (isinstance(item, OrderReport) and _is_denial(item)):
                self.world.venues[item.venue].denials[self.world.audit.placement_named(item.placement_id)] += 1
            elif isinstance(item, Snapshot):
                self.world.venues[item.venue].denials.update(r.placement_id for r in item.orders if _is_denial(r))
                self.world.audit.on_snapshot(item, {order.placement_id for order, *_ in about})
        self._heard = []

    def tell_the_witness(self):
        for handled in self._handled:
            self.world.witness.on_input(*handled)
        self._handled = []

    def _is_replayed(self, report):
        venue = report.report.venue if isinstance(report, TradeAmended) else report.venue
        return self.rules.venues[venue].capabilities.replays

    def _listen_in(self, core):
        handle, self._is_new = core.handle, True
        self._handled = [(None, list(core.state.changes.events), self._timeline.elapsed)]

        def handle_and_note(item, *times):
            first, answer = len(core.state.changes.events), handle(item, *times)
            self._handled.append((item, core.state.changes.events[first:], self._timeline.elapsed))
            return answer

        core.handle = handle_and_note

    def _turn(self):
        self._turn_is_due = False
        if self.engine is not None:
            try:
                self.world.natives.before_turn()
                self.engine.turn()
                if not self.engine.commit_time:
                    self.confirm_heard()
                    self.tell_the_witness()
                if self._is_new:
                    self._is_new = False
                    self.world.witness.check_orphans()
            except (Crash, StoreFault):
                self.crash()
