"""What every route is made of: who may call it, its query, its reply, and its entry in the OpenAPI document."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any, cast

import msgspec
from fastapi import Depends, Request, Response
from pydantic import BaseModel, ConfigDict, Field, model_validator

from fixengine import schema
from fixengine.api.auth import Caller
from fixengine.api.context import Context
from fixengine.config.sections import Role
from fixengine.schema import MAX_PAGE_SIZE, MAX_WAIT_SECONDS, ApiError, to_json
from fixengine.settings import nearest

_REFERENCE = "#/components/schemas/{name}"
_AMOUNT = {"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$", "examples": ["0.25"]}

components: dict[str, object] = {}  # the OpenAPI schemas of all the shapes that routes name


async def _context(request: Request) -> Context:
    return cast(Context, request.app.state.context)


Api = Annotated[Context, Depends(_context)]


def _one_of(*roles: Role) -> Callable[[Request], Awaitable[Caller]]:
    async def admit(request: Request) -> Caller:
        caller = await (await _context(request)).authenticate.by_header(request)
        if caller.role not in roles:
            text = f"this needs the role {' or '.join(roles)}, and {caller.name} has the role {caller.role}"
            raise ApiError(403, "forbidden", text)
        return caller

    return admit


Anyone = Annotated[Caller, Depends(_one_of(*Role))]
MayTrade = Annotated[Caller, Depends(_one_of(Role.TRADER, Role.OPERATOR))]
SeesAll = Annotated[Caller, Depends(_one_of(Role.VIEWER, Role.OPERATOR))]
Operator = Annotated[Caller, Depends(_one_of(Role.OPERATOR))]

Time = Annotated[str | None, Field(description="Such as 2025-03-31T14:30Z, today or 15m. UTC unless it says otherwise")]


class Parameters(BaseModel):
    """A misspelt filter must not be taken for no filter."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_only(cls, given: dict[str, object]) -> dict[str, object]:
        for key in given:
            if key not in cls.model_fields:
                raise ApiError(422, "invalid", f"unknown parameter {key[:24]!r}; {nearest(key, cls.model_fields)}")
        return given


class Paging(Parameters):
    cursor: str | None = Field(None, description="`next` from the page before")
    limit: int = Field(100, ge=1, le=MAX_PAGE_SIZE)


class Waiting(Parameters):
    wait: float = Field(0, ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for the venue's word")


def reply(value: object, status: int = 200) -> Response:
    return Response(to_json(value), status, media_type="application/json")


def takes(body: type[schema.Request]) -> dict[str, Any]:
    """For a route's `openapi_extra`."""
    required = any(field.required for field in msgspec.structs.fields(body))
    return {"requestBody": {"required": required, "content": _content(body)}}


def gives(shape: object, description: str = "Done", status: int | str = 200) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {status: {"description": description, "content": _content(shape)}}


def _content(shape: object) -> dict[str, object]:
    (reference,), named = msgspec.json.schema_components(
        [shape], schema_hook=lambda _: _AMOUNT, ref_template=_REFERENCE
    )
    components.update(named)
    return {"application/json": {"schema": reference}}
