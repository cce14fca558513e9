"""`fixengine token`."""

from typing import Annotated

from typer import Argument, Option

from fixengine.cli.failures import BAD_USAGE, Failure
from fixengine.cli.options import As, ConfigFile, load

MAX_LIFETIME_DAYS = 366


def token(
    name: Annotated[str | None, Argument(metavar="CLIENT", help="By default, the first operator.")] = None,
    lifetime: Annotated[str, Option(metavar="TIME", help="Such as 90s, 15m, 12h or 30d.")] = "12h",
    config_file: ConfigFile = None,
    as_client: As = None,
) -> None:
    """Print a token for the API, the blotter or a FIX Logon."""
    from fixengine.api.times import span_seconds
    from fixengine.cli.access import signer
    from fixengine.tokens import make_token

    try:
        seconds = int(span_seconds(f"{lifetime.rstrip()}s" if lifetime.rstrip().isdigit() else lifetime) or 0)
    except ValueError as error:
        raise Failure(f"--lifetime: {error}", BAD_USAGE) from None
    if not 0 < seconds <= MAX_LIFETIME_DAYS * 86_400:
        raise Failure(f"--lifetime is from 1s to {MAX_LIFETIME_DAYS}d, such as 15m or 12h", BAD_USAGE)
    if name is not None and as_client not in (None, name):
        raise Failure("CLIENT and --as name two different clients", BAD_USAGE)
    config = load(config_file, secrets_needed=False)
    print(make_token(*signer(config, as_client if name is None else name), seconds))
