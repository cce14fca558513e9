"""A configuration that works with the simulators as it is, with fresh secrets."""

import os
import random
import secrets
import socket
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fixengine.cli.failures import Failure

TRESSO_FILE, BROKER_FILE = "tresso.cfg", "broker.cfg"
VENUES = ("fix",)
# Below the range that the kernel gives to outgoing connections, so a port that is free now stays free.
_QUIET_PORTS = range(30_000, 32_768)


class Ports(NamedTuple):
    api: int = 8080
    fix: int = 9880
    venue_orders: int = 9878
    venue_data: int = 9879
    moonbase: int = 4000


def free_ports() -> Ports:
    found: list[int] = []
    for port in random.SystemRandom().sample(_QUIET_PORTS, len(_QUIET_PORTS)):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            found.append(port)
        if len(found) == len(Ports._fields):
            return Ports(*found)
    raise Failure(f"too few loopback ports from {_QUIET_PORTS[0]} to {_QUIET_PORTS[-1]} are free")


def fresh_secret() -> str:
    return secrets.token_hex(24)


def files(venue: str | None, ports: Ports) -> tuple[str, dict[str, str]]:
    """The configuration, and the files beside it by name. With no `venue`, for Tresso and Moonbase."""
    if venue == "fix":
        return _settings(ports, _broker_sections()), {BROKER_FILE: _broker_settings(ports)}
    return engine_settings(ports), {TRESSO_FILE: tresso_settings(ports)}


def engine_settings(ports: Ports) -> str:
    return _settings(ports, _tresso_and_moonbase_sections(ports))


def _settings(ports: Ports, venues_and_instruments: str) -> str:
    return f"""\
# fixengine, set up for the simulators that `fixengine sim` serves on this machine.
# This file holds secrets: keep it to yourself, or write ${{NAME}} to take a value from the environment.

data_dir: var                       # relative paths start at this file's folder
api: {{listen: "127.0.0.1:{ports.api}"}}     # the HTTP API and the blotter
fix: {{listen: "127.0.0.1:{ports.fix}", comp_id: FIXENGINE}}

{venues_and_instruments}
clients:
  desk1:
    secret: {fresh_secret()}
    fix: {{comp_id: DESK1, version: FIX.4.2}}
    balances: {{BTC: 100, ETH: 1000, USD: 10000000}}
    limits:                         # a limit that is left out does not apply
      max_order_notional: 1000000
      max_open_orders: 1000
      price_collar: 0.05            # a price may be at most 5 % through the book
  desk2:
    secret: {fresh_secret()}
    fix: {{comp_id: DESK2, version: FIX.4.4}}
    limits: {{max_order_notional: 1000000, price_collar: 0.05}}
  ops:
    secret: {fresh_secret()}
    role: operator                  # commands act as the first operator
    limits: {{max_order_notional: 1000000, price_collar: 0.05}}   # for its own orders: `send` with no --client
"""


def _tresso_and_moonbase_sections(ports: Ports) -> str:
    return f"""\
venues:
  tresso:
    type: tresso
    fix_settings: {TRESSO_FILE}
    account_id: ST-00000015
    secret_key_id: STA-00000015
    secret_key: {fresh_secret()}
    rest_url: http://127.0.0.1:{ports.venue_data}/broker/spot/openApi
    market_data_url: ws://127.0.0.1:{ports.venue_data}/v1
    fee_rate: 0.001
  moonbase:
    type: moonbase
    url: ws://127.0.0.1:{ports.moonbase}/socket/api/websocket
    key: {fresh_secret()}
    secret: {fresh_secret()}
    fee_rate: 0.001
    joins_per_hour: 1000            # remove these two for the real venue, which allows far fewer
    requests_per_minute: 60000

instruments:
  BTC/USD:
    tick: 0.01
    step: 0.00000001
    venues: {{tresso: BTCUSD, moonbase: "BTC:USD"}}   # in order of preference
    routing: best_price             # split across the venues' books, net of fees
  ETH/USD:
    tick: 0.01
    step: 0.00000001
    venues: {{tresso: ETHUSD, moonbase: "ETH:USD"}}
    routing: priority               # the first venue that is up
"""


def _broker_sections() -> str:
    return f"""\
venues:
  broker:
    type: fix
    fix_settings: {BROKER_FILE}        # for a real broker, the QuickFIX file that it gives you
    fix_session: BROKER             # which [session] of the file: remove this if it has only one
    market_data_settings: {BROKER_FILE}   # for market orders, stops and best price
    market_data_session: BROKER-MD
    username: CLIENT
    password: {fresh_secret()}
    native: [ioc, fok, post_only, amend]   # list only what your broker has: `fixengine certify` tells you
    recovery: [replay, status]
    fee_rate: 0.001

instruments:
  BTC/USD: {{tick: 0.01, step: 0.00000001, venues: {{broker: BTCUSD}}}}
  ETH/USD: {{tick: 0.01, step: 0.00000001, venues: {{broker: ETHUSD}}}}
"""


def _broker_settings(ports: Ports) -> str:
    return f"""\
# The QuickFIX settings for the simulated broker. It forgets all when it stops, so then: fixengine reset-session broker
[default]
ConnectionType=initiator
BeginString=FIX.4.4
SenderCompID=CLIENT
SocketConnectHost=127.0.0.1
ReconnectInterval=5
HeartBtInt=30

[session]
TargetCompID=BROKER
SocketConnectPort={ports.venue_orders}

[session]
TargetCompID=BROKER-MD
SocketConnectPort={ports.venue_data}
ResetOnLogon=Y
"""


def tresso_settings(ports: Ports) -> str:
    return f"""\
# The QuickFIX settings for the Tresso simulator. For the real venue, use the file that Tresso gives you as it is.
[default]
ConnectionType=initiator
ReconnectInterval=5
HeartBtInt=30
ResetOnLogon=Y

[session]
BeginString=FIX.4.2
SenderCompID=ST-00000015
TargetCompID=broker
SocketConnectHost=127.0.0.1
SocketConnectPort={ports.venue_orders}
"""


def write_new(files: dict[Path, str]) -> None:
    """All of them or none, for their owner's eyes only, and never over anything that is there."""
    written: list[Path] = []
    try:
        for path, text in files.items():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            written.append(path)
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(text)
    except BaseException as error:
        for path in written:
            path.unlink()
        if isinstance(error, FileExistsError):
            raise Failure(f"{error.filename} is already there, so nothing was written") from None
        raise
