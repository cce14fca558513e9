"""`fixengine init`."""

from typing import Annotated

from typer import Option

from fixengine.cli.failures import BAD_USAGE, Failure
from fixengine.cli.options import ConfigFile, config_option, config_path


def init(
    config_file: ConfigFile = None,
    free_ports: Annotated[bool, Option("--free-ports", help="Use ports that are free now, not the usual.")] = False,
    venue: Annotated[
        str | None, Option(metavar="TYPE", help="fix, for a standard broker. By default, Tresso and Moonbase.")
    ] = None,
) -> None:
    """Write a configuration that works with the simulators, with fresh secrets."""
    from fixengine.cli import starter

    if venue is not None and venue.lower() not in starter.VENUES:
        raise Failure(f"--venue is {' or '.join(starter.VENUES)}; leave it out for Tresso and Moonbase", BAD_USAGE)
    path, option = config_path(config_file), config_option(config_file)
    ports = starter.free_ports() if free_ports else starter.Ports()
    settings, others = starter.files(venue and venue.lower(), ports)
    beside = {path.parent / name: text for name, text in others.items()}
    if path in beside or path.is_dir():
        raise Failure(f"-c takes the name of the file to write, such as {path.parent / 'fixengine.yaml'}", BAD_USAGE)
    starter.write_new({path: settings, **beside})
    print(f"""\
Wrote {" and ".join(map(str, [path, *beside]))}, readable only by you.

Start the simulated venues, and then the engine, each in a terminal of its own:
  fixengine sim{option}
  fixengine run{option}

Send an order for the client desk1, under its limits, and see what became of it:
  fixengine send buy 0.5 BTC/USD --market --id first --client desk1{option}
  fixengine status first{option}

FIX desks log on to FIXENGINE at 127.0.0.1:{ports.fix}, as DESK1 (4.2) or DESK2 (4.4),
with their secret from the file in Password(554).
The blotter is at http://127.0.0.1:{ports.api}/, and takes a token from:
  fixengine token{option}""")
