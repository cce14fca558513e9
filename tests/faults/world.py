"""One run: a storm of orders and faults, a calm in which all must converge, and a last kill."""

from decimal import Decimal
from unittest.mock import patch

from fixengine.core.commands import Kill, Tick
from fixengine.core.reports import VenueDoubted
from fixengine.core.times import MINUTE, SECOND
from fixengine.desks import outbox
from tests.faults import verdict
from tests.faults.audit import Audit
from tests.faults.broker import Broker
from tests.faults.desks import ModelDesk
from tests.faults.edits import EDITS
from tests.faults.host import Host
from tests.faults.natives import Natives
from tests.faults.scenario import DROP_COPY, NAMELESS, TICK, WITH_IDS, Scenario
from tests.faults.staff import NAME, Operator
from tests.faults.timeline import Timeline, require
from tests.faults.venues import NamelessVenue, VenueWithIds
from tests.faults.witness import Witness

MAX_CLOCK_ERROR = 10 * MINUTE
LAST_ECHO = 16 * SECOND  # by then, all that the storm delayed has arrived


def simulate(seed, trace=None):
    """Raises `Violation` if a check fails. Returns how often each fault and rare path was reached."""
    world = World(seed, trace)
    sizes = {"RESERVED_NUMBERS": world.scenario.reserved_numbers, "REPORTS_PER_TURN": world.scenario.reports_per_turn}
    with patch.multiple(outbox, **sizes):
        world.run()
    return world.timeline.reached


