"""The configuration as the core sees it."""

from collections.abc import Collection
from datetime import UTC, time
from decimal import Decimal
from enum import StrEnum

from msgspec import Struct, field

from fixengine.core.amounts import ZERO
from fixengine.core.times import HOUR, SECOND


class Capabilities(Struct, frozen=True):
    """What a venue can do. The core emulates the rest."""

    client_ids: bool = True  # it takes our id with an order. If not, a lost reply is matched by its terms
    query_size: int = 1  # orders in one `Query`; 0 if it can only be asked for a `Survey`
    surveys: bool = False  # it answers a `Survey`
    request_ids: bool = False  # its reports may name an order by the id of a cancel or an amend
    replays: bool = False  # it is reported up only once every report that was missed has come, or else as doubted
    ioc: bool = False  # with these three, a `Ticket` may ask for it
    fok: bool = False
    post_only: bool = False
    amend: bool = False  # it is sent `Amend`. It needs `request_ids`


class VenueRules(Struct, frozen=True):
    capabilities: Capabilities = Capabilities()
    fee_rate: Decimal = ZERO
    queries_per_second: int = 100
    messages_per_second: int | None = None


class Listing(Struct, frozen=True):
    """An instrument at one venue. None means that the venue adds no bound of its own."""

    venue: str
    symbol: str
    tick: Decimal | None = None
    step: Decimal | None = None
    min_quantity: Decimal | None = None
    max_quantity: Decimal | None = None
    min_price: Decimal | None = None
    max_price: Decimal | None = None
    halted: bool = False
    listed: bool = True  # if the venue does not know the symbol, this is False and `halted` is True


class Routing(StrEnum):
    PRIORITY = "priority"
    BEST_PRICE = "best_price"


class Instrument(Struct, frozen=True):
    name: str  # BASE/QUOTE
    tick: Decimal
    step: Decimal
    listings: tuple[Listing, ...]  # in order of preference
    routing: Routing = Routing.PRIORITY
    slippage: Decimal = Decimal("0.005")
    max_spread: Decimal = Decimal("0.1")  # of the mid price, for a book to be sound


class Limits(Struct, frozen=True):
    instruments: frozenset[str] | None = None
    max_order_quantity: dict[str, Decimal] = field(default_factory=dict)  # by instrument
    max_order_notional: Decimal | None = None
    max_open_orders: int | None = None
    max_open_notional: Decimal | None = None
    max_orders_per_second: int | None = None
    max_position: dict[str, Decimal] = field(default_factory=dict)  # by instrument
    price_collar: Decimal | None = None


class ClientRules(Struct, frozen=True):
    may_trade: bool = True
    limits: Limits = Limits()
    balances: dict[str, Decimal] | None = None
    disconnect_grace: int | None = None  # None: its orders outlive its connection


class Rules(Struct, frozen=True):
    venues: dict[str, VenueRules]
    instruments: dict[str, Instrument]
    clients: dict[str, ClientRules]
    max_order_age: int = 30 * SECOND
    duplicate_window: int = 24 * HOUR
    max_book_age: int = 10 * SECOND
    reconcile_interval: int = 60 * SECOND
    day_end: time = time(0, tzinfo=UTC)
    prevent_self_trade: bool = True


_SEPARATORS = str.maketrans("", "", "/_-: ")


def symbol_key(symbol: str) -> str:
    """BTC/USD, BTCUSD, btc_usd and BTC-USD all name one instrument."""
    return symbol.translate(_SEPARATORS).upper()


def is_same_symbol(theirs: str | None, ours: str) -> bool:
    """A report need not give one."""
    return theirs is None or theirs == ours or symbol_key(theirs) == symbol_key(ours)


def venue_named(word: str, venues: Collection[str]) -> str:
    """A venue's name is taken in any letter case. A word that names none, or several, is left as it is."""
    alike = [] if word in venues else [name for name in venues if name.lower() == word.lower()]
    return alike[0] if len(alike) == 1 else word


def spellings(rules: Rules) -> dict[str, str]:
    """The configured name of each instrument, by its name in capitals: it is the same one in any letter case."""
    return {name.upper(): name for name in rules.instruments}


def assets_of(instrument: str) -> tuple[str, str]:
    base, _, quote = instrument.partition("/")
    return base, quote
