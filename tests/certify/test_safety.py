"""`fixengine certify` places nothing that it should not, and leaves nothing open."""

import os
import pty
import signal
import time
from contextlib import closing

import pytest

from fixengine.config.loading import load_config
from fixengine.core.changes import Changes
from fixengine.core.commands import Kill, Scope
from fixengine.core.instructions import Amend
from fixengine.runtime.visit import visiting
from fixengine.store.batch import Batch
from fixengine.store.database import database_of
from fixengine.venues.fix.adapter import FixAdapter
from tests.certify.command import FAR, FULL, HASTY, arguments, certify
from tests.cli.commands import fixengine, in_background
from tests.support.engines import EngineThread
from tests.support.simulators import eventually


@pytest.mark.parametrize(
    ("books", "more", "code", "cause"),
    [
        (False, FAR, 1, "add --yes"),
        (False, ["--yes"], 2, "--price is needed"),
        (False, ["--yes", *FAR, "--fill"], 2, "needs --fill-price"),
        (True, ["--yes", "--price", "49900"], 2, "could fill"),
        (False, ["--yes", "--price", "40000.001"], 2, "multiple of the tick"),
        (False, ["--yes", "--price", "0"], 2, "above zero"),
        (False, ["--yes", "--fill-price", "1"], 2, "needs --fill"),
    ],
)
def test_it_refuses_before_it_places_anything(set_up, books, more, code, cause):
    broker, site = set_up(FULL, books=books)
    assert cause in fixengine(*arguments(site, *more), site=site, code=code).stderr
    assert broker.orders() == []


@pytest.mark.parametrize(("venue", "instrument", "cause"), [("brokr", "BTC/USD", "broker"), ("broker", "X/Y", "X/Y")])
def test_an_unknown_name_is_bad_usage(set_up, venue, instrument, cause):
    line = "certify", venue, "--instrument", instrument, "--quantity", "1", "--yes"
    assert cause in fixengine(*line, site=set_up(FULL)[1], code=2).stderr


def test_it_keeps_away_from_a_running_engine_and_from_its_open_orders(set_up):
    broker, site = set_up(FULL)
    line = arguments(site, "--yes", *FAR)
    with EngineThread(site) as engine, closing(site.desk()) as desk:
        engine.wait_for_venue("broker")
        desk.log_on().send("35=D|11=X|55=BTC/USD|54=1|38=0.01|40=2|44=40000")
        desk.expect("150=0|39=0")
        assert "is running on the store" in fixengine(*line, site=site, code=1).stderr
    assert "desk1's order X may be open" in fixengine(*line, site=site, code=1).stderr
    assert (broker.logon_count(), len(broker.orders())) == (1, 1)


@pytest.mark.parametrize(
    ("scope", "name", "code"),
    [(Scope.ALL, "", 1), (Scope.VENUE, "broker", 1), (Scope.INSTRUMENT, "BTC/USD", 1), (Scope.CLIENT, "desk1", 0)],
)
def test_a_kill_that_covers_it_is_obeyed(set_up, scope, name, code):
    broker, site = set_up(FULL)
    with EngineThread(site) as engine:
        engine.submit(Kill("ops", scope, name))
    result = fixengine(*arguments(site, "--yes", *FAR), site=site, code=code)
    assert ("is in force" in result.stderr) == (broker.orders() == []) == bool(code)


@pytest.mark.both_databases
def test_its_ids_are_the_engines_though_the_clock_has_stepped_back(set_up, database_url):
    broker, site = set_up(FULL, database=database_url)
    config, ahead = load_config(site.path), time.time_ns() // 1_000 + 3_600_000_000
    database = database_of(config)
    store = database.open_store()
    store.commit(Batch(Changes(last_id=ahead)))
    store.close()
    database.unlock()
    certify(site, *FAR)
    ids = [int(message[11]) for message in broker.received() if message[35] in "DFG"]
    with visiting(config) as visit:
        assert ahead < ids[0] and ids == sorted(set(ids)) and ids[-1] <= visit.recover().last_id


@pytest.mark.parametrize(("answer", "code"), [(b"y\n", 0), (b"\n", 1)])
def test_on_a_terminal_it_asks_first(set_up, answer, code):
    broker, site = set_up(FULL, books=True)
    keyboard, terminal = pty.openpty()
    with in_background(site.folder, *arguments(site), stdin=terminal) as command:
        command.wait_for("[y/N]")
        assert "buy 0.01 BTC/USD at 44995.5" in command.output and broker.orders() == []
        os.write(keyboard, answer)
        assert command.process.wait(20) == code
    os.close(keyboard)
    os.close(terminal)
    assert bool(broker.orders()) == (code == 0)


@pytest.mark.parametrize(("number", "unanswered"), [(signal.SIGINT, "place"), (signal.SIGTERM, "amend")])
def test_an_interruption_cancels_the_order_whose_answer_it_was_waiting_for(set_up, number, unanswered):
    broker, site = set_up(FULL, new_order_id_on_amend=True)
    broker.drop_replies(unanswered)
    with in_background(site.folder, *arguments(site, "--yes", *FAR, "--wait", "30")) as command:
        eventually(lambda: not broker.pending_faults(), 60)
        assert broker.open_orders()
        command.process.send_signal(number)
        command.wait_for("Interrupted")
        command.process.send_signal(number)
        assert command.process.wait(20) == 130, command.output
    assert [order.state for order in broker.orders()] == ["cancelled"]


@pytest.mark.parametrize("route", ["broker-4.2-replay", "moonbase"])
def test_an_order_whose_acknowledgement_is_lost_is_cancelled(set_up, route):
    venue, site = set_up(route)
    venue.drop_replies("place")
    venue.drop_replies("update", None)
    found = certify(site, *FAR, *HASTY, code=1)
    assert "rest" in found.named("failed") and found.json["cancel_by_hand"] == []
    assert [order.state for order in venue.orders()] == ["cancelled"]


def test_someone_elses_order_with_the_same_terms_is_left_alone(set_up):
    moonbase, site = set_up("moonbase")
    theirs = moonbase.place_foreign("BTC:USD", "buy", "0.01", "40000")
    moonbase.drop_requests("place")
    found = certify(site, *FAR, "--wait", "0.2", code=1)
    assert [order.order_id for order in moonbase.open_orders()] == [theirs.order_id]
    assert [order["venue_order_id"] for order in found.json["cancel_by_hand"]] == [None]


def test_an_error_in_the_adapter_still_cancels_the_order(set_up, monkeypatch):
    def send(adapter, instructions, in_time, send=FixAdapter.send):
        if isinstance(instructions[0], Amend):
            raise RuntimeError("a fault of the adapter")
        send(adapter, instructions, in_time)

    monkeypatch.setattr(FixAdapter, "send", send)
    broker, site = set_up(FULL)
    found = certify(site, *FAR, code=1)
    assert found.named("failed") == {"amend"} and "a fault of the adapter" in found["amend"]["text"]
    assert [order.state for order in broker.orders()] == ["cancelled"]


def test_an_order_that_cannot_be_cancelled_is_named(set_up):
    broker, site = set_up("broker-4.4-status")
    broker.refuse_next("cancel", None)
    found = certify(site, *FAR, "--wait", "0.2", code=1)
    [order], [named] = broker.orders(), found.json["cancel_by_hand"]
    assert order.state == "open" and named["id"] == order.order_id and found.named("failed") >= {"cancel", "closed"}
    assert f"CANCEL BY HAND at broker: order {order.order_id} (the venue's id O-" in found.stderr
