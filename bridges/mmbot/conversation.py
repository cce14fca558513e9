"""Reads requests until EOF, and writes one reply to each, with keep-alive lines while it waits."""

import os
import select
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import BinaryIO

from bridges.mmbot.wire import MAX_LINE_BYTES, Refusal, Request, failure, parse_line, success

KEEP_ALIVE_SECONDS = 1.0
LAST_ANSWER_SECONDS = 2.25  # MMBot allows three between closing stdin and SIGTERM

_LOOK_SECONDS = 0.25
_STDERR = 2


def log(text: str) -> None:
    """Only whole lines, and only while MMBot awaits a reply: otherwise it hangs, or the pipe fills."""
    with suppress(OSError):
        os.write(_STDERR, f"{text}\n".encode(errors="replace"))


class Conversation:
    def __init__(self, requests: BinaryIO, replies: int, answer: Callable[[Request], object]) -> None:
        self._requests, self._replies, self._answer = requests, replies, answer
        self._writing = threading.Lock()

    def hold(self) -> None:
        with suppress(BrokenPipeError, ConnectionResetError):
            for line in self._lines():
                answered = threading.Event()
                threading.Thread(target=self._keep_alive, args=(answered,), daemon=True).start()
                reply = self._reply_to(line)
                with self._writing:
                    answered.set()
                    self._write(reply)

    def _lines(self) -> Iterator[bytes]:
        """Of a line that is too long, only enough to show that it is."""
        while line := self._requests.readline(MAX_LINE_BYTES + 1):
            rest = line
            while len(rest) > MAX_LINE_BYTES and not rest.endswith(b"\n"):
                rest = self._requests.readline(MAX_LINE_BYTES + 1)
            if line.strip() or rest is not line:
                yield line

    def _reply_to(self, line: bytes) -> bytes:
        try:
            return success(self._answer(parse_line(line)))
        except Refusal as refusal:
            return failure(str(refusal))
        except Exception as error:
            # Without its text, which could quote a secret.
            log("".join(traceback.format_tb(error.__traceback__)) + type(error).__name__)
            return failure(f"fixengine-mmbot has a fault ({type(error).__name__}); MMBot's log shows where")

    def _keep_alive(self, answered: threading.Event) -> None:
        """It also ends the process once nobody is left to wait. That is as safe as any other death."""
        hang_up = select.poll()
        hang_up.register(self._requests, select.POLLHUP)
        wrote_at = heard_at = time.monotonic()
        while not answered.wait(_LOOK_SECONDS):
            now = time.monotonic()
            heard_at = heard_at if hang_up.poll(0) else now
            with self._writing, suppress(OSError):
                if answered.is_set():
                    return
                if now - heard_at >= LAST_ANSWER_SECONDS:
                    with suppress(OSError):
                        self._write(failure("stdin closed before the engine answered, so the outcome is unknown"))
                    os._exit(0)
                if now - wrote_at >= KEEP_ALIVE_SECONDS:
                    wrote_at = now
                    self._write(b"\n")

    def _write(self, data: bytes) -> None:
        while data:
            data = data[os.write(self._replies, data) :]
