"""One list, as a table, JSON or CSV."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from msgspec import Struct

from fixengine.cli.exports import write_csv, write_json_list
from fixengine.cli.failures import BAD_USAGE, Failure, tell
from fixengine.cli.options import TABLE_ROWS
from fixengine.cli.terminal import Column, print_labelled, print_line, print_table, styled

Row = TypeVar("Row", bound=Struct)


@dataclass(frozen=True)
class Listing:
    as_json: bool
    as_csv: bool
    limit: int | None = None

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise Failure("give either --json or --csv", BAD_USAGE)

    @property
    def is_for_a_person(self) -> bool:
        return not (self.as_json or self.as_csv)

    def export(self, shape: type[Row], rows: Iterable[Row]) -> None:
        if self.as_csv:
            write_csv(shape, islice(rows, self.limit))
        else:
            write_json_list(islice(rows, self.limit))

    def first_rows(self, rows: Iterable[Row], noun: str) -> list[Row]:
        """As many as a person is shown. It says so if there are more, or none."""
        limit = self.limit or TABLE_ROWS
        found = list(islice(rows, limit + 1))
        if len(found) > limit:
            tell(f"There are more {noun} than these {limit}: raise --limit, or take them all with --csv or --json.")
        if not found:
            print_line(f"No {noun}.")
        return found[:limit]

    def show(self, shape: type[Row], columns: Sequence[Column[Row]], rows: Iterable[Row], noun: str) -> None:
        if not self.is_for_a_person:
            self.export(shape, rows)
        elif (found := self.first_rows(rows, noun)) and (left_out := print_table(columns, found)):
            print_labelled("", styled(f"(No room for {', '.join(reversed(left_out))}. A pipe gets them all.)", "dim"))
