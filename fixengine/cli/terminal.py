"""What people read. Every value becomes plain text here, so none can be markup, a new line or an escape sequence.

Nothing is ever cut short. A table that is too wide for the terminal loses its least needed columns, and then turns
into one block for each row. In a pipe, a row is always one whole line.
"""

import os
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Generic, TypeVar

from rich.console import Console
from rich.text import Text

from fixengine.core.amounts import plain
from fixengine.runtime.logs import printable

Row = TypeVar("Row")

_GAP = "  "
_NARROWEST_PROSE = 24
_NOTHING = "-"
_COLOURS = {
    **dict.fromkeys(("filled", "up", "buy"), "green"),
    **dict.fromkeys(("rejected", "down", "sell", "unknown"), "red"),
    **dict.fromkeys(("pending_new", "pending_cancel", "pending_replace"), "yellow"),
    **dict.fromkeys(("new", "partially_filled"), "cyan"),
}


@dataclass(frozen=True)
class Column(Generic[Row]):
    title: str
    value: Callable[[Row], object]
    amount: bool = False  # aligned right
    prose: bool = False  # it may wrap; only the last column can
    spare: int = 0  # when room is short, the highest go first, and 0 never


def text_of(value: object) -> str:
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return _NOTHING if value is None else printable(str(value))


def styled(value: object, style: str = "") -> Text:
    return value if isinstance(value, Text) else Text(text_of(value), style)


def coloured(word: str) -> Text:
    """A status, a side or a link's state."""
    return styled(word, _COLOURS.get(word, ""))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def print_line(*parts: object) -> None:
    _print([Text("").join(map(styled, parts))])


def print_heading(title: str) -> None:
    _print([Text(), styled(title, "bold")])


def print_labelled(label: Text | str, prose: object) -> None:
    """The prose follows the label, and wraps under itself."""
    _print(_hanging(styled(label), styled(prose)))


def print_fields(fields: Sequence[tuple[str, object]], indent: str = "") -> None:
    """One to a line, but for those with no value."""
    labelled = [(styled(name), value) for name, value in fields if value is not None and value != ""]
    width = max((name.cell_len for name, _ in labelled), default=0)
    lines = []
    for name, value in labelled:
        lines += _hanging(Text(indent) + _padded(Text(name.plain, "dim"), width) + _GAP, styled(value))
    _print(lines)


def print_table(columns: Sequence[Column[Row]], rows: Sequence[Row], indent: str = "") -> list[str]:
    """Returns the titles of the columns that there was no room for."""
    cells = {column: [styled(column.title, "bold"), *(styled(column.value(r)) for r in rows)] for column in columns}
    widths = {column: max(cell.cell_len for cell in texts) for column, texts in cells.items()}
    # A column that is blank all the way down says nothing.
    shown = [column for column in columns if not rows or any(cell.plain for cell in cells[column][1:])]
    room = _room()

    def fits() -> bool:
        needed = sum(min(widths[column], _NARROWEST_PROSE) if column.prose else widths[column] for column in shown)
        return room is None or len(indent) + needed + len(_GAP) * (len(shown) - 1) <= room

    left_out = []
    while not fits() and (rank := max(column.spare for column in shown)):
        left_out += [column.title for column in shown if column.spare == rank]
        shown = [column for column in shown if column.spare != rank]
    if not fits():
        for number in range(1, len(rows) + 1):
            _print([Text()] if number > 1 else [])
            print_fields([(c.title, texts[number] if texts[number] else None) for c, texts in cells.items()], indent)
        return []
    lines = []
    for number in range(len(rows) + 1):
        *first, last = (_padded(cells[column][number], widths[column], right=column.amount) for column in shown)
        start = Text(indent) + Text(_GAP).join([*first, Text()])
        lines += _hanging(start, cells[shown[-1]][number]) if shown[-1].prose else [start + last]
    _print(lines)
    return left_out


@contextmanager
def working(text: str) -> Iterator[Callable[[str], None]]:
    """A spinner on stderr, if that is a terminal. It yields a function that changes the words."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    with Console(stderr=True).status(styled(text)) as status:
        yield lambda words: status.update(styled(words))


def _room() -> int | None:
    return Console().width if sys.stdout.isatty() or os.environ.get("COLUMNS", "").isdigit() else None


def _padded(text: Text, width: int, *, right: bool = False) -> Text:
    padding = Text(" " * (width - text.cell_len))
    return Text("").join([padding, text] if right else [text, padding])


def _hanging(label: Text, prose: Text) -> list[Text]:
    if (room := _room()) is None or label.cell_len + prose.cell_len <= room:
        return [Text("").join([label, prose])]
    width = max(room - label.cell_len, _NARROWEST_PROSE)
    lines = textwrap.wrap(prose.plain, width, break_long_words=False, break_on_hyphens=False) or [""]
    starts = [label, *[Text(" " * label.cell_len)] * (len(lines) - 1)]
    return [Text("").join([start, Text(line, prose.style)]) for start, line in zip(starts, lines, strict=True)]


def _print(lines: list[Text]) -> None:
    for line in lines:
        line.rstrip()
    if lines:
        Console(soft_wrap=True).print(Text("\n").join(lines))
