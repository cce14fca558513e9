"""Fail the active engine of a pair under load, then check that no order is lost or doubled and no fill is missed."""

import argparse
import logging
import random
import shutil
import sys
import tempfile
from collections import defaultdict
from itertools import cycle, islice
from pathlib import Path
from statistics import median

from tests.contract.venues import EVERY_BROKER, ROUTES
from tests.takeover.failures import FAILURES, take_over
from tests.takeover.pair import Pair

SHOWN_PROBLEMS = 30


def _options():
    parser = argparse.ArgumentParser("scripts/takeover-test", description=__doc__)
    parser.add_argument("--takeovers", type=int, default=50, metavar="N", help="default: 50")
    parser.add_argument("--only", nargs="+", choices=FAILURES, default=list(FAILURES), help="default: a mix of all")
    parser.add_argument("--venue", choices=ROUTES + EVERY_BROKER, default="tresso", help="default: tresso, over FIX")
    parser.add_argument("--lease-seconds", type=float, default=2, metavar="S", help="default: 2")
    parser.add_argument("--heartbeat-seconds", type=int, default=1, metavar="S", help="Tresso's HeartBtInt; default: 1")
    parser.add_argument("--seed", type=int, default=random.randrange(1_000_000), help="fixes choices, but not timing")
    options = parser.parse_args()
    if options.takeovers < 1 or not 0.5 <= options.lease_seconds <= 30 or not 1 <= options.heartbeat_seconds <= 30:
        parser.error("--takeovers is 1 or more, --lease-seconds from 0.5 to 30, and --heartbeat-seconds from 1 to 30")
    return options


def main():
    options, outages = _options(), defaultdict(list)
    logging.getLogger("asyncio").setLevel(logging.ERROR)  # it warns of each write to an engine that has just died
    folder = Path(tempfile.mkdtemp(prefix="fixengine-takeover-"))
    print(f"{options.takeovers} takeovers on {options.venue}, seed {options.seed}, in {folder}", flush=True)
    names = list(islice(cycle(options.only), options.takeovers))
    random.Random(options.seed).shuffle(names)
    with Pair(folder, options.venue, options.seed, options.lease_seconds, options.heartbeat_seconds) as pair:
        for number, name in enumerate(names, 1):
            outages[name].append(outage := take_over(pair, name))
            print(f"{number:>4}  {name}: trading again after {outage.trading_seconds:.1f} s", flush=True)
            if pair.trial.faults():
                break
        problems, figures = pair.finish(), pair.figures()
    print(f"\n{'median (worst) seconds':<24}{'times':>6}{'to /readyz':>16}{'to an order':>16}")
    for name, of_one in outages.items():
        cells = (f"{median(seconds):.1f} ({max(seconds):.1f})".rjust(16) for seconds in zip(*of_one, strict=True))
        print(f"{name:<24}{len(of_one):>6}{''.join(cells)}")
    print("", *(f"{count:>8}  {name}" for name, count in sorted(figures.items())), sep="\n")
    if problems:
        print(*problems[:SHOWN_PROBLEMS], f"FAILED with {len(problems)} problems; see {folder}", sep="\n")
        return 1
    shutil.rmtree(folder)
    print("passed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
