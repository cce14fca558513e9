"""A real engine for a test: on a thread, where its clock can be moved, or as a process, which can be killed."""

import asyncio
import re
import signal
import subprocess
import sys
import threading
from copy import deepcopy

import yaml

from fixengine.config.loading import load_config
from fixengine.runtime import loop, spool
from fixengine.runtime.engine import Clock
from fixengine.runtime.service import STANDBY, Service
from tests.support.peers import Desk
from tests.support.ports import free_port
from tests.support.postgres import PASSWORD
from tests.support.simulators import eventually

VENUE_KEY = "tresso-key-that-only-tests-know-0123456789"

# Laid out as Tresso prints its own: lower-case sections, a dictionary that names no file, an unknown Reset key.
TRESSO_CFG = """[default]
ConnectionType=initiator
SenderCompID=ST-00000015
TargetCompID=broker
SocketConnectHost=localhost
StartTime=00:00:00
EndTime=00:00:00
HeartBtInt=30
ReconnectInterval=5
UseDataDictionary=Y
ResetSeqNumFlag=Y
ResetOnLogon=Y
ResetOnLogout=Y
ResetOnDisconnect=Y

[session]
BeginString=FIX.4.2
SocketConnectPort={port}
"""


def secret_of(client):
    return f"{client}-secret-that-only-tests-know-0123456789"


def merged(base, changes):
    """`changes` on top of `base`, at every depth. None removes a key."""
    result = deepcopy(base)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        else:
            both = isinstance(value, dict) and isinstance(result.get(key), dict)
            result[key] = merged(result[key], value) if both else value
    return result


class Site:
    """A folder with a configuration: desk1 (FIX 4.2), desk2 (FIX 4.4) and ops, trading BTC/USD at Tresso."""

    def __init__(self, folder, tresso_port=1, **changes):
        self.folder = folder
        self.path = folder / "fixengine.yaml"
        self.data_dir = folder / "var"
        self.fix_port, self.api_port = free_port(), free_port()
        self.api_url = f"http://127.0.0.1:{self.api_port}"
        (folder / "tresso.cfg").write_text(TRESSO_CFG.format(port=tresso_port))
        tresso = {"account_id": "ST-00000015", "secret_key_id": "STA-00000015", "secret_key": VENUE_KEY}
        self.settings = {
            "data_dir": "var",
            "api": {"listen": f"127.0.0.1:{self.api_port}"},
            "fix": {"listen": f"127.0.0.1:{self.fix_port}", "comp_id": "FIXENGINE"},
            "venues": {"tresso": {"type": "tresso", "fix_settings": "tresso.cfg", **tresso}},
            "instruments": {"BTC/USD": {"tick": "0.01", "step": "0.00000001", "venues": {"tresso": "BTCUSD"}}},
            "clients": {
                "desk1": {"fix": {"comp_id": "DESK1", "version": "FIX.4.2"}},
                "desk2": {"fix": {"comp_id": "DESK2", "version": "FIX.4.4"}},
                "ops": {"role": "operator"},
            },
        }
        self.change(**changes)

    def change(self, **changes):
        """Rewrite the file with these sections merged in. Each client gets its secret."""
        self.settings = merged(self.settings, changes)
        for name, client in self.settings["clients"].items():
            client.setdefault("secret", secret_of(name))
        self.path.write_text(yaml.safe_dump(self.settings, sort_keys=False))

    def desk(self, client="desk1", **options):
        fix = self.settings["clients"][client]["fix"]
        return Desk(self.fix_port, fix["comp_id"], secret_of(client), fix.get("version", "FIX.4.2"), **options)

    def command(self, *arguments, **options):
        """Run `fixengine ARGUMENTS -c FILE` to its end."""
        line = [sys.executable, "-m", "fixengine", *arguments, "-c", str(self.path)]
        return subprocess.run(line, capture_output=True, text=True, timeout=100, **options)

    def assert_no_secret_was_written(self):
        """Every engine that a test runs ends with this."""
        sections = [*self.settings["clients"].values(), *self.settings["venues"].values()]
        keys = ("secret", "secret_key", "password")
        secrets = [section[key] for section in sections for key in keys if section.get(key)]
        secrets.append(PASSWORD)
        pattern = re.compile(b"|".join([rb"eyJ[\w-]{10,}\.eyJ", *(re.escape(secret.encode()) for secret in secrets)]))
        for path in [*self.data_dir.rglob("*"), *self.folder.glob("*.log")]:
            assert not (path.is_file() and pattern.search(path.read_bytes())), f"{path} holds a secret"


