"""The commands that read and act, on one real engine. Each test uses ClOrdIDs of its own."""

import csv
import io
import re
import sqlite3
from contextlib import closing
from copy import deepcopy
from datetime import datetime, timedelta

import pytest

from tests.cli.commands import as_json, fixengine
from tests.support.engines import VENUE_KEY, EngineProcess, Site
from tests.support.ports import free_port
from tests.support.simulators import eventually, running_tresso

AWKWARD = {"=SUM(A1)": "=SUM(A1)", "[red]": "[red]", "\x1b[2J": r"\x1b[2J", "a\nb": r"a\nb"}


@pytest.fixture(scope="module")
def tresso():
    with running_tresso(secret_key=VENUE_KEY) as simulator:
        yield simulator


@pytest.fixture(scope="module")
def site(tmp_path_factory, tresso):
    site = Site(
        tmp_path_factory.mktemp("site"),
        tresso.fix_port,
        venues={"tresso": {"market_data_url": tresso.market_data_url, "fee_rate": "0.001"}},
        clients={"desk2": {"balances": {"USD": 1_000_000}, "limits": {"max_order_quantity": 5}}},
    )
    with EngineProcess(site):
        eventually(lambda: as_json("sessions", site=site)[0]["up"])
        yield site


@pytest.fixture
def engine_down(site, tmp_path):
    """The same store, for someone who has no secrets and finds no engine."""
    settings = deepcopy(site.settings) | {"data_dir": str(site.data_dir), "api": {"listen": f"127.0.0.1:{free_port()}"}}
    settings["venues"]["tresso"]["secret_key"] = "${NOT_SET_ANYWHERE}"
    for client in settings["clients"].values():
        client["secret"] = "${NOT_SET_ANYWHERE}"
    return Site(tmp_path, **settings)


def rest(site, cl_ord_id, client="desk1"):
    order = as_json("send", "buy", "1", "BTC/USD", "100", f"--id={cl_ord_id}", "--client", client, site=site)
    assert order["status"] == "new"
    return order


def fill(site, cl_ord_id, client="desk1"):
    order = as_json(
        "send", "buy", "1.5", "btcusd", "50010", "--tif", "ioc", "--id", cl_ord_id, "--as", client, site=site
    )
    assert order["status"] == "filled"
    return order


def venue_id(order):
    return order["placements"][0]["venue_order_id"]


def test_status_tells_the_whole_story_under_any_id(site):
    order = fill(site, "story")
    result = fixengine("status", "story", site=site)
    assert result.stdout.startswith("story of desk1: filled\n") and result.stderr == ""
    for pattern in (r"Route: priority", r"Sent +1.5 at 50010 to tresso", r"0.5 +50010 ", r"Timeline", venue_id(order)):
        assert re.search(pattern, result.stdout)
    for any_id in (order["order_id"], venue_id(order)):
        assert fixengine("status", any_id, site=site).stdout == result.stdout
    told = as_json("status", "story", site=site)
    assert [(each["quantity"], each["price"]) for each in told["fills"]] == [("1", "50005"), ("0.5", "50010")]
    assert "no order has the id nothing" in fixengine("status", "nothing", site=site, code=1).stderr


def test_an_id_that_two_clients_share_is_never_guessed(site):
    rest(site, "shared", "desk1"), rest(site, "shared", "desk2")
    for command in ("status", "cancel"):
        assert re.search("ambiguous.*desk2.*desk1.*--client", fixengine(command, "shared", site=site, code=1).stderr)
    assert as_json("cancel", "shared", "--client", "desk2", site=site)["status"] == "canceled"
    assert as_json("status", "shared", "--as", "desk1", site=site)["status"] == "new"


def test_refresh_finds_a_fill_whose_report_was_lost(site, tresso):
    rest(site, "silent")
    tresso.drop_replies("update")
    tresso.fill(tresso.orders()[-1].order_id)
    assert as_json("status", "silent", "--refresh", site=site)["status"] == "filled"


def test_sending_the_same_id_again_places_nothing(site, tresso):
    first, placed = rest(site, "once"), len(tresso.orders())
    assert rest(site, "once")["order_id"] == first["order_id"]
    fixengine("send", "buy", "2", "BTC/USD", "100", "--id", "once", "--as", "desk1", site=site, code=1)
    assert len(tresso.orders()) == placed


