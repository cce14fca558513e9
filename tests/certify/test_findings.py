"""What `fixengine certify` says of honest venues, and of those that are not as the configuration says."""

from contextlib import closing
from decimal import Decimal

import pytest

from fixengine.certify.link import Link
from fixengine.core.reports import OrderReport
from fixengine.core.states import Word
from tests.certify.command import FAR, FULL, HASTY, arguments, certify
from tests.cli.commands import fixengine
from tests.contract.venues import BROKER_PASSWORD, NATIVE, venue_of
from tests.support.engines import EngineThread, Site
from tests.support.simulators import eventually
from tests.venues.test_manual import block

EVERYWHERE = {"logon", "books", "rest", "reconnect", "cancel", "closed", "readable"}
BY_ID = {"status", "unknown_status", "unknown_cancel"}


@pytest.mark.parametrize(
    ("route", "also_held"),
    [
        (FULL, {*BY_ID, *NATIVE, "mass_status", "replay"}),
        ("broker-4.2-replay", {"replay", "unknown_cancel"}),
        ("tresso", BY_ID),
        ("tresso-fix-and-rest", {*BY_ID, "mass_status"}),
        ("tresso-rest", {*BY_ID, "mass_status"}),
        ("moonbase", {"mass_status"}),
    ],
)
def test_an_honest_venue_passes_and_the_engine_trades_there_afterwards(set_up, route, also_held):
    venue, site = set_up(route, books=True)
    found = certify(site)
    assert (found.named("held"), found.named("failed"), found.advice) == (EVERYWHERE | also_held, set(), {})
    assert all(found[name]["evidence"] for name in found.named("held") - {"closed", "readable"})
    tried = venue.orders()
    assert tried and not venue.open_orders() and not any(order.filled for order in tried)
    with EngineThread(site) as engine, closing(site.desk()) as desk:
        engine.wait_for_venue(venue_of(route))
        desk.log_on().send("35=D|11=X|55=BTC/USD|54=1|38=0.01|40=2|44=40000")
        desk.expect("150=0|39=0")
        assert engine.breaks() == []
    assert len(venue.orders()) == len(tried) + 1


def test_people_see_each_verdict_with_its_messages_and_no_password(set_up):
    _, site = set_up("broker-5.0-mass_status-native", venue={"native": ["fok"]}, native=["ioc"])
    result = fixengine(*arguments(site, "--yes", *FAR), site=site, code=1)
    for text in ("held       ioc:", "FAILED     fok:", "not tried  fill:", "|554=***|", "|59=4|", "remove fok from"):
        assert text in result.stdout
    assert BROKER_PASSWORD not in result.output
    eventually(lambda: "|59=4|" in (site.data_dir / "fix.log").read_text())
    site.assert_no_secret_was_written()


def test_it_advises_what_the_venue_has_and_the_configuration_lacks(set_up):
    _, site = set_up(FULL, books=True, venue={"native": [], "recovery": ["status"]})
    assert certify(site, "--fill").advice == {
        **{name: f"add {name} to `native`" for name in ("ioc", "fok", "amend")},
        **{name: f"add {name} to `recovery`" for name in ("replay", "mass_status")},
        "post_only_would_take": "add post_only to `native`",
    }


def test_a_broker_that_ignores_the_flags_fails_and_sells_us_no_more_than_once(set_up):
    broker, site = set_up(FULL, books=True, native=(), ignores_unsupported=True, venue={"native": list(NATIVE)})
    found = certify(site, "--fill", *HASTY, code=1)
    assert found.named("failed") == {"amend", "ioc", "fok", "post_only_would_take"}
    assert "ignored" in found["ioc"]["text"] and found.advice["ioc"] == "remove ioc from `native`"
    assert sum(order.filled for order in broker.orders()) == Decimal("0.01") and not broker.open_orders()


def test_ways_of_recovery_that_the_broker_lacks_fail(set_up):
    broker, site = set_up(FULL, replays=False, status_requests=False, mass_status=False)
    found = certify(site, *FAR, code=1)
    assert found.named("failed") == {"status", "unknown_status", "mass_status", "replay"}
    assert found.advice["replay"] == "remove replay from `recovery`"
    assert any("|35=j|" in line for line in found["status"]["evidence"]) and not broker.open_orders()


def test_a_broker_that_is_silent_on_an_unknown_cancel_fails(set_up):
    broker, site = set_up("broker-4.2-replay")
    broker.delay_replies("cancel", 2, delay_seconds=0)
    broker.drop_replies("cancel")
    found = certify(site, *FAR, *HASTY, code=1)
    assert found.named("failed") == {"unknown_cancel"} and "no answer" in found["unknown_cancel"]["text"]


