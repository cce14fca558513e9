"""What a step is, and the wording that steps share."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from fixengine.certify.bench import Bench
from fixengine.certify.results import NotTried, Outcome, Verdict
from fixengine.certify.trial_orders import Answer, TrialOrder
from fixengine.core.amounts import plain
from fixengine.core.reports import NoSuchOrder
from fixengine.core.states import Word


@dataclass(frozen=True)
class Step:
    name: str
    assumption: str
    run: Callable[[Bench], Awaitable[Outcome]]  # or it raises `NotTried`


@dataclass(frozen=True)
class Feature:
    """Something that not every venue has. At `type: fix`, it is a word in a setting's list."""

    bench: Bench
    is_declared: bool
    setting: str
    word: str

    def require(self) -> None:
        if not (self.is_declared or self.bench.traits.is_plain_fix):
            raise NotTried("the engine does not use that at this venue")

    def works(self, text: str) -> Outcome:
        return Outcome(Verdict.HELD, text, "" if self.is_declared else f"add {self.word} to `{self.setting}`")

    def lacks(self, text: str) -> Outcome:
        """It is no failure unless the engine would rely on it."""
        if not self.is_declared:
            return Outcome(Verdict.NOT_TRIED, f"it is not in `{self.setting}`, and did not work: {text}")
        advice = f"remove {self.word} from `{self.setting}`" if self.bench.traits.is_plain_fix else ""
        return Outcome(Verdict.FAILED, text, advice)


def said(answer: Answer) -> str:
    return "it knows no such order" if isinstance(answer, NoSuchOrder) else answer.text or "it gave no reason"


def fate(bench: Bench, order: TrialOrder) -> str:
    """How the order stands, as a clause."""
    reason = next(
        (f": {each.text}" for each in order.heard[-1:] if not isinstance(each, NoSuchOrder) and each.text), ""
    )
    if order.filled:
        return f"the order filled {plain(order.filled)} of {plain(order.ticket.quantity)}"
    return {
        None: bench.silence,
        Word.PENDING: "the order stayed pending",
        Word.OPEN: "the order rested",
        Word.CANCELED: f"the order was cancelled{reason}",
        Word.REJECTED: f"the order was rejected{reason}",
    }.get(order.word, f"the order could not be sent{reason}")
