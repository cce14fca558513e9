"""The commands behind MMBot's admin pages: the broker's description, its API key and its settings."""

from contextlib import suppress

from msgspec import to_builtins

from bridges.mmbot import files, icon
from bridges.mmbot.account import Account
from bridges.mmbot.arguments import read
from bridges.mmbot.files import ANY_VENUE, Key, Settings
from bridges.mmbot.link import Link, why_it_cannot_trade
from bridges.mmbot.wire import NOTHING, Refusal, as_request


def get_broker_info(account: Account, _: object) -> object:
    """It never asks the engine: MMBot keeps the answer, which must not depend on an outage."""
    try:
        has_key = account.saved_key() is not None
    except Refusal:
        has_key = False
    return {
        "name": "fixengine",
        "url": "/",  # the status page
        "version": _version(),
        "licence": "MIT",
        "trading_enabled": has_key,
        "settings": True,
        "subaccounts": True,
        "nokeys": False,
        "datasrc": True,
        "favicon": icon.as_base64(),
    }


def get_api_key_fields(*_: object) -> object:
    return [
        {"name": "url", "type": "string", "label": "URL of the engine's API", "default": "http://127.0.0.1:8080"},
        {"name": "client", "type": "string", "label": "Client, as named in fixengine.yaml"},
        {"name": "secret", "type": "string", "label": "The client's secret", "attrs": {"type": "password"}},
    ]


def set_api_key(account: Account, argument: object) -> object:
    """A key is saved only once the engine has accepted it, and its client has something to trade."""
    path = account.key_file
    if argument is None:
        files.remove(path)
        return NOTHING
    typed = read(argument, Key)
    key = Key(typed.url.strip(), typed.client.strip(), typed.secret.strip())
    with Link(key).api as api:
        if problem := why_it_cannot_trade(api.account()):
            raise Refusal(problem)
    files.save(path, key)
    return NOTHING


def get_settings(account: Account, _: object) -> object:
    settings = Settings()
    with suppress(Refusal):  # the form is how a damaged file is mended
        settings = account.saved_settings() or settings
    venues = {ANY_VENUE: "As the engine routes it"} | {venue: venue for venue in _venues(account)}
    return [
        {"name": "venue", "type": "enum", "label": "Venue", "options": venues, "default": settings.venue},
        {
            "name": "simulator",
            "type": "enum",
            "label": "The engine's venues are",
            "options": {"no": "Live", "yes": "Simulators"},
            "default": settings.simulator,
        },
    ]


def set_settings(account: Account, argument: object) -> object:
    settings = read(argument, Settings)
    if settings.venue != ANY_VENUE and settings.venue not in (venues := _venues(account)):
        raise Refusal(f"there is no venue {settings.venue!r}; there are {', '.join(venues)}")
    files.save(account.settings_file, settings)
    return to_builtins(settings)


def restore_settings(account: Account, argument: object) -> object:
    """MMBot's copy can be older than ours, so it only fills a gap. An error would fail the command behind it."""
    with suppress(Refusal):
        if account.saved_settings() is None:
            files.save(account.settings_file, read(argument, Settings))
    return NOTHING


def test_call(account: Account, argument: object) -> object:
    command = argument if isinstance(argument, str) else as_request(argument).command
    if command != "ping":
        raise Refusal("the only test call is ping")
    api = account.link().api
    identity = api.me()
    api.check_ready()
    return {"url": api.url, "client": identity.client, "role": identity.role}


def _venues(account: Account) -> list[str]:
    return sorted({at.venue for market in account.link().instruments() for at in market.venues})


def _version() -> str:
    from importlib import metadata  # slow to import

    try:
        return metadata.version("fixengine")
    except metadata.PackageNotFoundError:
        return "unknown"