def test_a_refused_order_gives_the_reason_and_exit_1(site):
    refusal = fixengine("send", "buy", "6", "BTC/USD", "100", "--as", "desk2", site=site, code=1).stdout
    assert "rejected" in refusal and "max_order_quantity" in refusal


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("send buy 1 BTC/USD", "either a PRICE or --market"),
        ("send buy 1 BTC/USD 100 --market", "either a PRICE or --market"),
        ("send hold 1 BTC/USD 100", "buy or sell"),
        ("send buy NaN BTC/USD 100", "QUANTITY: 'NaN' is not a decimal number"),
        ("send buy 1 BTC/USD 100 --oco", "--oco needs"),
        ("kill --yes --client= ", "with a name"),
        ("kill --yes --client desk1 --venue tresso", "at most one"),
        ("breaks --acknowledge 1", "--reason"),
        ("orders --json --csv", "either --json or --csv"),
        ("orders --status filled --open", "either --status or --open"),
        ("-c other.yaml orders", "the command comes first"),
        ("orders --since whenever", "is not a time"),
        ("orders --status filed", "filled"),
        ("orders --as nobody", "there is no client 'nobody'"),
        ("fills --since 2026-12-24 --until 2026-12-24", "give the day after"),
        ("fills --since 3M", "'3M' may be months or minutes"),
        ("token --lifetime 3M", "'3M' may be months or minutes"),
        ("kill --client desk1 --client desk2", "fixengine: --client is given twice, and takes one name"),
        ("orders --limit ten", "fixengine: --limit takes a whole number from 1 to 1000000000"),
        ("positions --only cash", "fixengine: --only takes one of: positions, balances, limits"),
        ("orders --clinet a", "fixengine: there is no option --clinet; did you mean '--client'?"),
        ("orders --open=yes", "fixengine: --open takes no value"),
        ("send buy 1", "fixengine: INSTRUMENT is missing"),
        ("send sell -1 BTC/USD 100", "fixengine: no value here can be negative"),
        ("orders --since 2026-12-24 17:00", "fixengine: '17:00' is one word too many; put a value that has spaces in"),
        ("order", "fixengine: there is no command 'order'; did you mean 'orders'?"),
    ],
)
def test_bad_usage_is_exit_2(site, line, cause):
    assert cause in fixengine(*line.split(), site=site, code=2).stderr


def test_a_pair_the_wrong_way_round_names_both_prices(site):
    line = ["send", "sell", "1", "BTC/USD", "48000", "--stop", "52000", "--oco", "--json"]
    assert "is not below its limit price 48000" in fixengine(*line, site=site, code=1).output


def test_a_later_option_of_an_order_overrides_an_earlier(site):
    line = ["send", "buy", "1", "BTC/USD", "100", "--client", "desk2", "--client=desk1"]
    assert as_json(*line, site=site)["client"] == "desk1"


def test_a_span_as_the_expiry_lies_ahead(site):
    line = ["send", "buy", "1", "BTC/USD", "100", "--expire"]
    order = as_json(*line, "15m", site=site)
    lifetime = datetime.fromisoformat(order["expire_at"]) - datetime.fromisoformat(order["created_at"])
    assert order["status"] == "new" and timedelta(minutes=14) < lifetime <= timedelta(minutes=15)
    first, again = (as_json(*line, "15m", "--id", "span", site=site) for _ in range(2))
    assert first["order_id"] == again["order_id"]
    assert "has passed" in fixengine(*line, "15m ago", site=site, code=1).stdout


@pytest.mark.parametrize("command", ["orders", "fills"])
def test_a_list_that_starts_in_the_future_says_so(site, command):
    assert "still to come" in fixengine(command, "--since", "tomorrow 23:00", site=site).stderr
    assert "still to come" not in fixengine(command, "--since", "yesterday 23:00", site=site).stderr


def test_a_list_that_ends_before_it_starts_says_so(site):
    assert "--until is not after --since" in fixengine("fills", "--since", "5m", "--until", "1h", site=site).stderr
    assert fixengine("fills", "--since", "1h", "--until", "5m", site=site).stderr == ""


