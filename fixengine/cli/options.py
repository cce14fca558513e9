"""The options that several commands share, and how the configuration file is found."""

import os
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fixengine.cli.failures import BAD_USAGE, Failure

if TYPE_CHECKING:
    from fixengine.config.sections import Config

CONFIG_VARIABLE = "FIXENGINE_CONFIG"
TOKEN_VARIABLE = "FIXENGINE_TOKEN"
DEFAULT_CONFIG = Path("fixengine.yaml")
TABLE_ROWS = 50
MOST_ROWS = 10**9

ConfigFile = Annotated[
    Path | None,
    Option("--config", "-c", metavar="FILE", help=f"By default ${CONFIG_VARIABLE}, then ./{DEFAULT_CONFIG}."),
]
Url = Annotated[
    str | None, Option("--url", metavar="URL", help=f"An engine's API. With ${TOKEN_VARIABLE}, it replaces the file.")
]
As = Annotated[str | None, Option("--as", metavar="NAME", help="Act as this client, and not as the first operator.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Csv = Annotated[bool, Option("--csv", help="Print CSV.")]
Limit = Annotated[
    int | None,
    Option(
        "--limit", "-n", metavar="N", min=1, max=MOST_ROWS, help=f"By default {TABLE_ROWS} in a table, and else all."
    ),
]
Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask first.")]
Reason = Annotated[str, Option("--reason", metavar="TEXT", show_default=False, help="Why, for the journal.")]
AnyId = Annotated[str, Argument(metavar="CL_ORD_ID", help="Any ClOrdID that it has had, our id, or a venue's id.")]
OfClient = Annotated[str | None, Option("--client", metavar="NAME", help="Only this client's.")]


def config_path(given: Path | None) -> Path:
    return given or Path(os.environ.get(CONFIG_VARIABLE) or DEFAULT_CONFIG)


def config_option(given: Path | None) -> str:
    """What a command that we suggest needs, to use the same file."""
    return f" -c {shlex.quote(str(given))}" if given else ""


def load(given: Path | None, *, secrets_needed: bool = True, warn: Callable[[str], object] | None = None) -> "Config":
    from fixengine.config.loading import load_config

    path = config_path(given)
    if not os.path.lexists(path):
        advice = f"name yours with -c or ${CONFIG_VARIABLE}, or write a new one: `fixengine init{config_option(given)}`"
        raise Failure(f"there is no configuration file {path.absolute()}: {advice}", BAD_USAGE)
    return load_config(path, secrets_needed=secrets_needed, warn=warn)
