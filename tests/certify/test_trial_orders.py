"""Reports come late and out of order."""

from decimal import Decimal

import pytest

from fixengine.certify.trial_orders import TrialOrder
from fixengine.core.instructions import Ticket
from fixengine.core.orders import Side
from fixengine.core.reports import OrderReport
from fixengine.core.states import Word


@pytest.mark.parametrize(
    ("first", "late"), [(Word.OPEN, Word.PENDING), (Word.CANCELED, Word.OPEN), (Word.OPEN, Word.REJECTED)]
)
def test_neither_a_late_report_nor_the_rejection_of_its_cancel_changes_an_order(first, late):
    order = TrialOrder(Ticket(1, None, "BTCUSD", Side.BUY, Decimal(1), Decimal(100)), ids={2})
    order.take(OrderReport("venue", 1, word=first))
    order.take(OrderReport("venue", 1, word=late))
    assert order.word is first
