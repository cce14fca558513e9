"""Fees as venues charge them, and what they do to a client's balances."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from fixengine.core.events import Execution
from fixengine.core.reports import OrderReport, Trade, TradeAmended
from fixengine.core.states import Word
from tests.core.broker_rig import BrokerRig, broker_rules
from tests.faults.host import MemoryStore

ASSETS = pytest.mark.parametrize("asset", ["USD", "BTC", "BNB"])


@pytest.fixture
def rig():
    return BrokerRig(broker_rules())


def after_buying(quantity, fee, asset):
    """At 100."""
    moved = {"BTC": Decimal(quantity), "USD": Decimal(-100 * quantity)}
    return moved | {asset: moved.get(asset, 0) - Decimal(fee)}


@ASSETS
@pytest.mark.parametrize("is_running", [False, True])
def test_a_fee_and_then_a_rebate_reach_the_ledger(rig, asset, is_running):
    placed = rig.rest("buy", 10, 100)
    for filled, fee, total in ((4, "0.5", "0.5"), (8, "-0.2", "0.3")):
        trade = f"T{filled}", 4, 100
        if is_running:
            rig.tell(placed, "open", filled, trade, fees=total, fee_asset=asset.lower())
        else:
            rig.tell(placed, "open", filled, (*trade, fee, asset.lower()))
    assert rig.last(Execution).fill.fee == Decimal("-0.2")
    assert rig.moved() == after_buying(8, "0.3", asset)


def test_a_fee_in_the_base_asset_lowers_what_can_be_sold():
    rig = BrokerRig(broker_rules(balances={"USD": 2_000}))
    rig.tell(rig.rest("buy", 10, 100), "filled", 10, ("T1", 10, 100, "0.01", "BTC"))
    assert "available balance of 9.99 BTC" in rig.order("sell", 10, 100)
    assert rig.order("sell", "9.99", 100, reduce_only=True) is None


@ASSETS
def test_a_running_total_takes_the_place_of_every_estimate(rig, asset):
    placed = rig.rest("buy", 10, 100)
    rig.tell(placed, "open", 2, ("T1", 2, 100))
    rig.tell(placed, "open", 4, ("T2", 2, 100))
    rig.tell(placed, "open", 8, ("T3", 4, 100), fees="0.03", fee_asset=asset)
    assert rig.moved() == after_buying(8, "0.03", asset)


@ASSETS
def test_trades_that_come_after_their_total_bring_their_fees(rig, asset):
    placed = rig.rest("buy", 10, 100)
    rig.tell(placed, "open", 8, average_price=100, is_answer=True)
    rig.tell(placed, "open", 3, ("T1", 3, 100, "0.01", asset))
    assert rig.last(Execution).fill.fee_estimated
    rig.tell(placed, "open", 8, ("T2", 5, 100, "0.02", asset))
    assert not rig.last(Execution).fill.fee_estimated
    assert rig.moved() == after_buying(8, "0.03", asset)


def test_a_correction_goes_by_the_running_total_and_not_by_our_share_of_the_old_fee(rig):
    placed = rig.rest("buy", 10, 100)
    rig.tell(placed, "open", 9, ("T1", 9, 90), fees="0.009", fee_asset="BTC")
    totals = OrderReport("north", placed, word=Word.OPEN, filled=Decimal(8), fees=Decimal("0.008"), fee_asset="BTC")
    rig.handle(TradeAmended("A1", "T1", totals, Trade("A1", Decimal(8), Decimal(100))))
    assert rig.moved() == after_buying(8, "0.008", "BTC")


def test_a_running_total_is_not_charged_again_when_the_instrument_is_respelt():
    store, rules = MemoryStore(), broker_rules()
    rig = BrokerRig(rules, store)
    placed = rig.rest("buy", 10, 100)
    rig.tell(placed, "open", 4, ("T1", 4, 100), fees="0.004", fee_asset="BTC")
    lower = {name.lower(): replace(each, name=name.lower()) for name, each in rules.instruments.items()}
    rig = BrokerRig(replace(rules, instruments=lower), store)
    rig.tell(placed, "open", 4, fees="0.004", fee_asset="BTC", is_answer=True)
    assert rig.moved() == {"btc": Decimal("3.996"), "usd": -400}
    assert rig.state.ledger.accounts["a"].position("btc/usd") == Decimal("3.996")
