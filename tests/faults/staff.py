"""A model operator."""

from fixengine.core.breaks import BreakKind
from fixengine.core.commands import Kill, Refresh, ResolveBreak, Resume, Scope, TakeDown
from fixengine.core.states import PlacementState
from tests.faults.venues import likeness

NAME = "ops"


class Operator:
    def __init__(self, world):
        self._world, self._random = world, world.scenario.random

    def kill(self):
        rules = self._world.scenario.rules
        names = {Scope.ALL: [""], Scope.CLIENT: rules.clients, Scope.VENUE: rules.venues}
        scope = self._random.choice(list(Scope))
        name = self._random.choice(list(names.get(scope, rules.instruments)))
        self._world.host.submit(Kill(NAME, scope, name))
        if scope is Scope.VENUE:
            self._world.troubles.add("venue closed to us")
        if self._random.random() < 0.8:
            self._world.timeline.after(self._world.scenario.a_while(), self._resume, scope, name)

    def operate(self):
        audit = self._world.audit
        commands = [ResolveBreak(known.id, NAME, "seen") for known in audit.breaks.values()][-1:]
        for order_id in list(audit.orders)[-4:]:
            commands += [TakeDown(order_id, NAME), Refresh(order_id)]
        if commands:
            self._world.host.submit(self._random.choice(commands))

    def write_off(self):
        """Rashly: the order may well be at the venue."""
        if found := [known for known in self._world.audit.breaks.values() if known.placement_id]:
            self._close(self._random.choice(found))

    def settle_ambiguities(self):
        """Only a person can. This one cancels the candidates at the venue, and closes the placement."""
        for known in list(self._world.audit.breaks.values()):
            if known.kind is BreakKind.AMBIGUOUS_MATCH and known.placement_id:
                placed, venue = self._world.audit.placements[known.placement_id], self._world.venues[known.venue]
                if placed.state is PlacementState.SENT:
                    self._close(known)
                    for order in venue.orders:
                        if likeness(order) == likeness(placed):
                            venue.close(order)

    def _resume(self, scope, name):
        self._world.host.submit(Resume(NAME, scope, name))

    def _close(self, known):
        self._world.host.submit(ResolveBreak(known.id, NAME, "written off", close_placement=True))
