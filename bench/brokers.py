"""The two venue types that send orders over FIX, on the same venue."""

import shutil
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from bench.contenders import broker_engine, engine, running
from bench.measure import progress, warm_up, without_collector
from bench.scenario import Row, Size, compared

TURNS_PER_ROUND = 6


def fix_venue(size: Size, folder: Path) -> list[Row]:
    """Acknowledged orders a second through `type: fix` with kept sequence numbers, beside Tresso.

    Both engines stay up for a round and take short turns, going first by turns, so that they meet the same machine.
    """
    contenders, orders = {"type: tresso": engine(), "type: fix": broker_engine()}, size.orders(2_000)
    runs: dict[str, list[float]] = defaultdict(list)
    for number in range(size.rounds):
        progress(f"round {number + 1} of {size.rounds}")
        with ExitStack() as stack:
            drivers = [
                (case, stack.enter_context(running(contender, folder / "run" / str(place)))[0])
                for place, (case, contender) in enumerate(contenders.items())
            ]
            for _, driver in drivers:
                warm_up(driver)
            with without_collector():
                for _ in range(TURNS_PER_ROUND):
                    for case, driver in drivers:
                        runs[case].append(driver.place(orders))
                    drivers.reverse()
        shutil.rmtree(folder / "run")
    return compared("acknowledged orders a second", runs, at_least=0.9)
