"""The `moonbase` section of the configuration, and how the hour's joins are shared out."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from fixengine.settings import AnyCase, ExistingFile, OneOrMore
from fixengine.venues.interface import VenueSettings
from fixengine.venues.moonbase.limits import JOINS_PER_HOUR, REQUESTS_PER_MINUTE
from fixengine.venues.moonbase.signing import Signing, check_url

VENUE_PAGE_SIZE = 1_000

_JOINS_FOR_A_LOST_ORDER = 2
_ORDER_BYTES = 1_024  # about twice what one takes
_USUAL_FRAME_LIMIT_BYTES = 8 * 1024 * 1024


class Feed(StrEnum):
    """In the order in which they get joins."""

    BOOKS = "books"
    BALANCES = "balances"
    TICKERS = "tickers"
    TRADES = "trades"
    CANDLES = "candles"

    def topics(self, symbols: int) -> int:
        return 1 if self in (Feed.BALANCES, Feed.TICKERS) else symbols


class MoonbaseSettings(VenueSettings):
    url: Annotated[str, Field(max_length=2_000), AfterValidator(check_url)]
    key: SecretStr = Field(min_length=1, max_length=1_000)
    secret: SecretStr = Field(min_length=1, max_length=1_000)
    signing: Annotated[Signing, AnyCase] = Signing.DOCUMENT
    ca_file: ExistingFile | None = None
    requests_per_minute: int = Field(REQUESTS_PER_MINUTE, ge=1, le=100_000_000)
    joins_per_hour: int = Field(JOINS_PER_HOUR, ge=2, le=100_000_000)
    feeds: Annotated[frozenset[Annotated[Feed, AnyCase]], OneOrMore] | None = None
    snapshot_orders: int = Field(VENUE_PAGE_SIZE, ge=1, le=100_000)
    trust_full_snapshots: bool = False
    heartbeat_seconds: float = Field(10, ge=0.01, le=20)
    reply_timeout_seconds: float = Field(10, ge=0.01, le=30)
    reconnect_seconds: float = Field(0.5, ge=0.01, le=3_600)
    max_reconnect_seconds: float = Field(30, ge=0.01, le=3_600)
    max_frame_bytes: int | None = Field(None, ge=1_024, le=128 * 1024 * 1024)

    @model_validator(mode="after")
    def _ca_file_needs_tls(self) -> Self:
        if self.ca_file is not None and not self.url.lower().startswith("wss:"):
            raise ValueError("ca_file is set, but url does not start with wss://")
        return self

    @model_validator(mode="after")
    def _a_snapshot_fits_in_a_frame(self) -> Self:
        # Or once the account had that many orders no join would succeed, and none could be cancelled.
        if self.frame_limit_bytes < (needed := self.snapshot_orders * _ORDER_BYTES):
            raise ValueError(f"snapshot_orders {self.snapshot_orders} needs max_frame_bytes of {needed} or more")
        return self

    @property
    def frame_limit_bytes(self) -> int:
        return self.max_frame_bytes or max(_USUAL_FRAME_LIMIT_BYTES, self.snapshot_orders * _ORDER_BYTES)

    @property
    def routine_joins(self) -> int:
        return self.joins_per_hour // 2

    @property
    def recovery_joins(self) -> int:
        return self.joins_per_hour - self.routine_joins

    def reconnect_joins(self, symbols: int) -> int:
        """What even an urgent survey leaves. With no join after a reconnect, no order could be cancelled."""
        return min(symbols, self.recovery_joins // 2)

    def pressing_joins(self, symbols: int) -> int:
        """What books, and the reading after a join, leave. They may use some of the recovery half."""
        return min(self.reconnect_joins(symbols) + _JOINS_FOR_A_LOST_ORDER, self.recovery_joins)

    def chosen_feeds(self, symbols: int) -> list[Feed]:
        if self.feeds is not None:
            return [feed for feed in Feed if feed in self.feeds]
        chosen: list[Feed] = []
        for feed in Feed:
            if feed is Feed.BOOKS or _topics(symbols, [*chosen, feed]) <= self.routine_joins:
                chosen.append(feed)
        return chosen

    def check_symbols(self, symbols: Sequence[str]) -> None:
        count = len(set(symbols))
        feeds = self.chosen_feeds(count)
        if (topics := _topics(count, feeds)) > self.routine_joins:
            raise ValueError(
                f"{count} symbol(s) need {topics} topics for {', '.join(['orders', *feeds])}, but joins_per_hour "
                f"{self.joins_per_hour} allows {self.routine_joins}, as half is kept for recovery. "
                "List fewer symbols or fewer `feeds`, or raise joins_per_hour if Moonbase has raised your limit"
            )


def _topics(symbols: int, feeds: Sequence[Feed]) -> int:
    return symbols + sum(feed.topics(symbols) for feed in feeds)
