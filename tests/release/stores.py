"""Stores as each release wrote them. `python -m tests.release.stores` writes one in today's format, if none is kept."""

import json
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from fixengine.api.reader import StoreReader
from fixengine.config.loading import load_config
from fixengine.schema import to_json
from fixengine.store.tables import REVISION
from tests.support.api import ServedEngine
from tests.support.engines import Site
from tests.support.peers import Venue

KEPT = Path(__file__).with_name("formats")
CLIENTS = {"desk1": {"balances": {"BTC": "100", "USD": "500000"}}}


def reading(site):
    """All that a user can read of the store, as JSON."""
    with closing(StoreReader(load_config(site.path))) as store:
        orders = list(store.orders(sort="oldest"))
        events = [event for order in orders for event in store.timeline(order.order_id)]
        whole = {"orders": orders, "events": events, "fills": list(store.fills()), "breaks": list(store.breaks("all"))}
        whole |= {"positions": store.positions(), "balances": store.balances(), "kills": store.kills()}
    whole = json.loads(to_json(whole))
    for event in whole["events"]:
        del event["text"]  # composed when it is read
    return whole


def _trade(engine, venue, desk):
    def accepted(name, terms="54=1|38=10|40=2|44=100"):
        desk.send(f"35=D|11={name}|55=BTCUSD|{terms}")
        placement = venue.accept()
        desk.expect("150=0")
        return placement

    ops = engine.client("ops")

    amended = accepted("amended")
    venue.fill(amended, "4", "99.123456789012345678", "17=T1")
    venue.fill(amended, "3", "100", "17=T2")
    amended.trade("-3", "100")
    venue.report(amended, "20=1|150=1|19=T2|32=3|31=100")
    desk.until("20=1")
    desk.send("35=F|11=amended-cancel|41=amended|55=BTCUSD|54=1")
    venue.expect_cancel(amended)
    venue.cancel(amended)
    desk.until("150=4")

    for name in ("overfilled", "overfilled-and-settled"):
        venue.fill(accepted(name), "11", "100")
        desk.expect("39=2")
    ops.resolve_break(next(ops.breaks()).break_id, "hedged")

    first = accepted("before-replace")
    desk.send("35=G|11=working|41=before-replace|55=BTCUSD|54=1|38=12|40=2|44=101")
    venue.expect_cancel(first)
    venue.cancel(first)
    working = venue.accept()
    desk.until("150=5")

    desk.send("35=D|11=refused|55=BTCUSD|54=1|38=1000000|40=2|44=100")
    desk.expect("150=8")
    ops.place("BTC/USD", "buy", "0.00000001", "1", cl_ord_id="注文\n'", labels={"a": "b"}, client="desk2")
    venue.accept()
    ops.kill("client", "desk2", "a drill")
    venue.expect("35=F")

    desk.confirm()
    desk.close()
    venue.fill(working, "2", "101")
    venue.sync()
    return working


def _write(folder):
    with tempfile.TemporaryDirectory() as scratch, closing(venue := Venue()):
        site = Site(Path(scratch), venue.port, clients=CLIENTS)
        with ServedEngine(site) as engine:
            venue.log_on()
            engine.wait_for_venue()
            working = _trade(engine, venue, desk := site.desk().log_on())
        folder.mkdir(parents=True)
        site.command("backup", str(folder / "fixengine.db"), check=True)
        peers = {"desk_sends": desk.next_out, "desk_got": int(desk.received[-1][34]), "working": working.message}
        (folder / "expected.json").write_text(json.dumps({"peers": peers, "reading": reading(site)}, indent=1) + "\n")


if __name__ == "__main__":
    if (KEPT / REVISION).exists():
        sys.exit(f"format {REVISION} is already kept, and a released store is never written again")
    _write(KEPT / REVISION)
