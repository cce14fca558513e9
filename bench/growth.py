"""The engine against itself: with a long history, with many open orders, over a long run, and under a flood."""

import shutil
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from bench.contenders import Router, engine, set_up
from bench.driver import FILLS, MIX
from bench.history import build_store
from bench.machine import memory_mb
from bench.measure import percentile_ms, progress, warm_up, without_collector
from bench.scenario import Row, Size, compared, row
from fixengine.config.loading import load_config

CHURN_STEPS = 10
FLOOD_SECONDS = 10  # past twice this, orders would queue until they are stale

Runs = defaultdict[str, list[float]]  # by case


def stored(size: Size, folder: Path) -> list[Row]:
    """1,000,000 closed orders in the store (3 GB), against an empty one."""
    rates, starts, memory = Runs(list), Runs(list), Runs(list)
    with ExitStack() as stack:
        empty, full = (stack.enter_context(set_up(engine(), folder / name)) for name in ("empty", "full"))
        progress("building the store")
        history = build_store(load_config(full.site.config_file), size.orders(1_000_000))
        routers = {"empty store": empty, f"{len(history):,} stored": full}
        for router in routers.values():
            router.start()  # not timed: the first start creates the empty store
        for _ in range(size.rounds):
            for case, router in routers.items():
                starts[case].append(_restart(router))
                warm_up(router.driver)
                with without_collector():
                    # The mix leaves nothing open for the next start to load.
                    rates[case].append(router.driver.saturate(size.seconds, MIX))
                memory[case].append(memory_mb(router.pid))
    return [
        *compared("orders a second in the mix", rates, at_least=0.8),
        *compared("seconds to start", starts, at_most=1.2),
        *compared("MB", memory, at_most=1.2),
    ]


def open_orders(size: Size, folder: Path) -> list[Row]:
    """Start-up time and memory with 100,000 open orders, against 10,000."""
    starts, added, peaks = Runs(list), Runs(list), []
    with set_up(engine(), folder) as router:
        router.start()
        _restart(router)  # as the others, without the creation of the store
        with_none = memory_mb(router.pid, peak=True)
        few = size.orders(10_000)
        for orders in (few, 10 * few):
            progress(case := f"{orders:,} open")
            router.driver.place(orders - router.driver.orders_placed)
            peaks.append(memory_mb(router.pid, peak=True))
            for _ in range(size.rounds):
                starts[case].append(_restart(router))
                peaks.append(memory_mb(router.pid, peak=True))
                added[case].append(max(peaks[-1] - with_none, 0.1))  # at a small scale, noise can outweigh it
    return [
        *compared("seconds to start", starts, at_most=12),
        *compared("MB added", added, at_most=12),
        row("the most MB in all, trading or starting", [max(peaks)], at_most=500),
    ]


def churn(size: Size, folder: Path) -> list[Row]:
    """Memory over 1,000,000 orders that open and close (5 GB). It runs once."""
    step, memory, rates = size.orders(1_000_000 // CHURN_STEPS), {}, []
    with set_up(engine(), folder) as router:
        router.start()
        for _ in range(CHURN_STEPS):
            rates.append(router.driver.place(step, MIX))
            memory[router.driver.orders_placed] = memory_mb(router.pid)
            progress(f"{router.driver.orders_placed:,} orders")
    return [
        *(row(f"MB after {orders:,} orders", [megabytes]) for orders, megabytes in memory.items()),
        row("the last over the first", [memory[CHURN_STEPS * step] / memory[step]], at_most=1.1),
        row("orders a second in the mix", rates),
    ]


def overload(size: Size, folder: Path) -> list[Row]:
    """One desk sends twice the top rate for 10 s, while another cancels."""
    figures = Runs(list)
    for _ in range(size.rounds):
        with set_up(engine(), folder / "run") as router, without_collector():
            router.start()
            warm_up(driver := router.driver)
            # These orders fill, so any memory that the flood adds is backlog.
            top_rate = driver.saturate(size.seconds, (FILLS,))
            before = memory_mb(router.pid, peak=True)
            cancels = driver.flood(min(FLOOD_SECONDS * size.scale, 2 * FLOOD_SECONDS), 2 * top_rate)
            for measure, figure in {
                "top rate, in orders filled a second": top_rate,
                "orders in the flood": len(driver.latencies),
                "the flooding desk's longest wait, ms": percentile_ms(driver.latencies, 1),
                "the other desk's cancels": len(cancels),
                "  their p50, ms": percentile_ms(cancels, 0.5),
                "  the slowest, ms": percentile_ms(cancels, 1),
                "the most MB before the flood": before,
                "MB that the flood added": memory_mb(router.pid, peak=True) - before,
            }.items():
                figures[measure].append(figure)
        shutil.rmtree(folder / "run")
    return [row(measure, runs) for measure, runs in figures.items()]


def _restart(router: Router) -> float:
    router.driver.fall_silent()
    router.driver.hang_up()
    router.stop()
    return router.start()
