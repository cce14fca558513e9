"""Planned mishaps. Every front passes its requests and replies through here."""

import asyncio
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar, get_args

Kind = Literal["place", "cancel", "amend", "query", "update", "join"]
"""A reply has the kind of its request. `update` is any other news of an order, and `join` is Moonbase's."""

_T = TypeVar("_T")


class Plan(Generic[_T]):
    """What to do to the next few messages of each kind."""

    def __init__(self) -> None:
        self._queues: defaultdict[Kind, deque[tuple[_T, int | None]]] = defaultdict(deque)

    def add(self, kind: Kind, item: _T, count: int | None) -> None:
        """A `count` of None lasts until the plan is cleared."""
        if kind not in get_args(Kind):
            raise ValueError(f"unknown kind {kind!r}: use one of {', '.join(get_args(Kind))}")
        if count is not None and count < 1:
            raise ValueError(f"count must be 1 or more, not {count}")
        self._queues[kind].append((item, count))

    def take(self, kind: Kind) -> _T | None:
        queue = self._queues.get(kind)
        if not queue:
            return None
        item, count = queue[0]
        if count == 1:
            queue.popleft()
        elif count is not None:
            queue[0] = item, count - 1
        return item

    def pending(self) -> int:
        return sum(count or 0 for queue in self._queues.values() for _, count in queue)

    def clear(self) -> None:
        self._queues.clear()


@dataclass(frozen=True)
class Mishap:
    action: Literal["drop", "cut", "delay", "repeat"]
    delay_seconds: float | None = None


@dataclass(frozen=True)
class Refusal:
    text: str
    code: int | str | None


class Faults:
    def __init__(self, cut_links: Callable[[], None]) -> None:
        self._cut_links = cut_links
        self.plans: list[Plan[Any]] = []
        self.requests: Plan[Mishap] = self.new_plan()
        self.replies: Plan[Mishap] = self.new_plan()
        self.refusals: Plan[Refusal] = self.new_plan()
        self.arrived: Counter[Kind] = Counter()
        self._delayed: dict[object, tuple[Callable[[], None], asyncio.TimerHandle | None]] = {}

    def new_plan(self) -> Plan[Any]:
        """A plan that is counted and cleared with all the others."""
        self.plans.append(Plan())
        return self.plans[-1]

    def request(self, kind: Kind, handle: Callable[[], None], after_cut: Callable[[], None] | None = None) -> None:
        self.arrived[kind] += 1
        self._apply(self.requests.take(kind), handle, after_cut)

    def reply(self, kind: Kind, send: Callable[[], None], after_cut: Callable[[], None] | None = None) -> None:
        self._apply(self.replies.take(kind), send, after_cut)

    def defer(self, action: Callable[[], None], delay_seconds: float | None = None) -> None:
        """Run `action` after the delay, or on release if that comes first."""
        key = object()
        timer = None if delay_seconds is None else asyncio.get_running_loop().call_later(delay_seconds, self._run, key)
        self._delayed[key] = action, timer

    def release(self) -> None:
        for key in list(self._delayed):
            self._run(key)

    def abandon(self) -> None:
        for _, timer in self._delayed.values():
            if timer:
                timer.cancel()
        self._delayed.clear()

    def _run(self, key: object) -> None:
        action, timer = self._delayed.pop(key)
        if timer:
            timer.cancel()
        action()

    def _apply(self, mishap: Mishap | None, action: Callable[[], None], after_cut: Callable[[], None] | None) -> None:
        if mishap is None:
            action()
        elif mishap.action == "cut":
            self._cut_links()
            if after_cut:
                after_cut()
        elif mishap.action == "delay":
            self.defer(action, mishap.delay_seconds)
        elif mishap.action == "repeat":
            action()
            action()
