"""Each way to reach a simulated venue, and the configuration that goes with it."""

import os

from fixengine.sim import (
    MOONBASE_QUIRKS,
    TRESSO_QUIRKS,
    MoonbaseSettings,
    MoonbaseSimulator,
    TressoSettings,
    TressoSimulator,
)
from tests.support.engines import VENUE_KEY, Site

ROUTES = ("tresso", "tresso-fix-and-rest", "tresso-rest", "moonbase")
SYMBOLS = {"tresso": "BTCUSD", "moonbase": "BTC:USD"}

_PLENTY = 100_000


def venue_of(route):
    return route.partition("-")[0]


def simulator_for(route, **settings):
    """Moonbase's limits are raised, unless they are given. SIMULATOR_QUIRK=name switches one on for its venue."""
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
        venues[name], listings[name] = _section(route, simulator), SYMBOLS[name]
        fix_port = simulator.fix_port if name == "tresso" else fix_port
    site = Site(folder, fix_port, venues=venues, instruments={"BTC/USD": {"venues": None}})
    site.change(instruments={"BTC/USD": {"venues": listings}})
    site.change(**changes)
    return site


def _section(route, simulator):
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
