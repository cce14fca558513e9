from contextlib import ExitStack, suppress

import pytest

from fixengine.venues.tresso.budget import ErrorBudget, Need
from fixengine.venues.tresso.errors import Banned, NotWritten, OutcomeUnknown, TressoError, failure


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def fail(budget, error, need=Need.READ):
    with pytest.raises(TressoError) as caught, budget.spending(need):
        raise error
    return caught.value


def test_no_minute_holds_more_errors_than_the_limit():
    budget, made = ErrorBudget(80, monotonic=(clock := Clock())), []
    for tick in range(1800):
        clock.now = tick / 10
        if not isinstance(fail(budget, failure(500)), NotWritten):
            made.append(clock.now)
    assert 75 <= max(sum(start <= at < start + 60 for at in made) for start in made) <= 80


def test_one_error_is_earned_back_in_seconds_per_error():
    budget = ErrorBudget(80, monotonic=(clock := Clock()))
    for _ in range(40):
        budget.count_error()
    clock.now = 0.99 * budget.seconds_per_error
    assert not budget.allows(Need.READ)
    clock.now = 1.01 * budget.seconds_per_error
    assert budget.allows(Need.READ)


def test_doubtful_questions_stop_first_then_orders_then_reads_and_cancels_never():
    budget, stopped = ErrorBudget(80, monotonic=Clock()), []
    for _ in range(200):
        fail(budget, failure(200, 0x05007A), Need.ESSENTIAL)
        stopped += [need for need in Need if not budget.allows(need) and need not in stopped]
    assert stopped == [Need.PROBE, Need.ORDER, Need.READ]


def test_failures_that_the_venue_never_saw_cost_nothing():
    budget = ErrorBudget(10, monotonic=Clock())
    for _ in range(20):
        fail(budget, NotWritten("refused"))
        fail(budget, OutcomeUnknown("timed out"))
    assert budget.allows(Need.PROBE)


def test_ban_is_tested_by_one_call_at_doubling_intervals():
    budget = ErrorBudget(80, 5, monotonic=(clock := Clock()))
    for wait in (5, 10, 20, 40, 80, 160, 300, 300):
        assert isinstance(fail(budget, failure(403)), Banned)
        assert budget.quiet_seconds == wait
        assert isinstance(fail(budget, failure(403), Need.ESSENTIAL), NotWritten)
        clock.now += wait
    with budget.spending(Need.READ):
        assert not budget.allows(Need.ESSENTIAL)
    assert not budget.banned and budget.allows(Need.ORDER)


def test_replies_to_calls_from_before_a_ban_neither_lift_nor_lengthen_it():
    budget = ErrorBudget(80, 5, monotonic=Clock())
    with budget.spending(Need.READ), suppress(Banned), ExitStack() as calls:
        for _ in range(5):
            calls.enter_context(budget.spending(Need.READ))
        raise failure(403)
    assert budget.banned and budget.quiet_seconds == 5


def test_what_is_spent_stays_spent_after_a_restart():
    saved = []
    budget = ErrorBudget(80, save=saved.append)
    for _ in range(28):
        budget.count_error()
    again = ErrorBudget(80, saved=saved[-1])
    assert (again.allows(Need.PROBE), again.allows(Need.READ)) == (False, True)
    assert all(ErrorBudget(80, saved=text).allows(Need.PROBE) for text in ("", "0", "junk", "9" * 400))
