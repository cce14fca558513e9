"""Routes that read. Those on the store keep working while the engine is not ready."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from msgspec import Raw
from pydantic import Field

from fixengine import schema
from fixengine.api import figures
from fixengine.api.auth import Caller
from fixengine.api.context import Context
from fixengine.api.reader import StoreReader
from fixengine.api.routes import Anyone, Api, Paging, Parameters, Time, gives, reply
from fixengine.client import BreakState, Sort
from fixengine.core.memory.state import State
from fixengine.core.times import SECOND, to_datetime
from fixengine.runtime.run import Run
from fixengine.schema import Page, to_json

router = APIRouter(tags=["reading"])

_ROWS_PER_READ = 100


class OfClient(Parameters):
    client: str | None = None


class HistoryQuery(Paging, OfClient):
    instrument: str | None = None
    venue: str | None = None
    since: Time = None
    until: Time = None


class OrderQuery(HistoryQuery):
    id: str | None = Field(
        None, description="Any ClOrdID it has had, our id, the venue's, or the one we gave the venue"
    )
    cl_ord_id: str | None = Field(None, description="Any ClOrdID that it has had")
    status: list[str] = Field([], description="Statuses, or `open`; repeated or with commas between")
    sort: Sort = "newest"


class FillQuery(HistoryQuery):
    order_id: str | None = None
    side: str | None = None
    through: str | None = Field(None, description="No fill after this cursor")
    sort: Sort = "oldest"


class BreakQuery(Paging):
    state: BreakState = "open"


@router.get("/me", responses=gives(schema.Identity))
async def me(caller: Anyone) -> Response:
    """Whose token this is."""
    return reply(schema.Identity(caller.name, caller.role.value, to_datetime(caller.expires_at * SECOND)))


@router.get("/orders", responses=gives(Page[schema.Order]))
async def list_orders(caller: Anyone, api: Api, query: Annotated[OrderQuery, Query()]) -> Response:
    if query.id is None and query.cl_ord_id is None:
        return await _in_slices(api, caller, query, StoreReader.order_page)
    return await api.read(caller, lambda store: reply(store.order_page(**query.model_dump())))


@router.get("/orders/{order_id}", responses=gives(schema.Order))
async def get_order(caller: Anyone, api: Api, order_id: str) -> Response:
    return reply(await api.read(caller, lambda store: store.order(order_id)))


@router.get("/orders/{order_id}/timeline", responses=gives(Page[schema.Event]))
async def get_timeline(caller: Anyone, api: Api, order_id: str, query: Annotated[Paging, Query()]) -> Response:
    """The order's whole story, oldest first."""
    return await api.read(caller, lambda store: reply(store.timeline_page(order_id, query.cursor, query.limit)))


@router.get("/fills", responses=gives(Page[schema.Fill]))
async def list_fills(caller: Anyone, api: Api, query: Annotated[FillQuery, Query()]) -> Response:
    """A fill's id is a cursor. Go on from the last that you dealt with, and none is skipped or repeated."""
    return await _in_slices(api, caller, query, StoreReader.fill_page)


@router.get("/breaks", responses=gives(Page[schema.Break]))
async def list_breaks(caller: Anyone, api: Api, query: Annotated[BreakQuery, Query()]) -> Response:
    return await _in_slices(api, caller, query, StoreReader.break_page)


@router.get("/positions", responses=gives(Page[schema.Position]))
async def list_positions(caller: Anyone, api: Api, query: Annotated[OfClient, Query()]) -> Response:
    return reply(Page(await api.read(caller, lambda store: store.positions(query.client))))


@router.get("/account", responses=gives(schema.Account))
async def get_account(caller: Anyone, api: Api, query: Annotated[OfClient, Query()]) -> Response:
    """A client's open orders, balances and fill cursor, all from one moment. By default the caller's."""
    client = caller.name if query.client is None else query.client
    return await api.read_bulk(caller, lambda store: reply(store.account(client)))


@router.get("/balances", responses=gives(Page[schema.Balance]))
async def list_balances(caller: Anyone, api: Api, query: Annotated[OfClient, Query()]) -> Response:
    """Clients' balances. With no `client` named, also the venue accounts', for those who may see them."""
    client = await api.read(caller, lambda store: store.client_filter(query.client))
    with_venues = query.client is None and (not caller.trader or api.config.clients[caller.name].see_venue_balances)

    def look(state: State) -> list[schema.Balance]:
        return figures.balances(state, client) + (figures.venue_balances(state) if with_venues else [])

    return reply(Page(await api.look(look)))


@router.get("/limits", responses=gives(Page[schema.LimitUse]))
async def list_limits(caller: Anyone, api: Api, query: Annotated[OfClient, Query()]) -> Response:
    """Each limit, and how much of it is in use."""
    client = await api.read(caller, lambda store: store.client_filter(query.client))
    return reply(Page(await api.look(lambda state: figures.limits(state, client))))


@router.get("/instruments", responses=gives(Page[schema.Instrument]))
async def list_instruments(_: Anyone, api: Api) -> Response:
    return reply(Page(await api.look(figures.instruments)))


@router.get("/sessions", responses=gives(Page[schema.Session]))
async def list_sessions(caller: Anyone, api: Api) -> Response:
    """Venues and FIX desks."""
    return reply(Page(await api.inspect(lambda run: sessions(run, caller.trader))))


async def _in_slices(api: Context, caller: Caller, query: Paging, page_of: Callable[..., Page[Any]]) -> Response:
    """An order that arrives during a read is slow until that read ends, so a long page is read as short ones."""
    items: list[Raw] = []
    cursor = query.cursor

    def add_slice(store: StoreReader) -> str | None:
        limit = min(query.limit - len(items), _ROWS_PER_READ)
        page = page_of(store, **query.model_dump() | {"cursor": cursor, "limit": limit})
        items.extend(Raw(to_json(item)) for item in page.items)
        return page.next

    while (cursor := await api.read_bulk(caller, add_slice)) is not None and len(items) < query.limit:
        pass
    return reply(Page(items, cursor))


def sessions(run: Run, trader: str | None) -> list[schema.Session]:
    found = figures.venue_sessions(run.engine.core.state, trader)
    for desk in run.fix.desks:
        if trader in (None, desk.client):
            up, ids = desk.session.logged_on, (desk.config.comp_id, desk.config.version)
            text = "" if up else "not logged on"
            found.append(schema.Session("desk", desk.client, up, text, *ids, desk.session.next_in))
    return found
