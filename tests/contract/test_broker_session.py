"""A broker's session: its Logon, its sequence numbers, its books, and reports that must not be believed."""

import ssl
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
import trustme

from fixengine.schema import ApiError
from fixengine.venues.fix import initiator
from tests.contract.venues import BROKER_PASSWORD
from tests.desks.steps import X, Y
from tests.support.ports import free_port
from tests.support.simulators import eventually

ROUTE, REPLAYS = "broker-4.4-replay+status", "broker-4.4-replay"


@pytest.fixture
def stage(set_stage):
    return set_stage({ROUTE: {}}, client="desk2", with_api=True)


def restart_with(stage, *lines, old="", new=""):
    """With these lines in the broker's file."""
    stage.engine.stop()
    path = stage.site.folder / "broker.cfg"
    path.write_text(path.read_text().replace(old, new) + "\n".join(lines))
    stage.engine.start()


def why_down(stage):
    return stage.engine.look(lambda state: state.venues["broker"].down_because)


def logons(venue):
    return [message for message in venue.received() if message[35] == "A"]


def test_sub_ids_credentials_the_account_and_extra_tags_reach_the_broker(set_stage):
    required = {"logon": [8013], "order": [7928], "cancel": [8000], "header": [115]}
    extra = {"logon": {8013: "own-secret"}, "order": {7928: "N"}, "cancel": {8000: "x"}, "header": {115: "FUND"}}
    settings = {"sub_id": "CASH", "client_sub_id": "T1", "account": "ACC-1", "required_tags": required}
    stage = set_stage({ROUTE: settings}, venues={"broker": {"account": "ACC-1", "tags": extra}})
    stage.open(X)
    stage.desk.send(Y)
    stage.desk.expect("150=6", "150=4")
    assert logons(stage.venue)[0].items() >= {553: "anna", 554: BROKER_PASSWORD, 8013: "own-secret", 50: "T1"}.items()
    stage.engine.stop()
    assert "|8013=***|" in (stage.site.data_dir / "fix.log").read_text()


