"""A PostgreSQL cluster of the tests' own, and a cable to it that can be cut."""

import asyncio
import threading
from contextlib import suppress

from bench import cluster
from fixengine.store import revisions
from tests.support.ports import free_port

PASSWORD = "database-password-that-only-tests-know"


class Cluster(cluster.Cluster):
    def __init__(self, durable=False, port=None):
        super().__init__(port or free_port(), PASSWORD, durable=durable)


def create_tables(database):
    with database.connect_alone() as connection:
        revisions.upgrade(connection, database.name)
        connection.commit()


class Cable:
    """Stands between an engine and the cluster. While it is cut, no byte and no close gets across."""

    def __init__(self, cluster):
        self._cluster_port = cluster.port
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._up, self._down = asyncio.Event(), asyncio.Event()
        self._cut_replies_after = None

    def __enter__(self):
        self._thread.start()
        self._server = self._call(asyncio.start_server(self._join, "127.0.0.1", 0))
        self.port = self._server.sockets[0].getsockname()[1]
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
