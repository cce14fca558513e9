"""QuickFIX's example venues. They listen on every interface, so each runs in a network namespace of its own."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.real_venues import enclosure
from tests.support.engines import Site
from tests.support.peers import Peer
from tests.support.ports import free_port

BUILT = Path(__file__).parents[2] / "var" / "real-venues"
VENUE, US, OTHER = "VENUE", "US", "OTHER"  # CompIDs

_INNER_PORT = 5001


class Program:
    """It is reached at `port` on this machine's loopback. `version` is FIX.4.2, FIX.4.4, FIX.5.0 or FIX.5.0SP2."""

    def __init__(self, name, folder, version="FIX.4.2"):
        self.name, self.folder, self.version = name, folder, version
        self.port, self.pid = free_port(), None
        self._log = folder / f"{name}.out"
        self._enclosure = self._doorman = None
        (folder / f"{name}.cfg").write_text(self._its_settings())

    @property
    def log(self):
        return self._log.read_text(errors="replace").replace("\x01", "|")

    def start(self):
        assert (BUILT / self.name).exists(), f"{self.name} is not built: run scripts/build-real-venues"
        self._channel, theirs = socket.socketpair()
        unshare = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]
        inside = [sys.executable, "-IS", enclosure.__file__, str(theirs.fileno()), enclosure.namespace()]
        line = [*unshare, *inside, str(_INNER_PORT), BUILT / self.name, f"{self.name}.cfg"]
        with theirs, self._log.open("ab") as log:
            self._enclosure = subprocess.Popen(
                line, cwd=self.folder, stdout=log, stderr=log, pass_fds=[theirs.fileno()]
            )
        pid = self._channel.recv(20)
        assert pid, f"{self.name} did not start in a network namespace: {self.log}"
        self.pid = int(pid)
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._doorman = threading.Thread(target=self._hand_connections_in, daemon=True)
        self._doorman.start()
        return self

    def kill(self):
        if self._doorman is not None:
            self._listener.shutdown(socket.SHUT_RDWR)
            self._doorman.join()
            self._listener.close()
        if self._enclosure is not None:
            self._channel.close()
            self._enclosure.wait(30)
        self._enclosure = self._doorman = None

    def site(self, **settings):
        """A site that trades whole BTC/USD here alone. The keywords go into the venue's section."""
        (self.folder / "broker.cfg").write_text(
            f"[DEFAULT]\nConnectionType=initiator\nHeartBtInt=30\nReconnectInterval=1\nSocketConnectHost=127.0.0.1\n"
            f"[SESSION]\n{self._version_keys}SenderCompID={US}\nTargetCompID={VENUE}\nSocketConnectPort={self.port}\n"
        )
        venues = {"tresso": None, "broker": {"type": "fix", "fix_settings": "broker.cfg", **settings}}
        listing = {"step": "1", "venues": {"tresso": None, "broker": "BTCUSD"}}
        return Site(self.folder, venues=venues, instruments={"BTC/USD": listing})

    def counterparty(self):
        """A second session at the venue, which does not go through the engine."""
        peer = Peer(self.version, OTHER, VENUE)
        peer.attach(socket.create_connection(("127.0.0.1", self.port)))
        peer.send("35=A|98=0|108=30")
        peer.expect("35=A")
        return peer

    def received(self, message_type):
        """The messages of this type that it got from the engine, by its own log."""
        return [line for line in self.log.splitlines() if f"|35={message_type}|" in line and f"|49={US}|" in line]

    @property
    def _version_keys(self):
        is_fixt = self.version.startswith("FIX.5")
        return (
            f"BeginString=FIXT.1.1\nDefaultApplVerID={self.version}\n" if is_fixt else f"BeginString={self.version}\n"
        )

    def _its_settings(self):
        # Its day must not end during a test.
        start, end = (f"{datetime.now(UTC) + timedelta(hours=hours):%H:%M:%S}" for hours in (-1, 1))
        # Debian ships no dictionary.
        dictionary = Path(os.environ.get("FIX_DICTIONARIES", ""), self.version.replace(".", "") + ".xml")
        checks = f"DataDictionary={dictionary.resolve()}" if dictionary.exists() else "UseDataDictionary=N"
        return (
            f"[DEFAULT]\nConnectionType=acceptor\nSocketAcceptPort={_INNER_PORT}\nSocketNodelay=Y\n{checks}\n"
            f"FileStorePath={self.name}-store\nStartTime={start}\nEndTime={end}\nSenderCompID={VENUE}\n"
        ) + "".join(f"[SESSION]\n{self._version_keys}TargetCompID={comp_id}\n" for comp_id in (US, OTHER))

    def _hand_connections_in(self):
        with suppress(OSError):
            while True:
                with self._listener.accept()[0] as connection:
                    socket.send_fds(self._channel, [b"c"], [connection.fileno()])


def restart(program, engine):
    program.kill()
    engine.wait_for_venue("broker", up=False)
    program.start()
    engine.wait_for_venue("broker")
