"""Venue simulators for tests that block. `fixengine.sim` lists the controls."""

import time
from contextlib import contextmanager

from fixengine.sim import MoonbaseSettings, MoonbaseSimulator, SimulatorThread, TressoSettings, TressoSimulator


@contextmanager
def running_tresso(**settings):
    """A Tresso simulator on its own thread. The keywords are those of TressoSettings."""
    with SimulatorThread() as thread:
        yield thread.start(TressoSimulator(TressoSettings(**settings)))


@contextmanager
def running_moonbase(**settings):
    """A Moonbase simulator on its own thread. The keywords are those of MoonbaseSettings."""
    with SimulatorThread() as thread:
        yield thread.start(MoonbaseSimulator(MoonbaseSettings(**settings)))


def eventually(condition, timeout_s=20.0):
    """Poll until `condition()` is true, and return what it gave."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not true after {timeout_s} s"
        time.sleep(0.005)
    return result


def nth_order(simulator, number=1):
    """Wait for the venue to receive its `number`th order, and return that order."""
    return eventually(lambda: simulator.orders()[number - 1 :])[0]
