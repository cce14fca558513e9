"""Each way to reach a simulated venue, and the configuration that goes with it."""

import os

from fixengine.sim import (
    MOONBASE_QUIRKS,
    TRESSO_QUIRKS,
    BrokerSettings,
    BrokerSimulator,
    MoonbaseSettings,
    MoonbaseSimulator,
    TressoSettings,
    TressoSimulator,
)
from tests.support.engines import VENUE_KEY, Site

ROUTES = ("tresso", "tresso-fix-and-rest", "tresso-rest", "moonbase")
SYMBOLS = {"tresso": "BTCUSD", "moonbase": "BTC:USD", "broker": "BTCUSD"}
VERSIONS = {"4.2": "FIX.4.2", "4.4": "FIX.4.4", "5.0": "FIXT.1.1"}
NATIVE = ("ioc", "fok", "post_only", "amend")
BROKER_PASSWORD = "broker-password-that-only-tests-know"
# A version, the ways of recovery, and perhaps "native".
EVERY_BROKER = tuple(
    f"broker-{version}-{recovery}{native}"
    for version in VERSIONS
    for recovery in ("replay", "status", "mass_status", "replay+status")
    for native in ("", "-native")
    if (version, recovery) != ("4.2", "mass_status")
)
SOME_BROKERS = ("broker-4.2-replay", "broker-4.4-mass_status-native", "broker-5.0-status-native")
BROKERS = EVERY_BROKER if os.environ.get("EVERY_BROKER") else SOME_BROKERS

_PLENTY = 100_000


def venue_of(route):
    return route.partition("-")[0]


def simulator_for(route, **settings):
    """Moonbase's limits are raised, unless they are given. SIMULATOR_QUIRK=name switches one on for its venue."""
    if venue_of(route) == "broker":
        return BrokerSimulator(BrokerSettings(**_broker_traits(route) | settings))
    if (quirk := os.environ.get("SIMULATOR_QUIRK")) in (MOONBASE_QUIRKS if route == "moonbase" else TRESSO_QUIRKS):
        settings = {"quirks": [quirk]} | settings
    if route == "moonbase":
        limits = {"max_joins": _PLENTY, "max_requests": _PLENTY, "max_snapshot_rows": _PLENTY}
        return MoonbaseSimulator(MoonbaseSettings(**limits | settings))
    return TressoSimulator(TressoSettings(secret_key=VENUE_KEY, **settings))


def site_for(folder, simulators, **changes):
    """A `Site` that lists BTC/USD at these running simulators, which are given by route and in order of preference."""
    venues, listings, fix_port = {"tresso": None}, {}, 1
    for route, simulator in simulators.items():
        name = venue_of(route)
        venues[name], listings[name] = _section(route, simulator, folder), SYMBOLS[name]
        fix_port = simulator.fix_port if name == "tresso" else fix_port
    site = Site(folder, fix_port, venues=venues, instruments={"BTC/USD": {"venues": None}})
    site.change(instruments={"BTC/USD": {"venues": listings}})
    site.change(**changes)
    return site


def broker_file(simulator, *, prices=False):
    """The QuickFIX file that this broker would hand out."""
    settings = simulator.settings
    keys = {"SenderSubID": settings.client_sub_id, "TargetSubID": settings.sub_id}
    keys |= {"SocketUseSSL": "Y", "SocketCAFile": "ca.pem"} if settings.tls else {}
    return f"""[DEFAULT]
ConnectionType=initiator
HeartBtInt=30
ReconnectInterval=1
FileStorePath=store
SocketConnectHost=127.0.0.1

[SESSION]
BeginString={settings.version}
SenderCompID={settings.client_comp_id}
TargetCompID={settings.market_data_comp_id if prices else settings.comp_id}
SocketConnectPort={simulator.market_data_port if prices else simulator.port}
""" + "".join(f"{key}={value}\n" for key, value in keys.items() if value)


def _broker_traits(route):
    _, version, recovery, *native = route.split("-")
    ways = recovery.split("+")
    return {
        "version": VERSIONS[version],
        "username": "anna",
        "password": BROKER_PASSWORD,
        "replays": "replay" in ways,
        "status_requests": "status" in ways,
        "mass_status": "mass_status" in ways,
        "native": NATIVE if native else (),
        "fee_style": "commission",
    }


def _section(route, simulator, folder):
    if venue_of(route) == "broker":
        settings = simulator.settings
        (folder / "broker.cfg").write_text(broker_file(simulator))
        return {
            "type": "fix",
            "fix_settings": "broker.cfg",
            "username": settings.username,
            "password": settings.password,
            "native": list(settings.native),
            "recovery": route.split("-")[2].split("+"),
            "fees": "running" if settings.fee_style == "running" else "per_fill",
        }
    if route == "moonbase":
        settings = simulator.settings
        return {
            "type": "moonbase",
            "url": simulator.url,
            "key": settings.key,
            "secret": settings.secret,
            "joins_per_hour": settings.max_joins,
            "requests_per_minute": settings.max_requests,
            "snapshot_orders": settings.max_snapshot_rows,
            "reconnect_seconds": "0.05",
        }
    if route == "tresso":
        return {}
    rest = {"rest_url": simulator.rest_url}
    return rest if route == "tresso-fix-and-rest" else rest | {"transport": "rest", "fix_settings": None}
