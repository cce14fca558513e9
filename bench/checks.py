"""The core alone, with no store and no socket."""

import time
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from itertools import count
from pathlib import Path

from bench import contenders
from bench.driver import Driver
from bench.measure import without_collector
from bench.scenario import Row, Size, compared
from bench.wire import RunFailedError
from fixengine.config.loading import load_config
from fixengine.core.changes import Recovered
from fixengine.core.commands import PlaceOrder, TakeDown
from fixengine.core.entrance import Core
from fixengine.core.orders import Order, Side, Terms
from fixengine.core.reports import OrderReport, VenueUp
from fixengine.core.rules import Capabilities, Rules
from fixengine.core.states import Word

TIMED_ORDERS = 100
TURNS_PER_ROUND = 5

_CLIENT, _INSTRUMENT, _VENUE = "desk0", "BTC/USD", "tresso"


def checks(size: Size, folder: Path) -> list[Row]:
    """What the core takes to check and accept an order with 10,000 open, against 1,000."""
    driver = Driver()
    with closing(driver.network):
        config = load_config(contenders.Router(contenders.engine(), folder, driver).site.config_file)
    rules, few = config.rules({_VENUE: Capabilities()}), size.orders(1_000)
    cores = {f"{orders:,} open": _costs_us(rules, orders) for orders in (few, 10 * few)}
    runs: dict[str, list[float]] = {case: [] for case in cores}
    for _ in range(size.rounds * TURNS_PER_ROUND):
        for case, costs in cores.items():
            runs[case].append(next(costs))
    return compared("microseconds an order", runs, at_most=1.2)


def _costs_us(rules: Rules, open_orders: int) -> Iterator[float]:
    """The orders that are timed are then cancelled, so that as many stay open."""
    clock, serials = ((now, now) for now in count(time.time_ns() // 1_000, 100)), count()
    core = Core(rules, Recovered(), *next(clock))
    core.handle(VenueUp(_VENUE), *next(clock))

    def place(orders: int) -> tuple[list[Order], float]:
        commands = [
            PlaceOrder(_CLIENT, str(next(serials)), _INSTRUMENT, Terms(Side.BUY, Decimal(1), Decimal(100 + n % 100)))
            for n in range(orders)
        ]
        with without_collector():
            began = time.thread_time()
            for command in commands:
                core.handle(command, *next(clock))
            seconds = time.thread_time() - began
        placed = [core.state.names[_CLIENT, command.cl_ord_id] for command in commands]
        if not all(order.placements for order in placed):
            raise RunFailedError("the core refused an order")
        report(placed, Word.OPEN)
        return placed, seconds

    def report(orders: list[Order], word: Word) -> None:
        for order in orders:
            [placement] = order.placements
            core.handle(OrderReport(_VENUE, placement.id, f"V{placement.id}", word, Decimal(0)), *next(clock))
        core.take_changes()

    place(open_orders)
    while True:
        timed, seconds = place(TIMED_ORDERS)
        for order in timed:
            core.handle(TakeDown(order.id, _CLIENT), *next(clock))
        report(timed, Word.CANCELED)
        if (left := len(core.state.ledger.accounts[_CLIENT].exposures)) != open_orders:
            raise RunFailedError(f"{left} orders are open, not {open_orders}")
        yield seconds / TIMED_ORDERS * 1e6
