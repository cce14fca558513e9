"""Logging: one line for each record, as text or JSON, whatever a user's text holds."""

import json
import logging
import sys
import time
from datetime import UTC, datetime

from fixengine.config.sections import LogConfig
from fixengine.fix import message_log

_MAX_MESSAGE_LENGTH = 2_000


class LimitedLog:
    """For what a peer can cause at will: at most ten lines in ten seconds, and then a count of the rest."""

    def __init__(self, logger: logging.Logger) -> None:
        self._logger = logger
        self._since = 0.0
        self._count = 0

    def warning(self, message: str, *arguments: object) -> None:
        if (now := time.monotonic()) - self._since > 10:
            if self._count > 10:
                self._logger.warning("%d more warnings like the last were not logged", self._count - 10)
            self._since, self._count = now, 0
        self._count += 1
        if self._count <= 10:
            self._logger.warning(message, *arguments)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        message = message_log.mask(record.getMessage()[:_MAX_MESSAGE_LENGTH])
        trace = message_log.mask(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            fields = {"time": moment, "level": record.levelname.lower(), "logger": record.name, "message": message}
            return json.dumps(fields | getattr(record, "fields", {}) | ({"traceback": trace} if trace else {}))
        lines = [f"{moment} {record.levelname:<7} {message}", *(f"    {line}" for line in trace.splitlines())]
        return "\n".join(printable(line) for line in lines)


def printable(text: str) -> str:
    """With control characters spelled out, so that it cannot forge a line or steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def log_to_stderr(config: LogConfig) -> None:
    logging.raiseExceptions = False  # a full disk must not also flood stderr
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json=config.format == "json"))
    # Other libraries stay at warning: below that they log URLs, and some venues put the token there.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("fixengine", "bridges"):
        logging.getLogger(package).setLevel(config.level.upper())
