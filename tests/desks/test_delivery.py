"""Every report reaches its desk, under one ExecID, and is flagged whenever it may be a repeat."""

import pytest

from fixengine.fix import gap
from tests.desks.steps import X, open_x, restart
from tests.support.simulators import eventually

pytestmark = pytest.mark.both_databases


def go_away(engine, desk):
    desk.close()
    eventually(lambda: not engine.look(lambda state: state.connected.copy()))


@pytest.mark.parametrize("reset", [True, False])
def test_a_desk_that_is_away_for_a_day_gets_its_fill(engine, desk, venue, reset):
    placement = open_x(desk, venue)
    desk.confirm()
    go_away(engine, desk)
    venue.fill(placement, "10", "100")
    venue.expect_nothing()
    engine.skip(24 * 3600)
    desk.log_on(reset=reset).expect("32=10|39=2|97=")
    desk.expect_nothing()


def test_what_the_desk_did_not_confirm_comes_again_flagged(engine, desk, venue):
    desk.echoes = False
    placement = open_x(desk, venue)
    first = desk.received[-1]
    go_away(engine, desk)
    venue.fill(placement, "4", "100")
    venue.expect_nothing()
    desk.log_on().expect(f"150=0|17={first[17]}|97=Y", "32=4|97=")


def test_after_a_crash_all_that_may_have_gone_is_flagged_and_numbers_never_go_back(engine, desk, venue):
    desk.echoes = False
    open_x(desk, venue)
    desk.sync()
    report, last = next(message for message in desk.received if message[35] == "8"), desk.received[-1]
    engine.crash()
    engine.start()
    desk.send_logon(reset=False)
    logon = desk.expect("35=A")
    assert int(logon[34]) > int(last[34])
    desk.expect(f"17={report[17]}|97=Y")
    desk.send(f"35=2|7={int(last[34]) + 1}|16=0")
    desk.expect(f"35=4|123=Y|34={int(last[34]) + 1}", f"17={report[17]}|97=Y")


def test_a_clean_stop_leaves_no_gap_and_nothing_to_repeat(engine, desk, venue):
    open_x(desk, venue)
    engine._loop.call_soon_threadsafe(engine._stop.set)
    logout = desk.expect("35=5|58~stopping")
    desk.send("35=5")
    venue.expect("35=5")
    venue.send("35=5")
    engine.stop()
    engine.start()
    desk.send_logon(reset=False)
    desk.expect(f"35=A|34={int(logout[34]) + 1}")
    desk.expect_nothing()


def test_what_we_had_not_committed_is_asked_for_again_and_placed_once(engine, desk, venue):
    open_x(desk, venue)
    desk.confirm()
    engine.crash()
    lost, order = desk.next_out, X.replace("11=X", "11=Z")
    desk.encode(order)  # it was written, but the engine died first
    engine.start()
    venue.log_on()
    engine.wait_for_venue()
    desk.log_on(reset=False).expect(f"35=2|7={lost}|16=0")
    again = desk.encode(f"{order}|43=Y|122={desk.sent[lost][1]}", lost)
    desk.sock.sendall(again + again)
    venue.accept()
    desk.expect("150=0|11=Z")
    venue.expect_nothing()


@pytest.mark.parametrize("across_a_restart", [False, True])
def test_a_resend_request_gets_the_reports_in_its_range(engine, desk, venue, across_a_restart):
    placement, fills = open_x(desk, venue), []
    for _ in range(4):
        venue.fill(placement, "1", "100")
        fills.append(desk.expect("32=1"))
    if across_a_restart:
        restart(engine, desk, venue)
    desk.send(f"35=2|7={fills[1][34]}|16={fills[2][34]}")
    desk.expect(
        f"35=4|123=Y|43=Y|34={fills[1][34]}|36={int(fills[2][34]) + 1}",
        f"17={fills[1][17]}|97=Y",
        f"17={fills[2][17]}|97=Y",
    )
    desk.expect_nothing()


def test_a_resend_request_reaches_back_only_to_the_last_reset(desk, venue):
    open_x(desk, venue)
    desk.confirm()
    desk.next_out = 1
    desk.send(f"35=A|98=0|108=30|141=Y|554={desk.secret}")
    desk.expect("35=A|34=1|141=Y")
    desk.send("35=2|7=1|16=0")
    desk.expect("35=4")
    desk.expect_nothing()


def test_orders_past_a_gap_wait_for_it_and_keep_their_order(desk, venue):
    desk.encode("35=0")
    desk.send(X, X.replace("11=X|", "11=Z|").replace("38=10", "38=7"))
    desk.expect("35=2|7=2")
    venue.expect_nothing()
    desk.sock.sendall(desk.encode("35=4|123=Y|43=Y|36=3", 2))
    venue.take("38=10")
    venue.take("38=7")


def test_a_logout_past_a_gap_does_not_skip_what_is_missing(desk42, venue):
    desk42.encode(X)
    desk42.send("35=5")
    desk42.expect_close()
    desk42.log_on(reset=False).expect("35=2|7=2")


@pytest.mark.parametrize("early", ["35=3|45=1", "35=2|7=1|16=1"])
def test_a_session_message_past_a_gap_waits_its_turn(desk42, venue, early):
    desk42.encode(X)
    desk42.send(early)
    desk42.until("35=2|7=2")
    desk42.sock.sendall(desk42.encode(f"{X}|43=Y|122={desk42.sent[2][1]}", 2))
    venue.take()
    desk42.expect_nothing()


def test_thousands_of_heartbeats_past_a_gap_are_worked_off(desk42, venue):
    desk42.encode("35=0")
    desk42.send(*["35=0"] * 7_000, X)
    desk42.expect("35=2|7=2")
    desk42.sock.sendall(desk42.encode("35=4|123=Y|43=Y|36=3", 2))
    venue.take()


def test_a_gap_that_is_not_filled_is_asked_for_again(desk42, monkeypatch):
    monkeypatch.setattr(gap, "ASK_AGAIN_SECONDS", 0.1)
    desk42.encode(X)
    desk42.send("35=0")
    desk42.expect("35=2|7=2", "35=2|7=2")


def test_a_reset_that_lands_on_a_waiting_order_delivers_that_order(desk42, venue):
    desk42.encode("35=0")
    desk42.send(X)
    desk42.sock.sendall(desk42.encode("35=4|36=3", 3))
    venue.take()


def test_a_desk_with_no_heartbeats_that_ignores_our_logout_is_disconnected(engine, new_desk):
    desk = new_desk().connect()
    desk.send(f"35=A|98=0|108=0|141=Y|554={desk.secret}", "35=0|49=OTHER")
    desk.until("35=5")
    engine.skip(3)
    assert desk.expect_close() == []


def test_a_sequence_number_that_is_too_low_ends_the_session(engine, desk, venue):
    open_x(desk, venue)
    go_away(engine, desk)
    desk.next_out = 1
    desk.send_logon(reset=False)
    desk.expect("35=5|58~MsgSeqNum too low")
    desk.expect_close()
    desk.log_on()


def test_a_long_backlog_comes_whole_and_in_order(engine, desk42, venue):
    placement = open_x(desk42, venue)
    desk42.confirm()
    go_away(engine, desk42)
    for _ in range(900):
        venue.fill(placement, "0.01", "100")
    venue.expect_nothing()
    desk42.log_on()
    assert [round(float(desk42.expect("32=0.01|97=")[14]) * 100) for _ in range(900)] == list(range(1, 901))
