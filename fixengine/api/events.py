"""Live events, as Server-Sent Events.

A stream is read from the journal, so resuming and following are one path, and a subscriber that lags holds only
one page in memory. The connection drops one that has stopped reading.
"""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import Field
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from fixengine import schema
from fixengine.api.auth import Caller
from fixengine.api.context import Context
from fixengine.api.reader import StoreReader, parse_cursor
from fixengine.api.routes import Anyone, Api, Parameters, gives
from fixengine.schema import ApiError, to_json

router = APIRouter(tags=["reading"])

MAX_STREAMS_PER_CLIENT = 32
EVENTS_PER_READ = 200
KEEP_ALIVE_SECONDS = 5.0

_PAUSE_SECONDS = 0.02  # under load, so that one read carries many commits

_AS_STREAM = gives(schema.Event, "Each `data` line is an event, and each `id` a cursor")
_AS_STREAM[200]["content"] = {"text/event-stream": _AS_STREAM[200]["content"]["application/json"]}


class EventQuery(Parameters):
    cursor: str | None = Field(None, description="An event's id, or 0 for the whole journal. By default, from now on")


class _Stream(StreamingResponse):
    def __init__(self, lines: AsyncIterator[bytes], open_streams: Counter[str], client: str) -> None:
        super().__init__(lines, headers={"X-Accel-Buffering": "no"}, media_type="text/event-stream")
        self._open_streams, self._client = open_streams, client
        open_streams[client] += 1

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Starlette learns of a hang-up only from a write, or only from a read, depending on the server.
        sides = [
            asyncio.create_task(work) for work in (self.stream_response(send), self.listen_for_disconnect(receive))
        ]
        try:
            done, _ = await asyncio.wait(sides, return_when=asyncio.FIRST_COMPLETED)
            for side in done:
                if not isinstance(side.exception(), OSError):
                    side.result()
        finally:
            self._open_streams[self._client] -= 1
            for side in sides:
                side.cancel()


@router.get("/events", responses=_AS_STREAM)
async def follow_events(
    caller: Anyone,
    api: Api,
    request: Request,
    query: Annotated[EventQuery, Query()],
    last_event_id: Annotated[str | None, Header(description="Takes the place of `cursor`")] = None,
) -> Response:
    """It ends when the token expires or the engine stops. Resume from the last `id`."""
    if (given := last_event_id or query.cursor) is None:
        cursor = await api.read(caller, lambda store: store.last_event_id())
    else:
        cursor = parse_cursor("cursor", given)
        await api.read(caller, lambda store: store.check_event_cursor(cursor))
    open_streams: Counter[str] = request.app.state.open_streams
    if open_streams[caller.name] >= MAX_STREAMS_PER_CLIENT:
        raise ApiError(429, "too_many", f"{caller.name} already has {MAX_STREAMS_PER_CLIENT} event streams open")
    return _Stream(_lines(api, caller, cursor), open_streams, caller.name)


async def _lines(api: Context, caller: Caller, cursor: int) -> AsyncIterator[bytes]:
    yield b"id: %d\n\n" % cursor
    written_at = time.monotonic()
    while not api.feed.closed and time.time() < caller.expires_at:
        commits = api.feed.commits
        try:
            lines, cursor, more = await api.read_bulk(caller, partial(_next_lines, cursor))
        except ApiError:
            return  # the subscriber hears why when it comes back
        if time.time() >= caller.expires_at:
            return
        if lines or time.monotonic() - written_at >= KEEP_ALIVE_SECONDS:
            yield lines or b": still here\n\n"
            written_at = time.monotonic()
        if not more:
            await asyncio.sleep(_PAUSE_SECONDS)
            quiet_for = time.monotonic() - written_at
            await api.feed.commit_after(commits, min(KEEP_ALIVE_SECONDS - quiet_for, caller.expires_at - time.time()))


def _next_lines(cursor: int, store: StoreReader) -> tuple[bytes, int, bool]:
    events, cursor, more = store.events_after(cursor, EVENTS_PER_READ)
    return b"".join(b"data: %s\nid: %s\n\n" % (to_json(e), e.event_id.encode()) for e in events), cursor, more
