import asyncio
import logging
import ssl
from decimal import Decimal
from urllib.parse import parse_qs, urlsplit

import pytest
import trustme

from fixengine.venues.moonbase.client import (
    AuthenticationFailed,
    ChannelDied,
    ConnectFailed,
    MoonbaseClient,
    NotWritten,
    Options,
    OutcomeUnknown,
    Refused,
)
from tests.venues.moonbase.scripted import KEY, ORDERS, SECRET, SYMBOL, order, scripted, until


def client_of(venue, **options):
    return MoonbaseClient(venue.url, KEY, SECRET, Options(reconnect_seconds=0.01, **options))


async def test_a_request_carries_its_join_and_exact_numbers(venue):
    async with client_of(venue) as client:
        orders = client.orders(SYMBOL, status="open")
        placing = asyncio.create_task(orders.place(Decimal("-1E-8"), trigger_price=Decimal("1.0E+3")))
        join, place = await venue.join(), await venue.nth("place")
        place.reply(order())
        assert (await placing).id == 7
    assert (join.join_ref, join.payload, place.join_ref) == (join.ref, {"status": "open"}, join.ref)
    assert '"payload":{"requested_amount":-0.00000001,"trigger_price":1000}' in place.text
    assert sorted(parse_qs(urlsplit(venue.paths[0]).query)) == ["key", "signature", "timestamp"]


async def test_an_unanswered_heartbeat_reopens_the_socket_and_rejoins(venue):
    async with client_of(venue, heartbeat_seconds=0.01, reply_timeout_seconds=1) as client:
        lost = []
        client.orders(SYMBOL).on_lost = lost.append
        beat = await venue.nth("heartbeat", 2)
        venue.unanswered.add("phoenix")
        rejoin = await venue.join(number=2)
    assert (beat.topic, beat.payload, beat.join_ref) == ("phoenix", {}, None)
    assert rejoin.socket is not beat.socket
    assert "did not answer a heartbeat" in str(lost[0])


async def test_an_unanswered_request_is_unknown_and_is_not_resent(venue):
    async with client_of(venue, reply_timeout_seconds=1) as client:
        orders = client.orders(SYMBOL)
        await orders.snapshot()
        with pytest.raises(OutcomeUnknown, match="did not answer `place`"):
            await orders.place(Decimal(1))
        (await venue.nth("place")).reply(order())
    assert len(venue.seen("place")) == 1


@pytest.mark.parametrize("event", ["phx_error", "phx_close"])
async def test_a_channel_that_dies_is_rejoined_and_its_old_join_is_ignored(venue, event):
    async with client_of(venue) as client:
        orders, lost, updates = client.orders(SYMBOL), [], []
        orders.on_lost, orders.on_update = lost.append, updates.append
        placing = asyncio.create_task(orders.place(Decimal(1)))
        (await venue.nth("place")).end_channel(event)
        with pytest.raises(ChannelDied):
            await placing
        first, second = await venue.join(), await venue.join(number=2)
        first.end_channel(event)
        second.push(order())
        await until(lambda: len(updates) == 3)
        assert (len(lost), orders.is_joined, second.socket) == (1, True, first.socket)


async def test_a_request_that_its_caller_gave_up_is_never_written(venue):
    venue.unanswered.add(ORDERS)
    async with client_of(venue) as client:
        orders = client.orders(SYMBOL)
        placing = asyncio.create_task(orders.place(Decimal(1)))
        join = await venue.join()
        placing.cancel()
        join.reply([])
        cancelling = asyncio.create_task(orders.cancel(7))
        (await venue.nth("cancel")).reply(order())
        await cancelling
    assert not venue.seen("place")


async def test_a_request_that_timed_out_before_it_could_be_written_says_so(venue):
    orders = client_of(venue, reply_timeout_seconds=0.01).orders(SYMBOL)
    with pytest.raises(NotWritten, match="was not joined within"):
        await orders.place(Decimal(1))


async def test_a_rate_limited_join_is_tried_again_when_the_venue_says(venue):
    venue.unanswered.add(ORDERS)
    async with client_of(venue) as client:
        orders = client.orders(SYMBOL)
        (await venue.join()).refuse("rate_limit_exceeded", retry_after=0.2)
        refused_at = asyncio.get_running_loop().time()
        with pytest.raises(Refused, match="rate_limit_exceeded"):
            await orders.snapshot()
        with pytest.raises(NotWritten, match="refused the join"):
            await orders.place(Decimal(1))
        (await venue.join(number=2)).reply([])
        assert asyncio.get_running_loop().time() - refused_at >= 0.19
        await until(lambda: orders.is_joined)


