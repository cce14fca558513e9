"""Runs seeds of the fault simulator, and exits with 1 if any fails."""

import argparse
import os
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.faults.timeline import Violation
from tests.faults.world import simulate

MAX_SHOWN = 20


def failure_text(seed, error):
    cause = str(error) if isinstance(error, Violation) else "".join(traceback.format_exception(error)[-3:])
    return f"seed {seed} failed: {cause}\n  replay it: scripts/faults --seed {seed} --trace"


def run_seed(seed, trace=None):
    """What it reached, how it failed if it did, and the processor time that it took."""
    began = time.process_time()
    try:
        return simulate(seed, trace), None, time.process_time() - began
    except Exception as error:
        check = error.check if isinstance(error, Violation) else type(error).__name__
        return Counter(), (check, failure_text(seed, error)), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(prog="scripts/faults", description=__doc__)
    parser.add_argument("--seeds", type=_positive, default=1_000, metavar="N", help="how many (default: 1000)")
    parser.add_argument("--from", type=int, default=0, dest="first", metavar="S", help="the first (default: 0)")
    parser.add_argument("--jobs", type=_positive, default=os.cpu_count(), metavar="J", help="default: one a core")
    parser.add_argument("--seed", type=int, metavar="S", help="run only this one")
    parser.add_argument("--trace", action="store_true", help="with --seed: print all that happens")
    parser.add_argument("--counts", action="store_true", help="print how many seeds reached each fault and path")
    options = parser.parse_args()
    if options.trace and options.seed is None:
        parser.error("--trace needs --seed")
    if options.seed is not None:
        return _summarise([run_seed(options.seed, print if options.trace else None)], options.counts)
    with ProcessPoolExecutor(options.jobs) as pool:
        seeds = range(options.first, options.first + options.seeds)
        return _summarise(pool.map(run_seed, seeds, chunksize=25), options.counts)


def _positive(text):
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _summarise(results, show_counts):
    reached, failed, seeds, seconds = Counter(), Counter(), 0, 0.0
    for counts, failure, took in results:
        seeds, seconds = seeds + 1, seconds + took
        reached.update(list(+counts))
        if failure is not None:
            check, text = failure
            failed[check] += 1
            if failed.total() <= MAX_SHOWN or failed[check] == 1:
                print(text, flush=True)
    for name, count in sorted(reached.items()) if show_counts else ():
        print(f"{count:7} {name}")
    for check, count in failed.most_common():
        print(f"{count:7} failed: {check}")
    print(f"{seeds - failed.total()} of {seeds} seeds clean, at {1000 * seconds / seeds:.0f} ms of processor time each")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
