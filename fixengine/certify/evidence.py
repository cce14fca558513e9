"""The messages that passed during each step."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal

from msgspec import Struct, structs

from fixengine.core.amounts import plain
from fixengine.fix import message_log, tags
from fixengine.fix.tags import MsgType

MAX_LINES = 40  # of each step
MAX_LINE_LENGTH = 1_000
BOOKS = "books"  # the step that gets the price session's first messages, whenever they come

_PRICE_LINES = 6
_SHORTEST_SECRET = 4
_PULSES = tuple(f"|{tags.MSG_TYPE}={kind}|" for kind in (MsgType.HEARTBEAT, MsgType.TEST_REQUEST))


class Evidence(logging.Handler):
    def __init__(self, venue: str, secrets: Sequence[str]) -> None:
        super().__init__()
        self.step = ""
        self._venue, self._secrets = venue, [secret for secret in secrets if len(secret) >= _SHORTEST_SECRET]
        self._lines: defaultdict[str, list[str]] = defaultdict(list)  # FIX messages and warnings
        self._reports: defaultdict[str, list[str]] = defaultdict(list)  # what stands in where no FIX passed
        self._with_fix: set[str] = set()
        self._heard_in: str | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        messages, warnings = message_log.LOGGER, logging.getLogger("fixengine.venues")
        level = messages.level
        messages.setLevel(logging.INFO)
        for logger in (messages, warnings):
            logger.addHandler(self)
        try:
            yield
        finally:
            messages.setLevel(level)
            for logger in (messages, warnings):
                logger.removeHandler(self)

    def of(self, step: str) -> list[str]:
        lines = self._lines[step] if step in self._with_fix else self._reports[step] + self._lines[step]
        return lines if len(lines) <= MAX_LINES else [*lines[:MAX_LINES], "(more were left out)"]

    def sent(self, instruction: Struct) -> None:
        self._add(self._reports[self.step], f"> {_described(instruction)}")

    def received(self, report: Struct | str) -> None:
        self._heard_in = self.step  # the FIX log gets a message only with the next one that is sent
        self._add(self._reports[self.step], f"< {_described(report)}")

    def masked(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text

    def emit(self, record: logging.LogRecord) -> None:
        if record.name != message_log.LOGGER.name:
            self._add(self._lines[self.step], f"! {message_log.mask(record.getMessage())}")
            return
        for line in record.getMessage().split("\n"):
            _, session, message = line.split(" ", 2)
            if any(pulse in message for pulse in _PULSES):
                continue
            if session == self._venue:
                step = (self._heard_in if message.startswith("<") else None) or self.step
            elif len(self._lines[step := BOOKS]) >= _PRICE_LINES:
                continue
            self._with_fix.add(step)
            self._add(self._lines[step], message)
        if session == self._venue:
            self._heard_in = None

    def _add(self, lines: list[str], line: str) -> None:
        if len(lines) <= MAX_LINES:
            line = self.masked(line)
            lines.append(line if len(line) <= MAX_LINE_LENGTH else f"{line[:MAX_LINE_LENGTH]}...")


def _described(value: object) -> str:
    if isinstance(value, Struct):
        fields = structs.asdict(value).items()
        given = [(name, each) for name, each in fields if each is not None and each is not False and each != ""]
        shown = ", ".join(f"{name}={_described(each)}" for name, each in given if name != "venue")
        return f"{type(value).__name__}({shown})"
    if isinstance(value, tuple):
        return f"[{', '.join([*map(_described, value[:3]), *['...'] * (len(value) > 3)])}]"
    return plain(value) if isinstance(value, Decimal) else str(value)
