"""A PostgreSQL cluster of our own, in a temporary folder and on a loopback port. The tests use it too."""

import itertools
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from bench.wire import LOOPBACK, UnavailableError


def _programs() -> Path:
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        raise UnavailableError("PostgreSQL is not installed (on Debian: apt-get install postgresql)")
    if find_spec("psycopg") is None:
        raise UnavailableError(
            'psycopg is not installed (in fixengine\'s folder: .venv/bin/pip install "psycopg[binary]")'
        )
    return Path(found).resolve().parent


class Cluster:
    def __init__(self, port: int, password: str, *, durable: bool, parent: Path | None = None) -> None:
        """Unless `durable`, it skips fsync, which only a crash of the whole machine would show."""
        self.port = port
        self._password, self._durable, self._parent = password, durable, parent
        self._programs = _programs()
        self._names = (f"test{number}" for number in itertools.count())
        self._user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._folder = Path(tempfile.mkdtemp(prefix="fixengine-postgres-", dir=self._parent))
            stack.callback(shutil.rmtree, self._folder)
            (self._folder / "password").write_text(self._password)
            if self._user:
                shutil.chown(self._folder, self._user)
                shutil.chown(self._folder / "password", self._user)
            self._run("initdb -D data -U fixengine --pwfile=password -A md5 -E UTF8 --no-locale -N")
            with (self._folder / "data" / "postgresql.conf").open("a") as settings:
                settings.write(f"port={self.port}\nlisten_addresses='{LOOPBACK}'\nunix_socket_directories=''\n")
                settings.write(f"fsync={'on' if self._durable else 'off'}\n")
            self.start()
            stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(UnavailableError):
            self.stop()
        shutil.rmtree(self._folder)

    def start(self) -> None:
        self._run("pg_ctl -D data -l server.log -w start")

    def stop(self, mode: str = "immediate") -> None:
        """By default as in a crash: it recovers from its log at the next start. `fast` is an orderly stop."""
        self._run(f"pg_ctl -D data -m {mode} -w stop")

    def url(self, name: str, port: int | None = None) -> str:
        return f"postgresql+psycopg://fixengine:{self._password}@{LOOPBACK}:{port or self.port}/{name}"

    def execute(self, url: str, statement: str) -> list[tuple[object, ...]] | None:
        import psycopg

        with psycopg.connect(url.replace("+psycopg", ""), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    @contextmanager
    def database(self, options: str = "") -> Iterator[str]:
        """The URL of a new, empty one."""
        name = next(self._names)
        self.execute(self.url("postgres"), f"CREATE DATABASE {name} {options}")
        yield self.url(name)
        self.execute(self.url("postgres"), f"DROP DATABASE {name} WITH (FORCE)")

    def _run(self, command: str) -> None:
        program, *arguments = command.split()
        line = [str(self._programs / program), *arguments]
        ended = subprocess.run(line, cwd=self._folder, user=self._user, capture_output=True, text=True, timeout=100)
        if ended.returncode:
            raise UnavailableError(f"{program} failed in {self._folder}: {' '.join(ended.stderr.split())}")