def test_a_pending_report_that_comes_late_is_no_failure(set_up, monkeypatch):
    """As where a reply and a push travel by two connections."""
    take = Link._on_report

    def between_late_reports(link, report):
        is_open = isinstance(report, OrderReport) and report.word is Word.OPEN
        late = [OrderReport(report.venue, report.placement_id, word=Word.PENDING)] if is_open else []
        for each in (*late, report, *late):
            take(link, each)

    monkeypatch.setattr(Link, "_on_report", between_late_reports)
    assert {"rest", "status", "cancel"} <= certify(set_up("broker-4.4-status")[1], *FAR, *HASTY).named("held")


def test_after_an_accidental_fill_nothing_more_is_placed(set_up):
    broker, site = set_up(FULL)
    found = certify(site, "--price", "60000", "--fill", "--fill-price", "60000", code=1)
    assert found.named("failed") == {"rest", "closed"} and len(broker.orders()) == 1
    assert [(fill["filled"], fill["average_price"]) for fill in found.json["fills"]] == [("0.01", "50005")]
    assert "REAL FILL" in found.stderr and "NOT in the ledger" in found.stderr


@pytest.mark.parametrize(
    ("style", "setting", "advice"),
    [
        ("commission", "per_fill", {}),
        ("running", "per_fill", {"fees": "set `fees: running`"}),
        ("misc", "running", {"fees": "set `fees: per_fill`"}),
    ],
)
def test_the_real_fill_shows_how_fees_are_charged(set_up, style, setting, advice):
    broker, site = set_up(FULL, books=True, fee_style=style, fee_rate=Decimal("0.001"), venue={"fees": setting})
    broker.set_book("BTCUSD", [("49990", "1")], [("50000", "0.004"), ("50010", "1")])
    found = certify(site, "--fill", code=1 if advice else 0)
    assert found.advice == advice and "bought 0.01 BTC/USD at 50006" in found.stderr
    assert advice or found["fees"]["text"] == "the fee was 0.50006 USD"


def test_moonbase_is_certified_within_its_real_limit_of_joins(set_up):
    _, site = set_up("moonbase", max_joins=20)
    assert {"reconnect", "cancel", "fill", "fees"} <= certify(site, "--fill").named("held")


def test_a_refused_logon_is_the_only_failure(set_up):
    broker, site = set_up(FULL, venue={"password": "not-the-password"})
    found = certify(site, *FAR, "--wait", "0.2", code=1)
    assert (found.named("failed"), found.named("held"), broker.orders()) == ({"logon"}, set(), [])
    assert "refused" in found["logon"]["text"]


def test_a_rejected_order_is_explained(set_up):
    broker, site = set_up(FULL)
    broker.refuse_next("place", text="Unsupported TIF, use Day")
    found = certify(site, *FAR, code=1)
    assert "use Day" in found["rest"]["text"] and "`time_in_force: day`" in found.advice["rest"]
    assert found.named("failed") == {"rest"} and len(broker.orders()) == 1


def test_an_adapter_of_someone_elses_is_sent_only_what_it_declares(tmp_path, monkeypatch):
    (info := tmp_path / "packages" / "kept_paper-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: kept-paper\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[fixengine.venues]\nkept_paper = kept_paper:venue_type\n")
    # The manual's adapter, but its orders outlive a restart.
    code = block("class Paper:").replace("words = {}", "words = KEPT") + "KEPT = {}"
    (info.parent / "kept_paper.py").write_text(code)
    monkeypatch.syspath_prepend(info.parent)
    site = Site(
        tmp_path,
        venues={"tresso": None, "mine": {"type": "kept_paper", "price": 50000}},
        instruments={"BTC/USD": {"venues": {"tresso": None, "mine": "BTC-USD"}}},
    )
    found = certify(site, *FAR, "--fill", "--fill-price", "50000", "--wait", "0.1")
    assert found.named("held") == (EVERYWHERE | BY_ID | {"fill"}) - {"books"}
    assert not any(found[name]["evidence"] for name in (*NATIVE, "mass_status"))


def test_a_late_reply_to_the_order_is_not_taken_for_the_answer_to_a_question(set_up):
    tresso, site = set_up("tresso-rest")
    tresso.delay_replies("place", delay_seconds=0.1)
    tresso.delay_replies("query", delay_seconds=0.2)
    assert "is_answer=True" in certify(site, *FAR)["status"]["evidence"][-1]