def test_send_says_when_the_order_is_the_operators_own(site):
    line = ["send", "buy", "0.001", "BTC/USD", "1_000", "--venue", "Tresso"]
    told = fixengine(*line, site=site).stderr
    assert "the operator ops, who has no limits" in told and "--client" in told
    assert fixengine(*line, "--client", "desk1", site=site).stderr == ""
    assert fixengine(*line, "--as", "desk1", site=site).stderr == ""


def test_a_held_stop_can_be_sent_and_cancelled(site):
    order = as_json("send", "sell", "1", "BTC/USD", "--market", "--stop", "40000", "--id", "held", site=site)
    assert (order["type"], order["stop_price"], order["placements"]) == ("stop", "40000", [])
    assert "held of ops: canceled" in fixengine("cancel", "held", site=site).stdout


def test_a_cancel_that_is_too_late_or_unconfirmed_is_exit_1(site, tresso):
    fill(site, "late")
    assert "filled" in fixengine("cancel", "late", site=site, code=1).stderr
    rest(site, "slow")
    tresso.hold_next("cancel")
    assert "not confirmed" in fixengine("cancel", "slow", "--wait", "1", site=site, code=1).stderr
    tresso.release()
    assert as_json("cancel", "slow", site=site)["status"] == "canceled"


@pytest.mark.parametrize(("cl_ord_id", "shown"), AWKWARD.items(), ids=range(len(AWKWARD)))
def test_an_awkward_cl_ord_id_stays_text(site, cl_ord_id, shown):
    fill(site, cl_ord_id)
    for line in (["orders", "-n", "1"], ["fills", "-n", "1"], ["status", cl_ord_id]):
        told = fixengine(*line, site=site).stdout
        assert f"{shown} " in told and "\x1b" not in told
    assert as_json("orders", "-n", "1", site=site)[0]["cl_ord_id"] == cl_ord_id
    [row] = csv.DictReader(io.StringIO(fixengine("orders", "-n", "1", "--csv", site=site).stdout))
    assert row["cl_ord_id"] == shown.replace("=", "'=")


@pytest.mark.parametrize("width", [80, 120])
def test_everything_fits_the_terminal(site, width):
    fill(site, f"fits{width}")
    for line in (["orders", "-n", "1"], ["fills", "-n", "2"], ["positions"], ["sessions"], ["status", f"fits{width}"]):
        told = fixengine(*line, site=site, env={"COLUMNS": str(width)}).stdout
        assert max(map(len, told.splitlines())) <= width and "…" not in told


def test_lists_filter_and_say_when_there_is_more(site):
    fill(site, "listed", "desk2"), rest(site, "listed-open", "desk2")
    found = as_json("orders", "--client", "desk2", "--open", "--since", "1h", site=site)
    assert found[0]["cl_ord_id"] == "listed-open" and {(o["client"], o["status"]) for o in found} == {("desk2", "new")}
    assert "There are more orders" in fixengine("orders", "-n", "1", site=site).stderr
    assert fixengine("orders", "--until", "2020-01-01", site=site).stdout == "No orders.\n"
    assert as_json("fills", "--until", "2020-01-01", site=site) == []
    *_, before, last = as_json("fills", site=site)
    assert as_json("fills", "--after", before["fill_id"], site=site) == [last]

    ledger = as_json("positions", "--client", "desk2", site=site)
    assert [(row["position"], row["paid"], row["fees"]) for row in ledger["positions"]] == [("1.5", "75010", "75.01")]
    [dollars] = [row for row in ledger["balances"] if row["asset"] == "USD"]
    assert dollars["total"] == "924914.99" and dollars["reserved"] != "0"
    assert "924914.99" in fixengine("positions", "--only", "balances", "--csv", site=site).stdout


def test_readers_use_the_store_and_need_no_secret_when_the_engine_is_down(site, engine_down):
    fill(site, "stored")
    for line in (["status", "stored"], ["orders", "-n", "1"], ["fills", "--csv"], ["positions", "--only", "positions"]):
        offline = fixengine(*line, site=engine_down)
        assert offline.stdout == fixengine(*line, site=site).stdout
        assert offline.stderr.startswith("Reading from the store, as the engine is not running.")
    assert not any(link["up"] for link in as_json("sessions", site=engine_down))
    fixengine("status", "stored", "--as", "desk2", site=engine_down, code=1)


