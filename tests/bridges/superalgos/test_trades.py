"""A trade through every race and refusal, one turn of the engine at a time."""

from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from bridges.superalgos import exits, records, stepping
from fixengine.core.changes import Changes
from fixengine.core.commands import CancelAll, Kill, PlaceOrder, ReplaceOrder, Resume, TakeDown
from fixengine.core.orders import OrderType, Side, StopState, TimeInForce
from fixengine.core.reports import NoSuchOrder, OrderReport, TradeAmended, VenueDown, VenueUp
from fixengine.core.rules import Limits, Listing
from fixengine.core.states import Word
from tests.bridges.superalgos.bench import Bench
from tests.bridges.superalgos.words import gist
from tests.core.rig import terms

PAIR = "UPD PLA SL", "UPD PLA TP"
STARTED = "RES AAU", "UPD EXE", "UPD PLA"


@pytest.fixture
def bench():
    return Bench()


def test_the_exit_leaves_out_a_fee_that_was_taken_in_the_base_asset(bench):
    bench.tell(size=3)
    bench.fill(bench.placed[0], fee=(Decimal("0.5"), "BTC"))
    assert bench.working() == ["sell 2.5 at 110"]
    bench.news()
    bench.fill(bench.live[-1])
    assert ([gist(message) for message in bench.news()], bench.working(), bench.breaks()) == (["CLO FIL TP"], [], [])


def test_the_exit_follows_the_entry_and_a_fill_of_the_take_profit_shrinks_the_stop(bench):
    bench.tell(size=3)
    bench.expect(*STARTED)
    bench.fill(entry := bench.placed[0], 1)
    bench.expect("UPD PRT", *PAIR, size=1, rate=110, direction="Buy")
    bench.fill(entry, 1)
    assert bench.working() == ["buy 1 at 100", "sell 2 at 110"]
    bench.news()
    bench.fill(bench.live[-1], "0.5")
    bench.expect("CLO PRT TP", "UPD CAN", sizeFilled=2)
    bench.quote(90)
    assert (bench.placed[-1].quantity, bench.placed[-1].price) == (Decimal("1.5"), Decimal("89.1"))


@pytest.mark.parametrize(
    ("levels", "kind"), [({"stop": 0}, OrderType.LIMIT), ({"takeProfit": 0}, OrderType.STOP), ({}, OrderType.OCO)]
)
def test_the_exit_is_what_the_levels_call_for_and_changes_with_them(bench, levels, kind):
    bench.enter(**levels)
    assert [order.terms.type for order in bench.exits()] == [kind]
    bench.tell("UPD", stop=95, takeProfit=0)
    assert [order.terms for order in bench.exits()] == [terms("sell", 2, stop=95, type=OrderType.STOP)]
    bench.news()
    bench.tell("UPD", stop=0, takeProfit=0)
    bench.expect("UPD CAN SL", because="2 is still open")
    assert bench.exits() == bench.live == []


def test_a_short_trade_and_prices_between_ticks(bench):
    bench.enter(direction="Sell", rate=100.001, stop=105.001, takeProfit=95.009)
    assert [bench.placed[0].price, *bench.working()] == [Decimal("100.01"), "buy 2 at 95"]
    assert bench.exits()[0].terms.stop_price == Decimal("105.01")


@pytest.mark.parametrize(
    ("size", "placed"), [(0.1 + 0.2, "0.3"), (0.1 + 0.7, "0.8"), (200 / 101, "1.98"), (0.019, "0.01")]
)
def test_a_size_is_rounded_down_once_its_float_error_is_off(bench, size, placed):
    bench.tell(size=size)
    bench.expect(*STARTED, size=placed)
    assert bench.working() == [f"buy {placed} at 100"]


def test_float_error_moves_no_price_by_a_tick(bench):
    entry = bench.enter(rate=100.1 - 0.2, stop=90.1 + 0.1, takeProfit=110.2 + 0.4)
    [order] = bench.exits()
    assert (entry.price, order.terms.stop_price, order.terms.price) == tuple(map(Decimal, ("99.9", "90.2", "110.6")))


