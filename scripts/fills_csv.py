#!/usr/bin/env python3
"""Write the day's fills as CSV. It needs $FIXENGINE_TOKEN, and $FIXENGINE_URL unless it is the default.

Busts and corrections are rows of their own, so add up the three `_change` columns. Exits with 2 on any failure.
"""

import argparse
import csv
import re
import sys
from datetime import datetime
from itertools import chain, islice

from fixengine.client import ApiError, Client
from fixengine.schema import Fill

COLUMNS = [name for name in Fill.__struct_fields__ if name != "labels"]
# Where the comma is the decimal point, a spreadsheet starts a new cell at a semicolon.
FORMULA_START = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def cell(value: object) -> object:
    """Text must not steer a terminal, nor run as a formula, which an apostrophe prevents."""
    if isinstance(value, str):
        return FORMULA_START.sub("'", "".join(c if c.isprintable() else ascii(c)[1:-1] for c in value))
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%S.%fZ}"
    return str(value).lower() if isinstance(value, bool) else value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--since", default="today", help="UTC unless it says otherwise (default: today)")
    parser.add_argument("--until", help="not included: a date is its 00:00")
    parser.add_argument("--client")
    arguments = parser.parse_args()
    with Client.from_environment() as api:
        fills = api.fills(since=arguments.since, until=arguments.until, client=arguments.client)
        first = list(islice(fills, 1))  # before the header, so that a refusal does not leave what looks like no fills
        writer = csv.writer(sys.stdout)
        writer.writerow(COLUMNS)
        for fill in chain(first, fills):
            writer.writerow(cell(getattr(fill, name)) for name in COLUMNS)


if __name__ == "__main__":
    try:
        main()
    except (ApiError, ValueError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
