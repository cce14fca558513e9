"""`fixengine token`."""

import re
from typing import Annotated

from typer import Argument, Option

from fixengine.cli.failures import BAD_USAGE, Failure
from fixengine.cli.options import As, ConfigFile, load

_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3_600, "d": 86_400}
MAX_LIFETIME_DAYS = 366


def token(
    name: Annotated[str | None, Argument(metavar="CLIENT", help="By default, the first operator.")] = None,
    lifetime: Annotated[str, Option(metavar="TIME", help="Such as 90s, 15m, 12h or 30d.")] = "12h",
    config_file: ConfigFile = None,
    as_client: As = None,
) -> None:
    """Print a token for the API, the blotter or a FIX Logon."""
    from fixengine.cli.access import signer
    from fixengine.tokens import make_token

    found = re.fullmatch(r"([0-9]{1,9}) ?([smhd]?)", lifetime.lower())
    seconds = int(found[1]) * _UNIT_SECONDS[found[2]] if found else 0
    if not 0 < seconds <= MAX_LIFETIME_DAYS * _UNIT_SECONDS["d"]:
        raise Failure(f"--lifetime is from 1s to {MAX_LIFETIME_DAYS}d, such as 15m or 12h", BAD_USAGE)
    if name is not None and as_client not in (None, name):
        raise Failure("CLIENT and --as name two different clients", BAD_USAGE)
    config = load(config_file, secrets_needed=False)
    print(make_token(*signer(config, as_client if name is None else name), seconds))
