"""What a venue adapter is. A package offers one with a `VenueType` in the entry-point group `fixengine.venues`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from pydantic import Field

from fixengine.core.amounts import ZERO
from fixengine.core.instructions import Instruction
from fixengine.core.market import MarketData
from fixengine.core.reports import Report
from fixengine.core.rules import Capabilities
from fixengine.settings import Fraction, Section

ENTRY_POINT_GROUP = "fixengine.venues"


class VenueSettings(Section):
    """The keys that every venue has. An adapter's settings add their own."""

    type: str
    fee_rate: Fraction = ZERO
    queries_per_second: int = Field(default=100, ge=1, le=100_000)
    messages_per_second: int | None = Field(default=None, ge=2, le=1_000_000)

    def check_symbols(self, symbols: Sequence[str]) -> None:
        """Raise ValueError if the venue cannot be used with these symbols."""

    def warnings(self) -> list[str]:
        """What is valid, but may not be what was meant."""
        return []


class OpenOrders:
    """What the engine has at the venue, for an adapter that must ration its requests.

    This one stands in where there is no engine. It takes each symbol to have an order whose id is not known.
    """

    def exist(self, symbol: str) -> bool:
        return True

    def await_a_cancel(self, symbol: str) -> bool:
        """Also while the venue is down, when no `Cancel` is sent."""
        return False

    def venue_ids(self, symbol: str) -> set[str | None]:
        """With None for any order that the venue has not named yet."""
        return {None}


@dataclass(frozen=True)
class VenueContext:
    """The engine's side of an adapter. Call it only from the engine's event loop."""

    name: str
    symbols: tuple[str, ...]  # as the venue spells them
    report: Callable[[Report], None]
    publish: Callable[[MarketData], None]
    # A frame could not be used. It is logged and counted; also report `VenueDoubted` if it may concern an order.
    bad_frame: Callable[[str], None]
    # A short text that outlives the process, such as how much of a rate limit is spent. Never a secret.
    saved: str
    save: Callable[[str], None]
    open_orders: OpenOrders = field(default_factory=OpenOrders)
    # Calls back once what has been saved so far is committed.
    after_commit: Callable[[Callable[[], None]], None] = lambda callback: callback()


@dataclass(frozen=True)
class Finding:
    """One line of `fixengine check --connect`."""

    ok: bool
    text: str


class Adapter(Protocol):
    @property
    def capabilities(self) -> Capabilities: ...

    async def run(self) -> None:
        """Connect, and reconnect with back-off, reporting `VenueUp` and `VenueDown`, until cancelled."""

    def send(self, instructions: Sequence[Instruction], in_time: Callable[[], bool]) -> None:
        """Start on one committed batch, in order, without blocking.

        Call `in_time` just before writing each `Place`. If it says no, or the link is down, report `NotSent`.
        """

    async def log_out(self) -> None:
        """Take leave of the venue. The engine waits briefly for this, and then cancels `run`."""

    async def check(self) -> list[Finding]:
        """Log on, place nothing, log out, and say in plain words what is wrong. `run` is not running."""


@runtime_checkable
class KeepsSequenceNumbers(Protocol):
    """An adapter that `fixengine reset-session` applies to."""

    def reset_session(self, next_in: int | None, next_out: int | None) -> bool:
        """With neither number, both sides start again from 1. False if it keeps none."""

    def leave_reports_unread(self) -> None:
        """From the one that it is reporting now, so that the venue replays them to the engine."""


@dataclass(frozen=True)
class VenueType:
    settings: type[VenueSettings]
    create: Callable[[Any, VenueContext], Adapter]  # takes an instance of `settings`