def test_a_stop_entry_waits_at_its_rate_and_not_at_its_stop(bench):
    bench.tell(type="S", rate=105)
    bench.quote(89)
    assert bench.placed == []
    bench.quote(104)
    assert [ticket.side for ticket in bench.placed] == [Side.BUY]


@pytest.mark.parametrize(
    ("order", "size"),
    [({}, "9.9"), ({"type": "M"}, "9.7"), ({"direction": "Sell", "stop": 0, "takeProfit": 0}, "1.23")],
)
def test_size_minus_one_is_all_that_the_allotment_covers_with_fees_and_slippage(order, size):
    bench = Bench(balances={"USD": "1000", "BTC": "1.239"}, fees=("0.01", "0"))
    bench.tell(size=-1, **order)
    assert [ticket.quantity for ticket in bench.placed] == [Decimal(size)]


def test_prices_and_size_minus_one_suit_a_venue_that_is_coarser_than_the_instrument():
    bench = Bench(balances={"USD": "1000"})
    bench.engine.publish(Listing("north", "BTC", tick=Decimal("0.025"), step=Decimal("0.5")))
    bench.run()
    entry = bench.enter(size=-1, rate=100.09, takeProfit=110.01)
    assert (entry.quantity, entry.price, bench.working()) == (Decimal("9.5"), Decimal("100.05"), ["sell 9.5 at 110.05"])
    bench.tell("UPD", takeProfit=111.11)
    assert bench.working() == ["sell 9.5 at 111.15"]


def test_an_entry_fill_while_a_replace_is_pending(bench):
    entry = bench.enter(1, size=3)
    bench.is_prompt = False
    bench.fill(entry, 1)
    bench.fill(entry, 1)
    bench.is_prompt = True
    bench.run()
    assert bench.working() == ["sell 3 at 110"]


@pytest.mark.parametrize("how", ["TP", "SL"])
def test_an_entry_fill_that_is_reported_after_the_trade_has_ended_gets_an_exit(bench, how):
    entry = bench.enter(1, rate=80, stop=90)
    bench.is_prompt = how == "TP"
    if how == "SL":
        bench.quote(90)
        bench.answer()
        bench.run()
    bench.fill(bench.placed[-1])
    bench.is_prompt = True
    bench.run()
    assert f"CLO FIL {how}" in map(gist, bench.news())
    assert bench.live == [] and not bench.executor.book("a").records.trades
    bench.restart()
    bench.fill(entry, "0.5")
    assert (bench.placed[-1].side, bench.placed[-1].quantity) == (Side.SELL, Decimal("0.5"))


def test_a_close_that_races_the_stop_sells_once(bench):
    bench.enter()
    bench.is_prompt = False
    bench.quote(90)
    bench.tell("CLO")
    bench.expect("UPD DIS", because="already being closed")
    bench.fill(bench.live[0], "0.5")
    bench.answer()
    bench.run()
    bench.fill(bench.live[0])
    bench.expect("CLO PRT TP", "CLO FIL SL", sizeFilled=2)
    assert bench.traded("sell") == 2 and len(bench.placed) == 3


def test_a_close_that_races_the_take_profit_sells_only_the_rest(bench):
    bench.enter()
    bench.is_prompt = False
    bench.tell("CLO")
    bench.fill(bench.live[0], "1.5")
    bench.answer()
    bench.run()
    assert bench.working() == ["sell 0.5 at 99"]


def test_a_close_waits_for_the_entry_that_it_would_cross(bench):
    bench.enter(1, takeProfit=0)
    bench.is_prompt = False
    bench.tell("CLO")
    assert bench.exits()[0].stop is StopState.ARMED
    bench.answer()
    bench.run()
    bench.expect("UPD CAN")
    assert bench.working() == ["sell 1 at 99"]


def test_a_close_that_a_slow_cancel_of_the_entry_has_blocked_goes_as_soon_as_it_can(bench):
    bench.enter(1, stop=0, takeProfit=0)
    bench.is_prompt = False
    bench.tell("CLO")
    for _ in range(10):
        bench.wait(30)
    bench.expect("UPD REJ SL", because="would trade with another")
    bench.answer()
    bench.run()
    assert bench.working() == ["sell 1 at 99"]


