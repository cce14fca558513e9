"""What goes in comes back, after a restart too."""

from decimal import Decimal as D
from fractions import Fraction

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from msgspec.structs import replace

from fixengine.core.changes import Wanted
from fixengine.core.commands import CancelOrder, Kill, RequestStatus, Scope
from fixengine.core.events import ClientReport
from fixengine.core.orders import OrderType, TimeInForce
from fixengine.core.rules import Limits
from fixengine.store import migrations, tables
from fixengine.store.records import MAX_ID
from tests.core.rig import BTC, Rig, rules

pytestmark = pytest.mark.both_databases


def test_the_migrations_make_the_tables(database, store):
    reader = database.reader()
    with reader.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
    reader.dispose()
    assert migrations.revisions()[0] == tables.REVISION


def test_amounts_come_back_exactly(store):
    tiny = D("1e-18")
    base = rules()
    rig = Rig(replace(base, instruments={BTC: replace(base.instruments[BTC], tick=tiny, step=tiny)}), store)
    quantity, price = "999999999999999999.999999999999999999", "123456789.123456789012345678"
    rig.order("buy", quantity, price)
    rig.fill("123456789.12345678")
    [order] = store.recover(rig.now).orders
    assert order == rig.state.orders[order.id]
    assert (str(order.terms.quantity), str(order.terms.price)) == (quantity, price)
    assert Fraction(order.notional) == Fraction(price) * Fraction("123456789.12345678")


def test_an_order_is_found_by_its_client_under_every_id_that_it_has_had(store):
    rig = Rig(rules(), store)
    rig.order("buy", 1, 100, name="X", client="b")
    rig.order("buy", 1, 100, name="X")
    rig.say("open", venue_order_id="V1")
    rig.replace("X", "buy", 2, 100)
    rig.say("canceled")
    rig.fill(2)
    for wanted in (
        Wanted(names={("a", "X")}),
        Wanted(names={("a", "o3")}),
        Wanted(venue_order_ids={("north", "V1")}),
        Wanted(placement_ids={rig.placed[-1][1].id, 10**30}),
    ):
        assert [(order.client, order.cl_ord_id, order.status) for order in store.recall(wanted)] == [
            ("a", "o3", "filled")
        ]
    assert store.recall(Wanted(names={("b", "o3")}, venue_order_ids={("south", "V1")})) == []


def test_a_reused_id_names_the_order_that_took_it_last_though_that_order_is_the_older(store):
    rig = Rig(rules(), store)
    rig.order("buy", 1, 100, name="old")
    rig.say("open")
    rig.order("buy", 2, 100, name="X")
    rig.fill(2)
    rig.wait(25 * 3_600)
    rig.handle(CancelOrder("a", "X", "old"))
    rig.say("canceled", rig.placed[0])
    assert rig.handle(RequestStatus("a", "X")).status == "canceled"
    assert rig.order("buy", 1, 100, name="X") == "ClOrdID X has been used before"


def test_the_journal_holds_each_clients_reports_in_order(store):
    rig = Rig(rules(), store)
    for client in "aba":
        rig.order("buy", 1, 100, client=client)
        rig.fill(1)
    reports = [event for event in rig.events if isinstance(event, ClientReport)]
    assert store.reports(None, 0, MAX_ID, 100) == reports
    assert store.reports("a", reports[0].id, MAX_ID, 2) == [reports[1], reports[4]]


def test_start_up_loads_only_what_is_open(store):
    rig = Rig(rules(), store)
    rig.order("buy", 1, 100, name="open")
    rig.order("buy", 1, 100)
    rig.fill(1)
    assert [order.cl_ord_id for order in store.recover(rig.now + 2_000_000).orders] == ["open"]


def test_limits_survive_a_restart(store):
    limited = rules(Limits(max_open_orders=2, max_orders_per_second=3, max_position={BTC: D(5)}))
    rig = Rig(limited, store)
    rig.order("buy", 2, 100)
    rig.fill(2)
    rig.order("buy", 2, 100)
    rig.order("buy", "0.5", 100)
    rig.say("canceled")
    rig = Rig(limited, store, rig.now + 500_000)
    assert "max_position" in rig.order("buy", "1.01", 100, name="A")
    assert "max_orders_per_second" in rig.order("buy", 1, 100, name="B")
    rig.wait(1)
    assert rig.order("buy", 1, 100, name="C") is None
    assert "max_open_orders" in rig.order("sell", 1, 200, name="D")


def test_a_changed_allotment_keeps_the_fills(store):
    rig = Rig(rules(balances={"USD": 1000}), store)
    rig.order("buy", 3, 100)
    rig.fill(3)
    rig = Rig(rules(balances={"USD": 500}), store)
    assert "available balance of 200 USD" in rig.order("buy", 3, 100, name="A")
    assert rig.order("sell", 3, 200, name="B") is None


def test_a_kill_a_held_stop_and_an_expiry_survive_a_restart(store):
    rig = Rig(rules(), store)
    rig.book("north", bids=[(100, 1)])
    rig.order("sell", 1, None, 90, type=OrderType.STOP)
    rig.order("sell", 1, None, 50, type=OrderType.STOP, time_in_force=TimeInForce.GTD, expire_at=rig.now + 5_000_000)
    rig.handle(Kill("ops", Scope.CLIENT, "b"))
    rig = Rig(rules(), store)
    assert rig.order("buy", 1, 10, client="b") == "trading is halted for client b"
    assert rig.wait(5).kind == "expired"
    rig.book("north", bids=[(90, 1)])
    assert rig.legs() == [("north", "1", "89.1")]
