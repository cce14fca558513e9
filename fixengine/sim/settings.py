"""What a simulator is started with. The defaults work as they are, on free loopback ports."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from fixengine.sim.quirks import MOONBASE_QUIRKS, TRESSO_QUIRKS, check_quirks

if TYPE_CHECKING:
    from ssl import SSLContext

MAX_MAKER_LEVELS = 1000


def require_positive(settings: object, *names: str) -> None:
    for name in names:
        value = getattr(settings, name)
        if value is not None and not value > 0:
            raise ValueError(f"{name} must be above zero, not {value}")


@dataclass(frozen=True)
class MakerSettings:
    """A market maker that quotes `levels` prices either side of `mid`, `level_gap` apart."""

    mid: Decimal
    spread: Decimal = Decimal(10)
    level_gap: Decimal = Decimal(5)
    level_size: Decimal = Decimal(1)
    levels: int = 5
    wander_interval_seconds: float | None = None
    """How often the mid takes a random step and a stranger trades. With None, nothing moves unasked."""
    seed: int = 0

    def __post_init__(self) -> None:
        require_positive(self, "mid", "spread", "level_gap", "level_size", "levels", "wander_interval_seconds")
        if self.levels > MAX_MAKER_LEVELS:
            raise ValueError(f"levels {self.levels} is over the limit of {MAX_MAKER_LEVELS}")


@dataclass(frozen=True)
class Market:
    """A symbol, its trading rules and its market maker. A bound of None is no bound."""

    symbol: str
    base: str
    quote: str
    maker: MakerSettings | None = None
    tick: Decimal = Decimal("0.00000001")
    step: Decimal = Decimal("0.00000001")
    min_price: Decimal | None = None
    max_price: Decimal | None = None
    min_quantity: Decimal | None = None
    max_quantity: Decimal | None = None

    def __post_init__(self) -> None:
        require_positive(self, "tick", "step", "min_price", "max_price", "min_quantity", "max_quantity")


def default_markets(separator: str) -> tuple[Market, ...]:
    ether = MakerSettings(mid=Decimal(3000), spread=Decimal(1), level_gap=Decimal("0.5"), level_size=Decimal(10))
    return (
        Market(f"BTC{separator}USD", "BTC", "USD", MakerSettings(mid=Decimal(50000))),
        Market(f"ETH{separator}USD", "ETH", "USD", ether),
    )


@dataclass(frozen=True, kw_only=True)
class VenueSettings:
    """What every simulated venue has: markets, and one account that trades on them."""

    markets: tuple[Market, ...]
    host: str = "127.0.0.1"
    balances: Mapping[str, Decimal] | None = None
    """With None, every asset starts at a billion and no order is refused for want of funds."""
    fee_rate: Decimal = Decimal(0)
    """Charged on every fill, in the quote asset."""
    clock_skew_seconds: float = 0.0
    """How far the venue's clock is ahead of this machine's."""
    quirks: Collection[str] = ()
    """Other readings of the venue's document: names from `TRESSO_QUIRKS` or `MOONBASE_QUIRKS`."""


@dataclass(frozen=True, kw_only=True)
class TressoSettings(VenueSettings):
    markets: tuple[Market, ...] = default_markets("")
    account_id: str = "ST-00000015"
    secret_key_id: str = "STA-00000015"
    secret_key: str = field(default="tresso-simulator-key-that-is-no-secret", repr=False)
    max_token_life_seconds: float = 3600.0
    max_open_orders: int | None = None
    max_orders_per_day: int | None = None

    fix_port: int | None = 0
    """0 takes a free port; None leaves FIX off."""
    fix_tls: SSLContext | None = None
    comp_id: str = "broker"
    client_comp_id: str | None = None
    """The SenderCompID(49) to expect. With None, the account id."""
    logon_method: str = "new_gbbo_order"
    logon_digest_text: str | None = None
    """The text whose SHA-256 a Logon's token must carry. With None, the key id."""
    logon_timeout_seconds: float = 10.0

    http_port: int | None = 0
    """REST, the order stream and market data. 0 takes a free port; None leaves them off."""
    http_tls: SSLContext | None = None
    errors_before_ban: int | None = 100
    """This many error replies within `error_window_seconds` get the address banned for `ban_seconds`."""
    error_window_seconds: float = 60.0
    ban_seconds: float = 60.0
    max_rows: int = 500
    """The most ids that a list method takes, and the most rows that it returns."""
    stream_prefix: str = ""
    """Put before each message of the order stream. One example in the specification has `RESULT:` there."""
    book_depth: int = 50
    book_interval_seconds: float | None = 1.0
    """An unchanged book is sent again this often. With None, only changes are sent."""

    def __post_init__(self) -> None:
        check_quirks(self.quirks, TRESSO_QUIRKS)


@dataclass(frozen=True, kw_only=True)
class MoonbaseSettings(VenueSettings):
    markets: tuple[Market, ...] = default_markets(":")
    fee_rate: Decimal = Decimal("0.001")
    port: int = 0
    tls: SSLContext | None = None
    key: str = field(default="moonbase-simulator-key", repr=False)
    secret: str = field(default="moonbase-simulator-secret-that-is-no-secret", repr=False)
    other_keys: Mapping[str, str] = field(default_factory=dict, repr=False)
    """More keys to the same account, with their secrets. Each key has its own rate limits."""
    signing: Literal["document", "signaturex"] = "document"
    max_timestamp_age_seconds: float = 60.0
    idle_timeout_seconds: float = 60.0
    max_requests: int = 300
    request_window_seconds: float = 60.0
    max_joins: int = 20
    join_window_seconds: float = 3600.0
    max_snapshot_rows: int = 1000
    first_order_id: int | None = None
    """With None, ids start from the time in microseconds."""
    cancel_finds_closed_orders: bool = False
    """The cancel of a filled or cancelled order gets `not_found`, or with True the order as it stands."""
    trade_event: Literal["insert", "upsert"] = "insert"

    def __post_init__(self) -> None:
        check_quirks(self.quirks, MOONBASE_QUIRKS)
