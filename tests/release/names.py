"""Every public name as a line of text. `python -m tests.release.names` adds new ones to the list, and removes none."""

import dataclasses
import inspect
import re
import tempfile
import tomllib
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin, is_typeddict

import msgspec
import typer
from pydantic import BaseModel
from websockets.sync.client import connect

from fixengine.cli.app import app
from fixengine.config.sections import Config
from fixengine.core.breaks import Break, BreakKind
from fixengine.core.changes import Halt, Position
from fixengine.core.denials import Reason
from fixengine.core.events import AnyEvent
from fixengine.core.orders import Order
from fixengine.store.batch import SessionRecord
from fixengine.store.postgres_writer import Leader
from fixengine.venues.moonbase.client import Channel
from fixengine.venues.registry import venue_type
from tests.support.api import ServedEngine, token_of
from tests.support.engines import Site

ROOT = Path(__file__).parents[2]
PROMISED = Path(__file__).with_name("public_names.txt")

# As docs/compatibility.md lists them. No names means the module's `__all__`, or else all that it defines.
PYTHON = {
    "fixengine.client": "",
    "fixengine.schema": "",
    "fixengine.tokens": "make_token",
    "fixengine.sim": "",
    "fixengine.venues.tresso.client": "",
    "fixengine.venues.moonbase.client": "",
    "fixengine.venues.interface": "",
    "fixengine.settings": "Amount PositiveAmount Fraction RelativePath ExistingFile Section",
    "fixengine.api.context": "Context",
    "fixengine.api.auth": "Caller Authenticator",
    "fixengine.api.reader": "StoreReader",
    "fixengine.core.instructions": "",
    "fixengine.core.reports": "",
    "fixengine.core.market": "Book Ticker PublicTrade Candle AccountBalance",
    "fixengine.core.rules": "Capabilities",
    "fixengine.core.states": "Word",
    "fixengine.core.orders": "Side OrderType TimeInForce Status Terms",
    "fixengine.core.commands": "PlaceOrder CancelOrder ReplaceOrder CancelAll",
    "fixengine.core.events": "Execution ExecutionKind CancelRejected CancelAllAnswered",
}
ONLY_THESE_MEMBERS = {
    "Context": {"submit", "read", "read_back", "start"},
    "ErrorBudget": {"__init__", "banned", "quiet_seconds"},
    "RateLimits": {"__init__"},
    "Authenticator": {"by_header", "by_token"},
    "StoreReader": {"order", "order_page", "fill_page", "last_event_id", "events_after"},
}
# The client and the adapter drive a Moonbase channel with these.
INTERNAL_TO_CHANNELS = {
    "__init__",
    "awaits_a_metered_reply",
    "is_joining",
    "wake_if_unjoined",
    "keep_joined",
    "link_lost",
    "receive",
    "settle",
    "needs_a_join",
    "submit_limit",
    "submit_cancel",
}
STORED = (Order, Position, Break, Halt, SessionRecord, Leader, AnyEvent)


def public_names(folder):
    with ServedEngine(Site(folder)) as engine:
        document, metrics = engine.http().get("/openapi.json").json(), engine.http().get("/metrics").text
        sockets = [_socket(engine.site, path) for path in ("/api/v2/open_finance", "/superalgos")]
    return {
        *_keys("", Config),
        *(key for name in ("tresso", "moonbase") for key in _keys(f"venues.{name}.", venue_type(name).settings)),
        *_commands(),
        *_packaging(),
        *_routes(document),
        *sockets,
        *_shapes("json", document["components"]["schemas"]),
        *(f"json {kind.__name__} = {value}" for kind in (BreakKind, Reason) for value in kind),
        *(f"metric {name}" for name in re.findall(r"^# TYPE (fixengine_\w+ \w+)", metrics, re.MULTILINE)),
        *_shapes("stored", msgspec.json.schema_components(STORED)[1], with_defaults=True),
        *(line for module, names in PYTHON.items() for line in _module(module, names.split())),
    }


def promised_names():
    return set(PROMISED.read_text().splitlines())


