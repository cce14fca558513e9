"""The order of the runs, and their figures.

Contenders take turns within each round, each freshly started, so a change in the machine's mood touches them all.
"""

import gc
import math
import os
import platform
import shutil
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

from bench import machine
from bench.contenders import DATA_FOLDER, ENGINE, ORM_RELAY, Contender, running
from bench.driver import DESK_NAMES, MIX, Driver

NO_ROUTER = "no-router"
ACKNOWLEDGED = "acknowledged"

# The mix goes first because it leaves no order open.
WORKLOADS: dict[str, Callable[[Driver, float], float]] = {
    "mix": lambda driver, seconds: driver.saturate(seconds, MIX),
    ACKNOWLEDGED: lambda driver, seconds: driver.saturate(seconds),
    "ten-desks": lambda driver, seconds: driver.saturate(seconds, desks=len(DESK_NAMES)),
}


@dataclass(frozen=True)
class Plan:
    rounds: int
    latency_rounds: int
    seconds: float  # of each workload
    idle_seconds: float
    loads: tuple[float, ...]  # as shares of each contender's own top rate
    orm_workloads: tuple[str, ...]  # it takes seconds to drain each

    def workloads(self, name: str) -> tuple[str, ...]:
        return self.orm_workloads if name == ORM_RELAY else tuple(WORKLOADS)


QUICK = Plan(
    rounds=3, latency_rounds=1, seconds=0.6, idle_seconds=3, loads=(0.25, 0.5, 0.75), orm_workloads=(ACKNOWLEDGED,)
)
FULL = Plan(
    rounds=5,
    latency_rounds=3,
    seconds=4,
    idle_seconds=15,
    loads=(0.1, 0.25, 0.5, 0.75, 0.9, 2),
    orm_workloads=tuple(WORKLOADS),
)


@dataclass(frozen=True)
class Spread:
    median: float
    low: float
    high: float
    runs: list[float]


@dataclass(frozen=True)
class Latency:
    load: float
    orders_per_second: float
    orders: int
    p50_ms: Spread
    p99_ms: Spread
    p999_ms: Spread


@dataclass
class Figures:
    orders_per_second: dict[str, Spread] = field(default_factory=dict)  # by workload
    lone_order_p50_ms: Spread | None = None
    latency: list[Latency] = field(default_factory=list)
    bytes_per_order: Spread | None = None
    idle: machine.Idle | None = None


@dataclass(frozen=True)
class Results:
    machine: str
    plan: Plan
    fsync_ms: Spread
    stolen_cpu_percent: float | None
    figures: dict[str, Figures]  # by contender


def spread(runs: Sequence[float]) -> Spread:
    return Spread(median(runs), min(runs), max(runs), list(runs))


def measure(contenders: Sequence[Contender], plan: Plan, folder: Path) -> Results:
    figures = {name: Figures() for name in [*(contender.name for contender in contenders), NO_ROUTER]}
    runs: dict[tuple[str, str], list[float]] = defaultdict(list)
    fsyncs = []
    stolen_cpu_percent = machine.watch_steal()
    for number in range(plan.rounds):
        progress(f"throughput, round {number + 1} of {plan.rounds}")
        fsyncs.append(machine.fsync_ms(folder))
        with _no_router() as driver:
            _run_workloads(driver, replace(plan, seconds=plan.seconds / 4), NO_ROUTER, runs)
        for contender in contenders:
            with running(contender, folder / "run") as (driver, pid):
                if contender.name == ENGINE and number == 0:
                    figures[ENGINE].idle = machine.watch_idle(pid, plan.idle_seconds, driver.network.idle)
                _run_workloads(driver, plan, contender.name, runs)
            runs[contender.name, "bytes"].append(machine.bytes_in(folder / "run" / DATA_FOLDER) / driver.orders_placed)
            shutil.rmtree(folder / "run")
    for name, of_one in figures.items():
        of_one.orders_per_second = {workload: spread(runs[name, workload]) for workload in plan.workloads(name)}
        of_one.lone_order_p50_ms = spread(runs[name, "lone"])
        of_one.bytes_per_order = None if name == NO_ROUTER else spread(runs[name, "bytes"])
    _measure_latency(contenders, plan, folder / "run", figures)
    description = (
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    )
    return Results(description, plan, spread(fsyncs), stolen_cpu_percent(), figures)


def _run_workloads(driver: Driver, plan: Plan, name: str, runs: dict[tuple[str, str], list[float]]) -> None:
    warm_up(driver)
    with without_collector():
        driver.saturate(plan.seconds / 3, in_flight=1)
        runs[name, "lone"].append(percentile_ms(driver.latencies, 0.5))
        for workload in plan.workloads(name):
            runs[name, workload].append(WORKLOADS[workload](driver, plan.seconds))


def _measure_latency(contenders: Sequence[Contender], plan: Plan, folder: Path, figures: dict[str, Figures]) -> None:
    top_rates = {name: of_one.orders_per_second[ACKNOWLEDGED].median for name, of_one in figures.items()}
    samples: dict[tuple[str, float], list[list[float]]] = defaultdict(list)
    for number in range(plan.latency_rounds):
        progress(f"latency, round {number + 1} of {plan.latency_rounds}")
        for contender in contenders:
            with running(contender, folder) as (driver, _), without_collector():
                warm_up(driver)
                for load in plan.loads:
                    driver.pace(plan.seconds, load * top_rates[contender.name])
                    samples[contender.name, load].append(driver.latencies)
            shutil.rmtree(folder)
    for (name, load), rounds in samples.items():
        p50, p99, p999 = (spread([percentile_ms(run, share) for run in rounds]) for share in (0.5, 0.99, 0.999))
        figures[name].latency.append(Latency(load, load * top_rates[name], len(rounds[0]), p50, p99, p999))


def warm_up(driver: Driver) -> None:
    driver.saturate(0.05, MIX, in_flight=2 * len(MIX))


@contextmanager
def _no_router() -> Iterator[Driver]:
    """The desks talk straight to the venue, which shows how fast the driver itself is."""
    driver = Driver()
    with closing(driver.network):
        driver.log_on(driver.venue.port, dict.fromkeys(DESK_NAMES, "none"))
        yield driver
        driver.check()


@contextmanager
def without_collector() -> Iterator[None]:
    """A pause of the driver's would be blamed on the router."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def percentile_ms(seconds: Sequence[float], share: float) -> float:
    return sorted(seconds)[math.ceil(share * len(seconds)) - 1] * 1000


def progress(text: str) -> None:
    print(f"{text} ...", file=sys.stderr, flush=True)
