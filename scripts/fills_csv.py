#!/usr/bin/env python3
"""Write the day's fills as CSV. It needs $FIXENGINE_TOKEN, and $FIXENGINE_URL unless it is the default.

Busts and corrections are rows of their own, so add up the three `_change` columns. Exits with 2 on any failure.
"""

import argparse
import csv
import sys
from datetime import datetime

from fixengine.client import ApiError, Client
from fixengine.schema import Fill

COLUMNS = [name for name in Fill.__struct_fields__ if name != "labels"]


def cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and (value.lstrip().startswith(("=", "+", "-", "@")) or not value[:1].isprintable()):
        return f"'{value}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%S.%fZ}"
    return str(value).lower() if isinstance(value, bool) else value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--since", default="today", help="UTC unless it says otherwise (default: today)")
    parser.add_argument("--until")
    parser.add_argument("--client")
    arguments = parser.parse_args()
    with Client.from_environment() as api:
        writer = csv.writer(sys.stdout)
        writer.writerow(COLUMNS)
        for fill in api.fills(since=arguments.since, until=arguments.until, client=arguments.client):
            writer.writerow(cell(getattr(fill, name)) for name in COLUMNS)


if __name__ == "__main__":
    try:
        main()
    except (ApiError, ValueError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
