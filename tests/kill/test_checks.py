"""The checks can fail: each fault is planted in a record that is otherwise sound."""

from dataclasses import replace
from decimal import Decimal

import pytest

from fixengine.sim import Order as VenueOrder
from tests.kill.blotter import Blotter, Order, Request
from tests.kill.checks import disagreements

NEW = {35: "8", 11: "X", 17: "1", 150: "0", 39: "0", 14: "0", 151: "10"}
FILL = NEW | {17: "2", 150: "F", 39: "1", 32: "4", 31: "100", 14: "4", 151: "6"}
PENDING = NEW | {11: "Y", 17: "3", 150: "6", 39: "6", 14: "4", 151: "6"}
CANCELED = PENDING | {17: "4", 150: "4", 39: "4", 151: "0"}
SOUND = [NEW, FILL, PENDING, CANCELED, FILL | {97: "Y"}]
PLACED = VenueOrder(
    "1", "fix", "BTCUSD", "buy", Decimal(10), Decimal(100), state="cancelled", filled=Decimal(4), total=Decimal(400)
)


def problems(reports, placed):
    blotter, order = Blotter(), Order("X", "1")
    blotter.add(Request("D", "X", order, Decimal(10), Decimal(100)))
    blotter.add(Request("F", "Y", order))
    for report in reports:
        blotter.on_report(report)
    return blotter.faults + disagreements([blotter], placed)


def test_a_sound_record_passes():
    assert problems(SOUND, [PLACED]) == []


@pytest.mark.parametrize(
    ("complaint", "reports", "placed"),
    [
        ("X was lost", SOUND, []),
        ("X was doubled", SOUND, [PLACED, replace(PLACED, state="rejected", filled=0, total=0)]),
        ("X was placed for 11", SOUND, [replace(PLACED, quantity=11)]),
        ("X was refused, but the venue has it", [NEW | {150: "8", 39: "8", 151: "0"}], [PLACED]),
        ("X is unanswered", [], []),
        ("Y is unanswered", [NEW, FILL], [PLACED]),
        ("X is still pending", [NEW, FILL, PENDING], [PLACED]),
        ("Y was answered twice", [*SOUND, CANCELED | {17: "5"}], [PLACED]),
        ("the desk has 0", [NEW, PENDING, CANCELED], [PLACED]),
        ("the desk has 8", [NEW, FILL, FILL | {17: "5"}, PENDING, CANCELED], [PLACED]),
        ("the venue 4 for 401", SOUND, [replace(PLACED, total=401)]),
        ("the venue works 6", SOUND, [replace(PLACED, state="open")]),
        ("a repeat is not flagged", [*SOUND, FILL], [PLACED]),
        ("share an ExecID", [*SOUND, FILL | {97: "Y", 32: "5"}], [PLACED]),
        ("no desk asked for", SOUND, [PLACED, replace(PLACED, price=101)]),
    ],
)
def test_each_fault_is_caught(complaint, reports, placed):
    assert any(complaint in problem for problem in problems(reports, placed))
