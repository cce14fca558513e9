"""What `fixengine check --connect` finds at Moonbase."""

from collections.abc import Sequence

from fixengine.venues.interface import Finding
from fixengine.venues.moonbase.client import ConnectFailed, MoonbaseClient, MoonbaseError, RateLimits, Refused
from fixengine.venues.moonbase.settings import Feed, MoonbaseSettings
from fixengine.venues.skew import describe_skew


async def check_venue(
    client: MoonbaseClient, settings: MoonbaseSettings, limits: RateLimits, symbols: Sequence[str]
) -> list[Finding]:
    findings = []
    left_before = limits.joins.left
    try:
        async with client:
            findings.append(Finding(True, f"logged on to {settings.url} with `signing: {settings.signing}`"))
            if skew := describe_skew(client.clock_skew_seconds, "Moonbase"):
                findings.append(Finding(False, f"{skew}, and a lost order is matched by its time"))
            findings += [await _check_symbol(client, symbol, settings.recovery_joins) for symbol in symbols]
    except ConnectFailed as error:
        return [Finding(False, str(error))]
    if client.bad_frames:
        findings.append(Finding(False, f"{client.bad_frames} frame(s) from Moonbase could not be read"))
    if left_out := [feed for feed in Feed if feed not in settings.chosen_feeds(len(symbols))]:
        findings.append(Finding(True, f"these feeds are left out: {', '.join(left_out)}"))
    spent = max(0, left_before - limits.joins.left)
    return [*findings, Finding(True, f"this check spent {spent} of the hour's {settings.joins_per_hour} joins")]


async def _check_symbol(client: MoonbaseClient, symbol: str, joins_to_keep: int) -> Finding:
    orders = client.orders(symbol, limit=1)
    orders.joins_to_keep = lambda: joins_to_keep
    try:
        await orders.snapshot()
    except MoonbaseError as error:
        if isinstance(error, Refused) and error.type == "invalid_symbol":
            return Finding(False, f"Moonbase does not list {symbol}; it spells symbols like BTC:USD")
        return Finding(False, f"the orders in {symbol} could not be read: {error}")
    return Finding(True, f"the orders in {symbol} can be read")