def test_a_stop_that_crosses_its_own_entry_is_sent_once_the_entry_has_gone(bench):
    bench.enter(1, takeProfit=0)
    bench.is_prompt = False
    bench.quote(90)
    bench.expect()
    bench.answer()
    bench.wait(0.1)
    assert bench.working() == ["sell 1 at 89.1"]


def test_the_client_hears_of_a_fired_stop_that_cannot_trade(bench):
    bench.enter(takeProfit=0)
    bench.run(PlaceOrder("b", "in the way", "BTC/USD", terms("buy", 1, 90)))
    bench.quote(90)
    bench.wait(5)
    bench.expect("UPD UND SL", because="would trade with another")


def test_a_refused_take_profit_leaves_the_stop_alone_until_the_pair_is_possible(bench):
    bench.tell(size=3, takeProfit=99)
    bench.news()
    bench.fill(bench.placed[0], 1)
    bench.expect("UPD PRT", "UPD REJ TP", "UPD PLA SL")
    assert [order.terms.type for order in bench.exits()] == [OrderType.STOP]
    bench.tell("UPD", status="CAN")
    assert bench.working() == ["sell 1 at 99"] and bench.exits()[0].stop is StopState.ARMED


def test_a_refused_move_keeps_the_exit_and_still_moves_the_stop():
    bench = Bench(limits=Limits(max_order_notional=Decimal(250)))
    bench.enter()
    bench.tell("UPD", stop=95, takeProfit=200)
    refusal, *_ = bench.news()
    assert gist(refusal) == "UPD REJ TP" and "max_order_notional" in refusal["statusDetails"]
    assert [(order.terms.stop_price, order.terms.price) for order in bench.exits()] == [(95, 110)]


def test_an_exit_that_a_venue_always_refuses_is_tried_ever_less_often_and_told_once(bench):
    bench.tell(stop=0)
    bench.news()
    bench.is_prompt = False
    bench.fill(bench.placed[0])
    for _ in range(100):
        for ticket in bench.live[:]:
            bench.close(ticket)
        bench.wait(1)
    bench.expect("UPD FIL", "UPD REJ TP", because="not today")
    assert 5 < len(bench.placed) < 12 and len(bench.breaks()) == 1


@pytest.mark.parametrize("stop", [0, 90])
def test_an_exit_that_a_venue_accepts_and_then_cancels_is_tried_ever_less_often(bench, stop):
    bench.enter(stop=stop)
    for _ in range(100):
        for ticket in bench.live[:]:
            bench.close(ticket)
        bench.wait(1)
    assert 5 < len(bench.placed) < 12
    for _ in range(2):  # it comes back, and then lasts
        bench.wait(30)
    bench.close(bench.live[0])
    bench.wait(0.25)
    assert bench.working() == ["sell 2 at 110"]


def test_with_no_book_the_client_is_told_and_the_exit_comes_with_the_book(bench):
    bench.tell()
    bench.news()
    bench.quote(None)
    bench.fill(bench.placed[0])
    bench.expect("UPD FIL", "UPD REJ SL", because="needs a fresh book")
    bench.wait(60)
    bench.expect()
    bench.quote(100)
    bench.wait(0.25)
    bench.expect(*PAIR)


def test_a_close_that_must_wait_says_so_and_keeps_the_stop(bench):
    bench.enter(takeProfit=0)
    bench.run(VenueDown("north", "it left"))
    bench.tell("CLO")
    bench.expect("UPD UND SL", because="must wait")
    assert bench.exits()[0].stop is StopState.ARMED
    bench.run(VenueUp("north"))
    bench.wait(0.25)
    assert bench.placed[-1].side is Side.SELL


def test_the_kill_switch_takes_the_exit_and_a_resume_brings_it_back(bench, caplog):
    bench.enter()
    bench.run(Kill("ops"))
    bench.expect("UPD CAN SL", because="kill switch")
    assert "2 is still open" in caplog.text
    bench.wait(60)
    bench.expect()
    bench.run(Resume("ops"))
    bench.wait(0.25)
    bench.expect(*PAIR)


