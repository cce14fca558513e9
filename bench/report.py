"""The figures as tables and as JSON, with the ratios and the targets."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

from bench.contenders import ENGINE, ORM_RELAY, PYTHON_RELAY
from bench.measure import ACKNOWLEDGED, NO_ROUTER, WORKLOADS, Results, Spread, spread


@dataclass(frozen=True)
class Target:
    measure: str
    figure: float
    goal: str
    met: bool


def as_json(results: Results, skipped: dict[str, str]) -> str:
    ratios = {
        name: {workload: asdict(ratio) for workload, ratio in by_workload.items()}
        for name, by_workload in _ratios(results).items()
    }
    derived = {"ratios_to_python_relay": ratios, "targets": [asdict(target) for target in _targets(results)]}
    return json.dumps(asdict(results) | derived | {"skipped": skipped}, indent=2) + "\n"


def as_text(results: Results) -> str:
    figures, plan = results.figures, results.plan
    parts = [
        f"{results.machine}. One fsync takes {show(results.fsync_ms, '.2f')} ms.\n"
        f"Medians (lowest-highest) of {plan.rounds} rounds of {plan.seconds:g} s. No order was lost or doubled.",
        table(
            ["orders a second", *WORKLOADS],
            [
                [name, *(show(one.orders_per_second.get(workload), ",.0f") for workload in WORKLOADS)]
                for name, one in figures.items()
            ],
        ),
    ]
    if (stolen := results.stolen_cpu_percent) and stolen >= 1:
        parts.append(f"This virtual machine's host withheld {stolen:.0f} % of its CPU time, which inflates latencies.")
    if PYTHON_RELAY in figures:
        rows = [
            [name, *(show(ratios.get(workload), ".2f") for workload in WORKLOADS)]
            for name, ratios in _ratios(results).items()
        ]
        parts.append(table([f"times the {PYTHON_RELAY}", *WORKLOADS], rows))
    rates = {name: one.orders_per_second[ACKNOWLEDGED].median for name, one in figures.items()}
    ceiling = rates.pop(NO_ROUTER)
    parts += [
        f"With no router, the driver runs {ceiling / max(rates.values()):.1f} times as fast as the fastest contender.",
        table(
            ["", "a lone order's p50, ms", "bytes stored per order"],
            [[name, show(f.lone_order_p50_ms, ".2f"), show(f.bytes_per_order, ",.0f")] for name, f in figures.items()],
        ),
        table(
            ["latency from due time", "load", "orders a second", "orders", "p50, ms", "p99, ms", "p99.9, ms"],
            [
                [name, f"{point.load:.0%}", f"{point.orders_per_second:,.0f}", f"{point.orders:,}"]
                + [show(percentile, ".2f") for percentile in (point.p50_ms, point.p99_ms, point.p999_ms)]
                for name, one in figures.items()
                for point in one.latency
            ],
        ),
    ]
    if rows := [[t.measure, f"{t.figure:.2f}", t.goal, "met" if t.met else "MISSED"] for t in _targets(results)]:
        parts.append(table([ENGINE, "figure", "target", ""], rows))
    return "\n\n".join(parts)


def _ratios(results: Results) -> dict[str, dict[str, Spread]]:
    return {
        name: {workload: _ratio(results, name, PYTHON_RELAY, workload) for workload in one.orders_per_second}
        for name, one in results.figures.items()
        if PYTHON_RELAY in results.figures and name != PYTHON_RELAY
    }


def _ratio(results: Results, name: str, base: str, workload: str) -> Spread:
    """Each round's run against the base's run in that same round."""
    runs, base_runs = (results.figures[one].orders_per_second[workload].runs for one in (name, base))
    return spread([run / base_run for run, base_run in zip(runs, base_runs, strict=True)])


def _targets(results: Results) -> Iterator[Target]:
    def at_most(measure: str, figure: float, limit: float) -> Target:
        return Target(measure, figure, f"at most {limit:.2f}", figure <= limit)

    if not (engine := results.figures.get(ENGINE)):
        return
    for base, least in (PYTHON_RELAY, 1.5), (ORM_RELAY, 15):
        if base in results.figures:
            ratio = _ratio(results, ENGINE, base, ACKNOWLEDGED).median
            yield Target(f"acknowledged orders, times the {base}", ratio, f"at least {least:.2f}", ratio >= least)
    relay = results.figures.get(PYTHON_RELAY)
    if relay and relay.lone_order_p50_ms and engine.lone_order_p50_ms:
        limit = relay.lone_order_p50_ms.median + 3 * results.fsync_ms.median
        yield at_most("lone p50, ms, against the relay's plus 3 fsyncs", engine.lone_order_p50_ms.median, limit)
    for point in engine.latency:
        if point.load == 0.5:
            yield at_most("p99 over p50 at half load", point.p99_ms.median / point.p50_ms.median, 5)
    if engine.idle:
        yield at_most("idle CPU, % of a core", engine.idle.cpu_percent, 2)
        yield at_most("idle memory, MB", engine.idle.rss_mb, 150)


def show(figure: Spread | None, form: str) -> str:
    if figure is None:
        return "-"
    return f"{figure.median:{form}}" + (f" ({figure.low:{form}}-{figure.high:{form}})" if len(figure.runs) > 1 else "")


def table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
    lines = [heading, ["-" * width for width in widths], *rows]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
