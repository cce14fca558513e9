"""The way from the API's loop to the executor, which is made anew whenever the engine starts over or takes over."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from bridges.superalgos.executor import Executor
from fixengine.api.context import ANSWER_SECONDS, Context, outcome_unknown
from fixengine.runtime.run import Run
from fixengine.runtime.service import Unavailable
from fixengine.store.errors import StoreFault

T = TypeVar("T")


class Link:
    """Its methods raise `ApiError`."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._loop = asyncio.get_running_loop()
        self._executor: Executor | None = None
        self._listeners: dict[str, set[asyncio.Event]] = defaultdict(set)
        context.service.join(self._join)

    async def look(self, look: Callable[[Executor], T]) -> T:
        return await self.context.inspect(lambda run: look(self._executor_of(run)))

    async def change(self, work: Callable[[Executor], T]) -> T:
        """It returns once the change is committed."""
        try:
            done = self.context.service.change(lambda run: work(self._executor_of(run)))
            return await asyncio.wait_for(asyncio.wrap_future(done), ANSWER_SECONDS)
        except (Unavailable, StoreFault) as error:
            raise outcome_unknown(str(error)) from None
        except TimeoutError:
            raise outcome_unknown(f"the engine did not answer within {ANSWER_SECONDS:g} s") from None

    @contextmanager
    def listen(self, client: str) -> Iterator[asyncio.Event]:
        """An event that is set whenever the client has new messages."""
        news = asyncio.Event()
        self._listeners[client].add(news)
        try:
            yield news
        finally:
            self._listeners[client].discard(news)

    def _join(self, run: Run) -> None:
        # A commit that seemed to fail may have gone through, with messages that no one was told of.
        for client in self._executor_of(run).books:
            self._on_news(client)

    def _executor_of(self, run: Run) -> Executor:
        if self._executor is None or self._executor.engine is not run.engine:
            self._executor = Executor(run.config, run.engine, self._on_news)
        return self._executor

    def _on_news(self, client: str) -> None:
        with suppress(RuntimeError):  # the server has stopped, which must not stop the engine
            self._loop.call_soon_threadsafe(self._wake, client)

    def _wake(self, client: str) -> None:
        for news in self._listeners[client]:
            news.set()
