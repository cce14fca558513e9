"""Routes that stop trading, start it again, and settle breaks."""

from fastapi import APIRouter, Request, Response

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
from fixengine.schema import ApiError, Page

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


async def _scoped(request: Request) -> schema.KillRequest:
    body = await read_body(request, schema.KillRequest)
    if body.scope is Scope.ALL and body.name:
        raise invalid("a name needs a scope: client, venue or instrument")
    if body.scope is not Scope.ALL and not body.name:
        raise invalid(f"name the {body.scope}")
    return body
