"""Routes that stop trading, start it again, settle breaks and reset sessions."""

import logging

from fastapi import APIRouter, Request, Response
from msgspec.structs import replace

from fixengine import schema
from fixengine.api import figures
from fixengine.api.bodies import read_body
from fixengine.api.context import outcome_unknown
from fixengine.api.reader import invalid
from fixengine.api.routes import Anyone, Api, Operator, gives, reply, takes
from fixengine.api.trading import raise_refusal
from fixengine.core.changes import Halt
from fixengine.core.commands import Kill, ResolveBreak, Resume, Scope
from fixengine.core.events import Killed
from fixengine.core.rules import venue_named
from fixengine.runtime.run import Run
from fixengine.schema import ApiError, Page
from fixengine.settings import nearest

log = logging.getLogger(__name__)

router = APIRouter(tags=["steering"])


@router.get("/kills", responses=gives(Page[schema.Kill]))
async def list_kills(caller: Anyone, api: Api) -> Response:
    """The kills in force, each with what it has yet to cancel."""
    return reply(Page(await api.look(lambda state: figures.kills(state, caller.trader))))


@router.post("/kill", responses=gives(schema.Kill), openapi_extra=takes(schema.KillRequest))
async def kill(caller: Operator, api: Api, request: Request) -> Response:
    """Refuse new orders and cancel open ones, for everything or for one client, venue or instrument."""
    body = await _scoped(request)
    raise_refusal(events := await api.submit(Kill(caller.name, body.scope, body.name, body.reason)))
    done = next(event for event in events if isinstance(event, Killed))
    halt = Halt(done.scope, done.name, done.at, done.by, done.reason)
    try:
        return reply(await api.look(lambda state: figures.kill(state, halt)))
    except ApiError as error:
        raise outcome_unknown(error.message) from None


@router.post("/resume", responses=gives(Page[schema.Kill]), openapi_extra=takes(schema.KillRequest))
async def resume(caller: Operator, api: Api, request: Request) -> Response:
    """Lift the kill with this scope and name. It answers with the kills that are still in force."""
    body = await _scoped(request)
    raise_refusal(await api.submit(Resume(caller.name, body.scope, body.name, body.reason)))
    try:
        return await list_kills(caller, api)
    except ApiError as error:
        raise outcome_unknown(error.message) from None


@router.post("/breaks/{break_id}/resolve", responses=gives(schema.Break), openapi_extra=takes(schema.ResolveRequest))
async def resolve_break(caller: Operator, api: Api, request: Request, break_id: str) -> Response:
    """With `close_placement`, also give up its placement, whose outcome the venue does not tell."""
    body = await read_body(request, schema.ResolveRequest)
    if not body.reason.strip():
        raise invalid("reason: say why, for the journal")
    known = await api.read(caller, lambda store: store.one_break(break_id))
    raise_refusal(await api.submit(ResolveBreak(int(known.break_id), caller.name, body.reason, body.close_placement)))
    return reply(await api.read_back(caller, lambda store: store.one_break(break_id)))


@router.post("/sessions/{name}/reset", responses=gives(schema.Session), openapi_extra=takes(schema.ResetRequest))
async def reset_session(caller: Operator, api: Api, request: Request, name: str) -> Response:
    """Drop a FIX venue's session, and log on again with these sequence numbers."""
    body, venue = await read_body(request, schema.ResetRequest), venue_named(name, api.config.venues)
    if venue not in api.config.venues:
        raise ApiError(404, "not_found", f"there is no venue {name[:64]!r}; {nearest(name[:64], api.config.venues)}")

    def reset(run: Run) -> schema.Session:
        if not run.reset_session(venue, body.next_in, body.next_out):
            raise invalid(f"{venue} keeps no sequence numbers, so there are none to reset")
        log.warning("%s reset the session of %s: in %s, out %s", caller.name, venue, body.next_in, body.next_out)
        session = next(each for each in figures.venue_sessions(run.engine.core.state, None) if each.name == venue)
        return replace(session, up=False, text="its sequence numbers were reset")

    return reply(await api.change(reset))


async def _scoped(request: Request) -> schema.KillRequest:
    body = await read_body(request, schema.KillRequest)
    if body.scope is Scope.ALL and body.name:
        raise invalid("a name needs a scope: client, venue or instrument")
    if body.scope is not Scope.ALL and not body.name:
        raise invalid(f"name the {body.scope}")
    return body
