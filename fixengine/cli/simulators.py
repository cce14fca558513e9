"""The simulators that stand in for a configuration's venues: its addresses, keys, symbols and limits."""

from decimal import Context, Decimal
from typing import cast
from urllib.parse import urlsplit

from fixengine import sim
from fixengine.cli.failures import BAD_USAGE, Failure
from fixengine.config.sections import Config
from fixengine.core.amounts import round_up
from fixengine.core.rules import assets_of
from fixengine.fix.cfg import read_initiator_settings
from fixengine.settings import Address
from fixengine.sim.broker.settings import Feature, Version
from fixengine.sim.moonbase.phoenix import SOCKET_PATH
from fixengine.sim.tresso.http_front import API_PATH, MARKET_DATA_PATH
from fixengine.venues.fix.settings import Fees, FixSettings
from fixengine.venues.moonbase.settings import MoonbaseSettings
from fixengine.venues.tresso.settings import TressoSettings

# Round figures of the right size, and nobody's quotes.
_COINS = {"BTC": "50000", "XBT": "50000", "ETH": "3000", "BCH": "400", "SOL": "150", "LTC": "80", "XRP": "0.5"}
_CURRENCIES = {"USD": "1", "USDT": "1", "USDC": "1", "DAI": "1", "EUR": "1.1", "GBP": "1.25", "JPY": "0.007"}
_DOLLAR_PRICES = _COINS | _CURRENCIES
_OTHER_DOLLAR_PRICE = "100"
_DOLLARS_PER_LEVEL = 50_000
_LEVELS = 20
_LOWEST_MID_IN_TICKS = 100
WANDER_SECONDS = 0.5


def simulator_for(config: Config, name: str, *, lively: bool = True) -> sim.Simulator | None:
    """None for a type of venue that has no simulator. Unless it is `lively`, its market moves only when told."""
    venue = config.venues[name]
    markets = tuple(
        _market(config, instrument, name, lively)
        for instrument, listed in config.instruments.items()
        if name in listed.venues
    )
    if isinstance(venue, TressoSettings):
        return _tresso(name, venue, markets)
    if isinstance(venue, MoonbaseSettings):
        return _moonbase(name, venue, markets)
    if isinstance(venue, FixSettings):
        return _broker(name, venue, markets)
    return None


def addresses_of(simulator: sim.Simulator) -> list[tuple[str, str]]:
    """What a simulator that has started serves, and where."""
    if isinstance(simulator, sim.MoonbaseSimulator):
        return [("WebSocket", simulator.url)]
    if isinstance(simulator, sim.BrokerSimulator):
        broker = simulator.settings
        prices = [] if broker.market_data_port is None else [("market data", simulator.market_data_port)]
        return [(label, str(Address(broker.host, port))) for label, port in [(broker.version, simulator.port), *prices]]
    assert isinstance(simulator, sim.TressoSimulator)
    settings, served = simulator.settings, []
    if settings.fix_port is not None:
        served += [("FIX 4.2", str(Address(settings.host, simulator.fix_port)))]
    if settings.http_port is not None:
        served += [("REST", simulator.rest_url), ("market data", simulator.market_data_url)]
    return served


