"""`fixengine run`: the engine's process, from its signals to its exit code."""

import logging
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from fixengine.cli.failures import REFUSED, Failure
from fixengine.cli.options import ConfigFile, load
from fixengine.runtime import spool

if TYPE_CHECKING:
    from fixengine.runtime.service import Service

log = logging.getLogger(__name__)

STOP_DEADLINE_SECONDS = 4.5

_LAST_LINE_SECONDS = 0.1
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def run(config_file: ConfigFile = None) -> None:
    """Run the engine. SIGTERM or Ctrl-C logs out of every session and stops it."""
    signals = _Signals(on_stop=lambda: os._exit(0))  # no session is open yet
    spool.spool_standard_streams()
    os.umask(0o077)
    warnings: list[str] = []
    config = load(config_file, warn=warnings.append)

    from fixengine.api.connection import MAX_CONNECTIONS
    from fixengine.api.server import serving
    from fixengine.runtime import loop
    from fixengine.runtime.listening import CannotListen, allow_descriptors
    from fixengine.runtime.logs import log_to_stderr
    from fixengine.runtime.service import Service
    from fixengine.store.errors import StoreFault

    log_to_stderr(config.log)
    for warning in warnings:
        log.warning("%s", warning)
    allow_descriptors(MAX_CONNECTIONS + config.fix.max_pending_connections + len(config.clients))
    service = Service(config)
    # Before any port is bound, so that a second engine hears of the store. `serve` reports a fault, and retries.
    with suppress(StoreFault):
        service.database.lock()
    try:
        with serving(service):
            loop.run(_serve(service, signals))
    except Exception as error:
        signals.on_stop = lambda: None
        _exit_by_the_deadline(REFUSED)
        if isinstance(error, CannotListen):
            raise Failure(str(error)) from None
        raise


class _Signals:
    """Taken by a thread of their own. A handler would run on the engine's, and not while that is stuck in C."""

    def __init__(self, on_stop: Callable[[], object]) -> None:
        """Before any other thread starts, since they inherit the mask."""
        self.on_stop = on_stop
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        for number in _SIGNALS:
            signal.signal(number, lambda *_: None)  # one that the parent ignores might never be delivered
        threading.Thread(target=self._take, name="signals", daemon=True).start()

    def _take(self) -> None:
        while True:
            if signal.sigwait(_SIGNALS) == signal.SIGHUP:
                log.warning("SIGHUP changes nothing: restart to apply a changed configuration")
            else:
                self.on_stop()


async def _serve(service: "Service", signals: _Signals) -> None:
    import asyncio

    loop, stop = asyncio.get_running_loop(), asyncio.Event()

    def begin_to_stop() -> None:
        signals.on_stop = lambda: None
        _exit_by_the_deadline(0)
        log.info("stopping")
        with suppress(RuntimeError):  # a failure has closed the loop
            loop.call_soon_threadsafe(stop.set)

    signals.on_stop = begin_to_stop
    await service.serve(stop)
    log.info("stopped")


def _exit_by_the_deadline(code: int) -> None:
    """Whatever the process still waits for. Nothing is sent before it is committed, so leaving at any point is safe."""

    def give_up() -> None:
        try:
            log.warning("stopped without waiting longer than %g s; the next start reconciles", STOP_DEADLINE_SECONDS)
            spool.drain(_LAST_LINE_SECONDS)
        finally:
            os._exit(code)

    timer = threading.Timer(STOP_DEADLINE_SECONDS, give_up)
    timer.daemon = True
    timer.start()
