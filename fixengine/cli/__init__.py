"""The `fixengine` command."""

import asyncio
import signal
import sys
from pathlib import Path


def main() -> None:
    import uvloop

    from fixengine.config import load_config
    from fixengine.logs import log_to_stderr
    from fixengine.service import Service

    config = load_config(Path(sys.argv[3]))
    log_to_stderr(config.log)

    async def serve() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await Service(config).serve(stop)

    uvloop.run(serve())