def _keys(prefix, section):
    for key, field in section.model_fields.items():
        yield f"key {prefix}{key}"
        for part in _parts(field.annotation):
            if get_origin(part) is Literal or _is_a(part, Enum):
                yield from (f"key {prefix}{key} = {value}" for value in get_args(part) or part)
            elif _is_a(part, BaseModel):
                yield from _keys(f"{prefix}{key}.{'*.' * (get_origin(field.annotation) is dict)}", part)
    yield f"key {prefix}… needs {sorted(key for key, field in section.model_fields.items() if field.is_required())}"


def _parts(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _is_a(value, base):
    return inspect.isclass(value) and issubclass(value, base)


def _commands():
    group = typer.main.get_command(app)
    for name, command in {"fixengine": group, **group.commands}.items():
        yield f"command {name}"
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        yield from (f"command {name} argument {n} {each.metavar}" for n, each in enumerate(arguments, 1))
        options = [parameter for parameter in command.params if parameter not in arguments]
        yield from (f"command {name} {flag}" for option in options for flag in option.opts)


def _packaging():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    yield from (f"program {name}" for name in project["scripts"])
    yield from (f"extra {name}" for name in project["optional-dependencies"] if name != "dev")
    for group in ("fixengine.venues", "fixengine.bridges"):
        yield from (f"entry-point {group} {name}" for name in project["entry-points"][group])
    for path in (ROOT / "fixengine").rglob("*.py"):
        yield from (f"variable {name}" for name in re.findall(r'"(FIXENGINE_[A-Z_]+)"', path.read_text()))


def _routes(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (route := f"route {method.upper()} {path}")
            for parameter in operation.get("parameters", ()):
                yield f"{route} {parameter['in']} {parameter['name']}"


def _socket(site, path):
    headers = {"Authorization": f"Bearer {token_of('desk1')}"}
    with connect(f"ws://127.0.0.1:{site.api_port}{path}", additional_headers=headers, proxy=None):
        return f"route WebSocket {path}"


def _shapes(kind, schemas, with_defaults=False):
    """A stored record leaves out a field that has its default, so the default is part of the format."""
    for name, schema in schemas.items():
        yield from (f"{kind} {name} = {value}" for value in schema.get("enum", ()))
        for field, about in schema.get("properties", {}).items():
            default = f" default {about['default']!r}" if with_defaults and "default" in about else ""
            yield f"{kind} {name}.{field}{default}"
            yield from (f"{kind} {name}.{field} = {value}" for value in about.get("enum", ()))
        if "required" in schema and (with_defaults or schema.get("additionalProperties") is False):
            yield f"{kind} {name} needs {sorted(schema['required'])}"


def _module(path, names):
    module = import_module(path)
    defined = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == path]
    for name in names or getattr(module, "__all__", defined):
        if not name.startswith("_"):
            value, at = getattr(module, name), f"python {path}.{name}"
            yield at
            if inspect.isclass(value):
                yield from _class(at, value)
            elif inspect.isfunction(value):
                yield from _arguments(at, value)


def _class(at, kind):
    if issubclass(kind, Enum) or is_typeddict(kind):
        yield from (f"{at}.{name}" for name in getattr(kind, "__members__", None) or kind.__annotations__)
        return
    ours = [base for base in kind.__mro__ if base.__module__.startswith("fixengine.")]
    members = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    members = ONLY_THESE_MEMBERS.get(kind.__name__, members - {"model_config"})
    if issubclass(kind, Channel):
        members -= INTERNAL_TO_CHANNELS
    if issubclass(kind, msgspec.Struct) or dataclasses.is_dataclass(kind):
        members -= set(inspect.signature(kind).parameters)
        yield from _arguments(at, kind)
    elif "__init__" in members and not getattr(kind, "_is_protocol", False):
        yield from _arguments(at, kind.__init__)
    for name in members:
        if not name.startswith("_"):
            yield f"{at}.{name}"
            if inspect.isroutine(member := getattr(kind, name, None)):
                yield from _arguments(f"{at}.{name}", member)


def _arguments(at, function):
    """A moved argument or a new required one breaks a caller, as a lost one does."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters, 1):
        yield f"{at}({position if each.kind < each.KEYWORD_ONLY else '*'} {each.name})"
    needed = [
        each.name
        for each in parameters
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    yield f"{at} needs {len(needed)}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PROMISED.write_text("".join(f"{line}\n" for line in sorted(promised_names() | public_names(Path(scratch)))))
