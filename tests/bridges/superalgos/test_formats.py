"""What the bridge saved in any release opens whole, and its trades go on."""

import json
import re
import sqlite3
from contextlib import closing
from decimal import Decimal

import msgspec
import pytest

from bridges.superalgos import codec
from bridges.superalgos.messages import Body, Message
from bridges.superalgos.records import Records
from bridges.superalgos.trades import Signal, Trade
from fixengine.core.instructions import Ticket
from fixengine.core.states import LIVE
from fixengine.store.sqlite import SqliteDatabase
from tests.bridges.superalgos.keeping import KEPT, bench_on
from tests.bridges.superalgos.words import gist, heard

FORMATS = sorted(KEPT.iterdir())
PAIR = "UPD PLA SL", "UPD PLA TP"


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def kept(request):
    return request.param


@pytest.fixture
def database(kept, tmp_path):
    database = SqliteDatabase(tmp_path)
    with closing(sqlite3.connect(database.path)) as connection:
        connection.executescript((kept / "store.sql").read_text())
    return database


def saved_in(folder):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript((folder / "store.sql").read_text())
        rows = connection.execute("SELECT * FROM facts WHERE name LIKE 'saved:superalgos:%'").fetchall()
    return {name.removeprefix("saved:"): json.loads(value) for name, value in rows}


def holds(now, then):
    """Fields may have been added since."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_the_copies_have_every_field_that_is_stored():
    present = set(re.findall(r'"(\w+)":', "".join(text for kept in FORMATS for text in saved_in(kept).values())))
    stored = {field for shape in (Body, Message, Signal, Trade) for field in shape.__struct_encode_fields__}
    assert stored - present == set(), "give them a value in tests/bridges/superalgos/keeping.py, and run it"


def test_nothing_is_lost_in_the_reading(kept):
    saved = saved_in(kept)
    records = Records("a", lambda name: saved.get(name, ""))
    then = {name.removeprefix("superalgos:a"): json.loads(text) for name, text in saved.items()}
    for now, was in [
        (records.signals, then[":signals"]),
        (records.trades, then[":trades"]),
        (records.ended, then[":ended"]),
        (records.delivered, then[""]["delivered"]),
        (list(records.outbox.items), then[":outbox:0"] + then.get(":outbox:1", [])),
        (list(records.seen_entries.items), then[":entries:0"]),
        (list(records.seen_others.items), then[":others:0"]),
    ]:
        assert was and holds(msgspec.to_builtins(now), was), was


def test_a_ring_that_has_gone_round_is_read_from_the_same_pages():
    saved = {"superalgos:a": '{"messages":1041,"entries":10401,"others":10401}'}
    read = []
    Records("a", lambda name: read.append(name) or saved.get(name, ""))
    for ring in ("outbox", "entries", "others"):
        pages = [f"superalgos:a:{ring}:{page}" for page in (*range(2, 51), 0, 1)]
        assert [name for name in read if f":{ring}:" in name] == pages


def test_the_conversation_and_the_trades_go_on(kept, database):
    with bench_on(database) as bench:
        placements = [placement for placement in bench.state.placements.values() if placement.state in LIVE]
        bench.live = [Ticket.of(placement) for placement in placements]
        bench.filled = {placement.id: placement.filled for placement in placements}
        missed = [heard(codec.encode(message)) for message in bench.executor.unread("a", None)[0]]
        refusal = "UPD REJ SL" if kept.name == "0001" else "UPD REJ TP"
        assert [(gist(said), said["id"]) for said in missed] == [(refusal, "live"), ("REQ SIG", "waiting")]
        bench.news()

        for frame in (kept / "frames.txt").read_text().splitlines():
            bench.tell_again(frame)
        bench.expect()
        assert (bench.placed, bench.working()) == ([], ["buy 1 at 100", "sell 2 at 110"])

        bench.tell("UPD", id="live")
        bench.fill(bench.live[0])
        bench.expect("UPD FIL", *PAIR, id="live", size=3)
        bench.fill(bench.live[0])
        bench.expect("CLO FIL TP", id="live", sizeFilled=3)
        bench.tell("CLO", id=1)
        bench.expect("UPD DIS", because="nothing of it is open")
        bench.tell("CLO", id="bare")
        bench.tell("RES", sender="CO", id="waiting", market="ETH_USD", status="MAU")
        assert [(ticket.symbol, ticket.side, ticket.quantity) for ticket in bench.placed] == [
            ("BTC", "sell", 3),
            ("BTC", "sell", 1),
            ("ETH", "buy", Decimal("0.5")),
        ]
