"""A model operator."""

from fixengine.core.breaks import BreakKind
from fixengine.core.commands import Kill, Refresh, ResolveBreak, Resume, Scope, TakeDown
from fixengine.core.states import LIVE, UNANSWERED, PlacementState, Word
from fixengine.core.times import SECOND
from tests.faults.excuses import is_muddled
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

    def call_the_broker(self):
        """About each break that the engine cannot settle by asking. The broker sends what was lost, if anything."""
        for known in list(self._world.audit.breaks.values()):
            if not known.placement_id or known.id not in self._world.witness.orders[known.order_id].breaks:
                continue
            placed, venue = self._world.audit.placements[known.placement_id], self._world.venues[known.venue]
            order = venue.placed.get(placed.id)
            never_worked = order is None or order.word is Word.REJECTED
            if not never_worked and venue.is_beyond_asking(order):
                venue.send_again(order)
                if is_muddled(order) and not order.leaves:  # the engine would want its totals twice, when it asks
                    self._world.timeline.after(SECOND, self._close_if_live, known)
            elif never_worked and venue.may_deny_a_filled_order and placed.state in UNANSWERED:
                self._close(known)

    def _resume(self, scope, name):
        self._world.host.submit(Resume(NAME, scope, name))

    def _close_if_live(self, known):
        if self._world.audit.placements[known.placement_id].state in LIVE:
            self._close(known)

    def _close(self, known):
        self._world.host.submit(ResolveBreak(known.id, NAME, "written off", close_placement=True))
