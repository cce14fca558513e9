"""The configuration file: its keys, their checks, and the rules that the core gets from them."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, time, tzinfo
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from fixengine.config.clock import time_of_day, time_zone
from fixengine.config.typed import begin_string, one_value, spelling
from fixengine.core.orders import TimeInForce
from fixengine.core.rules import (
    Capabilities,
    ClientRules,
    Instrument,
    Limits,
    Listing,
    Routing,
    Rules,
    VenueRules,
    assets_of,
    symbol_key,
)
from fixengine.core.times import HOUR, SECOND
from fixengine.settings import (
    Address,
    Amount,
    AnyCase,
    Fraction,
    ListenAddress,
    OneOrMore,
    PositiveAmount,
    PositiveRatio,
    RelativePath,
    Section,
    ServerTls,
    SettingError,
    nearest,
    spelt_like,
)
from fixengine.tokens import check_secret
from fixengine.venues.interface import VenueSettings
from fixengine.venues.registry import venue_type

MIN_SECRET_LENGTH = 32
EVERY_INSTRUMENT = "*"

UNSET = "this stands in for a secret that is not set: "


def _matching(pattern: str, wanted: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"{text[:80]!r} is not {wanted}")
        return text

    return AfterValidator(check)


def _usable_secret(secret: SecretStr) -> SecretStr:
    if (length := len(secret.get_secret_value())) < MIN_SECRET_LENGTH:
        raise ValueError(f"it has {length} characters, and needs {MIN_SECRET_LENGTH} or more")
    check_secret(secret.get_secret_value())
    return secret


def _postgres_url(url: SecretStr) -> SecretStr:
    """The error never quotes it, since it may hold a password."""
    pattern = (
        r"postgres(ql)?(\+psycopg)?://([^@/\s]*@)?(\[[0-9a-fA-F:]+\]|[^@/:\s]*)(:[0-9]{1,5})?/[^@/?\s]+(\?[^@\s]*)?"
    )
    if not re.fullmatch(pattern, url.get_secret_value()):
        text = "expected postgresql+psycopg://USER@HOST:PORT/DATABASE, with the password in PGPASSWORD or %-encoded"
        raise ValueError(f"{text}; leave the key out for SQLite")
    return url


def _venue(value: object, info: ValidationInfo) -> VenueSettings:
    if not isinstance(value, dict) or not isinstance(value.get("type"), str):
        raise ValueError("it needs a type, such as tresso or moonbase")
    try:
        settings = venue_type(value["type"].lower()).settings
    except ValueError as error:
        raise SettingError(("type",), str(error)) from None
    return settings.model_validate(value | {"type": value["type"].lower()}, context=info.context)


def _shorthand_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


Name = Annotated[str, _matching(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", "a name of 1 to 64 letters, digits, _ . or -")]
Word = Annotated[str, _matching(r"[!-~]([ -~]{0,62}[!-~])?", "1 to 64 printable ASCII characters")]
InstrumentName = Annotated[str, _matching(r"[A-Za-z0-9_.-]{1,30}/[A-Za-z0-9_.-]{1,30}", "BASE/QUOTE, such as BTC/USD")]
Seconds = Annotated[float, Field(gt=0, le=86_400)]
ByInstrument = Annotated[dict[str, Amount], _shorthand_for(EVERY_INSTRUMENT)]


class Role(StrEnum):
    TRADER = "trader"
    VIEWER = "viewer"
    OPERATOR = "operator"


class ApiConfig(Section):
    listen: ListenAddress = Address("127.0.0.1", 8080)
    tls: ServerTls | None = None


class FixConfig(Section):
    listen: ListenAddress = Address("127.0.0.1", 9880)
    comp_id: Word = "FIXENGINE"
    tls: ServerTls | None = None
    max_message_bytes: int = Field(default=65_536, ge=1_024, le=1_048_576)
    logon_timeout_seconds: Seconds = 10
    max_pending_connections: int = Field(default=256, ge=1, le=10_000)
    max_backlog_bytes: int = Field(default=1_048_576, ge=4_096, le=1 << 30)
    backlog_timeout_seconds: Seconds = 10


class TradingConfig(Section):
    max_order_age_seconds: Seconds = 30
    duplicate_window_hours: float = Field(default=24, gt=0, le=87_600)
    max_book_age_seconds: Seconds = 10
    reconcile_interval_seconds: Seconds = 60
    day_end: Annotated[time, PlainValidator(lambda value: time_of_day(one_value(value)))] = time(0)
    time_zone: Annotated[tzinfo, PlainValidator(lambda value: time_zone(one_value(value)))] = UTC
    prevent_self_trade: bool = True


class LogConfig(Section):
    level: Annotated[Literal["debug", "info", "warning", "error"], spelt_like(warn="warning"), AnyCase] = "info"
    format: Annotated[Literal["text", "json"], AnyCase] = "text"
    fix_messages: bool = True
    max_file_bytes: int = Field(default=100_000_000, ge=10_000)
    keep_files: int = Field(default=5, ge=1, le=1_000)


class ListingConfig(Section):
    symbol: Word
    tick: PositiveAmount | None = None
    step: PositiveAmount | None = None
    min_quantity: PositiveAmount | None = None


class InstrumentConfig(Section):
    tick: PositiveAmount
    step: PositiveAmount
    venues: dict[str, Annotated[ListingConfig, _shorthand_for("symbol")]] = Field(min_length=1)
    routing: Annotated[Routing, spelt_like(*Routing)] = Routing.PRIORITY
    slippage: Fraction = Decimal("0.005")
    max_spread: PositiveRatio = Decimal("0.1")


class DeskConfig(Section):
    comp_id: Word
    version: Annotated[Literal["FIX.4.2", "FIX.4.4"], BeforeValidator(begin_string)] = "FIX.4.2"
    cancel_on_disconnect: bool = False
    disconnect_grace_seconds: float = Field(default=2, ge=0, le=86_400)
    default_time_in_force: Annotated[Literal["gtc", "day", "ioc"], AnyCase] = "gtc"
    encoding: Annotated[Literal["latin-1", "utf-8"], spelt_like("latin-1", "utf-8", iso88591="latin-1")] = "latin-1"

    @property
    def time_in_force(self) -> TimeInForce:
        return TimeInForce(self.default_time_in_force)


class LimitsConfig(Section):
    instruments: Annotated[list[str], OneOrMore] | None = None
    max_order_quantity: ByInstrument | None = Field(default=None, min_length=1)
    max_order_notional: Amount | None = None
    max_open_orders: int | None = Field(default=None, ge=0)
    max_open_notional: Amount | None = None
    max_orders_per_second: int | None = Field(default=None, ge=0)
    max_position: ByInstrument | None = Field(default=None, min_length=1)
    price_collar: Fraction | None = None


class SuperalgosConfig(Section):
    autopilot: Annotated[Literal["authorize", "refuse", "ask"], AnyCase] = "ask"
    signal_lifetime_seconds: Seconds = 300


class ClientConfig(Section):
    secret: Annotated[SecretStr, AfterValidator(_usable_secret)]
    role: Annotated[Role, AnyCase] = Role.TRADER
    fix: DeskConfig | None = None
    balances: dict[str, Amount] | None = None
    see_venue_balances: bool = False
    limits: LimitsConfig = LimitsConfig()
    superalgos: SuperalgosConfig = SuperalgosConfig()

    @property
    def unset_variable(self) -> str | None:
        """The variable that should hold the secret, if the file was loaded without it."""
        secret = self.secret.get_secret_value()
        return secret.removeprefix(UNSET) if secret.startswith(UNSET) else None


class Config(Section):
    data_dir: RelativePath
    database: Annotated[SecretStr, AfterValidator(_postgres_url)] | None = None
    lease_seconds: float = Field(default=5, ge=0.5, le=3_600)
    api: ApiConfig
    fix: FixConfig = FixConfig()
    trading: TradingConfig = TradingConfig()
    log: LogConfig = LogConfig()
    venues: dict[Name, Annotated[VenueSettings, PlainValidator(_venue)]] = Field(min_length=1)
    instruments: dict[InstrumentName, InstrumentConfig] = Field(min_length=1)
    clients: dict[Name, ClientConfig] = Field(min_length=1)

    def symbols_at(self, venue: str) -> tuple[str, ...]:
        return tuple(listed.venues[venue].symbol for listed in self.instruments.values() if venue in listed.venues)

    def rules(self, capabilities: Mapping[str, Capabilities]) -> Rules:
        trading = self.trading
        return Rules(
            venues={
                name: VenueRules(
                    capabilities[name], venue.fee_rate, venue.queries_per_second, venue.messages_per_second
                )
                for name, venue in self.venues.items()
            },
            instruments={name: _instrument(name, instrument) for name, instrument in self.instruments.items()},
            clients={name: self._client(client) for name, client in self.clients.items()},
            max_order_age=round(trading.max_order_age_seconds * SECOND),
            duplicate_window=round(trading.duplicate_window_hours * HOUR),
            max_book_age=round(trading.max_book_age_seconds * SECOND),
            reconcile_interval=round(trading.reconcile_interval_seconds * SECOND),
            day_end=trading.day_end.replace(tzinfo=trading.time_zone),
            prevent_self_trade=trading.prevent_self_trade,
        )

    def _client(self, client: ClientConfig) -> ClientRules:
        limits, desk = client.limits, client.fix
        return ClientRules(
            may_trade=client.role is not Role.VIEWER,
            limits=Limits(
                None if limits.instruments is None else frozenset(limits.instruments),
                self._for_each_instrument(limits.max_order_quantity or {}),
                limits.max_order_notional,
                limits.max_open_orders,
                limits.max_open_notional,
                limits.max_orders_per_second,
                self._for_each_instrument(limits.max_position or {}),
                limits.price_collar,
            ),
            balances=client.balances,
            disconnect_grace=round(desk.disconnect_grace_seconds * SECOND)
            if desk is not None and desk.cancel_on_disconnect
            else None,
        )

    def _for_each_instrument(self, limit: dict[str, Decimal]) -> dict[str, Decimal]:
        found = {name: limit.get(name, limit.get(EVERY_INSTRUMENT)) for name in self.instruments}
        return {name: amount for name, amount in found.items() if amount is not None}

    @model_validator(mode="after")
    def _names_are_spelt_as_defined(self) -> "Config":
        """So that all else can compare them exactly."""
        assets = {asset for name in self.instruments for asset in assets_of(name)}
        venue, asset = spelling(self.venues, str.lower), spelling(assets, str.lower)
        instrument = spelling(self.instruments, symbol_key)
        for name, listed in self.instruments.items():
            _respell(listed.venues, venue, ("instruments", name, "venues"))
        for name, client in self.clients.items():
            _respell(client.balances or {}, asset, ("clients", name, "balances"))
            for key in ("max_order_quantity", "max_position"):
                _respell(getattr(client.limits, key) or {}, instrument, ("clients", name, "limits", key))
            if allowed := client.limits.instruments:
                allowed[:] = map(instrument, allowed)
        return self

    @model_validator(mode="after")
    def _ports_are_distinct(self) -> "Config":
        if self.api.listen == self.fix.listen and any(client.fix for client in self.clients.values()):
            raise SettingError(("api", "listen"), "fix.listen has the same port")
        return self

    @model_validator(mode="after")
    def _instruments_are_distinct(self) -> "Config":
        spellings: dict[str, str] = {}
        listed: dict[tuple[str, str], str] = {}
        for name, instrument in self.instruments.items():
            if (other := spellings.setdefault(symbol_key(name), name)) != name:
                raise SettingError(("instruments", name), f"it cannot be told from {other}")
            for venue, listing in instrument.venues.items():
                at = "instruments", name, "venues", venue
                if venue not in self.venues:
                    raise SettingError(at, f"there is no such venue; {nearest(venue, self.venues)}")
                if (other := listed.setdefault((venue, listing.symbol), name)) != name:
                    raise SettingError(at, f"{listing.symbol} already stands for {other} there")
        for name, settings in self.venues.items():
            try:
                settings.check_symbols(self.symbols_at(name))
            except ValueError as error:
                raise SettingError(("venues", name), str(error)) from None
        return self

    @model_validator(mode="after")
    def _clients_name_what_exists(self) -> "Config":
        desks: dict[str, str] = {}
        for name, client in self.clients.items():
            if client.fix is not None and (other := desks.setdefault(client.fix.comp_id, name)) != name:
                raise SettingError(("clients", name, "fix", "comp_id"), f"{other} already has this comp_id")
            for key in ("instruments", "max_order_quantity", "max_position"):
                for instrument in getattr(client.limits, key) or ():
                    if instrument not in self.instruments and (key == "instruments" or instrument != EVERY_INSTRUMENT):
                        text = f"{instrument[:80]!r} is not an instrument; {nearest(instrument, self.instruments)}"
                        raise SettingError(("clients", name, "limits", key), text)
        return self


def _respell(mapping: dict[str, Any], spelt: Callable[[str], str], at: tuple[str, ...]) -> None:
    """In place, and in the same order."""
    typed: dict[str, str] = {}
    for word in mapping:
        if (other := typed.setdefault(spelt(word), word)) != word:
            raise SettingError(at, f"{other} and {word} are both {spelt(word)}")
    mapping.update({name: mapping.pop(word) for name, word in typed.items()})


def _instrument(name: str, instrument: InstrumentConfig) -> Instrument:
    listings = tuple(
        Listing(venue, listing.symbol, listing.tick, listing.step, listing.min_quantity)
        for venue, listing in instrument.venues.items()
    )
    pricing = instrument.routing, instrument.slippage, instrument.max_spread
    return Instrument(name, instrument.tick, instrument.step, listings, *pricing)