@pytest.mark.parametrize("command", [lambda order: TakeDown(order.id, "ops"), lambda _: CancelAll("a", "all")])
def test_an_exit_that_a_person_cancels_stays_cancelled(bench, command):
    bench.enter()
    bench.run(command(bench.exits()[0]))
    bench.wait(60)
    bench.expect("UPD CAN SL", because="2 is still open; the exit was cancelled by hand")
    bench.tell("UPD")
    bench.expect(*PAIR)


def test_an_exit_that_a_person_replaces_goes_back_to_the_levels(bench):
    bench.enter()
    [order] = bench.exits()
    bench.run(ReplaceOrder("a", "by-hand", order.cl_ord_id, order.symbol, replace(order.terms, price=Decimal(120))))
    assert ([ticket.price for ticket in bench.placed[1:]], bench.working()) == ([110, 120, 110], ["sell 2 at 110"])


@pytest.mark.parametrize("filled", [0, 1])
def test_a_take_profit_that_a_person_makes_immediate_is_no_fired_stop(bench, filled):
    bench.enter(stop=0)
    [order] = bench.exits()
    immediate = replace(order.terms, time_in_force=TimeInForce.IOC)
    bench.is_prompt = False
    bench.run(ReplaceOrder("a", "by-hand", order.cl_ord_id, order.symbol, immediate))
    bench.answer()
    bench.run()
    if filled:
        bench.fill(bench.live[0], filled)
    bench.is_prompt = True
    bench.run()
    bench.wait(1)
    assert ({ticket.price for ticket in bench.placed[1:]}, bench.working()) == ({110}, [f"sell {2 - filled} at 110"])
    assert [gist(said) for said in bench.news() if said["kind"] == "CLO"] == ["CLO PRT TP"] * filled


def test_a_cancel_takes_the_entry_first_and_the_exit_second(bench):
    bench.enter(1)
    bench.tell("UPD", status="CAN")
    bench.expect("UPD CAN", sizeFilled=1)
    assert bench.working() == ["sell 1 at 110"]
    bench.tell("UPD", status="CAN")
    bench.expect("UPD CAN SL", because="1 is still open")
    bench.tell(id="2")
    bench.expect(*STARTED)


def test_a_filled_entry_with_no_levels_blocks_nothing_and_can_still_be_closed(bench):
    bench.enter(stop=0, takeProfit=0)
    bench.enter(id="2", size=1, stop=0, takeProfit=0)
    bench.tell("CLO")
    assert (bench.placed[-1].side, bench.placed[-1].quantity) == (Side.SELL, 2)


def test_an_exit_whose_outcome_is_unknown_is_not_sent_again(bench):
    bench.enter(stop=0, takeProfit=0)
    bench.is_prompt = False
    bench.tell("CLO")
    for _ in range(5):
        bench.wait(4)
        bench.run(NoSuchOrder("north", bench.placed[1].id))
    bench.expect("UPD UND SL", because="2 is still open")
    bench.fill(bench.placed[1])
    bench.expect("CLO FIL")
    assert len(bench.placed) == 2


def test_a_bust_of_the_entry_shrinks_the_exit(bench):
    entry = bench.enter(1)
    bench.fill(entry, "0.5")
    totals = OrderReport("north", entry.id, word=Word.OPEN, filled=Decimal(1))
    bench.run(TradeAmended("bust", "t1.5", totals))
    assert bench.working()[-1] == "sell 1 at 110"


def test_a_close_in_many_small_fills_keeps_a_bounded_record(bench):
    bench.enter(size=30, stop=0, takeProfit=0)
    bench.is_prompt = False
    bench.tell("CLO")
    for _ in range(30):
        bench.fill(bench.live[0], 1)
        bench.answer()
        bench.run()
    [trade] = bench.executor.book("a").records.ended.values()
    assert (bench.traded("sell"), bench.live, len(trade.old_exits)) == (30, [], exits.KEPT_EXITS)
    assert gist(bench.news()[-1]) == "CLO FIL"


