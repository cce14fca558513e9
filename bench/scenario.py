"""What the scenarios share: their size, and their figures as a table and as JSON."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from bench.measure import Spread, spread
from bench.report import show, table


@dataclass(frozen=True)
class Size:
    scale: float
    rounds: int
    seconds: float  # of each timed workload

    def orders(self, at_full_size: int) -> int:
        return max(round(at_full_size * self.scale), 10)


@dataclass(frozen=True)
class Row:
    measure: str
    figure: Spread
    target: str = ""
    met: bool | None = None


def row(measure: str, runs: Sequence[float], *, at_least: float | None = None, at_most: float | None = None) -> Row:
    figure = spread(runs)
    if at_least is not None:
        return Row(measure, figure, f"at least {at_least:g}", figure.median >= at_least)
    if at_most is not None:
        return Row(measure, figure, f"at most {at_most:g}", figure.median <= at_most)
    return Row(measure, figure)


def compared(
    measure: str, runs: dict[str, list[float]], *, at_least: float | None = None, at_most: float | None = None
) -> list[Row]:
    """Two cases, and the second over the first, round by round."""
    base, other = runs.values()
    ratios = [run / base_run for run, base_run in zip(other, base, strict=True)]
    rows = [row(f"{measure}, {case}", of_one) for case, of_one in runs.items()]
    return [*rows, row("  ratio", ratios, at_least=at_least, at_most=at_most)]


def as_text(name: str, rows: Sequence[Row]) -> str:
    verdicts = {True: "met", False: "MISSED", None: ""}
    return table(
        [name, "median (lowest-highest)", "target", ""],
        [[r.measure, _shown(r.figure), r.target, verdicts[r.met]] for r in rows],
    )


def _shown(figure: Spread) -> str:
    return show(figure, ",.0f" if figure.low >= 100 or all(run == int(run) for run in figure.runs) else ".2f")


def as_json(scale: float, rows: Sequence[Row]) -> str:
    return json.dumps({"scale": scale, "figures": [asdict(one) for one in rows]}, indent=2) + "\n"
