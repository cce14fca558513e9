"""The client and the adapter against the simulator, which was written apart from them."""

import asyncio
import time
from decimal import Decimal

import pytest
from msgspec.structs import asdict

from fixengine.core.instructions import Cancel, Place, Query, Survey
from fixengine.core.market import AccountBalance, Book
from fixengine.core.reports import (
    CancelRefused,
    NoSuchOrder,
    NotSent,
    OrderReport,
    Refusal,
    Snapshot,
    VenueDown,
    VenueRestricted,
    VenueUp,
)
from fixengine.core.rules import Capabilities, Listing
from fixengine.core.states import Word
from fixengine.venues.tresso import book_feed, inquiries
from fixengine.venues.tresso import client as client_module
from fixengine.venues.tresso.client import Credentials, ErrorCode, Refused, TressoClient
from tests.venues.tresso.running_adapter import FIRST_ID, Recorder, running, simulated, ticket, venue_id
from tests.venues.tresso.scripted_venue import ACCOUNT, KEY, KEY_ID, until

QUICK = {"refresh_interval_seconds": 0.05, "ban_backoff_seconds": 0.05}


@pytest.fixture
async def engine(tresso):
    async with running(rest_url=tresso.rest_url, **QUICK) as recorder:
        yield recorder


def connect(tresso, **options):
    return TressoClient(tresso.rest_url, Credentials(ACCOUNT, KEY_ID, KEY), **options)


@pytest.mark.parametrize("over", ["websocket", "http"])
async def test_client_makes_every_call_over_tls(private_tls, over):
    context, ca_file = private_tls
    async with (
        simulated(http_tls=context, stream_prefix="RESULT:\n") as tresso,
        connect(tresso, ca_file=ca_file) as client,
        client.stream_detail(over=over, on_bad=pytest.fail) as updates,
    ):
        assert await client.current_time_millis() == pytest.approx(time.time() * 1000, abs=30_000)
        assert (await client.query_account_info()).account_status == "OPENED"
        assert {row.symbol: row.status for row in await client.list_symbols()}["BTCUSD"] == "TRADING"
        assert "BTC" in {row.currency for row in await client.list_currencies()}
        assert "USD" in {row.currency for row in await client.list_balances()}

        id_, quantity = client.new_order_id(), Decimal("123456.12345678")
        await client.insert_order(id_, "BTCUSD", "SELL", quantity, Decimal(60000))
        tresso.fill(id_, "0.1")
        while not (update := await anext(updates)).last_filled_quantity:
            assert update.order_id == id_
        assert (update.last_filled_price, update.open_quantity) == (60000, Decimal("123456.02345678"))
        order = await client.query_order_info(id_)
        assert order.quantity == quantity
        assert await client.list_open_orders() == await client.list_order_info([id_]) == [order]

        await client.cancel_order(id_)
        [done] = await client.list_completed_orders(0, 10**13 - 1, side="SELL", base_asset="BTC", status="CANCELLED")
        assert done.filled_cumulative_quantity == Decimal("0.1")
        with pytest.raises(Refused) as caught:
            await client.cancel_order(id_)
        assert caught.value.code == ErrorCode.NOT_CANCELABLE


async def test_client_reads_every_field(tresso):
    async with connect(tresso) as client, client.stream_detail() as updates:
        await client.insert_order(client.new_order_id(), "BTCUSD", "BUY", Decimal(1), Decimal(60000))
        rows = [[await anext(updates) for _ in range(3)][-1], await client.query_account_info()]
        rows += [*await client.list_symbols(), *await client.list_currencies(), *await client.list_balances()]
    unset = {name for row in rows for name, value in asdict(row).items() if value is None}
    assert unset == {"cancelled_updated_at", "next_status", "next_status_at"}


async def test_client_pages_completed_orders(monkeypatch):
    monkeypatch.setattr(client_module, "PAGE_SIZE", 10)
    async with simulated(max_rows=10) as tresso, connect(tresso) as client:
        ids = [client.new_order_id() for _ in range(35)]
        for id_ in ids:
            await client.insert_order(id_, "BTCUSD", "BUY", Decimal("0.01"), Decimal(60000))
        assert [order.order_id for order in await client.list_completed_orders(0, 10**13 - 1)] == ids
        assert len(await client.list_order_info(ids)) == 35


