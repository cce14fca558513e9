"""Whether ten times the work costs ten times as much, and whether what lies idle costs nothing.

A workload sets an engine up, yields the processor time of each of its steps, and then checks that the work was done.
The two sizes take turns, a few steps at a time, so that a busy moment on the machine falls on both.
"""

import gc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from pathlib import Path

from msgspec.structs import replace

from bench.measure import progress, without_collector
from bench.rig import BID, CLIENT, PRICE, SECOND, VENUE, Rig, report, require
from bench.scenario import Row, Size, compared
from fixengine.core.commands import PlaceOrder, Refresh, ReplaceOrder, ResolveBreak
from fixengine.core.events import BreakRaised, BreakResolved, Execution, ExecutionKind, StopFired
from fixengine.core.instructions import Cancel, Place, Query, Survey, Ticket
from fixengine.core.orders import OrderType, Side, Status, Terms
from fixengine.core.reports import OrderReport, Snapshot, Trade, TradeAmended
from fixengine.core.rules import Capabilities
from fixengine.core.states import Word
from fixengine.desks.gateway import FixGateway

GROWTH = 10
STEPS_AT_A_TIME = 50
PASSES = 4  # over all the instruments
TICKS_IN_A_PASS = 10
TIMED_ORDERS = 1_000
TIMED_TICKS = 1_000

_ONE, _CENT = Decimal(1), Decimal("0.01")
_STOP_PRICE = Decimal(95)

Steps = Iterator[float]  # in seconds


def books_and_stops(instruments: int) -> Steps:
    stop = Terms(Side.SELL, _ONE, type=OrderType.STOP, stop_price=_STOP_PRICE)
    with Rig(instruments) as rig:
        for symbol in rig.symbols:
            rig.send(PlaceOrder(CLIENT, symbol, symbol, stop))
        rig.start()
        for number in range(PASSES * instruments):
            rig.quote(rig.symbols[number % instruments], BID + number % 7 * _CENT)
            if number * TICKS_IN_A_PASS % instruments < TICKS_IN_A_PASS:
                rig.tick()
            yield rig.lap()
        require(not rig.output, f"books that reach no stop caused {rig.output[:1]}")
        for symbol in rig.symbols:
            rig.quote(symbol, _STOP_PRICE - _CENT)
        fired, placed = len(rig.all(StopFired)), len(rig.all(Place))
        require(fired == placed == instruments, f"of {instruments} stops, {fired} fired and {placed} were placed")


def replaces(times: int) -> Steps:
    with Rig() as rig:
        ticket = rig.open("0")
        rig.start()
        for number in range(1, times + 1):
            terms = Terms(Side.BUY, _ONE, PRICE - number % 2)
            rig.expect(Cancel, ReplaceOrder(CLIENT, str(number), str(number - 1), ticket.symbol, terms))
            ticket = rig.expect(Place, report(ticket, Word.CANCELED)).ticket
            rig.send(report(ticket, Word.OPEN))
            yield rig.lap()
        done = len(rig.executions(ExecutionKind.REPLACED))
        require(done == times, f"{done} of {times} replaces took effect")
        _require_no_break(rig)


def surveys(instruments: int) -> Steps:
    with Rig(instruments, capabilities=Capabilities(client_ids=False, query_size=0, surveys=True)) as rig:
        tickets = [rig.open(symbol, symbol=symbol) for symbol in rig.symbols]

        def survey(word: Word) -> Steps:
            output = rig.tick(round((rig.config.trading.reconcile_interval_seconds + 1) * SECOND))
            asked, asked_at = {item.symbol for item in output if isinstance(item, Survey)}, rig.clock.now()
            require(len(asked) == instruments, f"{len(asked)} of {instruments} instruments were surveyed")
            for ticket in tickets:
                order = replace(report(ticket, word, is_answer=True), placement_id=None)
                rig.send(Snapshot(VENUE, ticket.symbol, (order,), asked_at, complete_since=0))
                yield rig.lap()

        rig.start()
        for _ in range(PASSES):
            yield from survey(Word.OPEN)
        list(survey(Word.CANCELED))
        closed = len(rig.executions(ExecutionKind.CANCELED))
        require(closed == instruments, f"the last survey closed {closed} of {instruments} orders")
        _require_no_break(rig)


