"""A typed client of Tresso's REST API. It needs no engine, and never repeats a call that acts.

    async with TressoClient(url, Credentials(account_id, key_id, key)) as client:
        await client.sync_clock()
        orders = await client.list_open_orders()

Times are the venue's: milliseconds since the epoch. `errors` tells the kinds of failure apart.
"""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from decimal import Decimal
from http import HTTPStatus
from pathlib import Path
from typing import Literal, Self, TypeVar
from urllib.parse import quote

import msgspec
from msgspec import Raw

from fixengine.core.amounts import fits, plain
from fixengine.venues.skew import NOTABLE_SKEW_SECONDS, skew_by_date
from fixengine.venues.tresso.budget import ErrorBudget, Need
from fixengine.venues.tresso.connections import Exchange, HttpPool, open_websocket, receive, tls_context
from fixengine.venues.tresso.errors import (
    BadOrder,
    BadReply,
    Banned,
    ErrorCode,
    NotWritten,
    OutcomeUnknown,
    Refused,
    TressoError,
    Unreachable,
)
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.replies import (
    AccountInfo,
    Balance,
    CurrencyInfo,
    Milliseconds,
    OrderInfo,
    OrderSide,
    OrderStatus,
    PushSplitter,
    SymbolInfo,
    read,
    read_push,
    read_result,
)
from fixengine.venues.tresso.settings import checked_url
from fixengine.venues.tresso.signing import Credentials, sign

__all__ = [
    "AccountInfo",
    "BadReply",
    "Balance",
    "Banned",
    "Credentials",
    "CurrencyInfo",
    "ErrorBudget",
    "ErrorCode",
    "NotWritten",
    "OrderInfo",
    "OrderSide",
    "OrderStatus",
    "OutcomeUnknown",
    "Refused",
    "SymbolInfo",
    "TressoClient",
    "TressoError",
]

PAGE_SIZE = 500
MAX_REPLY_BYTES = 32 * 1024 * 1024

_PING_SECONDS = 5.0
_BLIND_SKEW_SECONDS = 900.0  # a token dated this far ahead suits any smaller skew, and can only ask the time
_STREAM = "order.streamDetail"
_Row = TypeVar("_Row")
_Parameters = Mapping[str, object]
# Hears of each row or push that cannot be read, which is then skipped.
OnBad = Callable[[str], None] | None

log = logging.getLogger(__name__)


