"""Runs inside a new network namespace: it starts a program there, and relays connections to the program's port.

The test hands each connection in over a Unix socket. When that socket closes, even by the test's death, the program
is killed. Arguments: the socket's descriptor, the namespace of the test, the port, and the program's command.
"""

import fcntl
import select
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

_SET_FLAGS, _UP = 0x8914, 1  # SIOCSIFFLAGS, IFF_UP


def namespace(pid="self"):
    return str(Path(f"/proc/{pid}/ns/net").readlink())


def main(descriptor, outside, port, *command):
    assert namespace() != outside, "it would listen on this machine's interfaces"
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    channel, address = socket.socket(fileno=int(descriptor)), ("127.0.0.1", int(port))
    program = subprocess.Popen(command, stdin=subprocess.PIPE)  # ordermatch spins at the end of its input
    try:
        _wait_until_it_listens(program, address)
        channel.sendall(b"%d" % program.pid)
        while descriptors := socket.recv_fds(channel, 1, 1)[1]:
            ends = socket.socket(fileno=descriptors[0]), socket.create_connection(address)
            threading.Thread(target=_relay, args=ends, daemon=True).start()
    finally:
        program.kill()
        program.wait()


def _wait_until_it_listens(program, address):
    deadline = time.monotonic() + 20
    while True:
        assert program.poll() is None and time.monotonic() < deadline, "it did not start"
        with suppress(ConnectionRefusedError), socket.create_connection(address):
            return
        time.sleep(0.005)


def _relay(one, other):
    with one, other, suppress(ConnectionError):
        for end in (one, other):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            for end in select.select([one, other], [], [])[0]:
                if not (data := end.recv(65_536)):
                    return
                (other if end is one else one).sendall(data)


if __name__ == "__main__":
    main(*sys.argv[1:])