def fills_after_a_bust(fills: int) -> Steps:
    with Rig() as rig:
        ticket = rig.open("order", fills + 1)
        rig.send(report(ticket, Word.OPEN, 1, Trade("busted", _ONE, PRICE)))
        rig.send(TradeAmended("bust", "busted", report(ticket, Word.OPEN)))
        require(rig.executions(ExecutionKind.BUST), "the bust was not reported")
        rig.start()
        for number in range(1, fills + 1):
            rig.send(_trade(ticket, number))
            yield rig.lap()
        reported, filled = len(rig.executions(ExecutionKind.FILL)), rig.status("order").filled
        require(reported == filled == fills, f"of {fills} fills of 1, {reported} were reported and {filled} booked")
        _require_no_break(rig)


def trades_after_their_total(trades: int, *, word: Word) -> Steps:
    """`word` is the order's status in the answer that gave the total."""
    is_filled = word is Word.FILLED
    with Rig() as rig:
        ticket = rig.open("order", trades if is_filled else trades + 1)
        rig.send(Refresh(rig.status("order").order_id))
        rig.tick()
        told = rig.expect(Execution, report(ticket, word, trades, is_answer=True))
        require(told.filled == trades and (told.status is Status.FILLED) == is_filled, f"the answer led to {told}")
        rig.start()
        for number in range(1, trades + 1):
            rig.send(_trade(ticket, number))
            yield rig.lap()
        require(not rig.all(Execution), "a trade was booked again")
        _require_no_break(rig)
        # This bust gives no total, so only an engine that took note of the trade knows how much to take back.
        rig.send(TradeAmended("bust", f"T{trades}", OrderReport(VENUE, ticket.id)))
        filled = rig.status("order").filled
        require(filled == trades - 1, f"{filled} is filled after a bust of 1 in {trades}")


def orders_beside_absent_desks(desks: int, orders: int) -> Steps:
    """A step is an order and its acknowledgement. The orders are submitted, so their own desk is absent too."""
    with Rig(desks=desks) as rig:
        gateway = FixGateway(rig.config, rig.engine)
        require(len(gateway.desks) == desks, f"the gateway has {len(gateway.desks)} of {desks} desks")
        rig.engine.gateways.append(gateway)
        rig.tick()  # the first turn stores every desk's session
        rig.start()
        for number in range(orders):
            rig.open(str(number))
            yield rig.lap()
        accepted = len(rig.executions(ExecutionKind.NEW))
        require(accepted == orders, f"{accepted} of {orders} orders were accepted")


def ticks_beside_resolved_breaks(breaks: int, ticks: int) -> Steps:
    with Rig() as rig:
        for number in range(breaks):
            stranger = OrderReport(VENUE, None, f"X{number}", Word.OPEN, Decimal(0), symbol=rig.symbols[0])
            raised = rig.expect(BreakRaised, stranger)
            rig.expect(BreakResolved, ResolveBreak(raised.id, "operator", "it was placed by hand"))
        rig.start()
        yield from _idle_ticks(rig, ticks)
        _require_no_break(rig)


def ticks_beside_unanswered_placements(placements: int, ticks: int) -> Steps:
    with Rig() as rig:
        ids = {rig.place(str(number)).id for number in range(placements)}
        rig.start()
        for _ in range(3):  # until every answer is overdue, and has been asked for
            rig.tick(SECOND)
        yield from _idle_ticks(rig, ticks)
        asked = {ticket.id for query in rig.all(Query) for ticket in query.tickets}
        require(asked == ids, f"the venue was asked about {len(asked)} of {placements} placements")
        require(not rig.all(Execution), "an order changed though the venue said nothing")


