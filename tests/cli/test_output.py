"""Tables, JSON and CSV, whatever a value holds."""

import csv
import io
import json
from decimal import Decimal

import pytest
from msgspec import Struct

from fixengine.cli.exports import write_csv, write_json_list
from fixengine.cli.terminal import Column, print_table
from fixengine.schema import Amount


class Row(Struct):
    name: str
    amount: Decimal = Amount("-1E-8")
    note: str = "some words " * 6


COLUMNS = (
    Column("Name", lambda row: row.name),
    Column("Spare", lambda row: "s" * 30, spare=1),
    Column("Amount", lambda row: row.amount, amount=True),
    Column("Note", lambda row: row.note, prose=True),
)


def table(capsys, monkeypatch, width, *names):
    if width:
        monkeypatch.setenv("COLUMNS", str(width))
    print_table(COLUMNS, [Row(name) for name in names])
    return capsys.readouterr().out.splitlines()


def test_in_a_pipe_a_row_is_one_whole_line(capsys, monkeypatch):
    _, row = table(capsys, monkeypatch, None, "n" * 128)
    assert row.split("  ") == ["n" * 128, "s" * 30, "-0.00000001", Row("").note.strip()]


@pytest.mark.parametrize(("width", "has_spare"), [(120, True), (80, False)])
def test_a_narrow_terminal_loses_spare_columns_and_wraps_prose(capsys, monkeypatch, width, has_spare):
    lines = table(capsys, monkeypatch, width, "n" * 20)
    assert max(map(len, lines)) <= width and ("Spare" in lines[0]) == has_spare
    assert "n" * 20 in lines[1] and "-0.00000001" in lines[1] and "".join(lines).count("words") == 6


def test_a_row_that_cannot_fit_becomes_a_block_with_nothing_cut(capsys, monkeypatch):
    lines = table(capsys, monkeypatch, 80, "n" * 128)
    assert [line.split()[:2] for line in lines[:3]] == [
        ["Name", "n" * 128],
        ["Spare", "s" * 30],
        ["Amount", "-0.00000001"],
    ]


def test_wide_characters_keep_the_columns_in_line(capsys, monkeypatch):
    _, wide, narrow = table(capsys, monkeypatch, None, "注文注文", "abcdefgh")
    assert wide.removeprefix("注文注文") == narrow.removeprefix("abcdefgh")


@pytest.mark.parametrize(
    ("name", "shown"),
    [("[red]x[/red]", "[red]x[/red]"), (":smile:", ":smile:"), ("a\nb", r"a\nb"), ("\x1b[2J\x9b", r"\x1b[2J\x9b")],
)
def test_a_value_stays_text_in_a_table_and_comes_back_whole_from_json(capsys, monkeypatch, name, shown):
    assert table(capsys, monkeypatch, None, name)[1].startswith(shown + " ")
    write_json_list([Row(name + "\u202e\U0001f600")])
    written = capsys.readouterr().out
    assert written.isascii() and json.loads(written)[0]["name"] == name + "\u202e\U0001f600"


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((formula, f"'{formula}") for formula in ("=SUM(A1)", "+1", "-1", "@A1", " =1", '"=1', "\uff1d1")),
        ("a;=1", "a;'=1"),
        ("\t=1", r"\t=1"),
        ("a\n=1", r"a\n=1"),
        ('a,"b"-1', 'a,"b"-1'),
    ],
)
def test_no_csv_cell_is_a_formula_and_amounts_stay_numbers(capsys, name, cell):
    write_csv(Row, [Row(name)])
    [row] = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert (row["name"], row["amount"]) == (cell, "-0.00000001")


@pytest.mark.parametrize("write", [write_json_list, lambda rows: write_csv(Row, rows)])
def test_an_export_writes_each_row_before_it_reads_the_next(capsys, write):
    def rows():
        for name in ("first", "second"):
            yield Row(name)
            assert name in capsys.readouterr().out

    write(rows())
