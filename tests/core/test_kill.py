import pytest

from fixengine.core.commands import CancelOrder, Kill, Resume, Scope, TakeDown
from fixengine.core.events import CommandRefused, Execution, Killed, TakeDownBegun
from fixengine.core.orders import OrderType
from tests.core.rig import ETH, Rig, rules

ORDERS = {
    "north": {"venue": "north"},
    "south": {"venue": "south"},
    "eth": {"symbol": ETH},
    "b": {"client": "b", "venue": "south"},
}


@pytest.mark.parametrize(
    ("scope", "name", "hit"),
    [
        (Scope.ALL, "", {"north", "south", "eth", "b"}),
        (Scope.CLIENT, "b", {"b"}),
        (Scope.VENUE, "north", {"north", "eth"}),
        (Scope.INSTRUMENT, "ethusd", {"eth"}),
    ],
)
def test_a_kill_cancels_and_refuses_within_its_scope_until_it_is_lifted(scope, name, hit):
    rig, names = Rig(rules()), {}
    for label, options in ORDERS.items():
        rig.order("buy", 1, 100, **options)
        rig.say("open")
        names[rig.placed[-1][1].id] = label
    rig.handle(Kill("ops", scope, name, "drill"))
    assert {names[ticket.id] for _, ticket in rig.canceled} == hit
    assert {
        label for label, options in ORDERS.items() if "halted" in (rig.order("buy", 1, 100, **options) or "")
    } == hit
    assert (rig.last(Killed).by, rig.last(Killed).reason) == ("ops", "drill")
    rig.handle(Resume("ops", scope, name))
    assert [rig.order("buy", 1, 100, **options) for options in ORDERS.values()] == [None] * 4


def test_a_kill_takes_held_stops_pending_replaces_and_orders_not_yet_acknowledged():
    rig = Rig(rules())
    rig.book("north", bids=[(100, 1)])
    rig.order("sell", 1, None, 90, type=OrderType.STOP)
    rig.order("buy", 1, 50)
    rig.say("open")
    rig.replace(rig.name, "buy", 1, 51)
    rig.order("buy", 1, 40)
    assert rig.handle(Kill("ops")).text == "cancelled by the kill switch"
    rig.say("canceled", rig.placed[0])
    rig.say("open", rig.placed[1])
    rig.say("canceled", rig.placed[1])
    assert rig.canceled == rig.placed
    assert (len(rig.placed), rig.state.orders) == (2, {})


def test_a_clients_own_cancel_is_answered_under_a_kill():
    rig = Rig(rules())
    rig.order("buy", 1, 100)
    rig.say("open")
    rig.handle(Kill("ops"))
    rig.handle(CancelOrder("a", "c", rig.name))
    rig.say("canceled")
    assert (rig.last(Execution).kind, rig.last(Execution).cl_ord_id) == ("canceled", "c")


def test_a_killed_venue_is_routed_around():
    rig = Rig(rules())
    rig.handle(Kill("ops", Scope.VENUE, "north"))
    assert (rig.order("buy", 1, 100), rig.placed[0][0]) == (None, "south")


def test_a_mistyped_scope_changes_nothing():
    rig = Rig(rules())
    rig.handle(Kill("ops", Scope.CLIENT, "nobody"))
    assert rig.last(CommandRefused).text == "there is no client 'nobody'"
    rig.handle(Kill("ops", Scope.VENUE, "nort"))
    assert rig.last(CommandRefused).text == "there is no venue 'nort'; did you mean 'north'?"
    rig.handle(Kill("ops", Scope.CLIENT, "a"))
    rig.handle(Resume("ops", Scope.CLIENT, "b"))
    assert rig.last(CommandRefused).text.endswith("in force: client a")
    assert "halted" in rig.order("buy", 1, 100)


@pytest.mark.parametrize(("by", "told"), [("b", "an operator"), ("a", "a"), ("a bridge", "a bridge")])
def test_only_the_journal_names_the_operator_who_cancels_an_order(by, told):
    rig = Rig(rules())
    rig.order("buy", 1, 100)
    rig.handle(TakeDown(rig.say("open").order_id, by))
    assert rig.say("canceled").text == rig.last(TakeDownBegun).text == f"cancelled by {told}"
    assert rig.last(TakeDownBegun).by == by


def test_the_fill_that_beats_a_kill_says_filled_since_no_report_follows_it():
    rig = Rig(rules())
    rig.order("buy", 2, 100)
    rig.say("open")
    rig.handle(Kill("ops"))
    rig.fill(1, 100)
    assert rig.last(Execution).status == "pending_cancel"
    rig.fill(1, 100)
    assert rig.last(Execution).status == "filled"
