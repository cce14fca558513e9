"""A desk trades through the engine at QuickFIX's `ordermatch`, against a second session there."""

from pathlib import Path

import pytest

from fixengine.client import Client
from tests.certify.command import certify
from tests.real_venues.enclosure import namespace
from tests.real_venues.programs import restart
from tests.support.engines import EngineProcess, secret_of
from tests.support.simulators import eventually

FITTING = {"time_in_force": "day", "recovery": ["replay"]}
BUY = "35=D|11=X|55=BTCUSD|54=1|38=10|40=2|44=100"
TERMS = ("--quantity", "1", "--price", "50", "--wait", "1")


@pytest.fixture
def venue(run):
    return run("ordermatch")


@pytest.fixture
def other(venue, stack):
    stack.callback((other := venue.counterparty()).close)
    return other


def sell(other, quantity, price):
    """Returns how much of it filled at once."""
    order = f"11=S{other.next_out}|21=1|55=BTCUSD|54=2|38={quantity}|40=2|44={price}|60={other.timestamp()}"
    other.send(f"35=D|{order}")
    return other.sync()[-1][14]


def with_fractions(venue):
    site = venue.site(**FITTING)
    site.change(instruments={"BTC/USD": {"step": "0.1"}})
    return site


def wait_for_venue(site):
    with Client(site.api_url, client="ops", secret=secret_of("ops")) as ops:
        eventually(lambda: any(session.name == "broker" and session.up for session in ops.sessions()))


def test_it_runs_apart_from_this_machine_and_is_ended(venue):
    assert namespace(venue.pid) != namespace()
    assert Path(f"/proc/{venue.pid}/net/route").read_text().splitlines()[1:] == []
    venue.kill()
    assert not Path(f"/proc/{venue.pid}").exists()


def test_an_order_rests_fills_in_part_is_replaced_and_is_cancelled(venue, other, connect):
    engine, desk = connect(venue.site(**FITTING))
    desk.send(BUY)
    desk.expect("150=0|11=X|151=10")
    assert sell(other, 4, 100) == "4"
    desk.expect("150=1|32=4|31=100|14=4|151=6")
    desk.send("35=G|11=Y|41=X|55=BTCUSD|54=1|38=12|40=2|44=101")
    desk.expect("150=E", "150=5|11=Y|14=4|151=8")
    assert sell(other, 3, 101) == "3"
    desk.expect("150=1|11=Y|32=3|31=101|14=7|151=5")
    desk.send("35=F|11=Z|41=Y|55=BTCUSD|54=1")
    desk.expect("150=6", "150=4|11=Z|14=7|151=0")
    assert sell(other, 1, 1) == "0"  # no bid is left at any price
    desk.expect_nothing()
    assert (engine.breaks(), engine.service.bad_frames["broker"], len(venue.received("D"))) == ([], 0, 2)


def test_a_fill_during_kill_9_reaches_the_desk_once(venue, other, stack):
    site = venue.site(**FITTING)
    engine, desk = stack.enter_context(EngineProcess(site)), site.desk()
    stack.callback(desk.close)
    wait_for_venue(site)
    desk.log_on().send(BUY)
    desk.expect("150=0")
    assert sell(other, 1, 100) == "1"
    desk.expect("32=1|14=1")
    desk.confirm()
    engine.kill()
    assert sell(other, 4, 100) == "4"
    engine.start()
    desk.log_on(reset=False)
    wait_for_venue(site)
    assert sell(other, 2, 100) == "2"
    desk.send("35=F|11=Y|41=X|55=BTCUSD|54=1")
    desk.until("150=4|11=Y|14=7")
    desk.expect_nothing()
    assert [report[32] for report in desk.received if report.matches("150=1")] == ["1", "4", "2"]
    assert (len(venue.received("D")), sell(other, 1, 1)) == (1, "0")


def test_the_default_recovery_loses_nothing_and_says_what_to_change(venue, other, connect, caplog):
    engine, desk = connect(venue.site(time_in_force="day"))
    desk.send(BUY)
    desk.expect("150=0")
    desk.confirm()
    engine.crash()
    assert sell(other, 4, 100) == "4"
    engine.start()
    desk.log_on(reset=False).expect("150=1|32=4|14=4")
    eventually(lambda: "remove status from `recovery`" in caplog.text)
    engine.skip(61)
    assert "no clear answer" in engine.wait_for_break("unverifiable").text
    assert sell(other, 1, 100) == "1"
    desk.expect("150=1|32=1|14=5")
    desk.send("35=F|11=Y|41=X|55=BTCUSD|54=1")
    desk.expect("150=6", "150=4|14=5")
    assert (engine.breaks(), sell(other, 1, 1)) == ([], "0")


