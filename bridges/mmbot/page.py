"""The status page, which MMBot serves on the broker's behalf."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

from bridges.mmbot.account import Account
from bridges.mmbot.arguments import PageQuery, read
from bridges.mmbot.link import explain, why_it_cannot_trade
from bridges.mmbot.orders import tag_of
from bridges.mmbot.wire import Refusal
from fixengine.client import ApiError

MAX_ORDERS_SHOWN = 200

_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8"><title>fixengine</title>
<meta name="viewport" content="width=device-width"><style>
body{font:15px system-ui,sans-serif;margin:2em}table{border-collapse:collapse}
th,td{text-align:left;padding:.3em 1.5em .3em 0;border-bottom:1px solid #ccc}.problem{color:#b00020}
</style><h1>fixengine</h1>"""
_HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
}


def fetch_page(account: Account, argument: object) -> object:
    query = read(argument, PageQuery)
    if query.path.partition("?")[0].strip("/") not in ("", "index.html"):
        return _page(404, [_problem("There is no such page.")])
    if query.method.upper() not in ("GET", "HEAD"):
        return _page(405, [_problem("This page can only be read.")])
    try:
        return _page(200, list(_status(account)))
    except Refusal as refusal:
        return _page(200, [_problem(str(refusal))])
    except ApiError as error:
        return _page(200, [_problem(explain(error))])


def _status(account: Account) -> Iterator[str]:
    api = account.link().api
    now = api.account()
    yield f"<p>Client {escape(now.client)} at {escape(api.url)}</p>"
    for kill in api.kills():
        yield _problem(f"Trading is halted by a kill: {kill.scope} {kill.name}")
    if problem := why_it_cannot_trade(now):
        yield _problem(problem)
    venues = [(each.name, "up" if each.up else "down", each.text) for each in api.sessions() if each.kind == "venue"]
    yield _table("Venues", ("Venue", "State", "Note"), venues)
    balances = [(each.asset, each.total, each.reserved) for each in now.balances]
    yield _table("Balances", ("Asset", "Total", "In open orders"), balances)
    orders = [
        (each.order_id, each.cl_ord_id, tag_of(each), each.instrument, each.side, each.leaves, each.price, each.status)
        for each in now.open_orders[:MAX_ORDERS_SHOWN]
    ]
    columns = "Id", "ClOrdID", "Trader's tag", "Market", "Side", "Left", "Price", "Status"
    yield _table(f"Open orders: {len(now.open_orders)}", columns, orders)


def _table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(element: str, cells: Sequence[object]) -> str:
        return (
            "<tr>" + "".join(f"<{element}>{escape('' if c is None else str(c))}</{element}>" for c in cells) + "</tr>"
        )

    return f"<h2>{escape(title)}</h2><table>{row('th', columns)}{''.join(row('td', cells) for cells in rows)}</table>"


def _problem(text: str) -> str:
    return f'<p class="problem">{escape(text)}</p>'


def _page(code: int, parts: Sequence[str]) -> object:
    return {"code": code, "headers": _HEADERS, "body": "\n".join([_HEAD, *parts])}
