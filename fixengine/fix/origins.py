"""When a logged message passed, and which way, from the text before it. Nothing else of that text is kept."""

import re
from typing import Literal, NamedTuple

from fixengine.fix.message_log import LINE_START

Direction = Literal["in", "out"]

_TIME = re.compile(
    rb"(?<![\d:])(?:(?:\d{8}|\d{4}[-/]\d\d[-/]\d\d|\d\d?[./]\d\d?[./]\d{4}|[A-Z][a-z]{2} [ \d]\d)[-T ])?"
    rb"\d\d:\d\d:\d\d(?:[.,]\d{1,9})?(?:Z|[-+]\d\d:?\d\d)?"
)
# A bare in or out counts only as the last word, since a log line may say "timed out".
_WORDS: dict[Direction, re.Pattern[bytes]] = {
    "in": re.compile(rb"(?i)\b(?:incoming|inbound|received|recv|fromApp|fromAdmin)\b|\bin\W*\Z"),
    "out": re.compile(rb"(?i)\b(?:outgoing|outbound|sent|sending|toApp|toAdmin)\b|(?<!timed )(?<!logged )\bout\W*\Z"),
}


class Origin(NamedTuple):
    time: str | None  # as the log writes it
    direction: Direction | None  # as the log's writer saw it
    session: str | None  # the desk or venue, in our own log


def origin_of(before: bytes) -> Origin:
    if ours := LINE_START.search(before):
        return Origin(ours["time"].decode(), "in" if ours["arrow"] == b"<" else "out", ours["session"].decode())
    time = _TIME.search(before)
    directions = [direction for direction, words in _WORDS.items() if words.search(before)]
    return Origin(time[0].decode() if time else None, directions[0] if len(directions) == 1 else None, None)
