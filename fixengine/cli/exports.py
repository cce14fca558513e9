"""What programs read: lists as JSON or CSV, written row by row so that any length fits in memory."""

import json
import sys
from collections.abc import Iterable

import msgspec


def write_json_list(items: Iterable[object]) -> None:
    """An array with one item to a line. If reading fails halfway it stays unclosed, so it cannot pass for whole."""
    before = "[\n"
    for item in items:
        sys.stdout.write(before + json.dumps(msgspec.to_builtins(item)))
        before = ",\n"
    sys.stdout.write("[]\n" if before == "[\n" else "\n]\n")
