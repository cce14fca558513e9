"""Which venue gets an order, and why."""

from decimal import Decimal as D

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixengine.core.commands import Kill, Resume, Scope
from fixengine.core.events import Execution, Routed
from fixengine.core.orders import OrderType
from fixengine.core.reports import NoSuchOrder, NotSent, VenueDown, VenueRestricted
from fixengine.core.rules import Listing, Routing
from tests.core.rig import Rig, rules


@pytest.mark.parametrize(
    ("obstacle", "why"),
    [
        (VenueDown("north", "gone"), "it is down"),
        (VenueRestricted("north", "the account is restricted"), "the account is restricted"),
        (Listing("north", "BTC", halted=True), "it has halted BTC"),
        (Listing("north", "BTC", halted=True, listed=False), "it does not list the symbol BTC"),
        (Listing("north", "BTC", tick=D(3)), "price 100 is not a multiple of its tick 3"),
        (Listing("north", "BTC", min_quantity=D(2)), "quantity 1 is under its minimum 2"),
    ],
)
def test_priority_takes_the_first_venue_that_can_and_records_why(obstacle, why):
    rig = Rig(rules())
    rig.order("buy", 1, 100)
    rig.handle(obstacle)
    rig.order("buy", 1, 100)
    assert [venue for venue, _ in rig.placed] == ["north", "south"]
    assert rig.last(Routed).passed_over == {"north": why}
    assert rig.order("buy", 1, 100, venue="north") == f"no venue can take the order (north: {why})"


def test_after_a_definite_refusal_the_next_venue_is_tried_and_the_client_hears_only_the_end():
    rig = Rig(rules())
    rig.order("buy", 1, 100)
    assert rig.handle(NotSent("north", rig.placed[0][1].id, "no budget")) is None
    assert rig.say("rejected", text="no funds").text == "south refused the order: no funds"
    assert rig.legs() == [("north", "1", "100"), ("south", "1", "100")]


def test_after_an_unknown_outcome_no_other_venue_is_tried():
    rig = Rig(rules())
    rig.order("buy", 1, 100)
    for _ in range(2):
        rig.wait(5)
        rig.handle(NoSuchOrder("north", rig.placed[0][1].id))
    assert rig.last(Execution).status == "rejected"
    assert len(rig.placed) == 1


def test_an_order_that_would_cross_one_of_ours_is_refused_without_saying_whose():
    rig = Rig(rules())
    rig.order("sell", 1, 100, client="b", name="secret", venue="north")
    resting = rig.placed[0]
    assert rig.order("buy", 1, "99.99", venue="north") is None
    refusal = "no venue can take the order (north: the order would trade with another on the same venue account)"
    assert rig.order("buy", 1, 100, venue="north") == refusal
    assert rig.order("sell", 1, "99.99", venue="north") == refusal
    assert rig.order("buy", 1, 100) is None
    assert rig.placed[-1][0] == "south"
    rig.say("canceled", resting)
    assert rig.order("buy", 1, 100, venue="north") is None


def test_self_trade_prevention_can_be_turned_off():
    rig = Rig(rules(prevent_self_trade=False))
    assert [rig.order(side, 1, 100, venue="north") for side in ("buy", "sell")] == [None, None]


def test_best_price_splits_and_the_client_sees_one_order():
    rig = Rig(rules(routing=Routing.BEST_PRICE))
    rig.book("north", asks=[(100, 1), (103, 5)])
    rig.book("south", asks=[(101, 2), (104, 5)])
    rig.order("buy", 4, 105)
    assert rig.legs() == [("north", "2", "105"), ("south", "2", "105")]
    routed = rig.last(Routed)
    assert (routed.saved, [quote.ask for quote in routed.quotes]) == (4, [100, 101])
    rig.fill(2, 101, rig.placed[1])
    rig.fill(2, "101.5", rig.placed[0])
    told = [(event.kind, event.venue, event.status) for event in rig.events if isinstance(event, Execution)]
    assert told == [("new", None, "new"), ("fill", "south", "partially_filled"), ("fill", "north", "filled")]


def split_in_two():
    """o1 buys 4: 1 at north and 3 at south."""
    rig = Rig(rules(routing=Routing.BEST_PRICE))
    rig.book("north", asks=[(100, 1)])
    rig.book("south", asks=[(101, 3)])
    rig.order("buy", 4, 105)
    assert rig.legs() == [("north", "1", "105"), ("south", "3", "105")]
    return rig, *rig.placed


def lose(rig, placed):
    for _ in range(2):
        rig.wait(5)
        rig.handle(NoSuchOrder(placed[0], placed[1].id))


def test_a_dead_leg_is_restated_away_and_named():
    rig, north, south = split_in_two()
    rig.say("open", south)
    told = rig.say("canceled", north, text="maintenance")
    assert (told.kind, told.terms.quantity, told.leaves) == ("restated", 3, 3)
    assert told.text == "1 will not trade: north closed the order: maintenance"
    assert rig.fill(3, placed=south).status == "filled"


def test_a_leg_that_was_restated_away_and_trades_after_all_is_restated_back():
    rig, north, south = split_in_two()
    rig.say("open", south)
    rig.say("canceled", north)
    rig.fill(1, placed=north)
    told = [(e.kind, e.terms.quantity, e.filled, e.leaves) for e in rig.events if isinstance(e, Execution)]
    assert told[1:] == [("restated", 3, 0, 3), ("restated", 4, 0, 4), ("fill", 4, 1, 3)]
    assert rig.canceled == []


def test_a_leg_whose_quantity_went_elsewhere_is_not_blamed():
    rig, north, south = split_in_two()
    rig.say("rejected", south)
    rig.say("canceled", north)
    assert rig.last(Execution).text == "1 will not trade: north closed the order"