class TressoClient:
    def __init__(
        self,
        url: str,
        credentials: Credentials,
        *,
        ca_file: Path | str | None = None,
        timeout_seconds: float = 10.0,
        max_connections: int = 32,
        budget: ErrorBudget | None = None,
    ) -> None:
        self.budget = budget or ErrorBudget()
        self.skew_seconds = 0.0  # how far the venue's clock is ahead of ours
        self.failed_at = -math.inf  # by `time.monotonic`: when a call last failed for a cause other than its own terms
        self._connects = True
        self._url = checked_url(url, "https", "http")
        self._credentials = credentials
        self._account = {"accountId": credentials.account_id}
        self._tls = tls_context(ca_file)
        self._timeout_seconds = timeout_seconds
        self._pool = HttpPool(self._tls, max_connections, timeout_seconds)
        self._last_id = 0
        self._last_date: tuple[str, float] = "", 0.0  # a reply's Date header, and our time when it came

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._pool.close()

    @property
    def is_reachable(self) -> bool:
        """False only if the latest call shows that no request can get there now."""
        return self._connects and not self.budget.banned

    def now_seconds(self) -> float:
        """The time at the venue, as last measured."""
        return time.time() + self.skew_seconds

    def new_order_id(self) -> str:
        """Keep it before you send the order: it is the only way to ask about one whose reply is lost."""
        self._last_id = max(self._last_id + 1, int(self.now_seconds() * 1_000_000))
        return OrderIds(self._credentials.account_id).venue_id(self._last_id)

    async def insert_order(
        self,
        order_id: str,
        symbol: str,
        side: OrderSide,
        quantity: Decimal,
        limit_price: Decimal,
        *,
        still_wanted: Callable[[], bool] | None = None,
    ) -> OrderInfo:
        """`still_wanted` is asked once there is a connection, before each write. A no raises `NotWritten`."""
        terms = {
            "symbol": symbol,
            "orderType": "LIMIT",
            "orderSide": side,
            "limitPrice": _amount_text("limit_price", limit_price),
            "quantity": _amount_text("quantity", quantity),
        }
        parameters = {**self._account, "orderId": order_id, "orderInfo": terms}
        return _order(await self._call("order.insertOrder", parameters, Need.ORDER, still_wanted), order_id)

    async def cancel_order(self, order_id: str) -> OrderInfo:
        parameters = {**self._account, "orderId": order_id}
        return _order(await self._call("order.cancelOrder", parameters, Need.ESSENTIAL), order_id)

    async def query_order_info(self, order_id: str) -> OrderInfo:
        """Raises `Refused`, with `no_such_order` set, if the venue knows none."""
        return _order(await self._call("order.queryOrderInfo", {**self._account, "orderId": order_id}), order_id)

    async def list_order_info(
        self, order_ids: Iterable[str], *, on_bad: OnBad = None, essential: bool = False
    ) -> list[OrderInfo]:
        """Any number of ids. One that is missing from the answer proves nothing: ask `query_order_info`.

        An `essential` call is made even when the error budget is spent.
        """
        need = Need.ESSENTIAL if essential else Need.READ
        ids = list(dict.fromkeys(order_ids))
        orders: list[OrderInfo] = []
        for start in range(0, len(ids), PAGE_SIZE):
            parameters = {**self._account, "orderIdList": ids[start : start + PAGE_SIZE]}
            orders += await self._list("order.listOrderInfo", parameters, OrderInfo, on_bad, need)
        return orders

    async def list_open_orders(self, *, on_bad: OnBad = None) -> list[OrderInfo]:
        """The venue has no way to page this list, so it may be cut short."""
        return await self._list("order.listOpenOrder", self._account, OrderInfo, on_bad)

    async def list_completed_orders(
        self,
        start_ms: int,
        end_ms: int,
        *,
        base_asset: str | None = None,
        quote_asset: str | None = None,
        side: OrderSide | None = None,
        status: Literal["FILLED", "CANCELLED"] | None = None,
    ) -> list[OrderInfo]:
        """Every one in the period, however many pages that takes, oldest first."""
        if start_ms > end_ms:
            raise ValueError(f"start_ms {start_ms} is after end_ms {end_ms}")
        filters = {"baseAsset": base_asset, "quoteAsset": quote_asset, "orderSide": side, "orderStatus": status}

        async def page(start: int, end: int, forward: bool) -> list[OrderInfo]:
            period = {"startTime": start, "endTime": end, "limit": PAGE_SIZE, "forward": forward}
            return await self._list("order.listCompletedOrder", {**self._account, **period, **filters}, OrderInfo)

        # The document does not say which of an order's times it goes by. Cutting each period that fills
        # a page in two is right for any of them, where carrying on from the last row is not.
        found: dict[str, OrderInfo] = {}
        periods = [(start_ms, end_ms)]
        while periods:
            start, end = periods.pop()
            orders = await page(start, end, True)
            if len(orders) >= PAGE_SIZE and start < end:
                periods += _halves(start, end, orders)
            elif len(orders) >= PAGE_SIZE:
                rest = await page(start, end, False)
                if len(orders) == len(rest) and {o.order_id for o in orders}.isdisjoint(o.order_id for o in rest):
                    raise BadReply(f"too many orders share the time {start} to be paged; filter by side or asset")
                orders += rest
            found.update((order.order_id, order) for order in orders)
        return sorted(found.values(), key=lambda order: (order.created_at or 0, order.order_id))

    async def query_account_info(self) -> AccountInfo:
        return read(await self._call("account.queryAccountInfo", self._account), AccountInfo, "the account")

    async def list_balances(self, *, on_bad: OnBad = None) -> list[Balance]:
        return await self._list("asset.listBalance", self._account, Balance, on_bad)

    async def list_symbols(self, *, on_bad: OnBad = None) -> list[SymbolInfo]:
        return await self._list("utils.listSymbol", {}, SymbolInfo, on_bad)

    async def list_currencies(self, *, on_bad: OnBad = None) -> list[CurrencyInfo]:
        return await self._list("utils.listCurrency", {}, CurrencyInfo, on_bad)

    async def current_time_millis(self) -> int:
        return read(await self._call("utils.currentTimeMillis", {}), Milliseconds, "the time")

    async def sync_clock(self) -> float:
        """Measure `skew_seconds`, by which every later token is dated, and return it."""
        try:
            return await self._measure_skew(self.skew_seconds)
        except Refused as error:
            if isinstance(error, Banned) or error.code in (ErrorCode.NO_SUCH_ACCOUNT, ErrorCode.ACCOUNT_STATUS):
                raise
            if error.code is None and error.http_status not in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED):
                raise
        # Asking the time takes a token too, which a large skew spoils.
        return await self._measure_skew(self._guess_skew())

    async def _measure_skew(self, assumed_skew: float) -> float:
        asked = time.time()
        result = await self._call("utils.currentTimeMillis", {}, skew_seconds=assumed_skew)
        self.skew_seconds = read(result, Milliseconds, "the time") / 1000 - (asked + time.time()) / 2
        return self.skew_seconds

    def _guess_skew(self) -> float:
        """By the refusal's Date header, unless it has none or that tells us nothing new."""
        skew = skew_by_date(*self._last_date)
        if skew is not None and abs(skew - self.skew_seconds) > NOTABLE_SKEW_SECONDS:
            return skew
        return _BLIND_SKEW_SECONDS

    @asynccontextmanager
    async def stream_detail(
        self, *, over: Literal["websocket", "http"] = "websocket", on_bad: OnBad = None
    ) -> AsyncIterator[AsyncIterator[OrderInfo]]:
        """Order updates from the moment of entry. The loop ends only with an error, and nothing is replayed."""
        body = msgspec.json.encode(self._account)
        url = self._signed_url(_STREAM, body)
        async with AsyncExitStack() as stack:
            # The stream is how we hear of fills, so only a ban holds it back.
            with self.budget.spending(Need.ESSENTIAL):
                frames = await (self._http_frames if over == "http" else self._websocket_frames)(stack, url, body)
            yield self._pushes(frames, on_bad or (lambda text: log.warning("skipped: %s", text)))

    async def _websocket_frames(self, stack: AsyncExitStack, url: str, body: bytes) -> AsyncIterator[bytes]:
        url = f"ws{url.removeprefix('http')}&body={quote(body, safe='')}&p=webSocket"
        socket = await stack.enter_async_context(open_websocket(url, self._tls, self._timeout_seconds, _PING_SECONDS))

        async def frames() -> AsyncIterator[bytes]:
            while True:
                yield await receive(socket)

        return frames()

    async def _http_frames(self, stack: AsyncExitStack, url: str, body: bytes) -> AsyncIterator[bytes]:
        exchange = Exchange("POST", url, body)
        response = await stack.enter_async_context(self._pool.stream(exchange))

        async def frames() -> AsyncIterator[bytes]:
            splitter = PushSplitter()
            with exchange.failing_plainly():
                async for chunk in response.aiter_raw():
                    for frame in splitter.feed(chunk):
                        yield frame
            raise OutcomeUnknown("Tresso ended the stream")

        return frames()

    async def _pushes(self, frames: AsyncIterator[bytes], on_bad: Callable[[str], None]) -> AsyncIterator[OrderInfo]:
        count = 0
        async for frame in frames:
            count += 1
            if count % 100 == 0:
                await asyncio.sleep(0)  # buffered frames come without a wait, and would starve other tasks
            try:
                order = read_push(frame)
            except BadReply as error:
                on_bad(str(error))
            except TressoError:
                self.budget.count_error()
                raise
            else:
                if order is not None:
                    yield order

    def _signed_url(self, method: str, body: bytes, skew_seconds: float | None = None) -> str:
        now = self.now_seconds() if skew_seconds is None else time.time() + skew_seconds
        return f"{self._url}?signature={sign(self._credentials, method, body, now)}"

    async def _call(
        self,
        method: str,
        parameters: _Parameters,
        need: Need = Need.READ,
        still_wanted: Callable[[], bool] | None = None,
        skew_seconds: float | None = None,
    ) -> Raw:
        body = msgspec.json.encode(parameters)
        async with self._pool.borrow() as connection:
            # Only now, as a token ages and a ban may begin while we queue.
            with self.budget.spending(need), self._noting_failures():
                exchange = Exchange("POST", self._signed_url(method, body, skew_seconds), body, still_wanted)
                response, reply = await self._pool.fetch(connection, exchange, MAX_REPLY_BYTES)
                self._last_date = response.headers.get("date", ""), time.time()
                return read_result(response.status_code, reply)

    @contextmanager
    def _noting_failures(self) -> Iterator[None]:
        try:
            yield
        except (Unreachable, OutcomeUnknown, Banned) as error:
            self.failed_at, self._connects = time.monotonic(), not isinstance(error, Unreachable)
            raise
        except Refused:
            self._connects = True
            raise
        self._connects = True

    async def _list(
        self, method: str, parameters: _Parameters, shape: type[_Row], on_bad: OnBad = None, need: Need = Need.READ
    ) -> list[_Row]:
        rows = []
        raws = read(await self._call(method, parameters, need), list[Raw], f"the reply to {method}")
        for count, raw in enumerate(raws, 1):
            if count % PAGE_SIZE == 0:
                await asyncio.sleep(0)
            try:
                rows.append(read(raw, shape, f"a row of {method}"))
            except BadReply as error:
                if on_bad is None:
                    raise
                on_bad(str(error))
        return rows


def _amount_text(name: str, amount: Decimal) -> str:
    if not (isinstance(amount, Decimal) and fits(amount) and amount > 0):
        raise ValueError(f"{name} must be a Decimal above zero, with at most 18 digits on either side of the point")
    return plain(amount)


def _order(result: Raw, order_id: str) -> OrderInfo:
    try:
        order = read(result, OrderInfo, "the order")
    except BadReply as error:
        raise BadOrder(str(error)) from None
    if order.order_id != order_id:
        raise BadReply(f"the reply about order {order_id} names order {order.order_id}")
    return order


def _halves(start: int, end: int, page: list[OrderInfo]) -> list[tuple[int, int]]:
    """Later half first. They overlap, in case the venue leaves out an end of a period."""
    if end - start == 1:
        return [(end, end), (start, start)]
    times = sorted({order.created_at for order in page if order.created_at and start < order.created_at < end})
    cut = times[-2:][0] if times else (start + end) // 2  # just short of the page's end, the first half fits a page
    return [(cut, end), (start, cut)]
