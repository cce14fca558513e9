"""The ways in which an active engine is lost. Each strikes, yields until trading is back, and then repairs."""

import signal
import time
from contextlib import contextmanager
from typing import NamedTuple


@contextmanager
def kill(pair, active):
    active.kill()
    yield
    active.start(wait_for="")


@contextmanager
def freeze(pair, active):
    active.process.send_signal(signal.SIGSTOP)
    if pair.trial.random.random() < 0.5:
        yield
        active.process.send_signal(signal.SIGCONT)
    else:
        # It wakes with its venue session still alive, as the other one is trying to log on.
        pair.wait_until(lambda: any(node.is_active() for node in pair.nodes if node is not active))
        active.process.send_signal(signal.SIGCONT)
        yield


@contextmanager
def cut(pair, active):
    active.cable.cut()
    yield
    active.cable.mend()


@contextmanager
def restart_database(pair, active):
    pair.cluster.stop(pair.trial.random.choice(["immediate", "fast"]))
    pair.wait_until(lambda: all(node.readyz()[0] == 503 for node in pair.nodes))
    pair.cluster.start()
    yield


@contextmanager
def terminate(pair, active):
    active.process.terminate()
    yield
    assert active.process.wait(20) == 0, active.log
    active.start(wait_for="")


FAILURES = {failure.__name__: failure for failure in (kill, freeze, cut, restart_database, terminate)}


class Outage(NamedTuple):
    """From the failure."""

    ready_seconds: float
    trading_seconds: float


def take_over(pair, name):
    """Returns once orders flow again, and the engine that failed is back."""
    trial = pair.trial
    active, standby = pair.roles()
    heirs = pair.nodes if name == "restart_database" else [standby]
    trial.wait_for_trading()
    time.sleep(trial.random.uniform(0.2, 1))
    # The engine is mostly idle, and the moments that matter are those around a commit.
    trial.wait_for_burst()
    time.sleep(trial.random.uniform(0, 0.01))
    began = time.monotonic()
    with FAILURES[name](pair, active):
        pair.wait_until(lambda: any(node.is_active() for node in heirs))
        ready, placed = time.monotonic(), trial.venue.request_count("place")
        pair.wait_until(lambda: trial.venue.request_count("place") > placed or trial.faults())
        outage = Outage(ready - began, time.monotonic() - began)
    pair.roles()
    return outage
