"""Finds what a configuration would orphan: open orders, positions and kills that bear a name which it lacks."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from msgspec import Struct

from fixengine.core.changes import Recovered
from fixengine.core.commands import Scope
from fixengine.core.orders import Order
from fixengine.core.rules import Rules, spellings


class Orphan(Struct, frozen=True):
    name: str  # of what is gone, such as "venue tresso"
    text: str


def find_orphans(rules: Rules, stored: Recovered) -> list[Orphan]:
    names = _Names(rules)
    bearers: dict[str, Counter[str]] = defaultdict(Counter)
    for order in stored.orders:
        for gone in dict.fromkeys(names.gone_from(order)) if order.is_open or order.live else ():
            bearers[gone]["open order"] += 1
    for position in stored.positions:
        if position.net:
            for gone in names.gone((Scope.CLIENT, position.client), (Scope.INSTRUMENT, position.instrument)):
                bearers[gone]["position"] += 1
    for halt in stored.halts:
        for gone in names.gone((halt.scope, halt.name)):
            bearers[gone]["kill"] += 1
    return [Orphan(gone, _text(gone, counts)) for gone, counts in sorted(bearers.items())]


def _text(gone: str, counts: Counter[str]) -> str:
    held = " and ".join(f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items())
    return f"{gone} is not in the configuration, but has {held}"


class _Names:
    def __init__(self, rules: Rules) -> None:
        self._rules, self._spellings = rules, spellings(rules)

    def gone(self, *named: tuple[Scope, str]) -> list[str]:
        return [f"{scope} {name}" for scope, name in named if not self._exists(scope, name)]

    def gone_from(self, order: Order) -> Iterator[str]:
        yield from self.gone((Scope.CLIENT, order.client), (Scope.INSTRUMENT, order.instrument))
        instrument = self._rules.instruments.get(self._spellings.get(order.instrument.upper(), ""))
        places: list[tuple[str, str | None]] = [(placement.venue, placement.symbol) for placement in order.live]
        if (directed := order.wanted_terms.venue) is not None and not places:
            places.append((directed, None))
        for venue, symbol in places:
            if venue not in self._rules.venues:
                yield f"{Scope.VENUE} {venue}"
            elif instrument and not any(
                at.venue == venue and symbol in (None, at.symbol) for at in instrument.listings
            ):
                yield f"the listing of {instrument.name} at {venue}" + (f" as {symbol}" if symbol else "")

    def _exists(self, scope: Scope, name: str) -> bool:
        if scope is Scope.INSTRUMENT:
            return name.upper() in self._spellings
        return scope is Scope.ALL or name in (self._rules.clients if scope is Scope.CLIENT else self._rules.venues)
