"""What a certification finds."""

from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct


class Verdict(StrEnum):
    HELD = "held"
    FAILED = "failed"
    NOT_TRIED = "not_tried"


class Outcome(NamedTuple):
    verdict: Verdict
    text: str
    advice: str = ""


def held(text: str, advice: str = "") -> Outcome:
    return Outcome(Verdict.HELD, text, advice)


def failed(text: str, advice: str = "") -> Outcome:
    return Outcome(Verdict.FAILED, text, advice)


class NotTried(Exception):
    """Ends a step whose assumption cannot be tried, and says why."""


class Result(Struct):
    name: str
    assumption: str
    verdict: Verdict
    text: str
    advice: str
    evidence: list[str]


class OrderLine(Struct):
    """An order that a person must know of."""

    id: str  # its first. A venue may know it with a prefix
    amended_id: str | None
    venue_order_id: str | None
    symbol: str
    side: str
    quantity: Decimal
    price: Decimal
    filled: Decimal
    average_price: Decimal | None


class Certificate(Struct):
    venue: str
    instrument: str
    ok: bool
    interrupted: bool
    results: list[Result]
    fills: list[OrderLine]  # which the ledger does not have
    cancel_by_hand: list[OrderLine]
