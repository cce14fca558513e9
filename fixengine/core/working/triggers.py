"""Fires an instrument's armed stops when a sound book reaches them, and tells the operator when they cannot see."""

from fixengine.core.amounts import plain
from fixengine.core.breaks import BreakKind
from fixengine.core.events import StopFired
from fixengine.core.memory.armed_stops import Watch
from fixengine.core.memory.state import State
from fixengine.core.rules import Instrument
from fixengine.core.working import endings, soundness, stop_plan


def resume(state: State) -> None:
    """At start-up, so that a break from before is resolved once the stops can see."""
    for known in state.breaks.values():
        if known.kind is BreakKind.STALE_BOOK and known.resolved_at is None:
            name = state.spelt(known.subject.rpartition(":")[0])
            state.blind.setdefault(name, {})[known.mark] = state.steady, known.subject
            state.stirred_instruments[name] = None


def stir_all(state: State) -> None:
    """Whether a venue can take orders has changed, and with it which books are sound."""
    state.stirred_instruments.update(dict.fromkeys(state.stops.ladders))


def on_tick(state: State) -> None:
    state.stirred_instruments.update(dict.fromkeys(state.stop_reviews.take_due(state.steady)))


def review(state: State, name: str) -> None:
    watches, instrument = list(state.stops.ladders.get(name, ())), state.rules.instruments.get(name)
    troubles = {}
    for side, venue in watches:
        if trouble := _fire(state, instrument, (side, venue)) if instrument else "it is not in the configuration":
            troubles[f"{side} stops" if venue is None else f"{venue}'s {side} stops"] = trouble
    _note_troubles(state, name, troubles)
    for listing in instrument.listings if instrument and watches else ():
        if state.markets.fresh_book(listing, state.steady) is not None:
            arrived_at = state.markets.books[listing.venue, listing.symbol][1]
            state.stop_reviews.at_latest(name, arrived_at + state.rules.max_book_age + 1)


def _fire(state: State, instrument: Instrument, watch: Watch) -> str:
    """Returns why these stops may not fire when they should, if there is a reason."""
    side, venue = watch
    touch = soundness.touch(state, instrument, side, venue)
    if touch is None:
        return f"no venue has a sound book ({soundness.why_no_touch(state, instrument, venue)})"
    reached = state.stops.reached(instrument.name, watch, touch)
    for order in (state.orders[order_id] for order_id in reached):
        if not endings.has_expired(state, order):
            state.changes.events.append(StopFired(state.next_id(), state.now, order.client, order.id, touch))
            stop_plan.begin(state, order)
        state.stir(order)
    # A feed that has frozen still looks sound, and holds the best price up while the market moves away from it.
    bound = side.worsened(touch, instrument.slippage)
    for listing in soundness.listings_of(instrument, venue):
        theirs, opposite = (soundness.touch_at(state, listing, each) for each in (side, side.opposite))
        is_far = theirs is not None and opposite is not None and side.is_worse(opposite, bound)
        if is_far and theirs is not None and len(state.stops.reached(instrument.name, watch, theirs)) > len(reached):
            return f"{listing.venue}'s {plain(theirs)} would fire one, but another venue still shows {plain(touch)}"
    return ""


def _note_troubles(state: State, name: str, troubles: dict[str, str]) -> None:
    """Stops that cannot see wait. The operator is told once for each spell of each group, lest one hide another."""
    spells = state.blind.pop(name, {})
    for group, (_, subject) in spells.items():
        if group not in troubles:
            state.clear_break(BreakKind.STALE_BOOK, subject, "those stops are not waiting for a book any more")
    for group, trouble in troubles.items():
        since, subject = spells.get(group) or (state.steady, f"{name}:{state.now} {group}")
        state.blind.setdefault(name, {})[group] = since, subject
        if state.steady - since >= state.rules.max_book_age:
            state.raise_break(BreakKind.STALE_BOOK, subject, f"{group} in {name} are waiting: {trouble}", mark=group)
        else:
            state.stop_reviews.at_latest(name, since + state.rules.max_book_age)
