"""What the standard FIX broker is started with."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Literal, get_args

from fixengine.sim.settings import Market, VenueSettings, default_markets, require_positive

if TYPE_CHECKING:
    from ssl import SSLContext

Version = Literal["FIX.4.2", "FIX.4.4", "FIXT.1.1"]
Feature = Literal["ioc", "fok", "post_only", "amend"]
Place = Literal["logon", "header", "order", "cancel"]
FeeStyle = Literal["none", "commission", "misc", "running"]
BookUpdates = Literal["by_price", "by_id", "snapshots_only"]


def _require_among(name: str, values: Iterable[str], choices: tuple[str, ...]) -> None:
    for value in values:
        if value not in choices:
            raise ValueError(f"unknown {name} {value!r}: use {', '.join(choices) or 'none'}")


@dataclass(frozen=True, kw_only=True)
class BrokerSettings(VenueSettings):
    markets: tuple[Market, ...] = default_markets("")
    version: Version = "FIX.4.4"
    """FIXT.1.1 carries FIX 5.0 SP2."""
    port: int = 0
    market_data_port: int | None = 0
    """0 takes a free port; None leaves market data off."""
    tls: SSLContext | None = None
    comp_id: str = "BROKER"
    client_comp_id: str = "CLIENT"
    market_data_comp_id: str = "BROKER-MD"
    sub_id: str | None = None
    """If set, both sessions require it in TargetSubID(57), and the next three in tags 50, 553 and 554."""
    client_sub_id: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    account: str | None = None
    """Required in Account(1) of an order, an amend and a cancel."""
    required_tags: Mapping[Place, Collection[int]] = field(default_factory=dict)
    """More tags to insist on, as in `{"order": [100]}`. An amend counts as an order."""
    logon_timeout_seconds: float = 10.0

    queues_early_messages: bool = False
    """Keep the messages that come after a gap, as QuickFIX does, and act on them once the gap is filled."""
    replays: bool = True
    """With False, a ResendRequest gets nothing but a gap fill."""
    messages_per_second: int | None = None
    """Application messages over this, on the order session, get a BusinessMessageReject."""

    status_requests: bool = True
    mass_status: bool = True
    """FIX 4.2 has no OrderMassStatusRequest, whatever this says."""
    mass_status_lists_closed: bool = True

    native: Collection[Feature] = get_args(Feature)
    ignores_unsupported: bool = False
    """Drop a TimeInForce(59) or ExecInst(18) that is not native, instead of rejecting the order."""
    post_only_cancels: bool = False
    """Accept and then cancel a post-only order that would take, instead of rejecting it."""
    new_order_id_on_amend: bool = False
    pending_reports: bool = False
    """Send Pending New, Pending Cancel and Pending Replace before the outcome."""

    fee_style: FeeStyle = "none"
    """`commission` is each fill's fee in Commission(12), `misc` is that fee in the MiscFees group (136), and `running`
    is the order's total in that group. A negative `fee_rate` is a rebate."""
    fee_asset: str = "quote"
    """`quote`, `base`, or the name of a third asset that is worth `fee_asset_price` of the quote asset."""
    fee_asset_price: Decimal | None = None

    book_updates: BookUpdates = "by_price"
    """With `by_id` a level has an MDEntryID(278), and its delete has no side or price."""

    def __post_init__(self) -> None:
        _require_among("version", [self.version], get_args(Version))
        _require_among("native feature", self.native, get_args(Feature))
        _require_among("key of required_tags", self.required_tags, get_args(Place))
        _require_among("fee_style", [self.fee_style], get_args(FeeStyle))
        _require_among("book_updates", [self.book_updates], get_args(BookUpdates))
        _require_among("quirk", self.quirks, ())
        require_positive(self, "fee_asset_price", "messages_per_second", "logon_timeout_seconds")
        if (self.fee_asset in ("quote", "base")) != (self.fee_asset_price is None):
            raise ValueError("fee_asset_price is needed when fee_asset names a third asset, and only then")
