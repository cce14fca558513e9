import asyncio
import hashlib
import logging
import time
import traceback
from decimal import Decimal
from email.utils import formatdate

import pytest

from fixengine.venues.tresso import client as client_module
from fixengine.venues.tresso.client import (
    BadReply,
    Banned,
    Credentials,
    NotWritten,
    OutcomeUnknown,
    Refused,
    TressoClient,
    TressoError,
)
from tests.venues.tresso.scripted_venue import (
    ACCOUNT,
    HANG_UP,
    KEY,
    KEY_ID,
    Http,
    ScriptedVenue,
    error,
    order,
    push,
    until,
)

REFUSALS = [0x01001A, 0x02002A, 0x02005A, 0x05001A, 0x05003A, 0x05004B, 0x05006A, 0x05007A, 0x05011A, 0x05014A]
REFUSALS += [0x05015A, 0x06002A]
UNKNOWN = [0x01002B, 0x05002B, 0x05005A, 0x05008A, 0x09009A, 0x09009B, 0]


def connect(venue, **options):
    return TressoClient(venue.rest_url, Credentials(ACCOUNT, KEY_ID, KEY), **options)


def insert(client, order_id="1", **options):
    return client.insert_order(order_id, "BTCUSD", "BUY", Decimal("1E-8"), Decimal("1.0E+2"), **options)


@pytest.fixture
async def client(venue):
    async with connect(venue) as connected:
        yield connected


async def test_each_request_is_signed_over_its_exact_bytes(venue, client):
    await insert(client)
    await client.list_symbols()
    placed, listed = venue.calls
    terms = {"symbol": "BTCUSD", "orderType": "LIMIT", "orderSide": "BUY", "limitPrice": "100"}
    assert placed.parameters == {"accountId": ACCOUNT, "orderId": "1", "orderInfo": {**terms, "quantity": "0.00000001"}}
    assert listed.body == b"{}"
    assert all(call.claims["digest"] == hashlib.sha256(call.body).hexdigest() for call in venue.calls)


async def test_refusal_is_told_from_unknown_outcome_and_nothing_is_repeated(venue, client):
    cases = [(error(code), Refused) for code in REFUSALS] + [(error(code), OutcomeUnknown) for code in UNKNOWN]
    cases += [(Http(status), Refused) for status in (400, 401, 404, 429)]
    cases += [(Http(status), OutcomeUnknown) for status in (202, 307, 408, 499, 500, 502, 504)]
    cases += [(error(0x05005A, status=400), OutcomeUnknown), (error(0x06002A, status=500), OutcomeUnknown)]
    both = b'{"result": 1, "error": {"code": 393258}}'
    cases += [(Http(200, body), BadReply) for body in (b"<html>", b"{}", b'{"result": null, "error": null}', both)]
    cases += [(order("another"), BadReply), (HANG_UP, OutcomeUnknown), (Http(403), Banned)]
    client.budget = client_module.ErrorBudget(1000)
    for venue.answers["order.insertOrder"], expected in cases:
        with pytest.raises(TressoError) as caught:
            await insert(client)
        assert type(caught.value) is expected, venue.answers["order.insertOrder"]
    with pytest.raises(NotWritten, match="banned"):
        await insert(client)
    assert len(venue.calls) == len(cases)


async def test_timeout_is_an_unknown_outcome_and_the_connection_is_replaced(venue):
    async with connect(venue, max_connections=1) as client:
        answer, venue.answers["order.insertOrder"] = venue.answers["order.insertOrder"], lambda _: asyncio.sleep(60)
        await client.list_symbols()
        client._pool._timeout_seconds = 0.3
        with pytest.raises(OutcomeUnknown, match="timed out"):
            await insert(client)
        venue.answers["order.insertOrder"], client._pool._timeout_seconds = answer, 30
        assert (await insert(client)).order_id == "1"


async def test_refused_connection_is_not_written():
    async with ScriptedVenue() as venue:
        client = connect(venue)
    with pytest.raises(NotWritten, match="connection was refused"):
        await insert(client)


async def test_order_that_goes_stale_waiting_for_a_connection_is_never_written(venue):
    release, wanted = asyncio.Event(), [True]

    async def slowly(call):
        await release.wait()
        return order("1")

    venue.answers["order.insertOrder"] = slowly
    async with connect(venue, max_connections=1) as client:
        first, second = (asyncio.create_task(insert(client, n, still_wanted=lambda: wanted[0])) for n in "12")
        await until(lambda: venue.calls)
        wanted[0] = False
        release.set()
        await first
        with pytest.raises(NotWritten, match="in time"):
            await second
    assert len(venue.calls) == 1


async def test_order_that_goes_stale_after_its_headers_is_never_written(venue, client):
    with pytest.raises(NotWritten):
        await insert(client, still_wanted=iter([True, False]).__next__)
    await client.list_symbols()
    assert [call.method for call in venue.calls] == ["utils.listSymbol"]


@pytest.mark.parametrize("amount", [1.5, Decimal("NaN"), Decimal(0), Decimal("1e30")])
async def test_bad_amount_is_refused_before_anything_is_sent(venue, client, amount):
    with pytest.raises(ValueError, match="quantity must be a Decimal"):
        await client.insert_order("1", "BTCUSD", "BUY", amount, Decimal(1))
    assert not venue.calls


async def test_oversized_reply(venue, client, monkeypatch):
    monkeypatch.setattr(client_module, "MAX_REPLY_BYTES", 100_000)
    venue.answers["order.listOpenOrder"] = [order("1")] * 2000
    with pytest.raises(BadReply, match="limit of 100000 bytes"):
        await client.list_open_orders()


