"""An active engine and its standby, each with its own cable to the database, behind a load balancer."""

import http.client
import threading
import time
from contextlib import ExitStack, closing
from copy import deepcopy

from fixengine.runtime.service import STANDBY
from tests.kill.trial import Trial, kept_port
from tests.support.engines import EngineProcess, Site
from tests.support.postgres import Cable, Cluster
from tests.support.simulators import eventually

PATIENCE_SECONDS = 200  # at HeartBtInt=30, a venue logon after a freeze can take two minutes

_PROBE_SECONDS = 0.05


class Node(EngineProcess):
    def __init__(self, site, cable):
        super().__init__(site)
        self.cable = cable

    def readyz(self):
        """The status and the body, or None and nothing."""
        try:
            with closing(http.client.HTTPConnection("127.0.0.1", self.site.api_port, timeout=2)) as connection:
                connection.request("GET", "/readyz")
                response = connection.getresponse()
                return response.status, response.read().decode()
        except (OSError, http.client.HTTPException):
            return None, ""

    def is_active(self):
        return self.readyz()[0] == 200

    def is_standby(self):
        status, body = self.readyz()
        return status == 503 and STANDBY in body


class Pair:
    def __init__(self, folder, route, seed, lease_seconds=2, heartbeat_seconds=1):
        """The venue keeps a frozen engine's session for a few of its heartbeats, and refuses another meanwhile."""
        self._folder, self._route, self._seed = folder, route, seed
        self._lease_seconds, self._heartbeat_seconds = lease_seconds, heartbeat_seconds
        self._stopping = threading.Event()

    def __enter__(self):
        with ExitStack() as stack:
            self.cluster = stack.enter_context(Cluster(port=stack.enter_context(kept_port())))
            self._url = self.cluster.url("postgres")
            changes = {"database": self._url, "lease_seconds": str(self._lease_seconds)}
            self.trial = stack.enter_context(Trial(self._folder, self._route, self._seed, **changes))
            self.nodes = [self._node(name, stack) for name in ("first", "second")]
            for node in self.nodes:
                node.start(wait_for="")  # both at once, on a database with no tables
                balancer = threading.Thread(target=self._send_desks_to, args=[node], daemon=True)
                balancer.start()
                stack.callback(balancer.join)
                stack.callback(self._stopping.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def roles(self):
        """The active engine and the standby, once there is one of each."""
        orders = self.nodes, self.nodes[::-1]
        return self.wait_until(
            lambda: next((two for two in orders if two[0].is_active() and two[1].is_standby()), None)
        )

    def wait_until(self, condition):
        def paced():
            return condition() or time.sleep(_PROBE_SECONDS)

        return eventually(paced, PATIENCE_SECONDS)

    def finish(self):
        """End the load and both engines, and return the problems."""
        problems = self.trial.converge()
        for node in reversed(self.roles()):
            node.kill()
            node.site.assert_no_secret_was_written()
            lines = (node.site.folder / "engine.log").read_text().splitlines()
            # The engine recovers from its own errors, which would hide them from every other check.
            problems += [
                f"an engine logged: {line}" for line in lines if "internal error" in line or "Traceback" in line
            ]
        return problems + self.trial.audit_store()

    def figures(self):
        """After `finish`."""
        figures = self.trial.figures()
        requests = [request for trader in self.trial.traders for request in trader.blotter.requests.values()]
        refused = [request for request in requests if request.kind == "D" and request.granted is False]
        figures["orders refused as the venue was down"] = sum("is down" in request.answer[58] for request in refused)
        return figures

    def _node(self, name, stack):
        (folder := self._folder / name).mkdir()
        site, cable = Site(folder), stack.enter_context(Cable(self.cluster))
        site.fix_port, site.api_port = stack.enter_context(kept_port()), stack.enter_context(kept_port())
        site.settings = deepcopy(self.trial.site.settings)
        site.change(
            database=self.cluster.url("postgres", cable.port),
            fix={"listen": f"127.0.0.1:{site.fix_port}"},
            api={"listen": f"127.0.0.1:{site.api_port}"},
        )
        for file in self._folder.glob("*.cfg"):
            (folder / file.name).write_text(
                file.read_text().replace("HeartBtInt=30", f"HeartBtInt={self._heartbeat_seconds}")
            )
        node = Node(site, cable)
        stack.callback(node.kill)
        return node

    def _send_desks_to(self, node):
        """As a load balancer does: once this engine is ready, it ends the connections to the other."""
        while not self._stopping.wait(_PROBE_SECONDS):
            if self.trial.ports != [node.site.fix_port] and node.is_active():
                self.trial.ports[:] = [node.site.fix_port]
                for trader in self.trial.traders:
                    with trader.lock:
                        trader.desk.drop()
