"""Kill the engine with SIGKILL under load, then check that no order is lost or doubled and no fill is missed."""

import argparse
import logging
import random
import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.contract.venues import EVERY_BROKER, ROUTES
from tests.kill.killing import kill_and_check
from tests.kill.trial import Trial

SHOWN_PROBLEMS = 30


def main():
    parser = argparse.ArgumentParser("scripts/kill-test", description=__doc__)
    parser.add_argument("--kills", type=int, default=200, metavar="N", help="default: 200")
    parser.add_argument("--venue", choices=ROUTES + EVERY_BROKER, default="tresso", help="default: tresso, over FIX")
    parser.add_argument("--seed", type=int, metavar="S", help="fixes the choices, but not the timing")
    options = parser.parse_args()
    if options.kills < 1:
        parser.error("--kills must be 1 or more")
    logging.getLogger("asyncio").setLevel(logging.ERROR)  # it warns of each write to an engine that has just died
    seed = random.randrange(1_000_000) if options.seed is None else options.seed
    folder, began = Path(tempfile.mkdtemp(prefix="fixengine-kill-")), time.monotonic()
    print(f"{options.kills} kills on {options.venue}, seed {seed}, in {folder}", flush=True)

    def show_progress(number):
        if number % 10 == 0:
            print(f"{number} kills after {time.monotonic() - began:.0f} s", flush=True)

    with Trial(folder, options.venue, seed) as trial:
        problems = kill_and_check(trial, options.kills, show_progress)
        figures = trial.figures()
    if not figures["orders granted"]:
        problems.append("no order was accepted, so nothing was tested")
    for name, count in sorted(figures.items()):
        print(f"{count:>8}  {name}")
    if problems:
        print(*problems[:SHOWN_PROBLEMS], f"FAILED with {len(problems)} problems; see {folder}", sep="\n")
        return 1
    shutil.rmtree(folder)
    print(f"passed in {time.monotonic() - began:.0f} s")
    return 0


if __name__ == "__main__":
    sys.exit(main())
