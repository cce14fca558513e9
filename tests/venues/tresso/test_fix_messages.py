"""The FIX table of docs/venues/tresso-assumptions.md, row by row. tests/desks has the conversations."""

import time
from decimal import Decimal

import pytest

from fixengine.core.instructions import Cancel
from fixengine.core.reports import NoSuchOrder, Refusal, Trade
from fixengine.core.states import Word
from fixengine.fix.framing import Frame
from fixengine.venues.fix.reading import Reader
from fixengine.venues.tresso.dialect import TressoDialect
from tests.venues.tresso.running_adapter import FIRST_ID, settings, ticket, venue_id
from tests.venues.tresso.scripted_venue import ACCOUNT

DIALECT = TressoDialect(settings(rest_url="http://127.0.0.1:1"), time.time)
READER = Reader("tresso", DIALECT, str)


def fields(words):
    return dict(field.split("=") for field in f"11={venue_id()}|{words}".split("|"))


def report(words, reader=READER):
    return reader.execution_report(Frame(fields(words), ""))


def test_requests_have_the_specifications_tags_and_no_others():
    about, small = f"1={ACCOUNT}|54=1|55=BTCUSD", ticket(quantity="1E-8", price="1.0E+2")
    assert DIALECT.new_order_single(small, "T") == fields(f"35=D|{about}|21=1|38=0.00000001|40=2|44=100|60=T")
    cancel = Cancel(small, FIRST_ID + 9)
    assert DIALECT.order_cancel_request(cancel, "T") == fields(f"35=F|{about}|41={venue_id()}|60=T")
    assert DIALECT.order_status_request(small) == fields(f"35=H|{about}")


def test_statuses():
    words = dict.fromkeys("0135679BDE", Word.OPEN)
    words |= {"A": Word.PENDING, "2": Word.FILLED, "4": Word.CANCELED, "C": Word.CANCELED, "8": Word.REJECTED}
    assert {status: report(f"20=0|39={status}").word for status in words} == words
    assert [status for status in words if report(f"20=0|39={status}").cancel_pending] == ["6"]
    assert report("20=3|39=8|103=5") == NoSuchOrder("tresso", FIRST_ID)


@pytest.mark.parametrize(("leaves", "word"), [("|151=0", Word.CANCELED), ("|151=5", Word.OPEN), ("", Word.OPEN)])
def test_done_for_day_ends_an_order_only_with_nothing_left(leaves, word):
    assert report(f"150=3|39=3{leaves}").word is word


def test_a_rejection_that_may_answer_a_status_request_is_only_no_such_order():
    reader, unknown = Reader("tresso", DIALECT, str), NoSuchOrder("tresso", FIRST_ID)
    assert report("150=8|39=8", reader).word is Word.REJECTED
    reader.note_question(FIRST_ID)
    assert report("20=0|150=8|39=8", reader).word is Word.REJECTED
    assert [report(f"{kind}|39=8", reader) for kind in ("20=3", "150=I", "150=8")] == [unknown] * 3
    assert report("20=3|39=8|58=Too many requests", reader) is None
    assert report("20=3|39=8|103=2", reader) is None


def test_order_is_found_by_11_then_41_then_37():
    later = f"39=0|41={venue_id(1)}|37={venue_id(2)}"
    found = [report(later + gone).placement_id for gone in ("", "|11=X", "|11=X|41=", "|11=X|41=|37=V")]
    assert found == [FIRST_ID, FIRST_ID + 1, FIRST_ID + 2, None]


def test_exec_types_of_fix_44():
    traded, trade = "39=1|17=E|19=OLD|32=2|31=99|14=2|6=99", Trade("E", Decimal(2), Decimal(99))
    fill, correction, bust, status = (report(f"150={exec_type}|{traded}") for exec_type in "FGHI")
    assert (fill.trade, fill.is_answer, status.trade, status.is_answer) == (trade, False, None, True)
    assert (correction.trade_id, correction.corrected, correction.report.trade) == ("OLD", trade, None)
    assert (bust.trade_id, bust.corrected, bust.report.trade) == ("OLD", None, None)


@pytest.mark.parametrize("oddity", ["39=Z", "14=-1", "14=0", "14=NaN", "6=1e99", "32=x"])
def test_field_that_cannot_be_read_is_named(oddity):
    tag, text = oddity.split("=")
    assert report(f"150=1|39=1|17=E|32=1|31=9|14=1|6=9|{oddity}").anomaly.endswith(f": {tag}={text!r}")


@pytest.mark.parametrize(
    ("refusal", "cases"),
    [
        (Refusal.FINAL, ["39=0|102=2", "39=1"]),
        (Refusal.NOT_YET, ["39=0|102=3", "39=A", "39=6", "39=0|102=2|58=Market not available"]),
        (Refusal.THROTTLED, ["39=0|102=2|58=rate limit exceeded", "39=8|58=Throttled, try again"]),
        (Refusal.UNSURE, ["39=2|102=0", "39=8|102=1", "39=0|102=1", "102=2"]),
    ],
)
def test_cancel_rejects(refusal, cases):
    assert {READER.order_cancel_reject(fields(words)).refusal for words in cases} == {refusal}