async def test_part_fills_and_a_cancel(tresso, engine):
    engine.send(Place(ticket()))
    await engine.wait(OrderReport, placement_id=FIRST_ID, word=Word.OPEN)
    tresso.fill(venue_id(), "0.5", "100")
    tresso.fill(venue_id(), "0.5", "99")
    await engine.wait(OrderReport, filled=1, average_price=Decimal("99.5"))
    engine.send(Cancel(ticket()))
    await engine.wait(OrderReport, word=Word.CANCELED, filled=1)
    trades = {report.trade.id: report.trade.price for report in engine.all(OrderReport) if report.trade}
    assert trades == {"to-0.5": 100, "to-1": 99} and not engine.bad_frames


async def test_refusal_carries_the_venues_text(tresso, engine):
    tresso.refuse_next("place", text="not enough USD", code=0x06002A)
    engine.send(Place(ticket()))
    await until(lambda: any("not enough USD" in report.text for report in engine.all(OrderReport, word=Word.REJECTED)))


async def test_cancel_of_a_pending_order_is_not_yet(tresso, engine):
    tresso.hold_next("place")
    engine.send(Place(ticket()))
    await engine.wait(OrderReport, word=Word.PENDING)
    engine.send(Cancel(ticket()))
    await engine.wait(CancelRefused, refusal=Refusal.NOT_YET)


async def test_after_an_outage_queries_find_the_lost_reply_the_fill_and_the_absence(tresso, engine):
    tresso.drop_replies("place", cut=True)
    engine.send(Place(ticket(0)))
    await engine.wait(VenueDown)
    await tresso.go_down()
    tresso.fill(venue_id(0))
    await until(lambda: isinstance(engine.all(VenueUp | VenueDown)[-1], VenueDown))
    engine.send(Place(ticket(1)))
    await engine.wait(NotSent, placement_id=FIRST_ID + 1)
    await tresso.come_up()
    await until(lambda: isinstance(engine.all(VenueUp | VenueDown)[-1], VenueUp))
    foreign = tresso.place_foreign("BTCUSD", "buy", 1, 90)
    engine.send(Query((ticket(0), ticket(1))), Survey("BTCUSD", urgent=True))
    await engine.wait(OrderReport, word=Word.FILLED, filled=2, is_answer=True)
    await engine.wait(NoSuchOrder, placement_id=FIRST_ID + 1)
    assert [order.venue_order_id for order in (await engine.wait(Snapshot)).orders] == [foreign.order_id]
    assert tresso.request_count("place") == 1


async def test_ban_takes_the_venue_down_until_it_ends(tresso, engine):
    tresso.ban()
    assert "banned" in (await engine.wait(VenueDown)).text
    engine.send(Place(ticket()))
    assert "banned" in engine.all(NotSent)[0].text
    tresso.lift_ban()
    await engine.wait(VenueUp, 2)


async def test_run_of_refused_orders_never_earns_a_ban(tresso, engine):
    tresso.refuse_next("place", None, code=0x06002A)
    engine.send(*(Place(ticket(n)) for n in range(300)))
    await until(lambda: len({report.placement_id for report in engine.all(NotSent | OrderReport)}) == 300)
    assert tresso.rest_error_count() <= 80 and not engine.all(VenueDown)


async def test_rules_halts_status_and_balances_are_followed(tresso, engine):
    await engine.wait(Listing, symbol="BTCUSD", tick=Decimal("1e-8"), halted=False)
    await engine.wait(AccountBalance, asset="USD")
    tresso.halt("BTCUSD")
    await engine.wait(Listing, halted=True)
    for count, status in enumerate(["RESTRICTED", "SUSPENDED", "OPENED"], 1):
        tresso.set_account_status(status)
        text = (await engine.wait(VenueRestricted, count)).text
        assert text == ("" if status == "OPENED" else f"the Tresso account is {status}")


@pytest.mark.parametrize("skew", [-600, 600])
async def test_tokens_follow_the_venues_clock_on_both_transports(tresso, by_fix, skew):
    tresso.set_clock_skew(skew)
    for number, transport in enumerate([{}, by_fix]):
        async with running(rest_url=tresso.rest_url, **transport) as engine:
            engine.send(Place(ticket(number)))
            await engine.wait(OrderReport, word=Word.OPEN)
    assert not tresso.logon_refusals()


