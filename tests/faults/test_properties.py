"""The state table under any words, and booking under any order, repeat and loss of reports."""

from decimal import Decimal
from functools import reduce
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixengine.core.reports import OrderReport, Trade
from fixengine.core.states import (
    FINAL_WORDS,
    GIVEN_UP,
    LIVE,
    WORKING,
    CancelState,
    CancelWord,
    PlacementState,
    Word,
    next_cancel_state,
    next_state,
)
from tests.faults.rig import Rig, buy

quick = settings(derandomize=True, deadline=None, database=None, max_examples=200)

VENUE_WORDS = [Word.PENDING, Word.OPEN, *sorted(FINAL_WORDS)]
states, words, venue_words = st.sampled_from(PlacementState), st.sampled_from(Word), st.sampled_from(VENUE_WORDS)


def path(start, said):
    return list(accumulate(said, next_state, initial=start))


@quick
@given(states, words)
def test_a_word_said_twice_counts_once(state, word):
    once = next_state(state, word)
    assert next_state(once, word) is once


@quick
@given(states, st.lists(words))
def test_nothing_is_sent_a_second_time(start, said):
    visited = path(start, said)
    unsent = [state in (PlacementState.QUEUED, PlacementState.SENT) for state in visited]
    assert unsent == sorted(unsent, reverse=True)


@quick
@given(st.sampled_from(sorted(GIVEN_UP)), st.lists(venue_words))
def test_one_that_was_given_up_never_works_for_its_order_again(start, said):
    assert WORKING.isdisjoint(path(start, said))


@quick
@given(st.sampled_from(sorted(LIVE)), st.lists(st.sampled_from([Word.PENDING, Word.OPEN, Word.RELEASED])))
def test_only_a_final_word_or_proof_ends_a_placement(start, said):
    assert LIVE.issuperset(path(start, said))


@quick
@given(st.sampled_from([Word.FILLED, Word.CANCELED]), st.data())
def test_a_venues_words_end_the_same_in_any_order(last, data):
    earlier = data.draw(st.lists(st.sampled_from([Word.PENDING, Word.OPEN, last])))
    assert reduce(next_state, data.draw(st.permutations([*earlier, last])), PlacementState.SENT).value == last.value


@quick
@given(st.lists(st.sampled_from(CancelWord)))
def test_a_cancel_is_held_only_until_it_is_first_written_and_ends_only_when_told_to(said):
    state, was_written = CancelState.NONE, False
    for word in said:
        old, state = state, next_cancel_state(state, word)
        was_written = state is not CancelState.NONE and (was_written or word is CancelWord.WRITTEN)
        assert (state is CancelState.HELD) == (state is not CancelState.NONE and not was_written)
        assert state is not CancelState.NONE or old is CancelState.NONE or word is CancelWord.ENDED


@pytest.mark.parametrize("state", sorted(set(CancelState) - {CancelState.NONE}))
def test_time_alone_gets_a_cancel_sent_from_every_state(state):
    assert reduce(next_cancel_state, [CancelWord.RETRY, CancelWord.WRITTEN], state) is CancelState.SENT


@st.composite
def histories(draw):
    """An order's trades, and what a venue might say after each: the trade or only totals, whole or in part."""
    sizes = st.tuples(st.integers(1, 4), st.integers(190, 200))
    trades = [Trade(f"T{i}", Decimal(q), Decimal(p) / 2) for i, (q, p) in enumerate(draw(st.lists(sizes, max_size=5)))]
    filled = value = Decimal(0)
    unfilled = draw(st.integers(0 if trades else 1, 2))
    quantity = sum(trade.quantity for trade in trades) + unfilled
    said = [{"word": Word.OPEN, "filled": filled}]
    for trade in trades:
        filled, value = filled + trade.quantity, value + trade.quantity * trade.price
        word = Word.FILLED if filled == quantity else Word.OPEN
        totals = {"word": word, "filled": filled, "average_price": (value / filled).quantize(Decimal("1e-8"))}
        said += [totals | {"trade": trade}, totals | {"trade": trade}, totals | {"is_answer": True}, totals]
        said += [{"word": word, "filled": filled, "trade": trade}, {"word": word, "trade": trade}]
    last = {"word": Word.CANCELED if unfilled else Word.FILLED, "filled": filled, "notional": value}
    return quantity, trades, draw(st.lists(st.sampled_from([*said, last]), max_size=12)), last


@quick
@given(histories())
def test_each_trade_is_booked_once_whatever_arrives(history):
    quantity, trades, heard, last = history
    rig = Rig()
    [ticket] = rig.place(buy(quantity))
    for fields in heard:
        rig.give(OrderReport("a", ticket.id, "V", **fields))
        assert sum(filled for filled, _ in rig.fills) <= last["filled"]
    for _ in range(3):
        rig.wait(4)
        rig.give(OrderReport("a", ticket.id, "V", is_answer=True, **last))

    fills = [event.fill for event in rig.executions if event.fill]
    assert sum(fill.quantity for fill in fills) == last["filled"]
    assert abs(sum(fill.notional for fill in fills) - last["notional"]) < Decimal("1e-6")
    prices = [trade.price for trade in trades]
    assert all(min(prices) - Decimal("1e-6") < fill.price < max(prices) + Decimal("1e-6") for fill in fills)
    assert (rig.executions[0].kind, rig.executions[-1].status.value) == ("new", last["word"].value)
    assert rig.breaks == []
