"""The routers under test: how each is configured, started and stopped."""

import http.client
import secrets
import shutil
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bench.driver import DESK_NAMES, ROUTER_NAME, Driver
from bench.wire import LOOPBACK, RunFailedError

ROOT = Path(__file__).resolve().parent.parent
ENGINE, PYTHON_RELAY, ORM_RELAY, CPP_RELAY = NAMES = ("fixengine", "python-relay", "orm-relay", "cpp-relay")
DATA_FOLDER = "data"

_SESSION_DEFAULTS = "StartTime=00:00:00\nEndTime=00:00:00\nHeartBtInt=30\nResetOnLogon=Y\n"
_ENGINE_CLIENT = """\
  {name}:
    secret: {password}
    fix: {{comp_id: {comp_id}, version: FIX.4.2}}
    balances: {{BTC: 0, USD: 100000000000000000}}
    limits:
      max_order_quantity: 1000000000
      max_order_notional: 1000000000000
      max_open_orders: 1000000
      max_open_notional: 100000000000000000
      max_orders_per_second: 1000000
"""
_ENGINE = """\
data_dir: {data_folder}
api: {{listen: "{host}:{site.api_port}"}}
fix: {{listen: "{host}:{site.desk_port}", comp_id: {comp_id}}}
venues:
  tresso:
    type: tresso
    fix_settings: venue.cfg
    account_id: ST-00000015
    secret_key_id: STA-00000015
    secret_key: {venue_key}
instruments:
  BTC/USD: {{tick: 0.01, step: 0.00000001, venues: {{tresso: BTCUSD}}}}
clients:
"""


class UnavailableError(Exception):
    """This machine cannot run the contender."""


@dataclass(frozen=True)
class Site:
    folder: Path
    venue_port: int
    desk_port: int
    api_port: int
    passwords: dict[str, str]


@dataclass(frozen=True)
class Contender:
    name: str
    configure: Callable[[Site], list[str]]  # writes its files, and returns its command


def prepare(name: str, folder: Path) -> Contender:
    if name == ENGINE:
        return Contender(name, _configure_engine)
    program = [str(_compile_relay(folder))] if name == CPP_RELAY else [sys.executable, "-m", "bench.relay"]
    return Contender(name, partial(_configure_relay, program, with_database=name == ORM_RELAY))


@contextmanager
def running(contender: Contender, folder: Path) -> Iterator[tuple[Driver, int]]:
    """A fresh router with the venue and every desk logged on, and its process id. Checks the result at the end."""
    (folder / DATA_FOLDER).mkdir(parents=True)
    driver = Driver()
    desk_port, api_port = _free_ports(2)
    site = Site(folder, driver.venue.port, desk_port, api_port, {name: secrets.token_hex(24) for name in DESK_NAMES})
    log = folder / "output.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            contender.configure(site), cwd=ROOT, stdin=subprocess.PIPE, stdout=output, stderr=output
        )

    def is_ready() -> bool:
        if process.poll() is not None:
            raise RunFailedError(f"it exited with status {process.returncode}")
        at_venue = any(session.logged_on for session in driver.venue.sessions)
        return at_venue and (contender.name != ENGINE or _answers_ready(api_port))

    try:
        driver.network.wait_for("the router to be ready", is_ready)
        driver.log_on(desk_port, site.passwords)
        driver.network.idle(0.1)  # a relay gives no sign that it has read the venue's Logon
        yield driver, process.pid
        driver.check()
    except RunFailedError as error:
        last_lines = log.read_text(errors="replace").splitlines()[-20:]
        raise RunFailedError("\n  ".join([f"{contender.name}: {error}", *last_lines])) from error
    finally:
        driver.network.close()
        process.terminate()
        try:
            process.communicate(timeout=15)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _configure_engine(site: Site) -> list[str]:
    _write_venue_settings(site, "")
    text = _ENGINE.format(
        site=site, host=LOOPBACK, data_folder=DATA_FOLDER, comp_id=ROUTER_NAME, venue_key=secrets.token_hex(24)
    )
    for name, password in site.passwords.items():
        text += _ENGINE_CLIENT.format(name=name.lower(), comp_id=name, password=password)
    file = site.folder / "fixengine.yaml"
    file.touch(mode=0o600)
    file.write_text(text)
    return [sys.executable, "-m", "fixengine", "run", "-c", str(file)]


def _configure_relay(program: list[str], site: Site, *, with_database: bool) -> list[str]:
    shared = f"FileStorePath={site.folder / DATA_FOLDER}\nUseDataDictionary=N\nSocketNodelay=Y\n"
    desks = site.folder / "desks.cfg"
    desks.write_text(
        f"[DEFAULT]\nConnectionType=acceptor\nSocketAcceptPort={site.desk_port}\nSenderCompID={ROUTER_NAME}\n"
        f"{_SESSION_DEFAULTS}{shared}"
        + "".join(f"[SESSION]\nBeginString=FIX.4.2\nTargetCompID={name}\n" for name in DESK_NAMES)
    )
    database = [str(site.folder / DATA_FOLDER / "messages.db")] if with_database else []
    return [*program, str(desks), str(_write_venue_settings(site, shared)), *database]


def _write_venue_settings(site: Site, more: str) -> Path:
    file = site.folder / "venue.cfg"
    file.write_text(
        f"[DEFAULT]\nConnectionType=initiator\nSenderCompID=ST-00000015\nTargetCompID=broker\nReconnectInterval=1\n"
        f"SocketConnectHost={LOOPBACK}\n{_SESSION_DEFAULTS}{more}"
        f"[SESSION]\nBeginString=FIX.4.2\nSocketConnectPort={site.venue_port}\n"
    )
    return file


def _compile_relay(folder: Path) -> Path:
    advice = "on Debian: apt-get install g++ libquickfix-dev"
    if not (compiler := shutil.which("c++")):
        raise UnavailableError(f"there is no C++ compiler ({advice})")
    program = folder / "relay"
    # Debian's QuickFIX headers have exception specifications, which C++17 removed.
    command = [compiler, "-O2", "-std=c++14", "-w", str(ROOT / "bench" / "relay.cpp"), "-o", str(program)]
    built = subprocess.run([*command, "-lquickfix", "-lpthread", "-ldl"], capture_output=True, text=True, check=False)
    if built.returncode:
        cause = next((line for line in built.stderr.splitlines() if "error" in line), built.stderr)
        raise UnavailableError(f"it did not compile ({advice}): {cause}")
    return program


def _free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [held.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)]


def _answers_ready(port: int) -> bool:
    try:
        with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=1)) as connection:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == http.client.OK
    except (OSError, http.client.HTTPException):
        return False