class MovableClock(Clock):
    def __init__(self):
        self.ahead_seconds = 0

    def now(self):
        return super().now() + round(self.ahead_seconds * 1_000_000)

    def monotonic(self):
        return super().monotonic() + round(max(self.ahead_seconds, 0) * 1_000_000)

    def seconds(self):
        return self.now() / 1_000_000


class EngineThread:
    """The engine without its HTTP API."""

    def __init__(self, site):
        self.site = site
        self.clock = MovableClock()
        self.service = None
        self._thread = None

    def start(self, as_standby=False):
        self.service = Service(load_config(self.site.path), self.clock)
        self._error = None
        self._thread = threading.Thread(target=lambda: loop.run(self._serve()), daemon=True)
        self._thread.start()
        eventually(lambda: self.service.not_ready_because == (STANDBY if as_standby else "") or self._error)
        if self._error:
            raise self._error
        return self

    def stop(self):
        self._end(lambda: self._stop.set())

    def crash(self):
        """With no logout and no last commit."""
        self._end(lambda: self._task.cancel())

    def skip(self, seconds):
        self.clock.ahead_seconds += seconds

    def submit(self, command):
        return self.service.submit(command).result(20)

    def look(self, function):
        """At the core's state."""
        return self.service.inspect(lambda run: function(run.engine.core.state)).result(20)

    def wait_for_venue(self, name="tresso", up=True):
        eventually(lambda: not self.service.not_ready_because and self.look(lambda s: s.venues[name].up) == up)

    def wait_for_book(self, venue="tresso", symbol="BTCUSD"):
        eventually(lambda: self.look(lambda s: (entry := s.markets.books.get((venue, symbol))) and entry[0].asks))

    def breaks(self):
        """Those that are open."""
        return self.look(lambda state: [known for known in state.breaks.values() if known.resolved_at is None])

    def wait_for_break(self, kind):
        return eventually(lambda: [known for known in self.breaks() if known.kind == kind])[0]

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.crash()

    async def _serve(self):
        self._loop, self._task, self._stop = asyncio.get_running_loop(), asyncio.current_task(), asyncio.Event()
        try:
            await self.service.serve(self._stop)
        except asyncio.CancelledError:
            pass
        except Exception as error:
            self._error = error

    def _end(self, how):
        if self._thread is not None and self._thread.is_alive():
            self._loop.call_soon_threadsafe(how)
            self._thread.join(20)
            assert not self._thread.is_alive()
        spool.drain()
        self.site.assert_no_secret_was_written()


class EngineProcess:
    """`fixengine run`, with its log in engine.log."""

    def __init__(self, site, log_name="engine.log"):
        self.site = site
        self.process = None
        self._log = site.folder / log_name
        self._log_start = 0

    @property
    def log(self):
        """Since the latest start."""
        with self._log.open("rb") as file:
            file.seek(self._log_start)
            return file.read().decode(errors="replace")

    def start(self, wait_for="running: ", **options):
        with self._log.open("ab") as log:
            self._log_start = log.tell()
            line = [sys.executable, "-m", "fixengine", "run", "-c", str(self.site.path)]
            self.process = subprocess.Popen(line, stdout=log, stderr=log, **options)
        return self.wait_for_log(wait_for)

    def wait_for_log(self, text):
        eventually(lambda: text in self.log or self.process.poll() is not None, 60)
        assert text in self.log, self.log
        return self

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(20)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()
        self.site.assert_no_secret_was_written()
