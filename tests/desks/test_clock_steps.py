"""QuickFIX reads the wall clock in C++, so these step it for a whole process, with libfaketime."""

import os
from pathlib import Path

import pytest

from tests.desks.steps import open_x
from tests.support.engines import EngineProcess

LIBRARY = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)

pytestmark = [
    pytest.mark.skipif(LIBRARY is None, reason="libfaketime is not installed"),
    pytest.mark.settings(clients={"desk1": {"fix": {"cancel_on_disconnect": True}}}),
]


def await_heartbeats(desk, count):
    """They are the engine's own, so each shows that its timers ran."""
    while count:
        message = desk.read()
        assert message is not None and message[35] in "01", message
        count -= message[35] == "0"
        desk.send("35=0")


@pytest.mark.parametrize("step", ["+90", "+7200", "-600"])
def test_a_step_drops_no_session_and_stops_no_heartbeat(site, venue, step):
    offset = site.folder / "offset"
    offset.write_text("+0")
    faked = {"FAKETIME_TIMESTAMP_FILE": str(offset), "FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    engine = EngineProcess(site)
    try:
        engine.start(env=os.environ | faked | {"LD_PRELOAD": str(LIBRARY)})
        venue.log_on()
        engine.wait_for_log("logged on to tresso")
        desk = site.desk().connect()
        desk.send(f"35=A|98=0|108=1|141=Y|554={desk.secret}")
        desk.expect("35=A|108=1")
        placement = open_x(desk, venue)
        desk.confirm()

        offset.with_suffix(".new").write_text(step)
        offset.with_suffix(".new").replace(offset)
        await_heartbeats(desk, 1)
        venue.fill(placement, "4", "100")
        fill = desk.expect("32=4|39=1")
        assert fill[52][:14] != desk.timestamp()[:14], "the engine's clock has not moved"
        venue.expect_nothing()
    finally:
        engine.kill()