async def test_ids_are_paged_and_a_bad_row_is_raised_or_skipped(venue, client):
    venue.answers["order.listOrderInfo"] = lambda call: [order(n) for n in call.parameters["orderIdList"]]
    assert len(await client.list_order_info(map(str, range(1001)))) == 1001
    assert [len(call.parameters["orderIdList"]) for call in venue.calls] == [500, 500, 1]
    venue.answers["order.listOpenOrder"], bad = [{"orderId": "1"}, order("2")], []
    with pytest.raises(BadReply, match="symbol"):
        await client.list_open_orders()
    assert [row.order_id for row in await client.list_open_orders(on_bad=bad.append)] == ["2"] and len(bad) == 1


def completed(rows, key):
    def answer(call):
        asked = call.parameters
        found = sorted(
            (row for row in rows if asked["startTime"] <= row[key] <= asked["endTime"]), key=lambda r: r[key]
        )
        return (found if asked["forward"] else found[::-1])[: asked["limit"]]

    return answer


@pytest.mark.parametrize("key", ["createdAt", "updatedAt"])
@pytest.mark.parametrize("per_millisecond", [1, 3, 19])
async def test_completed_orders_are_paged_whichever_time_the_venue_goes_by(
    venue, client, monkeypatch, key, per_millisecond
):
    monkeypatch.setattr(client_module, "PAGE_SIZE", 10)
    steps = [(n, n // per_millisecond) for n in range(57)]
    rows = [order(f"{n:02}", "FILLED", createdAt=1000 + step, updatedAt=5000 - step) for n, step in steps]
    venue.answers["order.listCompletedOrder"] = completed(rows, key)
    assert [row.order_id for row in await client.list_completed_orders(0, 9000)] == [row["orderId"] for row in rows]


async def test_completed_orders_that_cannot_be_paged_are_an_error_not_a_short_list(venue, client, monkeypatch):
    monkeypatch.setattr(client_module, "PAGE_SIZE", 10)
    venue.answers["order.listCompletedOrder"] = completed([order(str(n), createdAt=7) for n in range(21)], "createdAt")
    with pytest.raises(BadReply, match="share the time 7"):
        await client.list_completed_orders(0, 9)


async def test_clock_is_found_even_when_the_skew_spoils_the_token_that_asks_for_it(venue, client):
    def tell_time(call):
        now = time.time() + 7200
        refusal = error(0x01001A)._replace(headers=f"Date: {formatdate(now, usegmt=True)}\r\n")
        return int(now * 1000) if call.claims["exp"] > now else refusal

    venue.answers["utils.currentTimeMillis"] = tell_time
    assert await client.sync_clock() == pytest.approx(7200, abs=10)


async def test_new_order_ids_rise_even_when_the_clock_steps_back(client):
    ids = [client.new_order_id() for _ in range(1000)]
    client.skew_seconds = -60
    ids.append(client.new_order_id())
    assert ids == sorted(set(ids)) and {(len(id_), id_[:8]) for id_ in ids} == {(24, "00000015")}


async def test_http_stream_reads_pushes_and_reports_its_end(venue, client):
    venue.answers["order.streamDetail"] = Http(200, f"RESULT:{push('1')}\n\nnonsense\n{push('2')}".encode())
    seen, bad = [], []
    with pytest.raises(OutcomeUnknown, match="ended"):
        async with client.stream_detail(over="http", on_bad=bad.append) as updates:
            async for update in updates:
                seen.append(update.order_id)
    assert seen == ["1", "2"] and len(bad) == 1


@pytest.mark.parametrize("over", ["http", "websocket"])
@pytest.mark.parametrize(("reply", "expected"), [(error(0x02002A), Refused), (Http(403), Banned)])
async def test_refused_stream(venue, client, over, reply, expected):
    venue.answers["order.streamDetail"] = reply
    with pytest.raises(expected):
        async with client.stream_detail(over=over) as updates:
            await anext(updates)


async def test_tls_is_verified(private_tls):
    context, ca_file = private_tls
    async with ScriptedVenue(context) as venue:
        async with connect(venue, ca_file=ca_file) as client, client.stream_detail() as updates:
            await insert(client)
            venue.streams[0].send(push("1"))
            assert (await anext(updates)).order_id == "1"
        stranger = connect(venue)
        venue.rest_url = venue.rest_url.replace("127.0.0.1", "localhost")
        for client in (stranger, connect(venue, ca_file=ca_file)):
            with pytest.raises(NotWritten, match="certificate is not trusted"):
                await insert(client)
            with pytest.raises(NotWritten, match="certificate is not trusted"):
                await client.stream_detail().__aenter__()


async def test_no_token_reaches_a_log_or_an_error_and_no_redirect_is_followed(venue, client, caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.WARNING, "websockets.server")
    caplog.handler.setLevel(logging.DEBUG)
    texts = []
    for answer in (
        lambda call: error(0x01001A, call.target),
        lambda call: Http(307, b"", f"Location: {call.target}\r\n"),
    ):
        venue.answers["order.insertOrder"] = venue.answers["order.streamDetail"] = answer
        for attempt in (insert(client), client.stream_detail().__aenter__()):
            with pytest.raises(TressoError) as caught:
                await attempt
            texts += traceback.format_exception(caught.value)
    assert len(venue.calls) == 4 and "> GET" in caplog.text and "Location" in caplog.text
    assert "eyJ" not in caplog.text + "".join(texts) and KEY not in repr(vars(client))
