"""`fixengine init`."""

from typing import Annotated

from typer import Option

from fixengine.cli.failures import BAD_USAGE, Failure
from fixengine.cli.options import ConfigFile, config_option, config_path


def init(
    config_file: ConfigFile = None,
    free_ports: Annotated[bool, Option("--free-ports", help="Use ports that are free now, not the usual.")] = False,
) -> None:
    """Write a configuration that works with the simulators, with fresh secrets."""
    from fixengine.cli import starter

    path, option = config_path(config_file), config_option(config_file)
    beside = path.parent / starter.TRESSO_FILE
    if path == beside or path.is_dir():
        raise Failure(f"-c takes the name of the file to write, such as {path.parent / 'fixengine.yaml'}", BAD_USAGE)
    ports = starter.free_ports() if free_ports else starter.Ports()
    starter.write_new({path: starter.engine_settings(ports), beside: starter.tresso_settings(ports)})
    print(f"""\
Wrote {path} and {beside}, readable only by you.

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