def test_an_entry_that_a_crash_left_unsent_goes_once_or_is_refused_as_stale(bench):
    for seconds, told in ((1, STARTED), (31, ("RES AAU", "UPD REJ"))):
        bench.is_turning = False
        bench.tell(id=seconds)
        bench.time += seconds * 1_000_000
        bench.is_turning = True
        bench.restart()
        bench.expect(*told)
        bench.tell("CLO", id=seconds)
        bench.news()
    assert len(bench.placed) == 1


def test_an_id_that_is_already_a_cl_ord_id_leaves_that_order_alone(bench):
    bench.run(PlaceOrder("a", "1", "BTC/USD", terms("buy", 7, 50)))
    bench.tell()
    assert bench.news()[1]["statusDetails"].startswith("ClOrdID 1~")
    bench.tell("CLO")
    assert bench.working() == ["buy 7 at 50"]


def test_an_entry_is_not_placed_again_after_its_fingerprint_is_forgotten(monkeypatch):
    monkeypatch.setattr(records, "KEPT_FINGERPRINTS", 50)
    bench = Bench()
    frame = bench.tell()
    bench.tell("CLO")
    for _ in range(60):
        bench.tell(size=0)
    bench.wait(3 * 86_400)
    bench.restart()
    bench.news()
    bench.tell_again(frame)
    bench.expect()
    assert len(bench.placed) == 1


@given(st.lists(st.integers(0, 130), max_size=6))
def test_a_ring_comes_back_from_the_store_with_its_latest_items(batches):
    saved, count = {}, 0
    for size in [*batches, 0]:
        ring = records.Ring(lambda name: saved.get(name, ""), "ring", list[int], 100, count)
        assert list(ring.items) == list(range(count))[-100:]
        for number in range(count, count := count + size):
            ring.add(number)
        saved.update({name: str(page) for name, page in ring.unsaved()})
    assert len(saved) <= 51


LEVELS = st.fixed_dictionaries({"stop": st.sampled_from([0, 90, 95]), "takeProfit": st.sampled_from([0, 99, 110, 200])})
MOVES = st.one_of(
    st.tuples(st.just("fill"), st.integers(0, 1), st.sampled_from(["0.25", "1", "9"])),
    st.tuples(st.just("fill"), st.just(0), st.just("0.5")),
    st.tuples(st.sampled_from(["close", "lose"]), st.integers(0, 1)),
    st.tuples(st.just("move"), LEVELS),
    st.tuples(st.just("quote"), st.sampled_from([None, 89, 94, 100])),
    st.tuples(st.sampled_from(["answer", "answer", "wait", "restart", "clo", "can", "kill", "resume", "down", "up"])),
)


def play(bench, name, *arguments):
    ticket = bench.live[-arguments[0]] if name in ("fill", "close", "lose") and bench.live else None
    match name:
        case "fill" if ticket:
            bench.fill(ticket, min(Decimal(arguments[1]), bench.leaves(ticket)))
        case "close" if ticket and (ticket.id in bench.accepted or not bench.filled[ticket.id]):
            bench.close(ticket)
        case "lose" if ticket and ticket.id not in bench.accepted and not bench.filled[ticket.id]:
            bench.lose(ticket)
        case "move":
            bench.tell("UPD", **arguments[0])
        case "clo" | "can":
            bench.tell("CLO") if name == "clo" else bench.tell("UPD", status="CAN")
        case "quote" | "restart" | "answer":
            getattr(bench, name)(*arguments)
        case "wait":
            bench.wait(3)
        case "kill" | "resume":
            bench.run(Kill("ops") if name == "kill" else Resume("ops"))
        case "down" | "up":
            bench.run(VenueDown("north", "it left") if name == "down" else VenueUp("north"))


def say_again(bench):
    """As the venue would when asked, since a crash loses the reports that were on their way."""
    for ticket in bench.placed:
        word = Word.OPEN if ticket in bench.live else Word.CANCELED
        totals = {"filled": bench.filled[ticket.id], "average_price": ticket.price}
        bench.engine.submit(OrderReport("north", ticket.id, word=word, is_answer=True, **totals))


def assert_a_step_only_depends_on_its_arguments(bench):
    for trade in bench.executor.book("a").records.trades.values():
        facts, before = stepping.facts_of(trade, bench.state, Changes(), bench.store.recall, bench.time), repr(trade)
        first = stepping.step(trade, facts)
        assert stepping.step(trade, facts) == first and repr(trade) == before
        again = stepping.step(first.trade, facts)
        assert (again.commands, again.notices) == (first.commands, [])