async def test_a_listener_that_raises_does_not_cost_the_link(venue, caplog):
    async with client_of(venue) as client:
        orders = client.orders(SYMBOL)
        await orders.snapshot()
        orders.on_update = lambda update: 1 / 0
        (await venue.join()).push(order())
        await until(lambda: client.bad_frames)
        assert orders.is_joined
    assert "ZeroDivisionError" in caplog.text


async def test_listeners_that_raise_do_not_stop_the_reconnect(venue, caplog):
    async with client_of(venue) as client:
        orders = client.orders(SYMBOL)
        orders.on_lost = client.on_bad_frame = lambda error: 1 / 0
        join = await venue.join()
        join.send("{")
        await until(lambda: client.bad_frames)
        join.socket.transport.abort()
        await venue.join(number=2)
    assert caplog.text.count("ZeroDivisionError") >= 2


async def test_each_join_carries_its_parameters(venue):
    async with client_of(venue) as client:
        client.tickers([SYMBOL])
        client.order_book(SYMBOL, limit=5)
        client.orders(SYMBOL, status="open", limit=6)
        client.deposits(asset="BTC", limit=7)
        client.withdrawals(asset="ETH", limit=8)
        await client.candles(SYMBOL, resolution_seconds=300, history_seconds=900).snapshot()
    joins = {join.topic: join.payload for join in venue.seen("phx_join")}
    candles = joins.pop(f"/candles/{SYMBOL}")
    assert (candles["to"] - candles["from"], candles["resolution"]) == (900, 300)
    assert joins == {
        "/tickers": {"symbols": [SYMBOL]},
        f"/orderbooks/{SYMBOL}": {"limit": 5},
        ORDERS: {"status": "open", "limit": 6},
        "/deposits/": {"asset": "BTC", "limit": 7},
        "/withdrawals/": {"asset": "ETH", "limit": 8},
    }


async def test_a_topic_is_opened_once(venue):
    client = client_of(venue)
    client.balances()
    with pytest.raises(ValueError, match="already open"):
        client.balances()


@pytest.mark.parametrize(
    ("status", "error", "text"),
    [
        (403, AuthenticationFailed, "authentication failed: .* `signing: signaturex`"),
        (404, ConnectFailed, "answered HTTP 404"),
        (302, ConnectFailed, "answered HTTP 302"),
    ],
)
async def test_a_refused_upgrade_is_explained(venue, status, error, text):
    venue.http_status = status
    with pytest.raises(error, match=text) as caught:
        await client_of(venue).__aenter__()
    assert KEY not in str(caught.value)
    assert len(venue.paths) == 1


async def test_no_credential_reaches_the_log_or_an_error(venue, caplog):
    caplog.set_level(logging.DEBUG)
    async with client_of(venue) as client:
        orders = client.orders(SYMBOL)
        placing = asyncio.create_task(orders.place(Decimal(1)))
        place = await venue.nth("place")
        signature = parse_qs(urlsplit(venue.paths[0]).query)["signature"][0]
        place.push(event=KEY)
        place.refuse("invalid_key", message=f"{KEY} {signature}")
        with pytest.raises(Refused, match=r"invalid_key \(message \*\*\* \*\*\*\)"):
            await placing
    ours = " ".join(record.getMessage() for record in caplog.records if record.name != "websockets.server")
    assert "unknown event" in ours
    assert not any(credential in ours for credential in (KEY, SECRET, signature))


@pytest.mark.parametrize(
    ("name", "trusted", "fault"),
    [("127.0.0.1", True, None), ("127.0.0.1", False, "is not trusted"), ("other.test", True, "mismatch")],
)
async def test_wss_is_verified(tmp_path, name, trusted, fault):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(tls)
    authority.cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
    async with scripted(tls) as venue:
        client = client_of(venue, ca_file=ca_file if trusted else None)
        if fault:
            with pytest.raises(ConnectFailed, match=fault):
                await client.__aenter__()
            assert not venue.paths
        else:
            async with client:
                assert (await client.balances().snapshot()).rows == ()


async def test_a_heartbeat_may_be_late_while_the_requests_before_it_are_being_answered(venue):
    async with client_of(venue, heartbeat_seconds=0.01, reply_timeout_seconds=60) as client:
        orders, answers = client.orders(SYMBOL), []
        await orders.snapshot()
        orders.submit_cancel(7, answers.append)
        earlier = await venue.nth("cancel")
        venue.unanswered.add("phoenix")
        await venue.nth("heartbeat", len(venue.seen("heartbeat")) + 1)
        patience = client._session.link._patience
        deadline = patience.when()
        orders.submit_cancel(8, answers.append)
        (await venue.nth("cancel", 2)).reply(order(8))
        await until(lambda: answers)
        assert patience.when() == deadline
        earlier.reply(order())
        await until(lambda: answers[1:])
        assert patience.when() > deadline
