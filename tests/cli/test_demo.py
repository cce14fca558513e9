import os
import re
import signal
import socket
import tempfile
from types import SimpleNamespace

import pytest

from fixengine.cli.demo.stage import Chapter
from fixengine.client import Client
from tests.cli.commands import fixengine, in_background
from tests.support.simulators import eventually


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where the demo keeps its files."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def assert_nothing_is_left(scratch, output):
    assert list(scratch.iterdir()) == [] and "Traceback" not in output
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", re.search(r"Logon to 127.0.0.1:(\d+)", output)[1]))


def test_the_demo_tells_its_story_and_cleans_up(tmp_path, scratch):
    with in_background(tmp_path, "demo") as demo:
        assert demo.process.wait(100) == 0, demo.output
    for told in ("20 filled at 3000.3 on tresso", "A2: cancelled", "max_order_notional", "on moonbase", "14.014 USD"):
        assert told in demo.output
    for bridged in ("from 10 ETH to 12", '"O1"', "closed by its take profit"):
        assert bridged in demo.output
    assert_nothing_is_left(scratch, demo.output)


def test_a_package_can_add_a_chapter_and_a_wrong_outcome_is_exit_1(scratch, monkeypatch):
    def play(stage):
        order = stage.api.place("ETH/USD", "buy", "2", "2000", client="bot", wait_seconds=20)
        stage.check("the bot's order", order.status, "new")

    chapter = Chapter("A bot trades", play, "clients: {bot: {limits: {max_order_quantity: 1}}}")
    point = SimpleNamespace(name="bot", load=lambda: chapter)
    monkeypatch.setattr("fixengine.cli.demo.chapters.entry_points", lambda group: [point])
    result = fixengine("demo", code=1)
    assert "10. A bot trades" in result.stdout and "is right" not in result.stdout
    assert result.stderr.endswith("the demo went wrong: the bot's order is rejected, and should be new\n")
    assert_nothing_is_left(scratch, result.output)


def test_serve_keeps_trading_until_ctrl_c(tmp_path, scratch):
    with in_background(tmp_path, "demo", "--serve", process_group=0) as demo:
        demo.wait_for("fixengine positions")
        url, token = re.search(r"^(http://127.0.0.1:\d+)/#token=(\S+)$", demo.output, re.MULTILINE).groups()
        with Client(url, token) as api:
            eventually(lambda: api.find("B1"))
        os.killpg(demo.process.pid, signal.SIGINT)  # as a terminal does
        assert demo.process.wait(20) == 0, demo.output
    assert_nothing_is_left(scratch, demo.output)


def test_a_signal_while_it_starts_leaves_no_file_and_no_process(tmp_path, scratch):
    with in_background(tmp_path, "demo", process_group=0) as demo:
        eventually(lambda: list(scratch.glob("*/var")), 60)
        demo.process.terminate()
        assert demo.process.wait(20) == 130
    assert list(scratch.iterdir()) == [] and "Traceback" not in demo.output
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.process.pid, 0)
