"""A simulated venue and two desks under load, for engines to live and die between.

with Trial(folder, "tresso", seed) as trial:
    ...                              # run engines on `trial.site`, and end them in any way
    problems = trial.converge()      # with one engine running
    ...                              # end that one too
    problems += trial.audit_store()

For a second engine, give it a `kept_port` and add that to `trial.ports`: the desks try each in turn.
"""

import asyncio
import itertools
import socket
import sys
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from random import Random

from fixengine.sim import SimulatorThread
from tests.contract.venues import simulator_for, site_for
from tests.kill import checks
from tests.kill.load import Trader, keep_filling
from tests.support.engines import EngineThread
from tests.support.simulators import eventually

CONVERGE_SECONDS = 60


@contextmanager
def kept_port():
    """A port for an engine that nobody else is given while the engine is dead, lest the desks log on to a stranger."""
    with socket.socket() as keeper:
        keeper.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        keeper.bind(("127.0.0.1", 0))
        port = keeper.getsockname()[1]
        if sys.platform != "linux":  # elsewhere the engine could not bind it too
            keeper.close()
        yield port


class Trial:
    def __init__(self, folder, route, seed, **changes):
        """`changes` are merged into the configuration. The seed fixes the choices, but not the timing."""
        self.random = Random(seed)
        self._folder, self._route, self._changes = folder, route, changes

    def __enter__(self):
        with ExitStack() as stack:
            self._thread = stack.enter_context(SimulatorThread())
            # Over REST each lost order costs an error, and kills lose orders faster than the usual budget allows.
            simulator = simulator_for(self._route, **({"errors_before_ban": None} if "tresso" in self._route else {}))
            self.venue = self._thread.start(simulator)
            self.site = site_for(self._folder, {self._route: self.venue}, **self._changes)
            if "rest" in self._route:
                self.site.change(venues={"tresso": {"errors_per_minute": 100_000}})
            fix_port, api_port = stack.enter_context(kept_port()), stack.enter_context(kept_port())
            self.site.change(fix={"listen": f"127.0.0.1:{fix_port}"}, api={"listen": f"127.0.0.1:{api_port}"})
            self.site.fix_port, self.site.api_port = fix_port, api_port
            self.site.api_url = f"http://127.0.0.1:{api_port}"
            self.ports = [fix_port]
            serials = itertools.count(1)
            self.traders = [
                stack.enter_context(Trader(self.site, client, self.ports, self._new_random(), serials))
                for client in ("desk1", "desk2")
            ]
            filling = keep_filling(simulator, self._new_random())
            [self._filling] = self._thread.call(lambda: [asyncio.create_task(filling)])
            stack.callback(self._stop_filling)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def wait_for_trading(self):
        """Returns once another order has reached the venue."""
        placed = self.venue.request_count("place")
        eventually(lambda: self.venue.request_count("place") > placed or self.faults(), CONVERGE_SECONDS)

    def wait_for_burst(self):
        """Returns just as a desk has sent something."""
        just_sent = self.random.choice(self.traders).just_sent
        just_sent.clear()
        just_sent.wait(1)

    def converge(self, timeout_seconds=CONVERGE_SECONDS):
        """End the load, and return what does not come right by itself. What is still open is then cancelled."""
        with self._blotters():
            for trader in self.traders:
                trader.trading = False
        self._stop_filling()
        if problems := self._settle(timeout_seconds):
            return problems
        # An order that the engine has forgotten looks well enough until somebody cancels it.
        for trader in self.traders:
            trader.cancel_everything()
        return self._settle(timeout_seconds) or [f"still open: {order}" for order in self.venue.open_orders()]

    def audit_store(self):
        """After `converge`, with no engine running: loads the store, and returns what should not be in it."""
        with EngineThread(self.site) as engine:
            return engine.look(checks.leftovers)

    def faults(self):
        """What has gone wrong for good, so far."""
        return [fault for trader in self.traders for fault in trader.desk.faults + trader.blotter.faults]

    def figures(self):
        placed = self.venue.orders()
        figures = Counter({"venue orders": len(placed), "venue fills": sum(len(order.fills) for order in placed)})
        with self._blotters() as blotters:
            for trader, blotter in zip(self.traders, blotters, strict=True):
                for request in blotter.requests.values():
                    kind = {"D": "orders", "F": "cancels", "G": "replaces"}[request.kind]
                    outcome = {True: "granted", False: "refused", None: "unanswered"}[request.granted]
                    figures[f"{kind} {outcome}"] += 1
                    if request.granted is False and "no such order" in request.answer[58]:
                        figures["refused as committed but never sent"] += 1
                figures["fills reported"] += sum(len(order.fills) for order in blotter.orders)
                figures["flagged repeats"] += blotter.repeats
                figures.update(trader.desk.counts)
        return figures

    def _settle(self, timeout_seconds):
        deadline = time.monotonic() + timeout_seconds
        while True:
            placed = self.venue.orders()
            with self._blotters() as blotters:
                problems = checks.disagreements(blotters, placed, amends=self._route.endswith("-native"))
            if self.faults() or not problems or time.monotonic() > deadline:
                return self.faults() or problems
            time.sleep(0.1 + len(placed) / 10_000)

    @contextmanager
    def _blotters(self):
        with ExitStack() as locks:
            for trader in self.traders:
                locks.enter_context(trader.lock)
            yield [trader.blotter for trader in self.traders]

    def _stop_filling(self):
        def stop():
            if not self._filling.cancel() and not self._filling.cancelled():
                self._filling.result()  # it died, and this raises why

        self._thread.call(stop)

    def _new_random(self):
        return Random(self.random.random())
