"""The store names venues, instruments and clients. A configuration that drops such a name is never taken in silence."""

import pytest
from typer.testing import CliRunner

from fixengine.cli.app import app
from tests.cli.commands import fixengine
from tests.desks.steps import X, open_x
from tests.promises.steps import confirm_cancel, rest, shut_down, trade


def rename_instrument(site, name):
    site.change(instruments={"BTC/USD": None, name: site.settings["instruments"]["BTC/USD"]})


def rename_venue(site):
    site.change(
        venues={"tresso": None, "broker": site.settings["venues"]["tresso"]},
        instruments={"BTC/USD": {"venues": {"tresso": None, "broker": "BTCUSD"}}},
    )


def remove_listing(site):
    site.change(instruments={"BTC/USD": {"venues": {"tresso": None}}})


def remove_venue(site):
    remove_listing(site)
    site.change(venues={"tresso": None})


def expect_orphan(engine, name):
    """`check` fails and names it. The engine starts all the same, with a break that names it."""
    site = engine.site
    checked = CliRunner().invoke(app, ["check", "-c", str(site.path)], catch_exceptions=False)
    assert checked.exit_code != 0 and name in checked.output, checked.output
    engine.start()
    assert name in engine.expect_break("orphan").text


@pytest.mark.parametrize("edit", [rename_venue, remove_venue, remove_listing])
def test_an_open_order_is_orphaned_by_the_loss_of_its_venue(site, engine, desk, venue, other, edit):
    open_x(desk, venue)
    shut_down(engine, desk)
    edit(site)
    expect_orphan(engine, "tresso")
    assert engine.ops.kill("venue", "tresso").open_orders == 1


def test_a_kill_is_orphaned_by_a_new_name_for_its_instrument(site, engine):
    engine.ops.kill("instrument", "BTC/USD")
    engine.crash()
    rename_instrument(site, "XBT/USD")
    expect_orphan(engine, "BTC/USD")


def test_a_position_is_orphaned_by_a_new_name_for_its_instrument(site, engine, desk, venue):
    trade(desk, venue, "buy", "54=1|38=10|44=100")
    shut_down(engine, desk)
    rename_instrument(site, "XBT/USD")
    expect_orphan(engine, "BTC/USD")


def test_a_kill_outlives_a_change_of_letter_case(site, engine, venue):
    engine.ops.kill("instrument", "BTC/USD")
    engine.crash()
    rename_instrument(site, "btc/usd")
    fixengine("check", site=site)
    engine.start().connect(venue)

    desk = engine.desk()
    desk.send(X)
    engine.expect_silence(venue)
    desk.expect("150=8|11=X|103=2")
    assert engine.break_kinds() == []
    assert engine.ops.resume("instrument", "btc/usd") == []
    rest(desk, venue, "Z", "54=1|38=10|44=100")


@pytest.mark.settings(clients={"desk1": {"limits": {"max_position": "15"}}})
def test_a_position_outlives_a_change_of_letter_case(site, engine, desk, venue):
    trade(desk, venue, "buy", "54=1|38=10|44=100")
    shut_down(engine, desk)
    rename_instrument(site, "btc/usd")
    fixengine("check", site=site)
    engine.start().connect(venue)

    desk = engine.desk()
    desk.send(X)
    engine.expect_silence(venue)
    desk.expect("150=8|11=X|103=3|58~max_position")
    assert engine.break_kinds() == []
    trade(desk, venue, "more", "54=1|38=5|44=100")
    assert [position.position for position in engine.ops.positions("desk1")] == [15]


def test_an_open_order_is_orphaned_by_the_loss_of_its_client(site, engine, desk, venue):
    open_x(desk, venue)
    shut_down(engine, desk)
    site.change(clients={"desk1": None})
    expect_orphan(engine, "desk1")


def test_the_orders_of_a_client_that_is_gone_can_be_killed(site, engine, desk, venue):
    placement = open_x(desk, venue)
    shut_down(engine, desk)
    site.change(clients={"desk1": None})
    engine.start().connect(venue)

    fixengine("kill", "--client", "desk1", "--yes", "--wait", "0", site=site)
    confirm_cancel(venue, placement)
    engine.catch_up()
    assert engine.order("X").status == "canceled"
