"""A real PgBouncer in front of the tests' cluster."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.ports import free_port
from tests.support.postgres import PASSWORD
from tests.support.simulators import eventually

SETTINGS = """[databases]
* = host=127.0.0.1 port={cluster_port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = md5
auth_file = users
"""


@contextmanager
def pooled(cluster, url, **settings):
    """The URL of the same database, through the pooler."""
    program = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="fixengine-pgbouncer-") as folder:
        lines = "".join(f"{key} = {value}\n" for key, value in settings.items())
        Path(folder, "pgbouncer.ini").write_text(SETTINGS.format(cluster_port=cluster.port, port=port) + lines)
        Path(folder, "users").write_text(f'"fixengine" "{PASSWORD}"\n')
        for path in (folder, *Path(folder).iterdir()) if user else ():
            shutil.chown(path, user)
        with subprocess.Popen([program, "pgbouncer.ini"], cwd=folder, user=user) as process:
            try:
                eventually(lambda: _listens(port))
                yield cluster.url(url.rpartition("/")[2], port)
            finally:
                process.kill()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
