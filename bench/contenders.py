"""The routers under test: how each is configured, started and stopped."""

import http.client
import secrets
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bench.driver import DESK_NAMES, ROUTER_NAME, Driver
from bench.wire import LOOPBACK, RunFailedError, UnavailableError

ROOT = Path(__file__).resolve().parent.parent
ENGINE, PYTHON_RELAY, ORM_RELAY, CPP_RELAY = NAMES = ("fixengine", "python-relay", "orm-relay", "cpp-relay")
DATA_FOLDER = "data"

_START_SECONDS = 300
_SESSION_DEFAULTS = "StartTime=00:00:00\nEndTime=00:00:00\nHeartBtInt=30\n"
_RESETS = "ResetOnLogon=Y\n"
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
  {venue}:
    type: {venue}
    fix_settings: venue.cfg
{account}
instruments:
  BTC/USD: {{tick: 0.01, step: 0.00000001, venues: {{{venue}: BTCUSD}}}}
clients:
"""
_ACCOUNTS = {  # by venue type
    "tresso": "    account_id: ST-00000015\n    secret_key_id: STA-00000015\n    secret_key: {key}",
    "fix": "    account: ST-00000015",
}


@dataclass(frozen=True)
class Site:
    folder: Path
    venue_port: int
    desk_port: int
    api_port: int
    passwords: dict[str, str]

    @property
    def config_file(self) -> Path:
        return self.folder / "fixengine.yaml"


@dataclass(frozen=True)
class Contender:
    name: str
    configure: Callable[[Site], list[str]]  # writes its files, and returns its command


def prepare(name: str, folder: Path) -> Contender:
    if name == ENGINE:
        return engine()
    program = [str(_compile_relay(folder))] if name == CPP_RELAY else [sys.executable, "-m", "bench.relay"]
    return Contender(name, partial(_configure_relay, program, with_database=name == ORM_RELAY))


def engine(settings: str = "") -> Contender:
    """With more top-level keys in its configuration."""
    return Contender(ENGINE, partial(_configure_engine, settings=settings))


def broker_engine() -> Contender:
    """Its venue is `type: fix`, and keeps its sequence numbers."""
    return Contender(ENGINE, partial(_configure_engine, settings="", venue="fix"))


class Router:
    """A contender's process, with its folder and its ports. It can be started again on the same store."""

    def __init__(self, contender: Contender, folder: Path, driver: Driver) -> None:
        (folder / DATA_FOLDER).mkdir(parents=True)
        desk_port, api_port = free_ports(2)
        passwords = {name: secrets.token_hex(24) for name in DESK_NAMES}
        self.site = Site(folder, driver.venue.port, desk_port, api_port, passwords)
        self.name, self.driver = contender.name, driver
        self.process: subprocess.Popen[bytes] | None = None
        self._command = contender.configure(self.site)
        self._log = folder / "output.log"
        self._log.touch()

    @property
    def pid(self) -> int:
        assert self.process is not None
        return self.process.pid

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def launch(self) -> None:
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self._command, cwd=ROOT, stdin=subprocess.PIPE, stdout=log, stderr=log)

    def start(self) -> float:
        """Returns the seconds from its launch to its logon at the venue. The desks then log on."""
        began = time.perf_counter()
        self.launch()
        self.wait_for_venue_logon()
        seconds = time.perf_counter() - began
        self.log_desks_on()
        return seconds

    def wait_for(self, what: str, condition: Callable[[], bool]) -> None:
        def unless_it_exited() -> bool:
            if self.process is not None and self.process.poll() is not None:
                raise RunFailedError(f"it exited with status {self.process.returncode}")
            return condition()

        self.driver.network.wait_for(what, unless_it_exited, _START_SECONDS)

    def wait_for_venue_logon(self) -> None:
        self.wait_for("its logon at the venue", lambda: any(link.logged_on for link in self.driver.venue.sessions))

    def log_desks_on(self) -> None:
        self.wait_for("/readyz", lambda: self.name != ENGINE or _answers_ready(self.site.api_port))
        self.driver.log_on(self.site.desk_port, self.site.passwords)
        self.driver.network.idle(0.1)  # a relay gives no sign that it has read the venue's Logon

    def stop(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            process.terminate()
            try:
                process.communicate(timeout=15)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def __enter__(self) -> "Router":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        last_lines = self.log.splitlines()[-20:] if isinstance(error, RunFailedError) else None
        self.driver.hang_up()
        self.stop()
        if last_lines is not None:
            raise RunFailedError("\n  ".join([f"{self.name}: {error}", *last_lines])) from error


@contextmanager
def set_up(contender: Contender, folder: Path) -> Iterator[Router]:
    """A fresh router, not yet started, with a driver of its own. Checks the result at the end."""
    driver = Driver()
    with closing(driver.network), Router(contender, folder, driver) as router:
        yield router
        driver.check()


@contextmanager
def running(contender: Contender, folder: Path) -> Iterator[tuple[Driver, int]]:
    """As `set_up`, with the venue and every desk logged on. Gives the driver and the router's process id."""
    with set_up(contender, folder) as router:
        router.start()
        yield router.driver, router.pid


def _configure_engine(site: Site, settings: str, venue: str = "tresso") -> list[str]:
    _write_venue_settings(site, _RESETS if venue == "tresso" else "")
    account = _ACCOUNTS[venue].format(key=secrets.token_hex(24))
    text = settings + _ENGINE.format(
        site=site, host=LOOPBACK, data_folder=DATA_FOLDER, comp_id=ROUTER_NAME, venue=venue, account=account
    )
    for name, password in site.passwords.items():
        text += _ENGINE_CLIENT.format(name=name.lower(), comp_id=name, password=password)
    file = site.config_file
    file.touch(mode=0o600)
    file.write_text(text)
    return [sys.executable, "-m", "fixengine", "run", "-c", str(file)]


def _configure_relay(program: list[str], site: Site, *, with_database: bool) -> list[str]:
    shared = f"{_RESETS}FileStorePath={site.folder / DATA_FOLDER}\nUseDataDictionary=N\nSocketNodelay=Y\n"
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


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [held.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)]


def _answers_ready(port: int) -> bool:
    try:
        with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=1)) as connection:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == http.client.OK
    except (OSError, http.client.HTTPException):
        return False