def test_an_amend_which_it_lacks_is_refused_and_the_order_stands(venue, other, connect, caplog):
    _, desk = connect(venue.site(**FITTING, native=["amend"]))
    desk.send(BUY)
    desk.expect("150=0")
    desk.send("35=G|11=Y|41=X|55=BTCUSD|54=1|38=10|40=2|44=99")
    desk.expect("150=E", "35=9|11=Y|39=0|58~Unsupported Message Type")
    assert "remove amend from `native`" in caplog.text and sell(other, 10, 100) == "10"
    desk.expect("150=2|11=X|14=10")


def test_silence_on_the_cancel_of_an_order_that_it_forgot_is_a_break_and_ends_nothing(venue, connect):
    engine, desk = connect(venue.site(**FITTING))
    desk.send(BUY)
    desk.expect("150=0")
    restart(venue, engine)  # it keeps its sequence numbers, but not its book
    desk.send("35=F|11=Y|41=X|55=BTCUSD|54=1")
    desk.expect("150=6")
    eventually(lambda: venue.received("F"))
    engine.skip(61)
    assert "does not answer" in engine.wait_for_break("cancel_unconfirmed").text
    desk.expect_nothing()


def test_the_default_time_in_force_is_rejected_in_the_venue_s_words(venue, connect):
    _, desk = connect(venue.site(recovery=["replay"]))
    desk.send(BUY)
    desk.expect("150=8|58~use Day")


def test_a_fraction_that_the_venue_cuts_off_is_a_break(venue, other, connect):
    engine, desk = connect(with_fractions(venue))
    desk.send("35=D|11=X|55=BTCUSD|54=1|38=2.5|40=2|44=100")
    assert "works the order as 2 at 100" in engine.wait_for_break("anomaly").text
    assert sell(other, 3, 100) == "2"
    desk.expect("150=0", "150=1|32=2", "150=4|14=2|151=0")


def test_an_order_that_the_venue_cuts_to_nothing_is_a_break_and_is_never_shown_as_open(venue, connect):
    engine, desk = connect(with_fractions(venue))
    desk.send("35=D|11=X|55=BTCUSD|54=1|38=0.5|40=2|44=100")
    assert "38='0'" in engine.wait_for_break("anomaly").text
    desk.expect_nothing()


def test_certify_finds_only_its_silence_on_an_unknown_cancel(venue, other):
    sell(other, 1, 100)
    found = certify(venue.site(**FITTING), *TERMS, "--fill", "--fill-price", "100", code=1)
    assert found.named("held") == {"logon", "rest", "reconnect", "cancel", "replay", "fill", "closed", "readable"}
    assert (found.named("failed"), found.advice) == ({"unknown_cancel"}, {})
    assert found.named("not_tried") == {
        *("books", "status", "amend", "mass_status", "unknown_status", "fees"),
        *("ioc", "fok", "post_only", "post_only_would_take"),
    }
    assert "no answer" in found["unknown_cancel"]["text"] and "ignored" in found["post_only_would_take"]["text"]
    assert [(fill["filled"], fill["average_price"]) for fill in found.json["fills"]] == [("1", "100")]
    assert ([report[14] for report in other.sync()], sell(other, 1, 1)) == (["1"], "0")


def test_certify_names_each_setting_that_does_not_fit(venue, other):
    found = certify(venue.site(time_in_force="day", native=["ioc", "fok", "amend"]), *TERMS, code=1)
    assert found.advice == {
        **{name: f"remove {name} from `native`" for name in ("amend", "ioc", "fok")},
        **dict.fromkeys(("status", "unknown_status"), "remove status from `recovery`"),
    }
    assert (found.named("failed"), sell(other, 1, 1)) == ({*found.advice, "unknown_cancel"}, "0")


def test_certify_advises_day_orders(venue):
    found = certify(venue.site(recovery=["replay"]), *TERMS, code=1)
    assert found.named("failed") == {"rest", "unknown_cancel"} and "`time_in_force: day`" in found.advice["rest"]


@pytest.mark.parametrize(("quantity", "shown"), [("1.5", "as 1 at 50"), ("0.5", "38='0'")])
def test_certify_finds_that_it_cuts_fractions_off(venue, quantity, shown):
    found = certify(with_fractions(venue), *TERMS, "--quantity", quantity, code=1)
    assert (found["rest"]["verdict"], found["closed"]["verdict"]) == ("failed", "held")
    assert shown in found["rest"]["text"] and "`step`" in found.advice["rest"]
