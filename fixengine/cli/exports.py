"""What programs read: JSON and CSV. Lists are written row by row, so that any length fits in memory."""

import csv
import re
import sys
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal

import msgspec

from fixengine.core.amounts import plain
from fixengine.runtime.logs import printable
from fixengine.schema import to_json

# JSON itself escapes only the controls below the space. A terminal obeys some others too.
_NOT_ASCII = re.compile(r"[^\x00-\x7e]+")
# Where the comma is the decimal point, a spreadsheet starts a new cell at a semicolon.
_FORMULA_START = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def write_json(value: object) -> None:
    print(_ascii(msgspec.json.format(to_json(value))))


def write_json_list(items: Iterable[object]) -> None:
    """An array with one item to a line. If reading fails halfway it stays unclosed, so it cannot pass for whole."""
    before = "[\n"
    for item in items:
        sys.stdout.write(before + _ascii(to_json(item)))
        before = ",\n"
    sys.stdout.write("[]\n" if before == "[\n" else "\n]\n")


def write_csv(shape: type[msgspec.Struct], rows: Iterable[msgspec.Struct]) -> None:
    """A column for each field of the JSON. One that is itself a list or a mapping holds its JSON."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(shape.__struct_fields__)
    writer.writerows(map(_cell, msgspec.structs.astuple(row)) for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds").replace("+00:00", "Z")
    if value is None or value in ([], {}):
        return ""
    text = printable(value) if isinstance(value, str) else _ascii(to_json(value))
    return _FORMULA_START.sub("'", text)


def _ascii(json: bytes) -> str:
    def escape(found: re.Match[str]) -> str:
        return "\\u" + found[0].encode("utf-16-be").hex(" ", 2).replace(" ", "\\u")

    return _NOT_ASCII.sub(escape, json.decode())