def test_with_no_engine_and_no_store_each_says_so(tmp_path):
    site = Site(tmp_path)
    assert "there is no store" in fixengine("orders", site=site, code=1).stderr
    for line in ("kill --yes", "resume", "cancel X", "send buy 1 BTC/USD 1", "status X --refresh"):
        assert "Nothing was done" in fixengine(*line.split(), site=site, code=1).stderr


def test_a_url_and_a_token_replace_the_file(site, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rest(site, "remote")
    token = {"FIXENGINE_TOKEN": fixengine("token", "desk1", site=site).stdout}
    assert as_json("cancel", "remote", "--url", site.api_url, env=token)["status"] == "canceled"
    assert {order["client"] for order in as_json("orders", env=token | {"FIXENGINE_URL": site.api_url})} == {"desk1"}
    assert "operator" in fixengine("kill", "--yes", "--url", site.api_url, env=token, code=1).stderr
    assert "FIXENGINE_TOKEN" in fixengine("orders", "--url", site.api_url, code=2).stderr
    fixengine("orders", "--url", site.api_url, env={"FIXENGINE_TOKEN": "wrong"}, code=1)


def test_kill_asks_first_then_cancels_and_holds_until_resume(site, tresso):
    rest(site, "killed")
    for answer in ("n\n", "\n", ""):
        assert "nothing was done" in fixengine("kill", site=site, input=answer, code=1).stderr
    assert as_json("status", "killed", site=site)["status"] == "new"

    assert "No order is left open" in fixengine("kill", "--reason", "a drill", site=site, input="y\n").stdout
    assert tresso.open_orders() == []
    assert re.search(r"ops killed all trading at .* \(a drill\)", fixengine("sessions", site=site).stdout)
    assert "fixengine resume" in fixengine("send", "buy", "1", "BTC/USD", "100", site=site, code=1).stderr
    fixengine("resume", "--client", "desk1", site=site, code=1)
    assert "Lifted" in fixengine("resume", site=site).stdout
    rest(site, "resumed")


def test_a_scoped_kill_lists_what_is_unconfirmed_when_its_wait_ends(site, tresso):
    spared, stuck = rest(site, "spared", "desk1"), rest(site, "stuck", "desk2")
    tresso.hold_next("cancel", None)
    result = fixengine("kill", "--client", "desk2", "--yes", "--wait", "1", site=site, code=1)
    assert stuck["order_id"] in result.stdout and spared["order_id"] not in result.stdout
    assert "unconfirmed" in result.stderr and "not all is confirmed after 1 s" in result.stderr
    tresso.clear_faults()
    tresso.release()
    assert as_json("kill", "--client", "desk2", "--yes", site=site)["open_orders"] == 0
    assert as_json("resume", "--client", "desk2", site=site) == []
    assert as_json("status", "spared", site=site)["status"] == "new"


def test_a_break_is_listed_with_its_evidence_and_acknowledged(site, tresso):
    order = rest(site, "overfilled")
    tresso.fill(tresso.orders()[-1].order_id, "2", force=True)
    [raised] = eventually(lambda: [b for b in as_json("breaks", site=site) if b["order_id"] == order["order_id"]])
    told = fixengine("breaks", site=site).stdout
    assert f"Break {raised['break_id']} (overfill): open" in told
    assert raised["evidence"] and all(name in told for name in raised["evidence"])

    fixengine("breaks", "--close", raised["break_id"], "--reason", "x", site=site, input="n\n", code=1)
    fixengine("breaks", "--acknowledge", raised["break_id"], "--reason", "hedged", site=site)
    assert raised["break_id"] not in fixengine("breaks", site=site).stdout
    assert "by ops: hedged" in fixengine("breaks", "--all", site=site).stdout


def test_backup_copies_a_running_store_and_never_overwrites(site, tmp_path):
    order = rest(site, "backed-up")
    fixengine("backup", tmp_path / "copy.db", site=site)
    with closing(sqlite3.connect(tmp_path / "copy.db")) as copy:
        assert copy.execute("SELECT status FROM orders WHERE id = ?", [order["order_id"]]).fetchall() == [("new",)]
    assert "already exists" in fixengine("backup", tmp_path / "copy.db", site=site, code=1).stderr