def _idle_ticks(rig: Rig, ticks: int) -> Steps:
    """Leaves out a tick that did something, and the one after it, which finds the processor's caches cold."""
    was_idle, left = False, ticks
    for _ in range(10 * ticks):
        is_idle, seconds = not rig.tick(), rig.lap()
        if is_idle and was_idle:
            yield seconds
            if not (left := left - 1):
                break
        was_idle = is_idle
    require(not left, f"only {ticks - left} of {10 * ticks} ticks had nothing to do")


def _trade(ticket: Ticket, number: int) -> OrderReport:
    """The order's trades are of 1 each, and numbered from 1."""
    word = Word.FILLED if number == ticket.quantity else Word.OPEN
    return report(ticket, word, number, Trade(f"T{number}", _ONE, PRICE))


def _require_no_break(rig: Rig) -> None:
    raised = rig.all(BreakRaised)
    require(not raised, f"it raised a break: {raised[:1]}")


@dataclass(frozen=True)
class Workload:
    measure: str
    counted: str  # what there is ten times as much of
    few: int  # at full size
    run: Callable[[int], Steps]
    grows: bool = True  # its steps grow with the count. If not, the figure is the cost of one step


def workloads(size: Size) -> list[Workload]:
    while_open, once_filled = (partial(trades_after_their_total, word=word) for word in (Word.OPEN, Word.FILLED))
    absent_desks = partial(orders_beside_absent_desks, orders=size.orders(TIMED_ORDERS))
    resolved_breaks = partial(ticks_beside_resolved_breaks, ticks=size.orders(TIMED_TICKS))
    unanswered = partial(ticks_beside_unanswered_placements, ticks=size.orders(TIMED_TICKS))
    return [
        Workload("ms for books and ticks", "instruments with a stop", 50, books_and_stops),
        Workload("ms for one order", "replaces", 500, replaces),
        Workload("ms for surveys", "instruments with an order", 50, surveys),
        Workload("ms after a bust", "fills", 500, fills_after_a_bust),
        Workload("ms after an open order's total", "trades", 500, while_open),
        Workload("ms after a filled order's total", "trades", 500, once_filled),
        Workload("microseconds an order", "absent desks", 20, absent_desks, grows=False),
        Workload("microseconds a tick", "resolved breaks", 500, resolved_breaks, grows=False),
        Workload("microseconds a tick", "unanswered placements", 500, unanswered, grows=False),
    ]


def costs(size: Size, folder: Path) -> list[Row]:
    """The engine's processor time with ten times the instruments, replaces, fills, desks or breaks."""
    return [one for workload in workloads(size) for one in measure(workload, size)]


def measure(workload: Workload, size: Size) -> list[Row]:
    few = size.orders(workload.few)
    runs: dict[str, list[float]] = {f"{count:,} {workload.counted}": [] for count in (few, GROWTH * few)}
    progress(f"{workload.measure}, {GROWTH * few:,} {workload.counted}")
    for _ in range(size.rounds):
        gc.collect()
        with without_collector():
            for figures, figure in zip(runs.values(), _pair(workload, few), strict=True):
                figures.append(figure)
    return compared(workload.measure, runs, at_most=12 if workload.grows else 1.2)


def _pair(workload: Workload, few: int) -> tuple[float, float]:
    """The small size is repeated until it has made as many steps as the large."""
    repeats = GROWTH if workload.grows else 1
    sizes = chain.from_iterable(workload.run(few) for _ in range(repeats)), workload.run(GROWTH * few)
    small: list[float] = []
    large: list[float] = []
    while any(turns := [list(islice(steps, STEPS_AT_A_TIME)) for steps in sizes]):
        small += turns[0]
        large += turns[1]
    if workload.grows:
        return sum(small) / repeats * 1e3, sum(large) * 1e3
    return sum(small) / len(small) * 1e6, sum(large) / len(large) * 1e6
