"""What changes a trade's position behind the bridge's back ends in a break at worst, never in a position unasked."""

import pytest

from fixengine.core.commands import PlaceOrder, ResolveBreak, TakeDown
from fixengine.core.reports import OrderReport
from fixengine.core.states import Word
from tests.bridges.superalgos.bench import Bench
from tests.bridges.superalgos.words import gist
from tests.core.rig import terms

PAIR = "UPD PLA SL", "UPD PLA TP"
BARE = {"stop": 0, "takeProfit": 0}


def cancel_the_exit(bench):
    bench.run(TakeDown(bench.exits()[0].id, "ops"))
    bench.news()


@pytest.mark.parametrize("balances", [None, {"USD": "300"}, {"BTC": "10", "USD": "1000"}])
@pytest.mark.parametrize("kind", ["UPD", "CLO"])
def test_a_trade_that_was_closed_by_hand_has_ended_for_good(balances, kind):
    bench = Bench(balances=balances)
    bench.enter()
    cancel_the_exit(bench)
    bench.trade_by_hand("sell", 2)
    bench.expect("CLO FIL", size=2, sizeFilled=2, because="2 was closed outside the bridge, by order hand2")
    bench.restart()
    bench.tell(kind)
    bench.expect("UPD DIS", because="nothing of it is open")
    bench.trade_by_hand("buy", 2)
    bench.quote(89)
    bench.wait(5)
    assert (bench.traded("sell"), bench.live, bench.exits(), bench.breaks()) == (2, [], [], [])


@pytest.mark.parametrize(
    ("order", "side"), [({}, "sell"), ({"direction": "Sell", "stop": 110, "takeProfit": 90}, "buy")]
)
def test_a_working_exit_shrinks_with_the_position_and_an_operator_hears_of_it(order, side):
    bench = Bench()
    bench.enter(**order)
    bench.trade_by_hand(side, "0.5")
    bench.expect("CLO PRT", *PAIR, size="1.5")
    bench.trade_by_hand(side, 3)
    bench.expect("CLO FIL", sizeFilled=2)
    bench.wait(60)
    assert (bench.exits(), bench.live) == ([], [])
    assert ["counts as closing" in each.text for each in bench.breaks()] == [True, True]
    bench.tell(id="next", rate=50, **BARE)
    assert bench.working() == ["buy 2 at 50"]


def test_trading_that_leaves_the_position_covered_leaves_the_exit_alone():
    bench = Bench()
    bench.trade_by_hand("buy", 1)
    bench.enter()
    bench.trade_by_hand("buy", 3)
    bench.trade_by_hand("sell", 4)
    bench.trade_by_hand("sell", 5, client="b")
    bench.expect()
    assert (bench.working(), bench.breaks()) == (["sell 2 at 110"], [])


@pytest.mark.parametrize("cancel", [cancel_the_exit, lambda bench: bench.tell("UPD", status="CAN")])
def test_a_routine_update_between_the_cancel_and_the_sale_does_not_sell_other_holdings(cancel):
    bench = Bench()
    bench.trade_by_hand("buy", 5)
    bench.enter()
    cancel(bench)
    bench.tell("UPD")
    bench.trade_by_hand("sell", 2)
    assert (bench.exits(), bench.live) == ([], [])


def test_a_long_and_a_short_trade_do_not_close_each_other():
    bench = Bench()
    bench.enter(**BARE)
    bench.enter(id="2", direction="Sell", stop=110, takeProfit=90)
    assert bench.working() == ["buy 2 at 90"]
    bench.fill(bench.live[0])
    bench.tell("CLO")
    assert (bench.placed[-1].side, bench.placed[-1].quantity, bench.breaks()) == ("sell", 2, [])


def test_a_sale_is_counted_once_among_several_trades():
    bench = Bench()
    bench.enter(**BARE)
    bench.enter(id="2")
    bench.trade_by_hand("sell", "1.5")
    bench.expect("CLO PRT", id="1", sizeFilled="1.5")
    assert (bench.working(), bench.breaks()) == (["sell 2 at 110"], [])


def test_a_sale_in_the_same_batch_as_the_entrys_fill_counts():
    bench = Bench()
    bench.tell()
    bench.run(PlaceOrder("a", "hand", "BTC/USD", terms("sell", 2, 105)))
    entry, sale = bench.live
    bench.live.clear()
    bench.run(
        *(OrderReport("north", t.id, word=Word.OPEN, filled=t.quantity, average_price=t.price) for t in (entry, sale))
    )
    assert (gist(bench.news()[-1]), bench.exits(), len(bench.placed)) == ("CLO FIL", [], 2)


def test_an_exit_that_fills_before_its_cancel_is_a_break():
    bench = Bench()
    bench.enter()
    bench.is_prompt = False
    bench.trade_by_hand("sell", 2)
    bench.fill(bench.live[0])
    assert any("2 BTC/USD more was sold than bought" in each.text for each in bench.breaks())


def test_a_bust_of_the_sale_by_hand_is_a_break():
    bench = Bench()
    bench.enter()
    cancel_the_exit(bench)
    bench.bust(bench.trade_by_hand("sell", 2))
    [raised] = bench.breaks()
    assert "bust or correction of order hand2" in raised.text


@pytest.mark.parametrize("crashes", [False, True])
def test_a_bust_of_the_entry_after_its_exit_has_filled_is_a_break(crashes):
    bench = Bench()
    entry = bench.enter()
    bench.fill(bench.live[0])
    bench.news()
    bench.is_turning = not crashes
    bench.bust(entry)
    bench.is_turning = True
    bench.restart()
    news, [raised] = bench.news(), bench.breaks()
    assert "2 BTC/USD more was sold than bought" in raised.text
    assert [gist(said) for said in news] == ["UPD CAN", "UPD CAN SL"]
    assert "bust" in news[0]["statusDetails"] and "2 BTC/USD more was sold" in news[1]["statusDetails"]
    bench.run(ResolveBreak(raised.id, "ops", "seen"))
    bench.tell("CLO")
    bench.expect("UPD DIS", because="2 BTC/USD more was sold than bought")
    assert (len(bench.placed), bench.breaks(), bench.executor.book("a").records.trades) == (2, [], {})
