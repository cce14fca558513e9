import sys
from contextlib import ExitStack

import pytest

from tests.real_venues.programs import Program
from tests.support.api import ServedEngine


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def run(tmp_path, stack):
    """Starts a program. On Linux, one that is not built or gets no namespace fails the test."""
    if sys.platform != "linux":
        pytest.skip("these programs listen on every interface, and only Linux has network namespaces")

    def run(name, version="FIX.4.2"):
        program = Program(name, tmp_path, version)
        stack.callback(program.kill)
        return program.start()

    return run


@pytest.fixture
def connect(stack):
    """Takes a site, and returns an engine whose venue is up and a desk that is logged on."""

    def connect(site, client="desk1"):
        engine = stack.enter_context(ServedEngine(site))
        engine.wait_for_venue("broker")
        desk = site.desk(client, clock=engine.clock.seconds)
        stack.callback(desk.close)
        return engine, desk.log_on()

    return connect
