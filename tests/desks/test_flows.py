"""Orders, cancels and fills as a desk sees them. The ids in brackets are those of FIX 4.2's Appendix D."""

import pytest

from tests.desks.steps import X, Y, open_x, restart, settle

pytestmark = pytest.mark.both_databases


def test_an_order_fills_in_parts(desk, venue):
    desk.send(X + "|1=fund-7")
    placement = venue.accept("1=ST-00000015|21=1|38=10|40=2|44=100|54=1|55=BTCUSD|59=")
    new = desk.expect("35=8|150=0|39=0|11=X|1=fund-7|55=BTCUSD|38=10|151=10|14=0|6=0")
    venue.fill(placement, "4", "99")
    venue.fill(placement, "6", "100")
    desk.expect(
        f"{desk.kind('part_fill')}|39=1|32=4|31=99|14=4|151=6|6=99|30=tresso|37={new[37]}",
        f"{desk.kind('fill')}|39=2|32=6|31=100|14=10|151=0|6=99.6|37={new[37]}",
    )
    assert placement.id.startswith("00000015") and len(placement.id) == 24


def test_the_desk_hears_nothing_until_the_venue_accepts(desk, venue):
    desk.send(X)
    venue.report(venue.take(), "150=A|39=A")
    settle(desk, venue)
    desk.send("35=H|11=X|55=BTCUSD|54=1")
    desk.expect(f"{desk.kind('status')}|39=A|11=X")


def test_new_comes_first_though_the_venue_begins_with_a_fill(desk, venue):
    desk.send(X)
    venue.fill(venue.take(), "10", "100")
    desk.expect("150=0|39=0|14=0|151=10", f"{desk.kind('fill')}|39=2")


def test_the_venue_refuses_an_order(desk, venue):
    desk.send(X)
    venue.report(venue.take(), "150=8|39=8|58=not enough USD")
    desk.expect("150=8|39=8|151=0|58~not enough USD")


def test_cancel_d3(desk, venue):
    placement = open_x(desk, venue)
    desk.send(Y)
    venue.expect_cancel(placement)
    venue.cancel(placement)
    desk.expect("150=6|39=6|11=Y|41=X|151=10", "150=4|39=4|11=Y|41=X|151=0")


def test_a_fill_while_a_cancel_is_pending_d4(desk, venue):
    placement = open_x(desk, venue)
    desk.send(Y)
    venue.expect_cancel(placement)
    venue.fill(placement, "4", "100")
    venue.cancel(placement)
    desk.expect("150=6|11=Y", f"{desk.kind('part_fill')}|11=X|41=|39=6", "150=4|11=Y|41=X|14=4")


@pytest.mark.parametrize("refusal_first", [False, True])
def test_a_fill_that_beats_a_cancel_keeps_the_original_id_d5(desk, venue, refusal_first):
    placement = open_x(desk, venue)
    desk.send(Y)
    venue.expect_cancel(placement)
    placement.trade("10", "100")
    fill = venue.words(placement, "150=2|32=10|31=100")
    if refusal_first:
        venue.refuse_cancel(placement, "102=0")
    venue.send(fill)
    venue.refuse_cancel(placement, "102=0")
    desk.expect("150=6|11=Y", f"{desk.kind('fill')}|11=X|14=10", "35=9|11=Y|41=X|39=2|102=0|434=1")
    settle(desk, venue)


def test_a_cancel_is_held_until_the_venue_has_accepted_the_order(desk, venue):
    desk.send(X, Y)
    placement = venue.take()
    desk.expect("150=6|11=Y")
    venue.expect_nothing()
    venue.report(placement, "150=0")
    venue.expect_cancel(placement)
    venue.cancel(placement)
    desk.expect("150=0|11=X|39=6", "150=4|11=Y|41=X")


def test_a_held_cancel_is_answered_when_the_order_is_refused(desk, venue):
    desk.send(X, Y)
    placement = venue.take()
    desk.expect("150=6")
    venue.report(placement, "150=8|39=8")
    desk.expect("150=8|39=8|11=X", "35=9|11=Y|39=8|102=0")


def test_a_cancel_may_reuse_the_orders_id(desk, venue):
    placement = open_x(desk, venue)
    desk.send("35=F|11=X|41=X|55=BTCUSD|54=1")
    venue.expect_cancel(placement)
    venue.cancel(placement)
    desk.expect("150=6|11=X|41=X", "150=4|11=X|41=X")


def test_cancel_of_an_unknown_order(desk):
    desk.send(Y)
    desk.expect("35=9|37=NONE|39=8|102=1|434=1|11=Y|41=X")


def test_a_second_cancel_is_told_of_the_first(desk, venue):
    open_x(desk, venue)
    desk.send(Y, "35=F|11=Z|41=X|55=BTCUSD|54=1")
    desk.expect("150=6|11=Y", "35=9|11=Z|39=6|102=3")


def test_the_venue_refuses_a_cancel(desk, venue):
    placement = open_x(desk, venue)
    desk.send(Y)
    venue.expect_cancel(placement)
    venue.refuse_cancel(placement, "102=2|58=not now")
    venue.fill(placement, "4", "100")
    desk.expect("150=6", "35=9|11=Y|41=X|39=0|102=2|58~not now", f"{desk.kind('part_fill')}|39=1|11=X")
    settle(desk, venue)


def test_a_cancel_waits_out_an_outage_and_goes_at_the_logon(engine, desk, venue):
    placement = open_x(desk, venue)
    venue.close()
    engine.wait_for_venue(up=False)
    desk.send(Y)
    desk.expect("150=6|11=Y")
    venue.log_on()
    venue.shows_queries = True
    venue.expect_cancel(placement)
    venue.cancel(placement)
    desk.expect("150=4|11=Y|41=X")


