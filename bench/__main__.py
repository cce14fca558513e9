"""Measures fixengine against plain relays, and as it grows or fails. Exits 1 if a run loses or doubles an order."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import brokers, checks, costs, growth, kill, report, scenario, standby
from bench.contenders import NAMES, ROOT, prepare
from bench.measure import FULL, QUICK, Plan, measure, progress
from bench.plot import latency_plot
from bench.wire import RunFailedError, UnavailableError

RELAYS = "relays"
SCENARIOS = {
    "stored": growth.stored,
    "open-orders": growth.open_orders,
    "churn": growth.churn,
    "overload": growth.overload,
    "checks": checks.checks,
    "costs": costs.costs,
    "fix-venue": brokers.fix_venue,
    "kill": kill.kill,
    "takeover": standby.takeover,
    "postgres": standby.postgres,
}
MAX_SCALE = 10
MAX_ROUNDS = 100
MAX_SECONDS = 20  # at twice its top rate, a longer run would queue orders until they are stale


def _options() -> argparse.Namespace:
    about = {RELAYS: "Orders a second and latency, beside plain relays. The default."}
    about |= {name: (run.__doc__ or "").splitlines()[0] for name, run in SCENARIOS.items()}
    about["all"] = "Each of these in turn."
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description=__doc__,
        epilog="scenarios:\n" + "\n".join(f"  {name:<13}{text}" for name, text in about.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--scenario", nargs="+", choices=about, default=[RELAYS], metavar="NAME", help="see below")
    parser.add_argument("--scale", type=float, default=1, help="multiplies each scenario's numbers of orders")
    parser.add_argument("--full", action="store_true", help="longer runs and more loads: about a quarter of an hour")
    parser.add_argument(
        "--only", nargs="+", choices=NAMES, default=NAMES, metavar="NAME", help=f"among the relays: {', '.join(NAMES)}"
    )
    parser.add_argument("--rounds", type=int, help="how often each figure is measured")
    parser.add_argument("--seconds", type=float, help="the length of each workload")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    # Not the system's temporary folder, which is often in memory, where fsync is free.
    parser.add_argument(
        "--output",
        type=Path,
        default=ROOT / "var" / "bench",
        help="the folder for the results; the routers' stores go on its disk (default: var/bench)",
    )
    options = parser.parse_args()
    options.scenario = [RELAYS, *SCENARIOS] if "all" in options.scenario else list(dict.fromkeys(options.scenario))
    if not 0 < options.scale <= MAX_SCALE:
        parser.error(f"--scale is above 0 and at most {MAX_SCALE}")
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
    as_json, status = {}, 0
    for name in options.scenario:
        with TemporaryDirectory(dir=output) as scratch:
            Path(scratch).chmod(0o711)  # under root, PostgreSQL runs as another user
            try:
                if name == RELAYS:
                    text, data = _relays(options.only, plan, Path(scratch), output)
                else:
                    progress(name)
                    rows = SCENARIOS[name](scenario.Size(options.scale, plan.rounds, plan.seconds), Path(scratch))
                    text, data = scenario.as_text(name, rows), scenario.as_json(options.scale, rows)
            except UnavailableError as error:
                print(f"Skipping {name}: {error}", file=sys.stderr)
                continue
            except RunFailedError as error:
                print(f"FAILED in {name}: {error}", file=sys.stderr)
                status = 1
                continue
        (output / f"{name}.json").write_text(data)
        as_json[name] = json.loads(data)
        if not options.json:
            print(text, end="\n\n", flush=True)
    if options.json:
        print(json.dumps(as_json, indent=2))
    if not as_json:
        return status or 2
    print(f"The results are in {output}", file=sys.stderr)
    return status


def _relays(names: list[str], plan: Plan, scratch: Path, output: Path) -> tuple[str, str]:
    """The results as text and as JSON. It also draws latency.svg."""
    contenders, skipped = [], {}
    for name in dict.fromkeys(names):
        try:
            contenders.append(prepare(name, scratch))
        except UnavailableError as error:
            skipped[name] = str(error)
            print(f"Skipping {name}: {error}", file=sys.stderr)
    if not contenders:
        raise UnavailableError("no contender is left")
    results = measure(contenders, plan, scratch)
    (output / "latency.svg").write_text(latency_plot(results))
    return report.as_text(results), report.as_json(results, skipped)


if __name__ == "__main__":
    sys.exit(main())
