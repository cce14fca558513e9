"""What a configuration may say, but seldom means."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from pydantic import SecretStr

from fixengine.config.sections import Config, Role
from fixengine.config.typed import nearest
from fixengine.config.yamlfile import KeyPath, YamlFile
from fixengine.core.amounts import plain
from fixengine.core.rules import assets_of

# From these up, a fraction is more likely a percentage.
_SUSPECT_FROM = {
    "fee_rate": Decimal("0.01"),
    "slippage": Decimal("0.1"),
    "price_collar": Decimal("0.5"),
    "max_spread": Decimal("0.5"),
}

_Doubts = Iterator[tuple[KeyPath, str]]


def warnings_about(config: Config, file: YamlFile) -> Iterator[str]:
    """Each gives the file, the line and the key."""
    doubts = (file.doubts, _percentages(config), _zone(config), _secrets(config), _clients(config))
    yield from (str(file.error(at, text)) for some in doubts for at, text in some)
    for venue in config.venues.values():
        yield from venue.warnings()


def _percentages(config: Config) -> _Doubts:
    sections: dict[KeyPath, object] = {
        **{("venues", name): venue for name, venue in config.venues.items()},
        **{("instruments", name): instrument for name, instrument in config.instruments.items()},
        **{("clients", name, "limits"): client.limits for name, client in config.clients.items()},
    }
    for at, section in sections.items():
        for key, suspect in _SUSPECT_FROM.items():
            if isinstance(value := getattr(section, key, None), Decimal) and value >= suspect:
                written = plain(value)
                yield (*at, key), f"{written} is {plain(value * 100)} %; for {written} %, write {plain(value / 100)}"


def _zone(config: Config) -> _Doubts:
    at, zone = ("trading", "time_zone"), config.trading.time_zone
    if str(zone) in ("EST", "MST"):
        yield at, f"{zone} has no summer time; name a city, such as America/New_York"
    elif str(zone).startswith("Etc/GMT") and (now := datetime.now(zone)).utcoffset():
        yield at, f"{zone} is UTC{now.isoformat()[-6:]}, as such names have the opposite sign; name a city"


def _secrets(config: Config) -> _Doubts:
    for kind, sections in (("venues", config.venues), ("clients", config.clients)):
        for name, section in sections.items():
            for key, value in section:
                text = value.get_secret_value() if isinstance(value, SecretStr) else ""
                if text != text.strip() or not text.isprintable():
                    yield (kind, name, key), "it starts or ends with white space, or holds an invisible character"


def _clients(config: Config) -> _Doubts:
    if not any(client.role is Role.OPERATOR for client in config.clients.values()):
        yield ("clients",), "none has `role: operator`, so no one can run `fixengine kill` or resolve a break"
    assets = {asset for name in config.instruments for asset in assets_of(name)}
    holders: dict[SecretStr, str] = {}
    for name, client in config.clients.items():
        if (other := holders.setdefault(client.secret, name)) != name:
            yield ("clients", name, "secret"), f"{other} has the same, so each can act as the other"
        if client.balances == {}:
            yield ("clients", name, "balances"), "it lists no asset, so each is 0; for no balance check, leave it out"
        for asset in client.balances or ():
            if asset not in assets:
                yield ("clients", name, "balances", asset), f"no instrument has this asset; {nearest(asset, assets)}"