def _tresso(name: str, venue: TressoSettings, markets: tuple[sim.Market, ...]) -> sim.Simulator:
    urls = {
        "rest_url": (venue.rest_url, API_PATH),
        "market_data_url": (venue.market_data_url, MARKET_DATA_PATH),
        "market_data_rest_url": (venue.market_data_rest_url, MARKET_DATA_PATH),
    }
    http = {_url_address(f"{name}.{key}", url, path) for key, (url, path) in urls.items() if url is not None}
    session = None if venue.fix_settings is None else read_initiator_settings(venue.fix_settings)
    fix = [_local(f"{name}.fix_settings", at, session.tls is not None) for at in session.addresses] if session else []
    if len(http) > 1 or len({address.host for address in [*http, *fix[:1]]}) > 1:
        raise Failure(f"venues.{name}: a simulator has one host, and one port for all of its URLs", BAD_USAGE)
    return sim.TressoSimulator(
        sim.TressoSettings(
            markets=markets,
            host=[*fix, *http][0].host,
            fee_rate=venue.fee_rate,
            account_id=venue.account_id,
            secret_key_id=venue.secret_key_id,
            secret_key=venue.secret_key.get_secret_value(),
            fix_port=fix[0].port if fix else None,
            comp_id=session.target_comp_id if session else sim.TressoSettings.comp_id,
            client_comp_id=session.sender_comp_id if session else None,
            logon_method=venue.logon_method,
            logon_digest_text=venue.logon_digest_text,
            http_port=http.pop().port if http else None,
            # The engine's own budget stays a fifth under the venue's.
            errors_before_ban=max(sim.TressoSettings.errors_before_ban or 0, venue.errors_per_minute * 5 // 4),
        )
    )


def _moonbase(name: str, venue: MoonbaseSettings, markets: tuple[sim.Market, ...]) -> sim.Simulator:
    address = _url_address(f"{name}.url", venue.url, SOCKET_PATH)
    return sim.MoonbaseSimulator(
        sim.MoonbaseSettings(
            markets=markets,
            host=address.host,
            port=address.port,
            fee_rate=venue.fee_rate,
            key=venue.key.get_secret_value(),
            secret=venue.secret.get_secret_value(),
            signing=venue.signing.value,
            max_requests=venue.requests_per_minute,
            max_joins=venue.joins_per_hour,
            max_snapshot_rows=venue.snapshot_orders,
        )
    )


def _broker(name: str, venue: FixSettings, markets: tuple[sim.Market, ...]) -> sim.Simulator:
    orders, prices, able = venue.orders_file, venue.prices_file, venue.capabilities
    address = _local(f"{name}.fix_settings", orders.addresses[0], orders.tls is not None)
    books = prices and _local(f"{name}.market_data_settings", prices.addresses[0], prices.tls is not None)
    if prices and books and (prices.ids[:2] != orders.ids[:2] or books.host != address.host or books == address):
        needs = "its prices on another port of the same host, with the same BeginString and SenderCompID"
        raise Failure(f"venues.{name}: a simulator serves {needs}", BAD_USAGE)
    return sim.BrokerSimulator(
        sim.BrokerSettings(
            markets=markets,
            host=address.host,
            fee_rate=venue.fee_rate,
            version=cast(Version, orders.begin_string),
            port=address.port,
            market_data_port=books.port if books else None,
            comp_id=orders.target_comp_id,
            client_comp_id=orders.sender_comp_id,
            market_data_comp_id=prices.target_comp_id if prices else "",
            username=venue.username,
            password=venue.password.get_secret_value() if venue.password else None,
            account=venue.account,
            messages_per_second=venue.messages_per_second,
            status_requests=able.query_size > 0,
            mass_status=able.surveys,
            native=cast(list[Feature], [kind.value for kind in venue.native]),
            fee_style="running" if venue.fees is Fees.RUNNING else "commission",
        )
    )


def _url_address(key: str, url: str, path: str) -> Address:
    parts = urlsplit(url)
    address = _local(key, Address(parts.hostname or "", parts.port or 80), parts.scheme in ("https", "wss"))
    if parts.path != path:
        raise Failure(f"venues.{key}: the simulator serves this at the path {path}", BAD_USAGE)
    return address


def _local(key: str, address: Address, wants_tls: bool) -> Address:
    if not address.is_loopback:
        raise Failure(f"venues.{key}: {address.host} is not a loopback address, so it is not simulated", BAD_USAGE)
    if wants_tls:
        raise Failure(f"venues.{key}: it asks for TLS, which `fixengine sim` does not serve", BAD_USAGE)
    return Address("127.0.0.1", address.port) if address.host == "localhost" else address


def _market(config: Config, name: str, venue: str, lively: bool) -> sim.Market:
    instrument, rank = config.instruments[name], list(config.venues).index(venue)
    listing = instrument.venues[venue]
    tick, step = listing.tick or instrument.tick, listing.step or instrument.step
    base, quote = assets_of(name)
    mid = max(Context(prec=4).divide(_in_dollars(base), _in_dollars(quote)), tick * _LOWEST_MID_IN_TICKS)
    gap = round_up(Context(prec=1).divide(mid, 10_000), tick)
    size = max(Context(prec=1).divide(_DOLLARS_PER_LEVEL, _in_dollars(base)), listing.min_quantity or step)
    maker = sim.MakerSettings(
        mid=mid + gap * rank * Decimal("0.6"),
        spread=2 * gap,
        level_gap=gap,
        level_size=size,
        levels=_LEVELS,
        wander_interval_seconds=WANDER_SECONDS if lively else None,
        seed=rank * len(config.instruments) + list(config.instruments).index(name),
    )
    return sim.Market(listing.symbol, base, quote, maker, tick, step, min_quantity=listing.min_quantity)


def _in_dollars(asset: str) -> Decimal:
    return Decimal(_DOLLAR_PRICES.get(asset.upper(), _OTHER_DOLLAR_PRICE))