def test_tls_and_a_backup_address(set_stage, tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    stage = set_stage({ROUTE: {"tls": context}})
    port = stage.venue.port
    backup = "SocketConnectHost1=127.0.0.1", f"SocketConnectPort1={port}"
    restart_with(stage, *backup, old=f"={port}", new=f"={free_port()}")
    stage.wait_for_venues()
    restart_with(stage, old="SocketCAFile=ca.pem")
    eventually(lambda: "is not trusted" in why_down(stage))
    assert stage.venue.logon_count() == 2


def test_a_password_that_the_broker_repeats_is_written_nowhere(stage, desk, venue):
    venue.refuse_next("place", text=f"{BROKER_PASSWORD} has expired")
    desk.send(X)
    assert BROKER_PASSWORD not in desk.expect("150=8|58~has expired")[58]
    venue.log_out(f"bad password {BROKER_PASSWORD}")
    eventually(lambda: venue.logon_count() == 2)
    stage.engine.stop()  # which searches its files


@pytest.mark.parametrize("ending", ["stop", "crash"])
def test_the_numbers_go_on_after_a_restart_and_no_order_is_sent_again(stage, desk, venue, ending):
    stage.open(X)
    expected, _ = venue.sequence_numbers()
    getattr(stage.engine, ending)()
    stage.engine.start()
    stage.wait_for_venues()
    assert int(logons(venue)[1][34]) >= expected and 141 not in logons(venue)[1]
    assert (venue.logon_refusals(), venue.request_count("place"), stage.engine.breaks()) == ([], 1, [])


def test_numbers_that_are_out_of_step_are_explained_and_reset(stage, desk, venue):
    order = stage.open(X)
    desk.confirm()
    venue.reset_sequence()
    venue.fill(order.order_id, 4)
    eventually(lambda: "fixengine reset-session broker" in why_down(stage))
    restart_with(stage)
    desk.log_on(reset=False)
    eventually(lambda: "fixengine reset-session broker" in why_down(stage))
    assert len(logons(venue)) == 2  # each try would use up a number of the venue's, until its fill was passed over
    done = stage.site.command("reset-session", "BROKER", "--yes")
    assert (done.returncode, "is up" in done.stdout) == (0, True), done.stderr
    desk.expect("32=4|14=4")
    assert (logons(venue)[-1][34], logons(venue)[-1][141]) == ("1", "Y")
    stage.assert_settled(placed=1)


def test_the_numbers_can_be_set_while_no_engine_runs(stage, desk, venue):
    stage.engine.stop()
    venue.reset_sequence()
    assert stage.site.command("reset-session", "broker", "--next-in", "1", "--next-out", "7", "--yes").returncode == 0
    stage.engine.start()
    stage.wait_for_venues()
    assert logons(venue)[-1][34] == "7" and 141 not in logons(venue)[-1]


def test_only_an_operator_resets_and_only_what_keeps_numbers(set_stage):
    stage = set_stage({"tresso": {}, ROUTE: {}}, with_api=True)
    for client, name, status in [("desk1", "broker", 403), ("ops", "tresso", 422), ("ops", "brokr", 404)]:
        with pytest.raises(ApiError) as refused:
            stage.engine.client(client).reset_session(name)
        assert refused.value.status == status
    assert stage.simulators[ROUTE].logon_count() == 1


@pytest.mark.parametrize("command", ["check --connect", "certify broker --instrument BTCUSD --quantity 1 --price 9 -y"])
def test_a_command_leaves_a_bust_that_is_waiting_for_the_engine(stage, desk, venue, command):
    order = stage.open(X)
    fill = venue.fill(order.order_id)
    desk.expect("39=2")
    desk.confirm()
    stage.engine.stop()
    venue.bust(order.order_id, fill.fill_id)
    assert ("run the engine" in stage.site.command(*command.split()).stdout) == ("certify" in command)
    stage.start_again()
    desk.expect("150=H|14=0")
    assert len(venue.orders()) == 1


def test_a_reset_at_a_broker_that_only_replays_is_a_break_for_each_open_order(set_stage):
    stage = set_stage({REPLAYS: {}}, with_api=True)
    stage.open(X)
    stage.engine.client().reset_session("broker")
    assert "cannot be asked" in stage.engine.wait_for_break("unverifiable").text


@pytest.mark.parametrize("route", [ROUTE, REPLAYS, "broker-4.4-mass_status"])
def test_an_order_that_the_broker_denies_after_a_reset_may_have_filled_so_it_is_a_break(set_stage, route):
    stage = set_stage({route: {}}, with_api=True)
    stage.venue.drop_requests("place")  # to us, the same as one that filled yesterday and is forgotten
    stage.desk.send(X)
    eventually(lambda: stage.venue.request_count("place"))
    stage.engine.client().reset_session("broker")
    eventually(lambda: stage.venue.logon_count() == 2)
    with stage.hurried():
        assert "may have filled" in stage.engine.wait_for_break("unknown_outcome").text
    stage.desk.expect_nothing()


def test_a_new_day_starts_both_sides_from_one(stage, desk, venue, monkeypatch):
    order = stage.open(X)
    desk.confirm()
    turn = (datetime.now(UTC) + timedelta(hours=1)).strftime("%H:%M:%S")
    restart_with(stage, f"StartTime={turn}", f"EndTime={turn}")
    stage.wait_for_venues()
    desk.log_on(reset=False)
    monkeypatch.setattr(initiator, "time", SimpleNamespace(time=lambda: time.time() + 3_601, monotonic=time.monotonic))
    eventually(lambda: any("hours are over" in message.get(58, "") for message in venue.received()))
    venue.reset_sequence()
    venue.fill(order.order_id, 4)
    desk.expect("32=4|14=4")
    assert [logon[34] == "1" for logon in logons(venue)][:3] == [True, False, True]
    stage.assert_settled(placed=1)


@pytest.mark.parametrize(
    "wrong",
    [{55: "ETHUSD"}, {54: "2"}, {14: "four"}, {32: "5"}, {151: "9"}, {39: "2"}, {39: "?"}, {31: "-100"}],
    ids=str,
)
def test_a_report_that_cannot_be_true_is_a_break_and_books_nothing(stage, desk, venue, wrong):
    order = stage.open(X)
    report = {37: "V", 11: order.order_id, 17: "E", 150: "F", 39: "1", 55: "BTCUSD", 54: "1", 38: "10"}
    venue.send_fix("8", report | {32: "4", 31: "100", 14: "4", 151: "6", 6: "100"} | wrong)
    stage.engine.wait_for_break("anomaly")
    desk.expect_nothing()


def test_an_acknowledgement_of_no_quantity_is_a_break_and_not_an_open_order(stage, desk, venue):
    venue.delay_requests("place")
    desk.send(X)
    eventually(lambda: venue.request_count("place"))
    [sent] = (message for message in venue.received() if message[35] == "D")
    venue.send_fix("8", {37: "V", 11: sent[11], 17: "E", 150: "0", 39: "0", 54: "1", 38: "0", 14: "0", 151: "0"})
    assert "38='0'" in stage.engine.wait_for_break("anomaly").text
    desk.expect_nothing()


@pytest.mark.parametrize("way", ["status", "mass_status"])
def test_a_way_of_recovery_that_the_broker_lacks_is_named_in_the_log(set_stage, caplog, way):
    stage = set_stage({f"broker-4.4-replay+{way}": {"status_requests": False, "mass_status": False}})
    order = stage.open(X)
    stage.crash()
    stage.venue.fill(order.order_id, 4)
    stage.start_again()
    stage.desk.expect("32=4|14=4")
    eventually(lambda: f"remove {way} from `recovery`" in caplog.text)


def test_a_reject_that_we_do_not_know_does_not_end_the_order(stage, desk, venue):
    venue.delay_requests("place")
    desk.send(X)
    eventually(lambda: venue.request_count("place"))
    [sent] = (message for message in venue.received() if message[35] == "D")
    venue.send_fix("j", {45: sent[34], 372: "D", 379: sent[11], 380: "0", 58: "internal error"})
    eventually(lambda: stage.engine.service.bad_frames["broker"])
    venue.release()
    desk.expect("150=0|11=X")


@pytest.mark.parametrize(
    ("route", "updates"), [("broker-4.2-status", "by_price"), (ROUTE, "by_id"), ("broker-5.0-status-native", "by_id")]
)
def test_books_over_fix_drive_a_market_order_and_a_stop(set_stage, route, updates):
    stage = set_stage({route: {"book_updates": updates}}, client="desk2", with_books=True)
    desk, venue = stage.desk, stage.venue
    venue.set_book("BTCUSD", bids=[(99, 5)], asks=[(100, 1), ("100.5", 1), ("100.51", 5)])
    eventually(lambda: stage.engine.look(lambda s: [b for b, *_ in s.markets.books.values() if len(b.asks) == 3]))
    desk.send("35=D|11=X|55=BTCUSD|54=1|38=3|40=1")
    desk.expect("150=0", "32=1|31=100", "32=1|31=100.5", "150=4|14=2")
    desk.send("35=D|11=S|55=BTCUSD|54=2|38=2|40=3|99=98.9")
    desk.expect("150=0")
    venue.set_book("BTCUSD", bids=[("98.8", 5)], asks=[(99, 5)])
    desk.expect("32=2|31=98.8|39=2")
    stage.assert_settled(placed=2)
