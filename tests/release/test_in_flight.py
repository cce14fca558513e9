"""Work that an earlier release left half done is finished by this one.

Each store in `in_flight` was written by its release, which was then killed. The store holds these orders of desk1's,
by ClOrdID. Each is for 10, in an instrument of its own:

    stop                an armed sell stop at 95
    stop-limit          the same, with a limit of 94
    oco                 a sale that rests at 105, with an armed stop at 95
    fired-stop          a stop whose IOC is at the venue, unanswered
    fired-oco           an OCO whose stop has fired, and whose limit is being cancelled
    replace-cancelling  a buy at 99 with 4 filled, being replaced by 12 at 98. The cancel is unanswered
    replace-placing     the same, but the cancel is confirmed and the new order is unanswered
    cancelling          a buy at 99 whose cancel is unanswered
    killed              the same, by a kill of its instrument
    inferred            a buy at 99 with an inferred fill of 5. Of the trades behind it, 3 has come and 2 has not

`peers.json` has the orders as the venue held them, those two trades, and the time.
"""

import json
import shutil
import time
from pathlib import Path

import pytest

from fixengine.store.sqlite import SqliteDatabase
from tests.cli.commands import fixengine
from tests.promises.engine import DrivenEngine, book
from tests.promises.venues import TruthfulVenue
from tests.support.engines import MovableClock, Site
from tests.support.peers import Message, Placement

KEPT = Path(__file__).with_name("in_flight")
HOURS = 3_600
ONLY_LATE = {"stuck_stop", "cancel_unconfirmed", "unverifiable"}  # breaks that the time away may cause by itself

pytestmark = pytest.mark.both_databases


class ClockSetTo(MovableClock):
    def __init__(self, seconds):
        super().__init__()
        self._offset = round((seconds - time.time()) * 1_000_000)

    def now(self):
        return super().now() + self._offset


class Restart:
    """The engine on a copy of the store, with the venue and the desk logged on. The venue has not yet said a word."""

    def __init__(self, engine, venue, peers):
        self.engine, self.venue, self.orders = engine, venue, peers["orders"]
        self.placements = {
            name: [venue.hold(_placement(**held)) for held in order["placements"]]
            for name, order in self.orders.items()
        }
        for name in self.orders:
            self.bid(name, "95" if name.startswith("fired") else "100")
        engine.connect(venue)
        self.desk = engine.desk()

    def bid(self, name, price):
        """Strangers bid this for the order's instrument."""
        symbol = self.orders[name]["symbol"]
        self.venue.bids[symbol] = price
        self.engine.show(book(price, f"{price}.1", symbol=symbol))

    def order(self, name):
        return self.engine.ops.order(self.orders[name]["order_id"])

    def settle(self):
        """The venue answers all that it has been asked, and all that follows from its answers."""
        for _ in range(3):
            self.engine.catch_up()
            self.venue.serve()

    def expect_reports(self, name, *patterns):
        """The venue serves until the desk has exactly these about the order, and the records agree."""
        order_id = self.orders[name]["order_id"]

        def reports():
            self.desk.sync()
            return [message for message in self.desk.received if message.get(37) == order_id]

        self.venue.serve_until(lambda: len(reports()) >= len(patterns))
        self.settle()
        got = reports()
        assert len(got) == len(patterns) and all(map(Message.matches, got, patterns)), [str(report) for report in got]
        kinds = {found.kind for found in self.engine.ops.breaks("all") if found.order_id == order_id}
        assert kinds <= ONLY_LATE

    def placed(self, name):
        """The side, quantity and price of each order that the venue has had for it since the restart."""
        messages = [placement.message for placement in self.venue.new]
        return [f"54={new[54]}|38={new[38]}|44={new[44]}" for new in messages if new[55] == self.orders[name]["symbol"]]


def _placement(message, filled, canceled):
    placement = Placement({int(tag): value for tag, value in (field.split("=") for field in message.split("|"))})
    placement.trade(filled, placement.message[44])
    placement.canceled = canceled
    return placement


@pytest.fixture(params=sorted(folder.name for folder in KEPT.iterdir()))
def kept(request):
    return KEPT / request.param


@pytest.fixture
def peers(kept):
    return json.loads((kept / "peers.json").read_text())


@pytest.fixture
def venue():
    venue = TruthfulVenue()
    yield venue
    venue.stop()


@pytest.fixture
def site(tmp_path, kept, peers, venue, database_url):
    instruments = {
        order["instrument"]: {"tick": "0.01", "step": "0.00000001", "venues": {"tresso": order["symbol"]}}
        for order in peers["orders"].values()
    }
    site = Site(tmp_path, venue.port, instruments=instruments, database=database_url)
    site.data_dir.mkdir()
    shutil.copy(kept / "fixengine.db", site.data_dir)
    database = SqliteDatabase(site.data_dir)
    database.open_store().close()  # which migrates it
    database.unlock()
    if database_url:
        fixengine("copy-store", site=site)
    return site


