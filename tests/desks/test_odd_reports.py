"""Reports that are repeated, missing, late or contradictory, and what is never left unexplained."""

import pytest

from fixengine.core.commands import ResolveBreak
from tests.desks.steps import X, Y, open_x, restart, settle

pytestmark = pytest.mark.both_databases


def exec_id(words):
    return dict(field.split("=") for field in words.split("|"))["17"]


@pytest.mark.parametrize("quantity", ["4", "10"])
def test_a_fill_delivered_twice_is_one_report_even_across_a_restart(engine, desk, venue, quantity):
    fill = venue.fill(open_x(desk, venue), quantity, "100")
    venue.send(fill)
    desk.expect(f"32={quantity}")
    settle(desk, venue)
    restart(engine, desk, venue)
    venue.send(fill)
    settle(desk, venue)
    assert engine.breaks() == []


def test_two_orders_with_one_exec_id_are_both_booked(desk, venue):
    desk.send(X, X.replace("11=X", "11=Z"))
    for placement in (venue.accept(), venue.accept()):
        venue.fill(placement, "4", "100", "17=same")
    desk.expect("150=0", "150=0", "11=X|32=4", "11=Z|32=4")


def test_a_status_reply_and_then_its_trade_are_one_fill(engine, desk, venue):
    placement = open_x(desk, venue)
    placement.trade("4", "99.5")
    engine.skip(60)
    venue.answer(placement)
    desk.expect(f"{desk.kind('part_fill')}|32=4|31=99.5|14=4")
    venue.report(placement, "150=1|32=4|31=99.5")
    settle(desk, venue)
    assert engine.breaks() == []


def test_trades_out_of_order_are_each_booked_once_at_their_own_price(engine, desk, venue):
    placement = open_x(desk, venue)
    placement.trade("2", "100")
    first = venue.words(placement, "150=1|32=2|31=100")
    venue.fill(placement, "1", "99")  # the average, 99.66666667, is rounded
    venue.send(first)
    desk.expect("32=2|31=100|14=2", "32=1|31=99|14=3")
    settle(desk, venue)
    assert engine.breaks() == []


def test_a_total_with_no_price_is_not_booked_at_a_guess(engine, desk, venue):
    placement = open_x(desk, venue)
    placement.trade("10", "100")
    venue.report(placement, "150=2|6=")
    venue.answer(placement, "6=")
    engine.wait_for_break("unpriced_fill")
    desk.expect_nothing()
    engine.skip(4)
    venue.answer(placement)
    desk.expect("32=10|31=100|39=2")


def test_totals_that_no_order_could_have_are_a_break_and_nothing_is_booked(engine, desk42, venue):
    placement = open_x(desk42, venue)
    venue.report(placement, "150=1|39=1|14=1e35|6=1")
    venue.report(placement, f"150=1|39=1|14=1{'0' * 35}.{'0' * 50}1|6=9e35")
    settle(desk42, venue)
    assert ([known.kind for known in engine.breaks()], engine.service.faults) == (["anomaly"], 0)


def test_an_overfill_is_reported_and_a_break(engine, desk, venue):
    venue.fill(open_x(desk, venue), "11", "100")
    desk.expect("32=11|14=11|151=0|39=2")
    assert engine.wait_for_break("overfill").text == "tresso filled 11 of 10"


def test_a_bust_and_a_correction_name_the_exec_id_that_the_desk_saw_d34(engine, desk, venue):
    placement = open_x(desk, venue)
    first, second = venue.fill(placement, "2", "98"), venue.fill(placement, "4", "100")
    seen_first, seen_second = desk.expect("32=2"), desk.expect("32=4")
    placement.trade("-2", "98")
    bust = venue.report(placement, f"20=1|150=1|19={exec_id(first)}|32=2|31=98")
    desk.expect(f"{desk.kind('bust')}|19={seen_first[17]}|32=2|31=98|14=4|151=6|6=100|39=1")
    placement.trade("-4", "100")
    placement.trade("3", "99")
    correction = venue.report(placement, f"20=2|150=1|19={exec_id(second)}|32=3|31=99")
    seen_correction = desk.expect(f"{desk.kind('correction')}|19={seen_second[17]}|32=3|31=99|14=3|151=7|6=99")
    venue.send(bust, correction, first, second)
    settle(desk, venue)
    placement.trade("-3", "99")
    venue.report(placement, f"20=1|150=1|19={exec_id(correction)}|32=3|31=99")
    desk.expect(f"{desk.kind('bust')}|19={seen_correction[17]}|14=0|6=0|39=0")
    assert engine.breaks() == []


@pytest.mark.parametrize("said_at_once", [True, False])
def test_a_bust_reopens_a_filled_order_that_the_venue_no_longer_works(desk, venue, said_at_once):
    placement = open_x(desk, venue, filled="6")
    last = venue.fill(placement, "4", "100")
    desk.expect("39=2")
    placement.trade("-4", "100")
    placement.canceled = True
    venue.report(placement, f"20=1|150=1|19={exec_id(last)}|32=4|31=100|39={'4' if said_at_once else '1'}")
    venue.answer(placement)
    desk.expect(f"{desk.kind('bust')}|14=6", "150=4|39=4|11=X|14=6|151=0")


def test_a_bust_of_a_fill_that_was_only_inferred(engine, desk, venue):
    placement = open_x(desk, venue)
    placement.trade("3", "100")
    placement.trade("1", "96")
    engine.skip(60)
    venue.answer(placement)
    inferred = desk.expect("32=4|31=99")
    placement.trade("-1", "96")
    venue.report(placement, "20=1|150=1|19=never-seen|32=1|31=96")
    desk.expect(f"{desk.kind('correction')}|19={inferred[17]}|32=3|31=100|14=3")
    engine.wait_for_break("unmatched_amendment")


