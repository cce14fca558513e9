"""Measures fixengine against plain QuickFIX relays. Exits 1 if a run loses or doubles an order."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import report
from bench.contenders import NAMES, ROOT, UnavailableError, prepare
from bench.measure import FULL, QUICK, measure
from bench.plot import latency_plot
from bench.wire import RunFailedError

MAX_ROUNDS = 100
MAX_SECONDS = 20  # at twice its top rate, a longer run would queue orders until they are stale


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--full", action="store_true", help="longer runs and more loads: about a quarter of an hour")
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES, metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--rounds", type=int, help="how often each contender runs the throughput workloads")
    parser.add_argument("--seconds", type=float, help="the length of each workload")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    # Not the system's temporary folder, which is often in memory, where fsync is free.
    parser.add_argument(
        "--output",
        type=Path,
        default=ROOT / "var" / "bench",
        help="the folder for results.json and latency.svg; the routers' stores go on its disk (default: var/bench)",
    )
    options = parser.parse_args()
    if options.rounds is not None and not 1 <= options.rounds <= MAX_ROUNDS:
        parser.error(f"--rounds is from 1 to {MAX_ROUNDS}")
    if options.seconds is not None and not 0 < options.seconds <= MAX_SECONDS:
        parser.error(f"--seconds is above 0 and at most {MAX_SECONDS}")
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--output: {error}")
    return options


def main() -> int:
    options = _options()
    plan = FULL if options.full else QUICK
    plan = replace(plan, rounds=options.rounds or plan.rounds, seconds=options.seconds or plan.seconds)
    output: Path = options.output.resolve()
    contenders, skipped = [], {}
    with TemporaryDirectory(dir=output) as scratch:
        for name in dict.fromkeys(options.only):
            try:
                contenders.append(prepare(name, Path(scratch)))
            except UnavailableError as error:
                skipped[name] = str(error)
                print(f"Skipping {name}: {error}", file=sys.stderr)
        if not contenders:
            return 2
        try:
            results = measure(contenders, plan, Path(scratch))
        except RunFailedError as error:
            print(f"FAILED: {error}", file=sys.stderr)
            return 1
    as_json = report.as_json(results, skipped)
    (output / "results.json").write_text(as_json)
    (output / "latency.svg").write_text(latency_plot(results))
    print(as_json if options.json else report.as_text(results))
    print(f"\nWrote results.json and latency.svg in {output}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