def test_a_replace_places_a_dead_legs_quantity_again():
    rig, north, south = split_in_two()
    rig.say("open", south)
    rig.say("canceled", north)
    rig.replace("o1", "buy", 4, 99)
    rig.say("canceled", south)
    assert rig.legs()[2:] == [("north", "4", "99")]
    rig.say("rejected")
    assert rig.say("rejected", text="no funds").text == "south refused the order: no funds"


def test_a_replace_that_could_place_nothing_after_a_lost_leg_leaves_the_other_working():
    rig, north, south = split_in_two()
    rig.say("open", south)
    lose(rig, north)
    assert rig.replace("o1", "buy", 4, 99) == "a part of the order was lost at north, so it can only be cancelled"
    assert rig.canceled == []
    assert rig.last(Execution).text == "1 will not trade: the order is not at north: asked twice, it knew no such order"


def test_best_price_is_net_of_fees():
    rig = Rig(rules(routing=Routing.BEST_PRICE, fees=("0.02", "0")))
    rig.book("north", bids=[(101, 5)])
    rig.book("south", bids=[(100, 5)])
    rig.order("sell", 1, 90)
    assert rig.legs() == [("south", "1", "90")]


def test_what_is_left_rests_on_the_preferred_venue():
    rig = Rig(rules(routing=Routing.BEST_PRICE))
    rig.book("south", asks=[(99, 1), (101, 9)])
    rig.order("buy", 5, 100)
    assert rig.legs() == [("north", "4", "100"), ("south", "1", "100")]


def test_a_stale_book_or_a_named_venue_overrides_best_price():
    rig = Rig(rules(routing=Routing.BEST_PRICE))
    rig.book("south", asks=[(99, 9)])
    rig.order("buy", 1, 100, venue="north")
    assert rig.last(Routed).method == "directed"
    rig.wait(11)
    rig.order("buy", 1, 100)
    assert rig.last(Routed).method == "priority"
    assert [venue for venue, _ in rig.placed] == ["north", "north"]


@pytest.mark.parametrize(("side", "price"), [("buy", "101.55"), ("sell", "98.56")])
def test_a_market_order_is_an_immediate_limit_within_the_slippage(side, price):
    rig = Rig(rules())
    rig.book("south", bids=[("99.55", 1)], asks=[("100.55", 1)])
    rig.order(side, 2, type=OrderType.MARKET)
    assert rig.legs() == [("south", "2", price)]
    rig.fill(1)
    assert rig.canceled == [rig.placed[0]]


def hundredths(low, high):
    return st.integers(low, high).map(lambda number: D(number) / 100)


def sweep(levels, quantity, side, limit, fee):
    """How much of the quantity a book trades within the limit, and what that costs net of the fee."""
    traded = cost = D(0)
    for price, size in levels:
        if price <= limit if side == "buy" else price >= limit:
            taken = min(size, quantity - traded)
            traded += taken
            cost += taken * (price * (1 + fee) if side == "buy" else -price * (1 - fee))
    return traded, cost


@given(
    side=st.sampled_from(["buy", "sell"]),
    quantity=hundredths(1, 900),
    limit=hundredths(9_800, 10_200),
    books=st.lists(st.dictionaries(hundredths(9_800, 10_200), hundredths(1, 300), max_size=5), min_size=2, max_size=2),
    fees=st.tuples(*[st.sampled_from(["0", "0.001", "0.01"])] * 2),
    steps=st.tuples(*[st.sampled_from([None, None, D("0.05"), D(1)])] * 2),
    minimums=st.tuples(*[st.sampled_from([None, None, D("0.5"), D(2)])] * 2),
)
def test_a_split_adds_up_keeps_its_limit_and_never_costs_more_than_the_best_single_venue(
    side, quantity, limit, books, fees, steps, minimums
):
    names = ("north", "south")
    listings = {name: Listing(name, "BTC", step=steps[i], min_quantity=minimums[i]) for i, name in enumerate(names)}
    levels = {name: sorted(books[i].items(), reverse=side == "sell") for i, name in enumerate(names)}
    fee = dict(zip(names, map(D, fees), strict=True))
    rig = Rig(rules(routing=Routing.BEST_PRICE, fees=fees, listings=tuple(listings.values())))
    for name in names:
        rig.book(name, **{"asks" if side == "buy" else "bids": levels[name]})

    def takes(name, amount):
        return not amount % (listings[name].step or D("0.01")) and amount >= (listings[name].min_quantity or 0)

    singles = [sweep(levels[name], quantity, side, limit, fee[name]) for name in names if takes(name, quantity)]
    if rig.order(side, quantity, limit) is not None:
        assert singles == []
        return
    assert sum(ticket.quantity for _, ticket in rig.placed) == quantity
    assert all(ticket.price == limit and takes(name, ticket.quantity) for name, ticket in rig.placed)
    legs = [sweep(levels[name], ticket.quantity, side, limit, fee[name]) for name, ticket in rig.placed]
    traded, cost = sum(leg[0] for leg in legs), sum(leg[1] for leg in legs)
    for single_traded, single_cost in singles:
        assert traded > single_traded or (traded == single_traded and cost <= single_cost)


def test_a_venue_is_named_in_any_letter_case():
    rig = Rig(rules())
    assert rig.order("buy", 1, 100, venue="South") is None and rig.legs() == [("south", "1", "100")]
    rig.say("open")
    assert rig.replace(rig.name, "buy", 1, 99, venue="SOUTH") is None
    rig.handle(Kill("ops", Scope.VENUE, "South", ""))
    assert "halted" in rig.order("buy", 1, 100, venue="south")
    rig.handle(Resume("ops", Scope.VENUE, "SOUTH", ""))
    assert rig.order("buy", 1, 100, venue="south") is None
