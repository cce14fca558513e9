"""Every socket that carries orders stops trying to deliver them once their deadline has passed."""

import socket
from pathlib import Path

import pytest

from fixengine.sim import SimulatorThread
from tests.contract.venues import simulator_for, site_for, venue_of
from tests.support.engines import EngineThread


def timeouts_towards(port):
    """TCP_USER_TIMEOUT of each connection that this process has made to the port."""
    for entry in list(Path("/proc/self/fd").iterdir()):
        try:
            with socket.fromfd(int(entry.name), socket.AF_INET, socket.SOCK_STREAM) as copy:
                if copy.getpeername() == ("127.0.0.1", port):
                    yield copy.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT)
        except OSError:
            continue


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="only Linux has the option")
@pytest.mark.parametrize(
    ("route", "port"), [("tresso", "fix_port"), ("tresso-rest", "http_port"), ("moonbase", "port")]
)
def test_the_kernel_gives_up_after_two_seconds(tmp_path, route, port):
    with SimulatorThread() as thread:
        venue = thread.start(simulator_for(route))
        with EngineThread(site_for(tmp_path, {route: venue})) as engine:
            engine.wait_for_venue(venue_of(route))
            timeouts = list(timeouts_towards(getattr(venue, port)))
    if route == "tresso-rest":
        timeouts.remove(0)  # the stream of updates, on which we send no order
    assert set(timeouts) == {2_000}
