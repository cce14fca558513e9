"""A log that nobody reads, or that cannot be written, costs lines and nothing else."""

import os
import re
import signal
import socket
from contextlib import ExitStack, suppress

import pytest

from fixengine.runtime import fix_log
from tests.process.steps import desk_at_work, get, running
from tests.support.api import ServedEngine
from tests.support.simulators import eventually

LINES = 2_000
# As a plug-in might: on the engine's thread, and not only through the log.
CHATTER = f"""
import logging, signal, warnings

def chatter(*_):
    warnings.warn("a library complains")
    for _ in range({LINES}):
        print("printed", "x" * 1_000)
        logging.getLogger("plugin").warning("logged %s", "x" * 1_000)

signal.signal(signal.SIGUSR1, chatter)
"""


class Pipe:
    """It starts full."""

    def __init__(self, blocking=True):
        self.read_end, self.write_end = os.pipe()
        self._text = ""
        os.set_blocking(self.read_end, False)
        os.set_blocking(self.write_end, False)
        with suppress(BlockingIOError):
            while os.write(self.write_end, b"\n" * 512):
                pass
        os.set_blocking(self.write_end, blocking)

    def read(self):
        """All that has come so far."""
        self._text += read_what_is_there(self.read_end)
        return self._text

    def close(self):
        os.close(self.read_end)
        os.close(self.write_end)


def read_what_is_there(descriptor):
    chunks = []
    with suppress(BlockingIOError):
        while chunk := os.read(descriptor, 1 << 20):
            chunks.append(chunk)
    return b"".join(chunks).decode()


@pytest.fixture
def full_pipe():
    with ExitStack() as pipes:

        def make(**options):
            pipes.callback((pipe := Pipe(**options)).close)
            return pipe

        yield make


def dropped(site, log):
    return float(re.search(rf'fixengine_log_lines_dropped_total{{log="{log}"}} (\S+)', get(site, "/metrics"))[1])


def test_with_stdout_and_stderr_unread_it_trades_and_accounts_for_every_line(site, venue, full_pipe):
    out, err = full_pipe(blocking=False), full_pipe()  # Node.js hands its children pipes that do not block
    with running(site, CHATTER, stdout=out.write_end, stderr=err.write_end) as engine:
        desk = desk_at_work(site, venue)
        assert dropped(site, "stderr") == dropped(site, "stdout") == 0
        engine.send_signal(signal.SIGUSR1)
        eventually(lambda: dropped(site, "stderr"))
        desk.expect_nothing()

        for name, pipe, word in (("stderr", err, "logged"), ("stdout", out, "printed")):
            lost = int(dropped(site, name))
            eventually(lambda: pipe.read() and f"dropped {lost} lines of {name}" in err.read())  # noqa: B023
            eventually(lambda: pipe.read().count(f"{word} {'x' * 1_000}\n") == LINES - lost)  # noqa: B023
        assert "running: " in err.read() and "a library complains" in err.read()


def test_a_stop_does_not_wait_for_the_logs(site, venue, full_pipe):
    site.data_dir.mkdir()
    os.mkfifo(site.data_dir / "fix.log")
    with running(site, stderr=full_pipe().write_end) as engine:
        desk = desk_at_work(site, venue)
        engine.terminate()
        desk.expect("35=5|58~stopping")
        desk.close()
        venue.expect("35=5")
        venue.close()
        assert engine.wait(20) == 0


def test_nor_does_a_failure_to_start(site, full_pipe):
    with socket.create_server(("127.0.0.1", site.api_port)), running(site, stderr=full_pipe().write_end) as engine:
        assert engine.wait(20) == 1


def test_a_stalled_fix_log_drops_messages_and_says_so_when_it_flows_again(site, venue, monkeypatch, caplog):
    monkeypatch.setattr(fix_log, "MAX_BACKLOG_BYTES", 100_000)
    site.data_dir.mkdir()
    os.mkfifo(site.data_dir / "fix.log")
    with ServedEngine(site):
        desk, before = desk_at_work(site, venue), dropped(site, "fix.log")
        for _ in range(3):
            desk.send("35=0|58=" + "x" * 60_000)
            desk.sync()
        eventually(lambda: dropped(site, "fix.log") > before)
        fifo, read = os.open(site.data_dir / "fix.log", os.O_RDONLY | os.O_NONBLOCK), []
        eventually(lambda: read.append(read_what_is_there(fifo)) or "".join(read).count("x" * 60_000) == 2)
        assert "|35=D|" in "".join(read)
        eventually(lambda: f"dropped {dropped(site, 'fix.log') - before:.0f} lines of fix.log" in caplog.text)
    os.close(fifo)


def test_a_fix_log_that_cannot_be_written_is_reported_once_and_comes_back(site, venue, caplog):
    (in_the_way := site.data_dir / "fix.log").mkdir(parents=True)
    with ServedEngine(site):
        desk = desk_at_work(site, venue)
        eventually(lambda: "cannot write fix.log: Is a directory" in caplog.text)
        in_the_way.rmdir()
        desk.sync()
        eventually(lambda: "lines of fix.log" in caplog.text and "|112=sync-" in in_the_way.read_text())
        assert caplog.text.count("cannot write") == 1
