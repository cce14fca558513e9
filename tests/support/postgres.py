"""A PostgreSQL cluster of the tests' own, in a temporary folder and on a loopback port."""

import asyncio
import itertools
import os
import shutil
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.ports import free_port

PASSWORD = "database-password-that-only-tests-know"


def _programs():
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        raise RuntimeError("PostgreSQL is not installed; scripts/test installs it")
    return Path(found).resolve().parent


class Cluster:
    def __init__(self, durable=False):
        """Unless `durable`, it skips fsync, which only a crash of the whole machine would show."""
        self.port = free_port()
        self._durable = durable
        self._names = (f"test{number}" for number in itertools.count())
        self._user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="fixengine-postgres-"))
        (self._folder / "password").write_text(PASSWORD)
        for path in (self._folder, self._folder / "password") if self._user else ():
            shutil.chown(path, self._user)
        self._run(
            "initdb",
            "-D",
            "data",
            "-U",
            "fixengine",
            "--pwfile=password",
            "-A",
            "md5",
            "-E",
            "UTF8",
            "--no-locale",
            "-N",
        )
        with (self._folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write(f"port={self.port}\nlisten_addresses='127.0.0.1'\nunix_socket_directories=''\n")
            settings.write(f"fsync={'on' if self._durable else 'off'}\n")
        self.start()
        return self

    def __exit__(self, *_):
        with suppress(subprocess.CalledProcessError):
            self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        self._run("pg_ctl", "-D", "data", "-l", "server.log", "-w", "start")

    def stop(self):
        """As in a crash: it recovers from its log at the next start."""
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop")

    def url(self, name, port=None):
        return f"postgresql+psycopg://fixengine:{PASSWORD}@127.0.0.1:{port or self.port}/{name}"

    def execute(self, url, statement):
        import psycopg

        with psycopg.connect(url.replace("+psycopg", ""), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    @contextmanager
    def database(self):
        """The URL of a new, empty one."""
        name = next(self._names)
        self.execute(self.url("postgres"), f"CREATE DATABASE {name}")
        yield self.url(name)
        self.execute(self.url("postgres"), f"DROP DATABASE {name} WITH (FORCE)")

    def _run(self, program, *arguments):
        line = [_programs() / program, *arguments]
        subprocess.run(line, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL, timeout=60)


class Cable:
    """Stands between an engine and the cluster. While it is cut, no byte and no close gets across."""

    def __init__(self, cluster):
        self.port = free_port()
        self._cluster_port = cluster.port
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._up, self._down = asyncio.Event(), asyncio.Event()
        self._cut_replies_after = None

    def __enter__(self):
        self._thread.start()
        self._server = self._call(asyncio.start_server(self._join, "127.0.0.1", self.port))
        self.mend()
        return self

    def __exit__(self, *_):
        self._call(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def cut(self):
        self._loop.call_soon_threadsafe(lambda: (self._up.clear(), self._down.clear()))

    def mend(self):
        self._loop.call_soon_threadsafe(lambda: (self._up.set(), self._down.set()))

    def lose_the_reply_to_the_commit_of(self, text):
        self._cut_replies_after = [text, b"COMMIT"]

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(20)

    async def _close(self):
        self._server.close()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _join(self, from_engine, to_engine):
        with suppress(OSError, asyncio.CancelledError):
            from_cluster, to_cluster = await asyncio.open_connection("127.0.0.1", self._cluster_port)
            await asyncio.gather(
                self._pipe(from_engine, to_cluster, self._up), self._pipe(from_cluster, to_engine, self._down)
            )
        to_engine.close()

    async def _pipe(self, reader, writer, intact):
        try:
            while True:
                data = b""
                with suppress(OSError):
                    data = await reader.read(65_536)
                await intact.wait()
                if not data:
                    return
                if intact is self._up and self._cut_replies_after and self._cut_replies_after[0] in data:
                    del self._cut_replies_after[0]
                    if not self._cut_replies_after:
                        self._down.clear()
                writer.write(data)
        finally:
            writer.close()
