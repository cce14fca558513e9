"""`fixengine run`: the engine's process, from its signal handlers to its exit code."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from fixengine.cli.failures import Failure
from fixengine.cli.options import ConfigFile, load

if TYPE_CHECKING:
    from fixengine.runtime.service import Service

STOP_DEADLINE_SECONDS = 4.5


def run(config_file: ConfigFile = None) -> None:
    """Run the engine. SIGTERM or Ctrl-C logs out of every session and stops it."""
    on_stop_signal(lambda: os._exit(0))  # no session is open yet
    os.umask(0o077)
    config = load(config_file)

    from fixengine.api.server import serving
    from fixengine.runtime.logs import log_to_stderr
    from fixengine.runtime.run import CannotListen
    from fixengine.runtime.service import Service
    from fixengine.store.errors import StoreFault

    try:
        from uvloop import run as run_loop
    except ImportError:
        from asyncio import run as run_loop  # type: ignore[assignment]

    log_to_stderr(config.log)
    service = Service(config)
    # Before any port is bound, so that a second engine hears of the store. `serve` reports a fault, and retries.
    with suppress(StoreFault):
        service.database.lock()
    try:
        with serving(service):
            run_loop(_serve(service))
    except CannotListen as error:
        raise Failure(str(error)) from None
    finally:
        on_stop_signal(None)
        signal.setitimer(signal.ITIMER_REAL, 0)


def on_stop_signal(action: Callable[[], object] | None) -> None:
    """What SIGTERM and Ctrl-C do from now on. With None, nothing."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN if action is None else lambda *_: action())


async def _serve(service: "Service") -> None:
    import asyncio
    import logging

    log, loop, stop = logging.getLogger(__name__), asyncio.get_running_loop(), asyncio.Event()

    def begin_to_stop() -> None:
        on_stop_signal(None)
        signal.signal(signal.SIGALRM, give_up)
        signal.setitimer(signal.ITIMER_REAL, STOP_DEADLINE_SECONDS)
        loop.call_soon_threadsafe(log.info, "stopping")
        loop.call_soon_threadsafe(stop.set)

    def give_up(*_: object) -> None:
        # Nothing is ever sent before it is committed, so leaving at any point is safe.
        try:
            log.warning("stopped without waiting longer than %g s; the next start reconciles", STOP_DEADLINE_SECONDS)
        finally:
            os._exit(0)

    # Not the loop's own handlers: they would wait for a long load of the store to end.
    on_stop_signal(begin_to_stop)
    await service.serve(stop)
    log.info("stopped")
