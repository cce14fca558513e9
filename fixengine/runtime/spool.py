"""Output that never makes its writer wait. A thread does the writing, and what it has no room for is dropped."""

import atexit
import io
import logging
import os
import select
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

log = logging.getLogger(__name__)

STREAMS = ("stderr", "stdout")
MAX_STREAM_BACKLOG_BYTES = 1_048_576
DRAIN_SECONDS = 0.5

_REST_SECONDS = 0.01  # after a write, so that under load the thread seldom asks for the engine's interpreter lock

dropped_lines: Counter[str] = Counter()  # by the spool's name
_working: set["Spool"] = set()


class Spool(io.BufferedIOBase):
    def __init__(self, name: str, write: Callable[[bytes], None], max_backlog_bytes: int) -> None:
        """`write` may block for ever, or raise `OSError`."""
        self.name = name
        self._write = write
        self._max_backlog_bytes = max_backlog_bytes
        self._changed = threading.Condition()
        self._backlog = bytearray()
        self._is_writing = False
        self._is_failing = False
        self._untold = 0  # dropped lines that the log has yet to mention
        _working.add(self)
        threading.Thread(target=self._work, name=name, daemon=True).start()

    def writable(self) -> bool:
        return True

    def write(self, data: bytes) -> int:  # type: ignore[override]
        with self._changed:
            if len(self._backlog) < self._max_backlog_bytes:
                self._backlog += data
                self._changed.notify_all()
            else:
                self._drop(data)
        return len(data)

    def close(self) -> None:
        """What is waiting is still written."""
        with self._changed:
            super().close()
            self._changed.notify_all()

    def as_text(self, encoding: str) -> io.TextIOWrapper:
        """It hands over whole lines, so that no half of one is dropped."""
        return io.TextIOWrapper(self, encoding, "backslashreplace", line_buffering=True)

    def wait_until_written(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not (self._backlog or self._is_writing or self._has_news), seconds)

    @property
    def _has_news(self) -> bool:
        return bool(self._untold) and not self._is_failing

    def _drop(self, data: bytes) -> None:
        lines = data.count(b"\n")
        self._untold += lines
        dropped_lines[self.name] += lines

    def _work(self) -> None:
        while True:
            with self._changed:
                self._is_writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._backlog or self._has_news or self.closed)
                if not (self._backlog or self._has_news):
                    break
                data, self._backlog, self._is_writing = bytes(self._backlog), bytearray(), True
                lost = self._untold if self._has_news else 0
                self._untold -= lost
            if lost:  # now that there is room for the line. As an error, so that no log level hides the gap
                log.error("dropped %d lines of %s, which could not be written or was not being read", lost, self.name)
            if data:
                self._write_or_drop(data)
            select.select([], [], [], _REST_SECONDS)  # `time.sleep` fails under libfaketime
        _working.discard(self)

    def _write_or_drop(self, data: bytes) -> None:
        try:
            self._write(data)
        except OSError as error:
            with self._changed:
                self._drop(data)
                was_failing, self._is_failing = self._is_failing, True
            if not was_failing:
                log.error("cannot write %s: %s. Its lines are dropped and counted", self.name, error.strerror)
        else:
            self._is_failing = False


class _StandardStream(Spool):
    def __init__(self, name: str, descriptor: int) -> None:
        super().__init__(name, partial(write_all, descriptor), MAX_STREAM_BACKLOG_BYTES)
        self._descriptor = descriptor

    def fileno(self) -> int:
        return self._descriptor

    def close(self) -> None:
        """It lasts as long as the process, whose last moments must not wait for a lock."""


def write_all(descriptor: int, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:  # whoever shares a pipe can make it non-blocking
            select.select([], [descriptor], [])


def spool_standard_streams() -> None:
    """For the rest of the process. It covers the log, and also warnings, tracebacks and a plug-in's `print`."""
    for name in STREAMS:
        if (stream := getattr(sys, name)) is not None:
            setattr(sys, name, _StandardStream(name, stream.fileno()).as_text(stream.encoding))
    atexit.register(drain)


def drain(seconds: float = DRAIN_SECONDS) -> None:
    """Wait until everything is written, but no longer than this."""
    deadline = time.monotonic() + seconds
    for spool in sorted(_working.copy(), key=lambda spool: spool.name):  # stderr hears of fix.log's losses
        spool.wait_until_written(deadline - time.monotonic())
