"""What every socket that carries orders needs."""

import socket

from fixengine.core.times import MILLISECOND, SEND_DEADLINE

# For `setsockopt`. Without it the kernel would go on trying to deliver an order long after its deadline.
# Only Linux has it.
DEADLINE_OPTIONS: tuple[tuple[int, int, int], ...] = (
    ((socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, SEND_DEADLINE // MILLISECOND),)
    if hasattr(socket, "TCP_USER_TIMEOUT")
    else ()
)
