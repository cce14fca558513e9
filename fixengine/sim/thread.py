"""Simulators on a background thread, for code that blocks."""

import asyncio
import inspect
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Self

from fixengine.sim.simulator import Simulator

_CALL_TIMEOUT_SECONDS = 30.0


class SimulatorThread:
    """An event loop on its own thread. Closing it stops the simulators that it started."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._simulators: list[Simulator] = []
        self._thread = threading.Thread(target=self._loop.run_forever, name="simulators", daemon=True)
        self._thread.start()

    def start(self, simulator: Simulator) -> "BlockingSimulator":
        self.call(simulator.start)
        self._simulators.append(simulator)
        return BlockingSimulator(self, simulator)

    def call(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Run a function or a coroutine function on the simulators' loop, and return its result."""

        async def run() -> Any:
            result = function(*args, **kwargs)
            return await result if inspect.isawaitable(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result(_CALL_TIMEOUT_SECONDS)

    def close(self) -> None:
        if self._loop.is_closed():
            return
        try:
            for simulator in self._simulators:
                self.call(simulator.stop)
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class BlockingSimulator:
    """Has every attribute and control of its simulator. Each is a plain blocking call, the coroutines too."""

    def __init__(self, thread: SimulatorThread, simulator: Simulator) -> None:
        self._thread, self._simulator = thread, simulator

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._simulator, name)
        return partial(self._thread.call, value) if inspect.ismethod(value) else value
