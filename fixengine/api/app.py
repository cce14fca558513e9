"""The FastAPI application: its routes, its one shape of error, its headers, the blotter's files, and the bridges."""

import logging
from collections import Counter
from importlib.metadata import entry_points, version
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fixengine import schema
from fixengine.api import events, market, metrics, reading, routes, steering, trading
from fixengine.api.context import BRIDGE_GROUP, Bridge, Context, outcome_unknown
from fixengine.api.routes import Anyone, Api, gives, reply
from fixengine.config.value_faults import explain_value
from fixengine.schema import ApiError

log = logging.getLogger(__name__)

STATIC_FOLDER = Path(__file__).parent / "static"
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; font-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

_READY_SECONDS = 2.0
_NO_TOKEN: dict[str, Any] = {"security": []}
_HEADERS = [
    (b"content-security-policy", CONTENT_SECURITY_POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-store"),
]
_CODES = {404: "not_found", 405: "wrong_method"}

router = APIRouter(tags=["monitoring"])


@router.get("/healthz", responses=gives(schema.Health), openapi_extra=_NO_TOKEN)
async def healthz() -> Response:
    """The process is alive."""
    return reply(schema.Health("alive"))


@router.get("/readyz", responses=gives(schema.Health), openapi_extra=_NO_TOKEN)
async def readyz(api: Api) -> Response:
    """The engine holds its store and is taking commands. If not, 503 with the reason. A venue may still be down."""
    await api.inspect(lambda _: None, _READY_SECONDS)
    return reply(schema.Health("ready"))


@router.get("/openapi.json", responses={200: {"description": "This document", "content": {"application/json": {}}}})
async def openapi(_: Anyone, request: Request) -> Response:
    document = request.app.openapi()
    schemes = {"token": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}}
    shapes = document.get("components", {}).get("schemas", {}) | routes.components
    return reply(
        document | {"components": {"schemas": shapes, "securitySchemes": schemes}, "security": [{"token": []}]}
    )


def make_app(context: Context) -> ASGIApp:
    app = FastAPI(
        title="fixengine",
        version=version("fixengine"),
        openapi_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context, app.state.open_streams = context, Counter[str]()
    app.state.counts = metrics.Counts(list(context.config.clients), lambda: context.service.turn_began)
    context.service.watch(app.state.counts.on_turn)

    errors = gives(schema.ErrorReply, "Any error", "default")
    # Ours encode their own replies. A bridge's routes get FastAPI's default, JSON.
    for part in (reading, trading, steering, market, events):
        app.include_router(part.router, prefix="/api/v1", responses=errors, default_response_class=Response)
    for unversioned in (router, metrics.router):
        app.include_router(unversioned, responses=errors, default_response_class=Response)
    for kind in (ApiError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _error_reply)
    _add_blotter(app)
    _add_bridges(app, context)
    return _with_headers(app)


def _add_blotter(app: FastAPI) -> None:
    files = StaticFiles(directory=STATIC_FOLDER, check_dir=False)

    async def file(request: Request) -> Response:
        path = request.path_params.get("path", "index.html")
        return await files.get_response(path, request.scope)  # it serves nothing outside its folder

    app.add_route("/", file, include_in_schema=False)
    app.add_route("/static/{path:path}", file, include_in_schema=False)


def _add_bridges(app: FastAPI, context: Context) -> None:
    for entry in entry_points(group=BRIDGE_GROUP):
        try:
            bridge: Bridge = entry.load()
            bridge(app, context)
        except Exception:
            log.exception("the bridge %s is not served, since it failed to load", entry.name)


async def _error_reply(request: Request, error: Exception) -> Response:
    headers = {}
    if isinstance(error, HTTPException):
        headers = dict(error.headers or {})
        text = "there is no such route or file" if error.status_code == 404 else error.detail.lower()
        error = ApiError(error.status_code, _CODES.get(error.status_code, "invalid"), text)
    elif isinstance(error, RequestValidationError):
        first = error.errors()[0]
        error = ApiError(422, "invalid", f"{first['loc'][-1]}: {explain_value(first)}")
    elif not isinstance(error, ApiError):
        text = "an internal error, which the engine's log explains"
        error = outcome_unknown(text) if request.method == "POST" else ApiError(500, "internal", text)
    response = reply(schema.ErrorReply(schema.Problem(error.code, error.message)), error.status)
    response.headers.update(headers | ({"WWW-Authenticate": "Bearer"} if error.status == 401 else {}))
    return response


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        await app(scope, receive, send_with_headers)

    return serve