class World:
    def __init__(self, seed, trace):
        self.timeline = Timeline(trace)
        self.scenario = Scenario(seed, self.timeline)
        self.troubles = set()  # what has gone wrong, for `excuses`
        self.last_order = None
        rules, models = self.scenario.rules, {WITH_IDS: VenueWithIds, NAMELESS: NamelessVenue}
        if WITH_IDS in rules.venues and rules.venues[WITH_IDS].capabilities.request_ids:
            models[WITH_IDS] = Broker
        self.middles = dict.fromkeys(rules.instruments, Decimal(100))
        self.audit = Audit(self)
        self.witness = Witness(self)
        self.natives = Natives(self)
        self.host = Host(self)
        self.venues = {name: models[name](self, name) for name in rules.venues}
        self.desks = {name: ModelDesk(self, name) for name in rules.clients}
        self._operator = Operator(self)
        self._random = self.scenario.random
        self._tick_interval = SECOND // 2
        self._ticks = 0

    @property
    def time_is_lost(self):
        """Across a restart, only the wall clock can tell how long ago something was."""
        return self.troubles.issuperset(("clock step", "crash"))

    def run(self):
        self.timeline.note("rules", self.scenario.rules.venues, *self.scenario.rules.instruments.values())
        self.timeline.note("clients", *self.scenario.rules.clients.values())
        self.timeline.note("habits", self.scenario.habits)
        self._move_market()
        self.host.start()
        self._tick()
        self.timeline.run_for(SECOND)
        self._storm()
        self._calm()
        verdict.check_all(self)
        self._reconcile_again()
        self._wind_up()

    def _storm(self):
        look_at = self._random.randrange(self.scenario.length)
        for number in range(self.scenario.length):
            step = self.scenario.next_step()
            self.timeline.reached[step] += 1
            self.timeline.note("step", step)
            self._take(step)
            self.timeline.run_for(self._random.randint(0, self._random.choice(self.scenario.gaps)))
            if number == look_at and self.host.engine is not None:
                verdict.check_memory(self)

    def _calm(self):
        self.timeline.note("calm")
        self.scenario.calm = True
        self._tick_interval = SECOND
        if self.host.next_rules is not self.scenario.rules:
            self.host.restart_with(self.scenario.rules)
        self.timeline.run_for(LAST_ECHO + max(self.scenario.faults_end_at - self.timeline.elapsed, 0))
        self._tick_interval = 2 * SECOND
        if WITH_IDS in self.venues:
            self._await_breaks_for_lost_reports()
            self.venues[WITH_IDS].send_statement()
        self._let_converge()

    def _await_breaks_for_lost_reports(self):
        """Where the engine cannot ask, only a break would make an operator call the broker."""
        for _ in range(10):
            if not (untold := verdict.wrong_in_silence(self)):
                return
            self.timeline.run_for(10 * SECOND)
        require(False, "a lost report is a break", *untold)

    def _let_converge(self):
        """Until it has been quiet for a whole reconciliation. One step may lead to the next, but not for ever."""
        for _ in range(5):
            before = self.audit.event_count
            self._operator.settle_ambiguities()
            self._operator.call_the_broker()
            self.timeline.run_for(self.scenario.rules.reconcile_interval + 8 * SECOND)
            if self.audit.event_count == before and not self._an_order_expires_soon():
                return
        require(False, "it converges")

    def _an_order_expires_soon(self):
        state = self.host.engine.core.state
        expiries = (order.terms.expire_at for order in state.orders.values() if order.is_open and not order.ending)
        return any(at is not None and at < state.now + 8 * SECOND for at in expiries)

    def _reconcile_again(self):
        before = self.audit.event_count
        self.timeline.note("once more")
        for name, venue in self.venues.items():
            if not venue.only_replays:
                self.host.submit(VenueDoubted(name, "once more"))
        self.timeline.run_for(4 * SECOND)
        require(self.audit.event_count == before, "reconciling again changes nothing")

    def _wind_up(self):
        self.host.submit(Kill(NAME))
        self.timeline.run_for(5 * SECOND)
        if self.audit.given_up:
            self._tick_interval = 4 * MINUTE
            self.timeline.run_for(24 * MINUTE)
        verdict.check_all(self)
        verdict.check_nothing_is_left(self)

    def _tick(self):
        self._ticks += 1
        self.host.submit(Tick())
        if self._ticks % 3 == 0 or self._tick_interval > 2 * SECOND:
            for venue in self.venues.values():
                venue.feed.publish()
        self.timeline.after(self._tick_interval, self._tick)

    def _move_market(self, ticks=5):
        for name in self.middles:
            self.middles[name] = max(self.middles[name] + TICK * self._random.randint(-ticks, ticks), Decimal(50))
            for venue in self.venues.values():
                venue.feed.quote(name[:3], self.middles[name])
                venue.feed.publish()

    def _take(self, step):
        random, a_while = self._random, self.scenario.a_while
        venue, session = random.choice(list(self.venues.values())), random.choice(list(self.desks.values())).session
        trader = random.choice([desk for name, desk in self.desks.items() if name != DROP_COPY])
        match step:
            case "place" | "cancel" | "replace" | "burst" | "mass cancel" | "get out" | "status":
                getattr(trader, step.replace(" ", "_"))()
            case "reprice":
                for _ in range(2):
                    trader.reprice()
                    self.timeline.run_for(SECOND // 3)
            case "trade" | "cancel unasked" | "foreign order" | "refuse status requests" | "throttle cancels":
                getattr(venue, step.replace(" ", "_"))()
            case "amend trade" | "deny orders" if WITH_IDS in self.venues:
                getattr(self.venues[WITH_IDS], step.replace(" ", "_"))()
            case "kill" | "operate" | "write off":
                getattr(self._operator, step.replace(" ", "_"))()
            case "lookalike order" if NAMELESS in self.venues and self.audit.placements:
                self.venues[NAMELESS].foreign_order(like=next(reversed(self.audit.placements.values())))
            case "desk leaves":
                session.leave(a_while(), reset=random.random() < 0.4)
            case "desk asks again":
                session.ask_again()
            case "desk stalls":
                session.stall()
            case "move market":
                self._move_market()
            case "market gaps":
                self._move_market(ticks=40)
            case "stall feed" | "hollow feed" | "cross feed" | "freeze feed":
                self.troubles.add("no feed")
                venue.feed.spoil(step.split()[0], self.timeline.elapsed + self.scenario.an_age())
            case "cut link" | "long outage":
                self.troubles.add("outage")
                venue.link.cut(a_while() if step == "cut link" else self.scenario.an_age())
                if self._random.random() < 0.5:
                    venue.trade()
            case "leave a side door":
                self.troubles.add("outage")
                venue.link.cut(self.scenario.an_age(), leaves_a_side_door=type(venue) is VenueWithIds)
            case "edit the configuration":
                self.troubles.add("edit")
                self.host.restart_with(random.choice(EDITS)(self.scenario.rules, random))
            case "restrict venue":
                self.troubles.add("venue closed to us")
                venue.restrict()
            case "crash":
                self.host.crash()
            case "step clock":
                self.troubles.add("clock step")
                self.timeline.offset = random.randint(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR) // random.choice((1, 25, 250))
