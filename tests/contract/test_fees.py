"""Fees as brokers charge them, from the venue's report to the desk, the ledger and the exports."""

import csv
from decimal import Decimal

import pytest

from tests.desks.steps import X

ROUTE = "broker-4.4-replay+status"
RICH = {"balances": {"USD": 10_000, "BTC": 0, "BNB": 1}}


def charging(set_stage, client="desk2", **settings):
    settings = {"fee_rate": Decimal("0.001")} | settings
    return set_stage({ROUTE: settings}, client=client, with_api=True, clients={client: RICH})


def totals(stage, client="desk2"):
    return {row.asset: row.total for row in stage.engine.client().balances(client) if row.client}


@pytest.mark.parametrize("style", ["commission", "misc", "running"])
@pytest.mark.parametrize(
    ("settings", "reported", "left"),
    [
        ({}, ["12=0.4|479=", "12=0.6|479="], ("8999", "10", "1")),
        ({"fee_rate": Decimal("-0.001")}, ["12=-0.4", "12=-0.6"], ("9001", "10", "1")),
        ({"fee_asset": "base"}, ["12=0.004|479=BTC", "12=0.006|479=BTC"], ("9000", "9.99", "1")),
        (
            {"fee_asset": "BNB", "fee_asset_price": Decimal(200)},
            ["12=0.002|479=BNB", "12=0.003"],
            ("9000", "10", "0.995"),
        ),
    ],
    ids=["quote", "rebate", "base", "third"],
)
def test_each_fill_has_its_own_fee_and_the_balances_follow(set_stage, style, settings, reported, left):
    stage = charging(set_stage, fee_style=style, **settings)
    order = stage.open(X)
    stage.venue.fill(order.order_id, 4)
    stage.venue.fill(order.order_id, 6)
    stage.desk.expect(*reported)
    assert totals(stage) == dict(zip(("USD", "BTC", "BNB"), map(Decimal, left), strict=True))
    stage.assert_settled(placed=1)


def test_a_fee_in_the_base_asset_lowers_what_can_be_sold_also_after_a_restart(set_stage):
    stage = charging(set_stage, "desk1", fee_asset="base")
    stage.venue.fill(stage.open(X).order_id)
    stage.desk.expect("32=10|12=|58=the commission is 0.01 BTC")
    stage.crash()
    stage.start_again()
    stage.wait_for_venues()
    stage.desk.send("35=D|11=S|55=BTCUSD|54=2|38=10|40=2|44=60000", "35=D|11=T|55=BTCUSD|54=2|38=9.99|40=2|44=60000")
    stage.desk.expect("150=8|11=S|58~9.99", "150=0|11=T")

    api = stage.engine.client()
    [position], [order] = api.positions("desk1"), api.find("X")
    assert (position.position, position.fees) == (Decimal("9.99"), 0)
    assert position.other_fees == order.other_fees == {"BTC": Decimal("0.01")}
    [row] = csv.DictReader(stage.site.command("fills", "--csv").stdout.splitlines())
    assert (row["fee"], row["fee_asset"], row["fee_change"]) == ("0.01", "BTC", "0.01")
    assert "fee 0.01 BTC" in stage.site.command("status", "X").stdout


def test_a_bust_gives_the_fee_back(set_stage):
    stage = charging(set_stage, fee_asset="base")
    order = stage.open(X)
    stage.venue.bust(order.order_id, stage.venue.fill(order.order_id, 4).fill_id)
    stage.desk.expect("150=F|12=0.004", "150=H")
    assert totals(stage) == {"USD": 10_000, "BTC": 0, "BNB": 1}


def test_a_running_total_gives_the_fee_of_fills_that_were_missed(set_stage):
    settings = {"fee_rate": Decimal("0.001"), "fee_style": "running", "fee_asset": "base"}
    stage = set_stage({"broker-4.4-status": settings}, client="desk2")
    order = stage.open(X)
    stage.crash()
    stage.venue.fill(order.order_id, 1)
    stage.venue.fill(order.order_id, 2)
    stage.start_again()
    stage.desk.expect("32=3|12=0.003|479=BTC|58=")
