"""The engine on PostgreSQL: a durable cluster of its own, on loopback and on the same disk as SQLite's file."""

import secrets
import shutil
import signal
from collections import defaultdict
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter

from bench.cluster import Cluster
from bench.contenders import Router, engine, free_ports, running
from bench.driver import Driver
from bench.measure import WORKLOADS, percentile_ms, progress, warm_up, without_collector
from bench.scenario import Row, Size, compared, row

_FAILURES = {"kill -9": signal.SIGKILL, "SIGSTOP": signal.SIGSTOP}


def takeover(size: Size, folder: Path) -> list[Row]:
    """From kill -9, and from a freeze, to the standby's venue logon with 10,000 open orders.

    The lease is the default one. This venue lets the standby in at once; one that keeps a frozen engine's session
    adds its own timeout, which `scripts/takeover-test` shows.
    """
    orders, driver = size.orders(10_000), Driver()
    to_logon, to_order = defaultdict(list), defaultdict(list)
    with _cluster(folder) as cluster, cluster.database() as url, closing(driver.network), ExitStack() as stack:
        active, standby = (stack.enter_context(Router(engine(f"database: {url}\n"), folder / n, driver)) for n in "ab")
        active.start()
        driver.place(orders)
        for number in range(size.rounds):
            progress(f"round {number + 1} of {size.rounds}")
            for failure, how in _FAILURES.items():
                logon_seconds, order_seconds = _take_over(active, standby, how)
                to_logon[failure].append(logon_seconds)
                to_order[failure].append(order_seconds)
                active, standby = standby, active
        driver.check()
    rows = []
    for failure, how in _FAILURES.items():
        measure = f"seconds from {failure} to the venue logon, {orders:,} open"
        rows.append(row(measure, to_logon[failure], at_most=3 if how is signal.SIGKILL else None))
        rows.append(row("  to a desk's next order being acknowledged", to_order[failure]))
    return rows


def postgres(size: Size, folder: Path) -> list[Row]:
    """Orders a second on PostgreSQL, beside SQLite."""
    runs: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with _cluster(folder) as cluster:
        for number in range(size.rounds):
            progress(f"round {number + 1} of {size.rounds}")
            with cluster.database() as url:
                for store, settings in {"SQLite": "", "PostgreSQL": f"database: {url}\n"}.items():
                    with running(engine(settings), folder / "run") as (driver, _), without_collector():
                        warm_up(driver)
                        driver.saturate(size.seconds / 3, in_flight=1)
                        runs["a lone order's p50 ms"][store].append(percentile_ms(driver.latencies, 0.5))
                        for name, workload in WORKLOADS.items():
                            runs[f"orders a second, {name}"][store].append(workload(driver, size.seconds))
                    shutil.rmtree(folder / "run")
    return [one for measure, by_store in runs.items() for one in compared(measure, by_store)]


def _cluster(folder: Path) -> Cluster:
    return Cluster(free_ports(1)[0], secrets.token_hex(24), durable=True, parent=folder)


def _take_over(active: Router, standby: Router, how: signal.Signals) -> tuple[float, float]:
    driver, spells = active.driver, standby.log.count("standing by")
    standby.launch()
    standby.wait_for("it to stand by", lambda: standby.log.count("standing by") > spells)
    driver.fall_silent()
    assert active.process is not None
    began = perf_counter()
    active.process.send_signal(how)
    try:
        driver.hang_up()
        standby.wait_for_venue_logon()
        logon_seconds = perf_counter() - began
        standby.log_desks_on()
        driver.place(1)
        return logon_seconds, perf_counter() - began
    finally:
        active.process.kill()
        active.stop()
