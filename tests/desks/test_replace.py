"""OrderCancelReplaceRequest, at a venue that cannot amend."""

import pytest

from tests.desks.steps import X, open_x, replace, restart, settle

pytestmark = pytest.mark.both_databases


def test_the_new_order_waits_for_the_cancel_and_allows_for_the_final_fill_d10(desk, venue):
    old = open_x(desk, venue, filled="4")
    desk.send(replace("38=10|44=101"))
    venue.expect_cancel(old)
    desk.expect("150=E|39=E|11=Y|41=X|38=10")
    venue.fill(old, "1", "100")
    desk.expect(f"{desk.kind('part_fill')}|11=X|39=E|14=5")
    venue.expect_nothing()
    venue.cancel(old)
    new = venue.take("38=5|44=101")
    desk.expect_nothing()
    venue.fill(new, "5", "101")
    desk.expect("150=5|39=1|11=Y|41=X|14=5|151=5|44=101", f"{desk.kind('fill')}|11=Y|39=2|14=10|6=100.5")
    assert len({message[37] for message in desk.received if message[35] == "8"}) == 1


def test_replaced_with_nothing_filled(desk, venue):
    old = open_x(desk, venue)
    desk.send(replace("38=12|44=100"))
    venue.expect_cancel(old)
    venue.cancel(old)
    new = venue.accept("38=12")
    desk.expect("150=E", f"150=5|39={'0' if desk.is_44 else '5'}|38=12|151=12")
    desk.send("35=F|11=Z|41=Y|55=BTCUSD|54=1")
    venue.expect_cancel(new)
    venue.cancel(new)
    desk.expect("150=6|11=Z|41=Y", "150=4|11=Z|41=Y")


@pytest.mark.parametrize("quantity", ["4", "3"])
def test_a_replace_to_no_more_than_is_filled_d11_d12(desk, venue, quantity):
    old = open_x(desk, venue, filled="4")
    desk.send(replace(f"38={quantity}|44=100"))
    venue.expect_cancel(old)
    venue.cancel(old)
    desk.expect("150=E", "150=5|39=2|11=Y|41=X|38=4|14=4|151=0")
    settle(desk, venue)


_LIMIT = {"limits": {"max_order_quantity": "10"}}


@pytest.mark.settings(clients={"desk1": _LIMIT, "desk2": _LIMIT})
@pytest.mark.parametrize(
    ("terms", "text"),
    [
        ("38=11|44=100", "quantity 11 is over max_order_quantity 10"),
        ("38=10|44=100.001", "tick 0.01"),
        ("38=10|44=100|110=5", "MinQty"),
    ],
)
def test_bad_new_terms_leave_the_old_order_working(desk, venue, terms, text):
    old = open_x(desk, venue)
    desk.send(replace(terms))
    desk.expect(f"35=9|434=2|11=Y|41=X|39=0|58~{text}")
    venue.expect_nothing()
    venue.fill(old, "10", "100")
    desk.expect("39=2|11=X")


def test_the_venue_refuses_the_second_half(desk, venue):
    old = open_x(desk, venue, filled="4")
    desk.send(replace("38=10|44=101"))
    venue.expect_cancel(old)
    venue.cancel(old)
    venue.report(venue.take(), "150=8|39=8|58=price band")
    desk.expect("150=E", "35=9|434=2|11=Y|41=X|39=4|58~price band", "150=4|39=4|11=X|14=4|151=0")


def test_the_venue_refuses_the_first_half(desk, venue):
    old = open_x(desk, venue)
    desk.send(replace("38=10|44=101"))
    venue.expect_cancel(old)
    venue.refuse_cancel(old, "102=2")
    desk.expect("150=E", "35=9|434=2|39=0")
    settle(desk, venue)


def test_the_order_fills_before_the_replace_lands(desk, venue):
    old = open_x(desk, venue)
    desk.send(replace("38=20|44=101"))
    venue.expect_cancel(old)
    venue.fill(old, "10", "100")
    desk.expect("150=E", f"{desk.kind('fill')}|11=X", "35=9|434=2|39=2|102=0")
    settle(desk, venue)


def test_a_confirmation_that_shows_a_missed_fill_books_it_first(desk, venue):
    old = open_x(desk, venue)
    desk.send(replace("38=10|44=101"))
    venue.expect_cancel(old)
    old.trade("3", "100")
    venue.cancel(old)
    venue.accept("38=7")
    desk.expect("150=E", "32=3|31=100|11=X", "150=5|14=3")


def test_a_confirmation_with_no_total_is_asked_about(desk, venue):
    old = open_x(desk, venue)
    desk.send(replace("38=10|44=101"))
    venue.expect_cancel(old)
    old.trade("3", "100")
    old.canceled = True
    venue.report(old, "150=4|14=|6=")
    venue.answer(old)
    venue.accept("38=7")
    desk.expect("150=E", "32=3", "150=5")


def test_a_cancel_overtakes_a_replace_that_has_placed_nothing(desk, venue):
    old = open_x(desk, venue)
    desk.send(replace("38=10|44=101"), "35=F|11=Z|41=X|55=BTCUSD|54=1")
    venue.expect_cancel(old)
    desk.expect("150=E", "150=6|11=Z", "35=9|11=Y|434=2")
    venue.cancel(old)
    desk.expect("150=4|11=Z")
    settle(desk, venue)


def test_a_cancel_follows_a_replace_whose_new_order_has_gone(desk, venue):
    old = open_x(desk, venue)
    desk.send(replace("38=10|44=101"))
    venue.expect_cancel(old)
    venue.cancel(old)
    new = venue.take()
    desk.send("35=F|11=Z|41=Y|55=BTCUSD|54=1")
    desk.expect("150=E", "150=6|11=Z")
    venue.report(new, "150=0")
    venue.expect_cancel(new)
    venue.cancel(new)
    desk.expect("150=5|11=Y|39=6", "150=4|11=Z")


def test_a_replace_before_the_acknowledgement(desk, venue):
    desk.send(X, replace("38=10|44=101"))
    old = venue.take()
    desk.expect("150=E")
    venue.report(old, "150=0")
    venue.expect_cancel(old)
    venue.cancel(old)
    venue.accept("44=101")
    desk.expect("150=0|11=X", "150=5|11=Y")


def test_a_replace_goes_on_after_a_crash(engine, desk, venue):
    old = open_x(desk, venue)
    desk.send(replace("38=10|44=101"))
    venue.expect_cancel(old)
    desk.expect("150=E")
    old.trade("2", "100")
    old.canceled = True
    restart(engine, desk, venue)
    venue.answer(old)
    venue.accept("38=8|44=101")
    desk.until("150=5|11=Y|14=2")


@pytest.mark.parametrize("change", [("54=1", "54=2"), ("55=BTCUSD", "55=ETHUSD"), ("40=2", "40=4|99=90")])
def test_what_a_replace_cannot_change(desk, venue, change):
    open_x(desk, venue)
    desk.send(replace("38=10|44=100").replace(*change))
    desk.expect("35=9|434=2|58~cannot change")
