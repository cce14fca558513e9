"""A desk trades through the engine at QuickFIX's `executor`, which fills each limit order at once."""

import re
import shutil

import pytest

from tests.certify.command import certify
from tests.real_venues.programs import restart
from tests.support.simulators import eventually

VERSIONS = ("FIX.4.2", "FIX.4.4", "FIX.5.0")


def trade(desk, name, side, quantity, price):
    desk.send(f"35=D|11={name}|55=BTCUSD|54={side}|38={quantity}|40=2|44={price}")
    return desk.expect(f"150=0|11={name}", f"39=2|11={name}|32={quantity}|31={price}|14={quantity}|151=0")


@pytest.mark.parametrize("version", VERSIONS)
def test_orders_fill_also_when_a_restart_makes_it_use_its_ids_again(run, connect, version):
    venue = run("executor", version)
    engine, desk = connect(venue.site(account="ACC-1"), "desk1" if version == "FIX.4.2" else "desk2")
    first = trade(desk, "A", 1, 3, "100.25")
    restart(venue, engine)
    fills = [first, trade(desk, "B", 1, 3, "100.25"), trade(desk, "C", 2, 2, "101")]
    desk.expect_nothing()
    assert re.findall(r"\|17=(\d+)\|", venue.log) == ["1", "1", "2"]
    assert len({fill[17] for fill in fills}) == 3
    assert [each.position for each in engine.client().positions()] == [4]
    assert (engine.breaks(), engine.service.bad_frames["broker"], len(venue.received("D"))) == ([], 0, 3)


def test_numbers_that_it_lost_are_explained_and_reset(run, connect):
    venue = run("executor")
    engine, desk = connect(venue.site())
    trade(desk, "A", 1, 1, "100")
    venue.kill()
    shutil.rmtree(venue.folder / "executor-store")
    venue.start()
    eventually(lambda: "reset-session broker" in engine.look(lambda state: state.venues["broker"].down_because))
    engine.client().reset_session("broker")
    engine.wait_for_venue("broker")
    trade(desk, "B", 1, 2, "100")
    assert (engine.breaks(), len(venue.received("D"))) == ([], 2)


def test_an_order_in_5_0_sp2_which_it_lacks_is_rejected_in_its_words(run, connect):
    _, desk = connect(run("executor", "FIX.5.0SP2").site())
    desk.send("35=D|11=X|55=BTCUSD|54=1|38=1|40=2|44=100")
    desk.expect("150=8|58~Unsupported Message Type")


@pytest.mark.parametrize("version", VERSIONS)
def test_certify_stops_at_the_fill_of_an_order_that_should_rest(run, version):
    venue = run("executor", version)
    found = certify(venue.site(), "--quantity", "1", "--price", "50", "--fill", "--fill-price", "100", code=1)
    assert found.named("held") == {"logon", "fill", "readable"}
    assert found.named("failed") == {"rest", "status", "unknown_status", "unknown_cancel", "closed"}
    assert found.named("not_tried") == {
        *("books", "amend", "mass_status", "reconnect", "cancel", "replay", "fees"),
        *("ioc", "fok", "post_only", "post_only_would_take"),
    }
    assert "fills whatever it is sent" in found.advice["rest"] and "REAL FILL" in found.stderr
    assert found.advice["status"] == "remove status from `recovery`"
    assert "Unsupported Message Type" in found["unknown_cancel"]["text"]
    assert (len(venue.received("D")), [fill["average_price"] for fill in found.json["fills"]]) == (1, ["50"])