async def test_fix_alone_is_asked_one_order_at_a_time(tresso, by_fix):
    async with running(**by_fix) as engine:
        assert engine.adapter.capabilities == Capabilities()
        engine.send(Query((ticket(),)))
        await engine.wait(NoSuchOrder)


async def test_queries_go_by_rest_and_by_paced_fix_when_rest_fails(tresso, by_fix):
    async with running(rest_url=tresso.rest_url, queries_per_second=50, **by_fix) as engine:
        assert engine.adapter.capabilities == Capabilities(query_size=500, surveys=True)
        tickets = tuple(ticket(n) for n in range(20))
        engine.send(*map(Place, tickets))
        await engine.wait(OrderReport, 20, word=Word.OPEN)
        engine.send(Query(tickets))
        await engine.wait(OrderReport, 20, is_answer=True)
        assert (tresso.request_count("query"), tresso.stream_count()) == (1, 0)

        tresso.ban()
        started = asyncio.get_running_loop().time()
        engine.send(Query(tickets))
        await engine.wait(OrderReport, 40, is_answer=True)
        assert asyncio.get_running_loop().time() - started > 0.3  # a slow machine only makes this truer
        assert not engine.all(VenueDown)


async def test_query_goes_by_fix_when_rest_hangs(tresso, by_fix, monkeypatch):
    monkeypatch.setattr(inquiries, "PATIENCE_SECONDS", 0.1)
    async with running(rest_url=tresso.rest_url, reply_timeout_seconds=300, **by_fix) as engine:
        tresso.delay_replies("query")
        engine.send(Query((ticket(),)))
        await engine.wait(NoSuchOrder)


@pytest.mark.parametrize("state", ["silent", "off"])
async def test_books_go_on_by_rest_when_the_websocket_stops(monkeypatch, state):
    monkeypatch.setattr(book_feed, "POLL_SECONDS", 0.05)
    monkeypatch.setattr(book_feed, "QUIET_SECONDS", 0.1)
    async with (
        simulated(book_interval_seconds=None) as tresso,
        running(rest_url=tresso.rest_url, market_data_url=tresso.market_data_url) as engine,
    ):
        bids, asks = map(tuple, tresso.book("BTCUSD"))
        await engine.wait(Book, bids=bids, asks=asks)
        await until(tresso.book_subscriptions)
        tresso.set_book_feed(state)
        tresso.set_book("BTCUSD", bids=[(99, 1)])
        await engine.wait(Book, bids=((99, 1),), asks=())
        assert not engine.bad_frames


async def test_check_finds_nothing_wrong_and_places_nothing(tresso, by_fix):
    for transport, link in (({}, "stream of order updates opens"), (by_fix, "logged on over FIX")):
        engine = Recorder(rest_url=tresso.rest_url, market_data_url=tresso.market_data_url, **transport)
        findings = await engine.adapter.check()
        assert all(finding.ok for finding in findings), findings
        assert any(link in finding.text for finding in findings)
    assert not tresso.orders() and not tresso.rest_error_count()


async def test_check_says_what_is_wrong_with_fix_and_the_books(tresso, by_fix, monkeypatch):
    monkeypatch.setattr(book_feed, "CHECK_SECONDS", 0.05)
    engine = Recorder(("LTCUSD",), market_data_url=tresso.market_data_url, logon_method="other", **by_fix)
    logon, websocket, rest = findings = await engine.adapter.check()
    assert not any(finding.ok for finding in findings)
    assert "new_gbbo_order" in logon.text and "no book of LTCUSD" in websocket.text and "unknown symbol" in rest.text


async def test_check_says_what_is_wrong(tresso):
    async def faults(**values):
        findings = await Recorder(rest_url=tresso.rest_url, **values).adapter.check()
        return "\n".join(finding.text for finding in findings if not finding.ok)

    assert "secret_key" in await faults(secret_key="another-key-of-thirty-two-bytes-!")
    assert "account_id" in await faults(account_id="ST-9")
    tresso.halt("BTCUSD")
    tresso.set_account_status("RESTRICTED")
    tresso.set_clock_skew(600)
    text = await faults(symbols=("BTCUSD", "BTC/USD"))
    assert all(
        part in text for part in ("BTCUSD is not trading", "not list BTC/USD", "RESTRICTED", "s behind Tresso's")
    )
    await tresso.go_down()
    assert "connection was refused" in await faults()