def test_a_reply_that_shows_less_unbooks_nothing_and_is_a_break_the_second_time(engine, desk, venue):
    placement = open_x(desk, venue, filled="4")
    placement.trade("-1", "100")
    engine.skip(60)
    venue.answer(placement)
    settle(desk, venue)
    assert engine.breaks() == []
    engine.skip(4)
    venue.answer(placement)
    assert engine.wait_for_break("shortfall").text == "tresso shows 3 filled, but 4 is booked"
    desk.send("35=H|11=X")
    desk.expect("14=4")


def test_an_acknowledgement_with_last_shares_is_not_a_fill(desk, venue):
    desk.send(X)
    venue.report(venue.take(), "150=0|32=10|31=100")
    desk.expect("150=0|14=0")
    settle(desk, venue)


@pytest.mark.parametrize(
    "oddity", ["150=F|20=", "9999=x|47=?|29=Z", "52=20200101-00:00:00", "11=|41={id}", "11=", "14="]
)
def test_a_fill_is_read_leniently(desk42, venue, oddity):
    placement = open_x(desk42, venue)
    placement.trade("4", "100")
    venue.send(venue.words(placement, f"150=1|32=4|31=100|{oddity.format(id=placement.id)}") + "|58=a|58=b|1=")
    desk42.expect("32=4|31=100|14=4")
    venue.expect_nothing()


def lose_the_link_after_sending_x(engine, desk, venue):
    desk.send(X)
    placement = venue.take()
    venue.close()
    venue.log_on()
    return placement


def give_up_x(engine, desk, venue):
    placement = lose_the_link_after_sending_x(engine, desk, venue)
    venue.deny(placement)
    settle(desk, venue)
    engine.skip(6)
    venue.deny(placement)
    desk.expect("150=8|39=8|11=X|58~no such order")
    return placement


def test_an_order_that_the_venue_twice_does_not_know_is_rejected_and_never_sent_again(engine, desk, venue):
    give_up_x(engine, desk, venue)
    settle(desk, venue)
    assert [message[35] for message in venue.received].count("D") == 1


def test_an_order_whose_acknowledgement_was_lost_is_found(engine, desk, venue):
    placement = lose_the_link_after_sending_x(engine, desk, venue)
    placement.trade("4", "100")
    venue.answer(placement)
    desk.expect("150=0", "32=4|39=1")


def test_an_order_that_turns_up_after_all_is_cancelled_and_its_fills_reported(engine, desk, venue):
    placement = give_up_x(engine, desk, venue)
    engine.skip(14 * 60)
    restart(engine, desk, venue)
    placement.trade("4", "100")
    venue.answer(placement)
    venue.expect_cancel(placement)
    desk.until("32=4|14=4|151=0|39=4|11=X")
    engine.wait_for_break("stray_order")


def test_the_watch_ends_after_fifteen_minutes(engine, desk42, venue):
    placement = give_up_x(engine, desk42, venue)
    venue.expect_nothing()
    engine.skip(15 * 60 + 1)
    venue.deny(placement)
    settle(desk42, venue)
    assert engine.look(lambda state: state.orders.copy()) == {}


def test_no_such_order_of_an_acknowledged_one_is_a_break_and_it_stays_open(engine, desk, venue):
    placement = open_x(desk, venue)
    engine.skip(60)
    venue.deny(placement)
    settle(desk, venue)
    engine.skip(4)
    venue.deny(placement)
    engine.wait_for_break("missing_order")
    desk.send("35=H|11=X")
    desk.expect("39=0|151=10")


def test_silence_never_closes_an_order_but_an_operator_can(engine, desk, venue):
    desk.send(X, Y)
    venue.take()
    desk.expect("150=6")
    engine.skip(3600)
    unknown = engine.wait_for_break("unknown_outcome")
    desk.expect_nothing()
    engine.submit(ResolveBreak(unknown.id, "ops", "Tresso confirmed by phone", close_placement=True))
    desk.expect("150=8|11=X|58~an operator closed it", "35=9|11=Y")
    assert engine.breaks() == []


def test_pending_submit_is_a_break_only_after_ten_minutes_and_clears_itself(engine, desk42, venue):
    desk42.send(X)
    placement = venue.take()
    venue.report(placement, "150=A|39=A")
    settle(desk42, venue)
    engine.skip(590)
    venue.answer(placement, "39=A")
    settle(desk42, venue)
    assert engine.breaks() == []
    engine.skip(20)
    engine.wait_for_break("unknown_outcome")
    venue.answer(placement)
    desk42.expect("150=0")
    assert engine.breaks() == []


def test_a_report_of_an_order_that_we_do_not_know_is_one_break(engine, desk, venue):
    report = "35=8|37=V9|11=manual-1|17=1|20=0|150=1|39=1|55=BTCUSD|54=1|32=4|31=100|14=4|6=100"
    venue.send(report, report)
    settle(desk, venue)
    [unknown] = engine.breaks()
    assert (unknown.kind, unknown.evidence["report.filled"]) == ("unknown_order", "4")


def test_reconciling_again_changes_nothing(engine, desk42, venue):
    placement = open_x(desk42, venue, filled="4")
    last_id = engine.look(lambda state: state.last_id)
    for _ in range(2):
        engine.skip(60)
        venue.answer(placement)
        settle(desk42, venue)
    assert engine.look(lambda state: state.last_id) == last_id