@settings(max_examples=settings.default.max_examples // 3)
@given(LEVELS, st.lists(st.tuples(MOVES, st.booleans()), min_size=5, max_size=25))
def test_whatever_happens_it_exits_no_more_than_it_entered_and_ends_protected(levels, moves):
    bench = Bench()
    bench.enter("0.5", size=3, **levels)
    bench.is_prompt = False
    for move, bench.is_turning in moves:
        play(bench, *move)
        selling = sum(bench.leaves(ticket) for ticket in bench.live if ticket.side is Side.SELL)
        assert bench.traded("sell") + selling <= bench.traded("buy")
        assert len(bench.exits()) <= 1
        assert_a_step_only_depends_on_its_arguments(bench)

    bench.is_turning = True
    say_again(bench)
    bench.run()
    bench.wait(2)  # a closing waits so long for the entry's cancel, before it says anything
    book = bench.executor.book("a").records
    [trade] = (book.trades | book.ended).values()
    wants_exit = trade.closing_since or trade.order.stop or trade.order.take_profit
    if wants_exit and bench.traded("buy") > bench.traded("sell") and not bench.exits() and not bench.cancels:
        assert trade.told_problem and trade.told_problem in [said.order.status_details for said in book.outbox.items]
        bench.wait(5)
        assert bench.breaks() or bench.exits()

    bench.run(VenueUp("north"), Resume("ops"))
    bench.quote(100)
    for seconds in (31, 31, 1, 1, 1, 0, 0):  # the venue is sound again, and fills whatever is sent at the market
        for ticket in [ticket for ticket in bench.live if ticket.side is Side.SELL and ticket.price <= 99]:
            bench.fill(ticket)
        bench.answer()
        bench.wait(seconds)
        say_again(bench)
    [trade] = (book.trades | book.ended).values()
    position = bench.traded("buy") - bench.traded("sell")
    assert (trade.told_entered, trade.told_exited) == (bench.traded("buy"), bench.traded("sell"))
    if trade.closing_since:
        assert position == 0 and bench.live == [] and not book.trades
    elif position and trade.order.stop:
        assert [(order.leaves, order.terms.stop_price) for order in bench.exits()] == [(position, trade.order.stop)]
    elif position and trade.order.take_profit > 100:
        assert [(order.leaves, order.terms.price) for order in bench.exits()] == [(position, trade.order.take_profit)]
    elif not position or not trade.order.take_profit:
        assert bench.exits() == []
    if not position or (bench.exits() and bench.exits()[0].accepted):
        assert bench.breaks() == []


@settings(max_examples=settings.default.max_examples // 3)
@given(st.lists(st.tuples(MOVES | st.tuples(st.just("quote"), st.integers(96, 125)), st.booleans()), max_size=20))
def test_whatever_happens_to_a_sale_of_everything_it_has_an_exit_or_a_break(moves):
    bench = Bench(balances={"BTC": "3"}, fees=("0.002", "0"))
    bench.enter("0.5", direction="Sell", size=-1, stop=105, takeProfit=98)
    bench.is_prompt = False
    for (name, *arguments), bench.is_turning in moves:
        if name == "move":  # mirrored, for a sale
            arguments = [{key: level and max(200 - level, 1) for key, level in arguments[0].items()}]
        play(bench, name, *arguments)
        buying = sum(bench.leaves(ticket) for ticket in bench.live if ticket.side is Side.BUY)
        assert bench.traded("buy") + buying <= bench.traded("sell")
        assert_a_step_only_depends_on_its_arguments(bench)

    bench.is_turning = True
    say_again(bench)
    for _ in range(3):
        bench.wait(5)
    book = bench.executor.book("a").records
    [trade] = (book.trades | book.ended).values()
    position = bench.traded("sell") - bench.traded("buy") - trade.written_off
    if trade.wants_exit and position and not bench.breaks():
        [order] = bench.exits()
        assert position - trade.uncovered <= order.leaves <= position and not order.is_stopping