@pytest.mark.parametrize("lost_by", ["link", "crash", "silence"])
def test_a_lost_cancel_is_sent_again(engine, desk, venue, lost_by):
    placement = open_x(desk, venue)
    desk.send(Y)
    venue.expect_cancel(placement)
    desk.expect("150=6")
    if lost_by == "link":
        venue.close()
        venue.log_on()
    elif lost_by == "crash":
        restart(engine, desk, venue)
    else:
        engine.skip(2)
    venue.answer(placement)
    venue.expect_cancel(placement)
    venue.cancel(placement)
    desk.expect("150=4|11=Y|41=X")


def test_the_venue_cancels_unasked_d19(desk, venue):
    venue.cancel(open_x(desk, venue, filled="4"))
    desk.expect("150=4|39=4|11=X|41=|14=4|151=0")


def test_an_order_sent_again_is_refused_and_the_live_one_untouched_d22(desk, venue):
    placement = open_x(desk, venue, filled="4")
    desk.send(X.replace("38=10", "38=7"))
    desk.expect("150=8|103=6|39=1|11=X|38=10|14=4|151=6")
    venue.expect_nothing()
    venue.fill(placement, "6", "100")
    desk.expect(f"{desk.kind('fill')}|39=2")


def test_a_closed_orders_id_is_free_again_after_a_day(engine, desk, venue):
    venue.cancel(open_x(desk, venue))
    first = desk.expect("150=4")
    engine.skip(24 * 3600 - 60)
    desk.send(X)
    desk.expect("150=8|103=6|39=4")
    engine.skip(61)
    open_x(desk, venue)
    desk.send("35=H|11=X")
    assert desk.expect("39=0")[37] != first[37]


@pytest.mark.parametrize("flag", ["97=Y", "43=Y|122={now}"])
def test_an_order_sent_again_with_a_flag_gets_its_status_d31(desk, venue, flag):
    open_x(desk, venue, filled="4")
    flag = flag.format(now=desk.timestamp(-1))
    desk.send(f"{X}|{flag}")
    desk.expect(f"{desk.kind('status')}|39=1|11=X|14=4")
    venue.expect_nothing()
    desk.send(f"{X.replace('11=X', '11=Z')}|{flag}")
    venue.accept()
    desk.expect("150=0|11=Z")


def test_an_unknown_flagged_order_is_refused_if_stale(desk, venue):
    desk.send(f"{X}|43=Y|122={desk.timestamp(-31)}")
    desk.expect("150=8|103=8|58~over the limit of 30 s")
    venue.expect_nothing()


def test_status_of_an_unknown_order_d24(desk):
    desk.send("35=H|11=X|55=BTCUSD|54=2")
    desk.expect(f"{desk.kind('status')}|39=8|103=5|37=NONE|11=X|55=BTCUSD|54=2")


def test_an_acknowledgement_or_a_cancel_after_filled_is_nothing(engine, desk, venue):
    placement = open_x(desk, venue)
    venue.fill(placement, "10", "100")
    desk.expect("39=2")
    venue.report(placement, "150=0|39=0|14=0|6=0")
    venue.report(placement, "150=4|39=4")
    settle(desk, venue)
    assert engine.breaks() == []


def test_a_fill_after_canceled_d35(desk, venue):
    placement = open_x(desk, venue)
    venue.cancel(placement)
    desk.expect("150=4|14=0")
    venue.fill(placement, "4", "100")
    desk.expect(f"{desk.kind('part_fill')}|39=4|32=4|14=4|151=0")


@pytest.mark.parametrize(
    "reject", ["35=3|45={number}", "35=j|45={number}|372={type}|380=0", "35=j|372={type}|379={id}"]
)
def test_a_reject_from_the_venue_refuses_the_cancel_or_the_order(desk, venue, reject):
    placement = open_x(desk, venue)
    desk.send(Y)
    venue.send(reject.format(number=venue.expect_cancel(placement)[34], type="F", id=placement.id) + "|58=bad cancel")
    desk.expect("150=6", "35=9|11=Y|39=0|58~bad cancel")
    desk.send(X.replace("11=X", "11=Z"))
    order = venue.expect("35=D")
    venue.send(reject.format(number=order[34], type="D", id=order[11]) + "|58=bad order")
    desk.expect("150=8|39=8|11=Z|58~bad order")


def test_an_order_is_refused_at_once_while_the_venue_is_down(engine, desk, venue):
    venue.close()
    engine.wait_for_venue(up=False)
    desk.send(X)
    desk.expect("150=8|39=8|103=2|58~tresso: it is down")
    venue.log_on()
    settle(desk, venue)


@pytest.mark.parametrize("message", ["35=R|131=Q1", "35=E|66=L|68=2|73=2|11=A|67=1|11=B|67=2", "35=V"])
def test_a_standard_message_that_we_do_not_support(desk, message):
    desk.send(message)
    desk.expect(f"35=j|380=3|45=2|372={message[3]}")


def test_two_desks_may_use_one_id_and_see_only_their_own(desk42, desk44, venue):
    first, second = open_x(desk42, venue), open_x(desk44, venue)
    desk44.send(Y)
    venue.expect_cancel(second)
    venue.cancel(second)
    venue.fill(first, "10", "100")
    desk44.expect("150=6", "150=4")
    others = desk42.expect("39=2|11=X")
    desk44.send(f"35=H|37={others[37]}")
    desk44.expect("39=8|103=5|37=NONE")
