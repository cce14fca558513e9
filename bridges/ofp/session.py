"""One socket's conversation.

Requests take effect in the order they came. Only the wait for a venue's word runs beside later requests, so that
a silent venue never holds up a cancel.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial

from starlette.websockets import WebSocket

from bridges.ofp import enquiries, frames, requests, trading
from bridges.ofp.names import Stream, markets_of
from bridges.ofp.private import PrivateStreams
from bridges.ofp.public import PublicStreams
from bridges.ofp.requests import MAX_STREAMS, BadRequest, NewOrder, Request, UnreadOrder
from bridges.websocket import Endpoint, Peer
from fixengine.api.auth import Caller
from fixengine.api.context import Context
from fixengine.config.sections import Role
from fixengine.core.orders import Status
from fixengine.schema import ApiError

MAX_WAITING = 64  # responses on one socket that wait for a venue. Further ones say `pending` at once


def endpoint(context: Context) -> Endpoint:
    public, markets = PublicStreams(context), markets_of(context.config.instruments)

    async def authenticate(websocket: WebSocket) -> Caller | None:
        return await context.authenticate.by_header(websocket) if "authorization" in websocket.headers else None

    return Endpoint(context, lambda peer: Session(context, peer, public, markets).converse(), authenticate)


class Session:
    def __init__(self, context: Context, peer: Peer, public: PublicStreams, markets: dict[str, str]) -> None:
        self._context = context
        self._peer = peer
        self._markets = markets
        self._public = public
        self._private = None if peer.caller is None else PrivateStreams(context, peer, peer.caller)
        self._streams: dict[str, dict[Stream, str]] = {"public": {}, "private": {}}
        self._waiting = 0

    async def converse(self) -> None:
        try:
            async for frame in self._peer:
                await self._on_frame(frame)
        finally:
            self._public.leave(self._peer, self._streams["public"])
            if self._private is not None:
                self._private.leave(self._streams["private"])

    async def _on_frame(self, frame: str | bytes) -> None:
        if frame == "ping":
            self._peer.send("pong")
            return
        try:
            request = requests.parse(frame, self._markets)
            try:
                await self._on_request(request)
            except ApiError as error:
                raise BadRequest(request.id, error.message) from None
        except BadRequest as error:
            self._peer.send(frames.error(error.request_id, str(error)))

    async def _on_request(self, request: Request) -> None:
        match call := request.call:
            case requests.CreateOrder():
                await self._create(request, [call.order])
            case requests.CreateBulk():
                await self._create(request, call.orders)
            case requests.CancelOrders():
                self._acknowledge(request, await trading.cancel(self._context, self._trader(request), call.orders))
            case requests.CancelEverything():
                client = self._trader(request)
                self._acknowledge(request, await trading.cancel_everything(self._context, client, request.id, call))
            case requests.ListInstruments():
                look = partial(enquiries.instruments, only_active=call.only_active)
                self._respond(request, await self._context.look(look))
            case requests.GetLimits():
                self._respond(request, await self._limits(request, call.uids))
            case requests.Subscribe() | requests.Unsubscribe():
                self._change_streams(request, call)
            case requests.Ping():
                self._respond(request, [])

    def _respond(self, request: Request, arguments: Sequence[object]) -> None:
        self._peer.send(frames.response(request.id, request.method, arguments))

    def _acknowledge(self, request: Request, problems: Sequence[str]) -> None:
        if problems:
            self._peer.send(frames.error(request.id, *problems))
        else:
            self._respond(request, [])

    def _caller(self, request: Request) -> Caller:
        if self._peer.caller is None:
            advice = "connect with a token from `fixengine token`, as `Authorization: Bearer TOKEN`"
            raise BadRequest(request.id, f"unauthorized: {advice}")
        return self._peer.caller

    def _trader(self, request: Request) -> str:
        if (caller := self._caller(request)).role is Role.VIEWER:
            raise BadRequest(request.id, f"forbidden: {caller.name} is a viewer, and may not trade")
        return caller.name

    async def _create(self, request: Request, orders: Sequence[NewOrder | UnreadOrder]) -> None:
        client, is_bulk = self._trader(request), isinstance(request.call, requests.CreateBulk)
        with ExitStack() as stack:
            events = stack.enter_context(self._context.feed.subscribe(market_data=False))
            attempts = await trading.place(self._context, client, orders, self._markets)
            if not is_bulk and attempts[0].is_unanswered:
                raise BadRequest(request.id, attempts[0].message)
            following = stack.pop_all()

        async def respond() -> None:
            with following:
                await trading.await_word(attempts, events)
            self._waiting -= 1
            results = [attempt.response() for attempt in attempts]
            self._respond(request, results if is_bulk else results[0])
            for report in (attempt.report for attempt in attempts):
                if self._private is not None and report is not None and report.status is Status.PENDING_NEW:
                    self._private.tell_pending(report)

        self._waiting += 1
        if self._waiting <= MAX_WAITING and any(attempt.awaits_word for attempt in attempts):
            self._context.start(respond())
        else:
            events.close()
            await respond()

    async def _limits(self, request: Request, uids: Sequence[str]) -> list[object]:
        caller = self._caller(request)
        for uid in uids:
            if caller.trader not in (None, uid):
                raise BadRequest(request.id, "forbidden: a trader may ask only for its own uid")
            if uid not in self._context.config.clients:
                raise BadRequest(request.id, f"there is no client {uid!r}")
        return [await self._context.look(partial(enquiries.limits, client=uid)) for uid in uids or [caller.name]]

    def _change_streams(self, request: Request, call: requests.Subscribe | requests.Unsubscribe) -> None:
        """All of them or none. The response goes before the first event."""
        if call.scope == "private":
            self._caller(request)
        joining, before = isinstance(call, requests.Subscribe), self._streams[call.scope]
        after = before | call.streams if joining else {s: name for s, name in before.items() if s not in call.streams}
        if len(after) > MAX_STREAMS:
            raise BadRequest(request.id, f"that would make {len(after)} streams; a socket may have {MAX_STREAMS}")
        self._streams[call.scope] = after
        self._respond(request, [call.scope, list(after.values())])
        if call.scope == "public":
            (self._public.join if joining else self._public.leave)(self._peer, call.streams)
        elif self._private is not None:
            (self._private.join if joining else self._private.leave)(call.streams)
