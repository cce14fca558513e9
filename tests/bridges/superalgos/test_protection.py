"""No exit is cancelled for one that cannot pass, and a position that has none is a break."""

from decimal import Decimal

import pytest

from bridges.superalgos import records, stepping
from fixengine.core.commands import Kill, PlaceOrder, ResolveBreak, Resume, TakeDown
from fixengine.core.market import Book
from fixengine.core.orders import OrderType, StopState
from fixengine.core.reports import NoSuchOrder, VenueDown, VenueUp
from fixengine.core.rules import Limits, Listing
from fixengine.core.times import MINUTE
from tests.bridges.superalgos.bench import Bench
from tests.bridges.superalgos.words import gist
from tests.core.rig import terms

PAIR = "UPD PLA SL", "UPD PLA TP"
SELL_ALL = {"direction": "Sell", "size": -1, "stop": 105, "takeProfit": 98}
UP_TO_250 = Limits(max_order_notional=Decimal(250))


def linger(bench, seconds=100):
    for _ in range(seconds // 5):
        bench.wait(5)


def is_over(bench):
    return not bench.executor.book("a").records.trades and not bench.live and not bench.breaks()


@pytest.fixture
def sold_out():
    """It has sold its 10 BTC for 1,000 USD, which buy 9.42 at the stop of 105 and the slippage of 1 %."""
    bench = Bench(balances={"BTC": "10"})
    bench.enter(**SELL_ALL)
    return bench


def test_the_exit_of_a_sale_of_everything_is_for_what_the_proceeds_cover():
    bench = Bench(balances={"BTC": "10"})
    bench.tell(**SELL_ALL)
    bench.news()
    bench.fill(bench.live[0])
    bench.expect("UPD FIL", *PAIR, size="9.42", because="the proceeds do not cover the other 0.58")
    bench.restart()
    linger(bench)
    bench.expect()
    assert (bench.working(), bench.exits()[0].stop, bench.breaks()) == (["buy 9.42 at 98"], StopState.ARMED, [])


@pytest.mark.parametrize(("bid", "bought"), [(104, "9.42"), (109, "9")], ids=["at the stop", "past it"])
def test_its_stop_spends_the_proceeds_and_ends_the_trade(sold_out, bid, bought):
    sold_out.is_prompt = False
    sold_out.quote(bid)
    sold_out.answer()
    sold_out.run()
    sold_out.fill(sold_out.live[0])
    sold_out.expect("CLO FIL SL", sizeFilled=bought, because=f"{10 - Decimal(bought)} is not bought back")
    assert sold_out.traded("buy") == Decimal(bought) and is_over(sold_out)
    sold_out.tell("CLO")
    sold_out.expect("UPD DIS", because="nothing of it is open")


@pytest.mark.parametrize(("price", "bought"), [(100, "9.99"), (90, "10")])
def test_what_a_cheap_fill_of_its_stop_leaves_buys_back_more(sold_out, price, bought):
    sold_out.is_prompt = False
    sold_out.quote(104)
    sold_out.answer()
    sold_out.run()
    sold_out.quote(price - 1)
    while sold_out.live:
        sold_out.fill(sold_out.live[0], price=price)
    last = sold_out.news()[-1]
    assert (gist(last), sold_out.traded("buy"), is_over(sold_out)) == ("CLO FIL SL", Decimal(bought), True)
    rest = "0.01 is not bought back: what the balance covers of it is too little for an order"
    assert last["statusDetails"] == ("" if bought == "10" else rest)


def test_its_take_profit_buys_everything_back(sold_out):
    sold_out.fill(sold_out.live[0])
    sold_out.fill(sold_out.live[0])
    assert gist(sold_out.news()[-1]) == "CLO FIL TP"
    assert sold_out.traded("buy") == 10 and is_over(sold_out)


def test_a_rest_that_no_venue_takes_does_not_keep_the_trade_open(sold_out):
    sold_out.engine.publish(Listing("north", "BTC", min_quantity=Decimal(1)))
    sold_out.fill(sold_out.live[0])
    sold_out.expect("CLO FIL TP", because="0.58 is not bought back")
    assert is_over(sold_out)


def test_a_close_that_covers_as_much_as_the_exit_goes(sold_out):
    sold_out.is_prompt = False
    sold_out.tell("CLO")
    sold_out.answer()
    sold_out.run()
    assert sold_out.working() == ["buy 9.8 at 102.01"]
    sold_out.fill(sold_out.live[0])
    sold_out.expect("CLO FIL", because="0.2 is not bought back")


def test_proceeds_that_another_order_has_taken_are_a_break_until_it_is_cancelled():
    bench = Bench(balances={"BTC": "10"})
    bench.tell(**SELL_ALL)
    bench.news()
    bench.quote(None)
    bench.fill(bench.live[0])
    bench.run(PlaceOrder("a", "other", "BTC/USD", terms("buy", 10, 50)))
    bench.quote(100)
    bench.wait(1)
    assert bench.working() == ["buy 10 at 50", "buy 4.71 at 98"]
    [raised] = bench.breaks()
    assert "5.29 BTC/USD" in raised.text and "available balance" in raised.text
    assert any("available balance" in said["statusDetails"] for said in bench.news())
    bench.run(TakeDown(bench.state.names["a", "other"].id, "ops"))
    bench.wait(1)
    assert (bench.working(), bench.breaks()) == (["buy 9.42 at 98"], [])


def test_the_exit_stays_until_the_balance_covers_the_close():
    bench = Bench(balances={"BTC": "10"})
    bench.enter(**SELL_ALL | {"stop": 0, "takeProfit": 90})
    bench.tell("CLO")
    for bid in (101, 102, 100):
        bench.quote(bid)
        linger(bench, 30)
    bench.expect("UPD REJ TP", because="over the available balance")
    assert (bench.working(), bench.cancels, bench.breaks()) == (["buy 10 at 90"], set(), [])
    bench.tell("UPD", stop=0, takeProfit=91)
    assert bench.working() == ["buy 10 at 91"]
    bench.quote(97)
    bench.is_prompt = False
    bench.wait(0.25)
    bench.answer()
    bench.run()
    assert bench.working() == ["buy 10 at 98.98"]


def test_the_stop_stays_while_a_limit_refuses_the_close():
    bench = Bench(limits=UP_TO_250)
    bench.enter(takeProfit=0)
    [stop] = bench.exits()
    bench.quote(130)
    bench.tell("CLO")
    linger(bench)
    bench.expect("UPD REJ SL", because="max_order_notional")
    assert bench.exits() == [stop]
    bench.is_prompt = False
    bench.quote(90)
    bench.fill(bench.live[0])
    bench.expect("CLO FIL SL")


def test_the_pair_stays_while_its_venue_could_not_cancel_it():
    bench = Bench(listings=(Listing("north", "BTC"), Listing("south", "BTC")))
    bench.enter()
    bench.engine.publish(Book("south", "BTC", ((Decimal(100), Decimal(9)),), ((Decimal(101), Decimal(9)),)))
    bench.run(VenueUp("south"), VenueDown("north", "it left"))
    bench.tell("CLO")
    bench.expect("UPD UND SL", because="north is down")
    assert not bench.exits()[0].is_stopping


def test_a_take_profit_over_a_limit_is_refused_once_and_the_stop_stays():
    bench = Bench(limits=UP_TO_250)
    bench.tell(takeProfit=200)
    bench.news()
    bench.fill(bench.live[0])
    refusal = bench.news()[1:]
    assert [gist(said) for said in refusal] == ["UPD REJ TP", "UPD PLA SL"]
    assert "max_order_notional" in refusal[0]["statusDetails"]
    [stop] = bench.exits()
    linger(bench)
    bench.tell("UPD", stop=95, takeProfit=200)
    bench.restart()
    linger(bench)
    bench.expect("UPD PLA SL", rate=95)
    assert ([order.id for order in bench.exits()], bench.breaks()) == ([stop.id], [])
    bench.tell("UPD", stop=95, takeProfit=120)
    bench.expect(*PAIR)


def test_the_stop_covers_an_entry_that_outgrows_its_take_profit():
    bench = Bench(limits=UP_TO_250)
    entry = bench.enter(1, takeProfit=200)
    bench.fill(entry)
    assert [order.terms for order in bench.exits()] == [terms("sell", 2, stop=90, type=OrderType.STOP)]


def test_an_exit_whose_move_is_refused_still_grows_with_the_entry():
    bench = Bench(limits=UP_TO_250)
    entry = bench.enter(1, direction="Sell", stop=110, takeProfit=0)
    bench.tell("UPD", stop=300, takeProfit=0)
    bench.expect("UPD REJ SL", because="max_order_notional")
    bench.fill(entry)
    assert [order.terms for order in bench.exits()] == [terms("buy", 2, stop=110, type=OrderType.STOP)]


def test_a_take_profit_that_the_venue_keeps_refusing_is_dropped():
    bench = Bench()
    bench.tell()
    bench.news()
    bench.is_prompt = False
    bench.fill(bench.live[0])
    for _ in range(10):
        for ticket in bench.live[:]:
            bench.close(ticket)
        bench.wait(30)
    assert [gist(said) for said in bench.news() if said["exitOutcome"] == "TP"] == ["UPD REJ TP", "UPD CAN TP"]
    assert (len(bench.placed), bench.exits()[0].stop, bench.breaks()) == (4, StopState.ARMED, [])


def test_an_update_that_leaves_the_stop_out_is_told_that_it_is_gone():
    bench = Bench()
    bench.enter()
    bench.tell("UPD", stop=None, takeProfit=120)
    removal, placed = bench.news()
    assert (gist(removal), gist(placed)) == ("UPD CAN SL", "UPD PLA TP")
    assert "has no stop" in removal["statusDetails"]


@pytest.mark.parametrize(("levels", "answer"), [({}, "SL"), ({"takeProfit": 0}, "SL"), ({"stop": 0}, "TP")])
def test_an_update_that_removes_every_level_while_the_entry_rests_is_answered(levels, answer):
    bench = Bench()
    bench.tell(**levels)
    bench.news()
    bench.tell("UPD", stop=0, takeProfit=0)
    bench.expect(f"UPD CAN {answer}", because="is removed")
    bench.fill(bench.live[0])
    bench.expect("UPD FIL")


def test_a_stop_that_cannot_be_placed_is_one_break_until_it_can():
    bench = Bench(limits=UP_TO_250)
    bench.enter(direction="Sell", stop=200, takeProfit=0)
    [raised] = bench.breaks()
    assert (raised.client, raised.order_id) == ("a", bench.entry_id())
    assert "2 BTC/USD" in raised.text and "max_order_notional" in raised.text
    bench.restart()
    linger(bench)
    bench.run(Kill("ops"))
    bench.wait(1)
    assert [(known.id, "trading is halted" in known.text) for known in bench.breaks()] == [(raised.id, True)]
    bench.run(Resume("ops"))
    bench.tell("UPD", stop=110, takeProfit=0)
    assert (len(bench.exits()), bench.breaks()) == (1, [])


def test_a_kill_is_a_break_that_comes_again_after_it_was_acknowledged():
    bench = Bench()
    bench.enter()
    for _ in range(2):
        bench.run(Kill("ops"))
        [raised] = bench.breaks()
        bench.run(ResolveBreak(raised.id, "ops", "seen"))
        linger(bench, 10)
        assert bench.breaks() == []
        bench.run(Resume("ops"))
        bench.wait(1)


def test_the_break_goes_with_the_levels_though_the_engine_stops_in_between():
    bench = Bench()
    bench.enter()
    bench.run(Kill("ops"))
    bench.is_turning = False
    bench.tell("UPD", status="CAN")
    assert len(bench.breaks()) == 1
    bench.is_turning = True
    bench.restart()
    assert is_over(bench)


@pytest.mark.parametrize("change", [{}, {"takeProfit": 0}], ids=["to accept the exit", "to cancel it"])
def test_a_venue_that_is_slow_is_a_break_after_five_seconds(change):
    bench = Bench()
    bench.tell()
    bench.is_prompt = bool(change)
    bench.fill(bench.live[0])
    bench.is_prompt = False
    bench.tell("UPD", **change)
    bench.wait(4.9)
    assert bench.breaks() == []
    bench.wait(0.1)
    assert "the venue has not answered" in bench.breaks()[0].text
    bench.is_prompt = True
    bench.run()
    assert bench.breaks() == []


def test_a_close_that_was_lost_is_a_break():
    bench = Bench()
    bench.enter(stop=0, takeProfit=0)
    bench.is_prompt = False
    bench.tell("CLO")
    for _ in range(5):
        bench.wait(4)
        bench.run(NoSuchOrder("north", bench.placed[1].id))
    assert "is not yet closed" in bench.breaks()[0].text


def test_a_trade_that_cannot_be_stepped_is_a_break(monkeypatch):
    bench = Bench()
    bench.tell()
    with monkeypatch.context() as patch:
        patch.setattr(stepping, "step", lambda *_: 1 / 0)
        bench.fill(bench.live[0])
    assert "not being managed" in bench.breaks()[0].text
    bench.wait(5)
    assert (bench.working(), bench.breaks()) == (["sell 2 at 110"], [])


def test_a_late_fill_of_a_trade_that_is_forgotten_is_a_break(monkeypatch):
    monkeypatch.setattr(records, "KEPT_TRADES", 0)
    bench = Bench()
    bench.tell()
    bench.tell("CLO")
    bench.fill(bench.placed[0], 1)
    assert "no longer keeps" in bench.breaks()[0].text


def test_a_step_back_of_the_clock_does_not_hold_up_the_exit():
    bench = Bench()
    bench.enter()
    bench.run(Kill("ops"))
    bench.clock_step = -10 * MINUTE
    bench.run(Resume("ops"))
    bench.wait(1)
    assert bench.working() == ["sell 2 at 110"]


@pytest.mark.parametrize("kind", ["UPD", "CLO"])
def test_what_the_client_asks_for_anew_is_tried_at_once_though_a_venue_has_just_refused_it(kind):
    bench = Bench()
    bench.enter(stop=0, takeProfit=0)
    bench.is_prompt = False
    for _ in range(2):
        bench.tell(kind, stop=0)
        assert len(bench.live) == 1
        bench.close(bench.live[0])
        bench.tell("UPD", status="CAN")
