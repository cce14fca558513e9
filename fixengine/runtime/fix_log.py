"""The file that holds every FIX message."""

import logging
import os
import stat
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from fixengine.config.sections import LogConfig
from fixengine.fix import message_log
from fixengine.runtime.spool import Spool, write_all

FIX_LOG_NAME = "fix.log"
MAX_BACKLOG_BYTES = 16_777_216  # a large kill's messages come faster than a sound disk takes them


def log_fix_messages(config: LogConfig, data_dir: Path) -> None:
    logger = message_log.LOGGER
    logger.setLevel(logging.INFO if config.fix_messages else logging.WARNING)
    file = _RotatingFile(data_dir / FIX_LOG_NAME, config.max_file_bytes, config.keep_files)
    # An engine that starts over keeps its spool: a second one would write beside a stalled first.
    if not any(isinstance(handler, _Handler) and handler.file == file for handler in logger.handlers):
        while logger.handlers:
            logger.handlers.pop().close()
        logger.addHandler(_Handler(file))


@dataclass
class _RotatingFile:
    """Not `RotatingFileHandler`: the interpreter's exit waits for every handler, and so for a stalled write."""

    path: Path
    max_bytes: int
    keep_files: int
    _pipe: int | None = field(default=None, compare=False)

    def write(self, data: bytes) -> None:
        while data:
            # A file is opened for each write, so it may be moved or removed. A pipe's reader would see its end.
            descriptor, self._pipe = self._open() if self._pipe is None else self._pipe, None
            try:
                found = os.fstat(descriptor)
                if not stat.S_ISREG(found.st_mode):
                    write_all(descriptor, data)
                    self._pipe = descriptor
                    return
                data = self._fill(descriptor, found.st_size, data)
            finally:
                if self._pipe is None:
                    os.close(descriptor)
            if data:
                self._rotate()

    def _open(self) -> int:
        return os.open(self.path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)

    def _fill(self, descriptor: int, size: int, data: bytes) -> bytes:
        """Write the whole lines that fit, and return the rest. An empty file takes one line of any length."""
        end = data.rfind(b"\n", 0, max(self.max_bytes - size, 0)) + 1
        if not end and not size:
            end = data.find(b"\n") + 1 or len(data)
        write_all(descriptor, data[:end])
        return data[end:]

    def _rotate(self) -> None:
        for number in range(self.keep_files - 1, 0, -1):
            with suppress(FileNotFoundError):
                Path(f"{self.path}.{number}").replace(f"{self.path}.{number + 1}")
        self.path.replace(f"{self.path}.1")


class _Handler(logging.Handler):
    def __init__(self, file: _RotatingFile) -> None:
        super().__init__()
        self.file = file
        self._spool = Spool(FIX_LOG_NAME, file.write, MAX_BACKLOG_BYTES)

    def emit(self, record: logging.LogRecord) -> None:
        self._spool.write(f"{record.getMessage()}\n".encode(errors="backslashreplace"))

    def close(self) -> None:
        self._spool.close()
        super().close()
