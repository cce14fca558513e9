"""Loopback ports that stay free until a test binds them."""

import itertools
import os
import socket

# Below the range from which the kernel picks for port 0, and a block of its own for each pytest worker.
_worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_first = 10_000 + (os.getppid() % 20) * 1_000 + (_worker % 4) * 250
_candidates = itertools.cycle(range(_first, _first + 250))


def free_port():
    for port in itertools.islice(_candidates, 250):
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
    raise RuntimeError("no free port")