@pytest.fixture
def away_seconds():
    return 1


@pytest.fixture
def restart(site, venue, peers, away_seconds):
    engine = DrivenEngine(site)
    engine.clock = ClockSetTo(peers["written_at_seconds"] + away_seconds)
    with engine:
        yield Restart(engine, venue, peers)


@pytest.mark.parametrize(("name", "price"), [("stop", "94.53"), ("stop-limit", "94"), ("oco", "94.53")])
def test_an_armed_stop_waits_for_its_price_and_then_trades(restart, name, price):
    restart.settle()
    assert restart.placed(name) == []
    assert not any(limit.canceled for limit in restart.placements[name])

    restart.bid(name, "95")
    restart.expect_reports(name, f"11={name}|32=10|31=95|39=2")
    assert restart.placed(name) == [f"54=2|38=10|44={price}"]
    assert all(limit.canceled for limit in restart.placements[name])


def test_a_fired_stop_whose_ioc_missed_is_tried_again(restart):
    restart.bid("fired-stop", "94")
    restart.expect_reports("fired-stop", "32=10|31=94|39=2")
    assert restart.placements["fired-stop"][0].canceled
    assert restart.placed("fired-stop") == ["54=2|38=10|44=93.53"]


def test_a_fired_stop_whose_ioc_traded_sells_no_more(restart):
    restart.placements["fired-stop"][0].trade("10", "95")
    restart.expect_reports("fired-stop", "32=10|31=95|39=2")
    assert restart.placed("fired-stop") == []


def test_a_fired_oco_sells_what_its_limit_did_not(restart):
    [limit] = restart.placements["fired-oco"]
    limit.trade("1", "105")
    restart.expect_reports("fired-oco", "32=1|31=105", "32=9|31=95|39=2")
    assert limit.canceled
    assert restart.placed("fired-oco") == ["54=2|38=9|44=94.53"]


@pytest.mark.parametrize("canceled", [False, True], ids=["cancel lost", "answer lost"])
def test_a_replace_that_waited_for_its_cancel_is_completed(restart, canceled):
    name = "replace-cancelling"
    [old] = restart.placements[name]
    old.canceled = canceled
    restart.expect_reports(name, f"150=5|11={name}-2|41={name}|38=12|44=98|14=4|151=8")
    assert old.canceled
    assert restart.placed(name) == ["54=1|38=8|44=98"]


def test_a_replace_whose_new_order_was_unanswered_is_completed_with_no_second_order(restart):
    name = "replace-placing"
    restart.expect_reports(name, replaced := f"150=5|11={name}-2|41={name}|38=12|44=98|14=4|151=8")
    restart.venue.fill(restart.placements[name][1], "8", "98")
    restart.expect_reports(name, replaced, f"11={name}-2|32=8|14=12|39=2")
    assert restart.placed(name) == []


@pytest.mark.parametrize("away_seconds", [5 * HOURS])
def test_a_replace_that_waited_hours_for_its_cancel_places_nothing(restart):
    name = "replace-cancelling"
    restart.placements[name][0].canceled = True
    restart.venue.serve_until(lambda: restart.placed(name) or not restart.order(name).is_open)
    assert restart.placed(name) == []
    refusal, end = f"35=9|11={name}-2|41={name}|434=2", f"150=4|11={name}|38=10|14=4|151=0"
    restart.expect_reports(name, refusal, end)


def test_a_clients_cancel_is_confirmed(restart):
    restart.expect_reports("cancelling", "150=4|11=cancelling-2|41=cancelling|151=0")
    assert restart.placements["cancelling"][0].canceled


def test_a_kill_is_carried_through_and_stays_in_force(restart):
    restart.expect_reports("killed", "150=4|11=killed|58~kill switch")
    assert restart.placements["killed"][0].canceled
    assert [(kill.open_orders, kill.unconfirmed_placements) for kill in restart.engine.ops.kills()] == [(0, 0)]
    assert restart.engine.client("desk2").place(restart.orders["killed"]["instrument"], "buy", 1, 99).reason == "halted"


def test_the_trades_behind_an_inferred_fill_are_not_booked_again(restart, venue, peers):
    absorbed, awaited = peers["late_trades"]
    known_only_by_its_id = absorbed.replace("|14=3|", "|")
    venue.send(absorbed, known_only_by_its_id, awaited, awaited)
    venue.fill(restart.placements["inferred"][0], "1", "99", "17=T3")
    restart.expect_reports("inferred", "32=1|14=6|151=4")
    assert [fill.quantity for fill in restart.engine.ops.fills(order_id=restart.order("inferred").order_id)] == [5, 1]
