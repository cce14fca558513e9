"""An obstacle that may pass delays or narrows an order. One that never will refuses the order at entry."""

import pytest

from tests.contract.venues import site_for
from tests.promises.engine import book
from tests.promises.steps import CALM, FALLEN, FLOOR, arm_stop, confirm_cancel, rest, sell_stop


class SlowCommit:
    """A gateway that makes one turn outlast the deadline for sending its orders."""

    def __init__(self, engine):
        self._engine, self._seconds = engine, 3

    def prepare(self, batch):
        self._engine.skip(self._seconds)
        self._seconds = 0

    def deliver(self, batch, market_data):
        pass


def open_oco(engine, desk, venue):
    """O sells 1 at 105, or at market once the bid is 95."""
    engine.show(CALM)
    order = engine.client("desk1").place("BTC/USD", "sell", "1", "105", type="oco", stop_price="95", cl_ord_id="O")
    limit = venue.accept("54=2|38=1|44=105")
    desk.expect("150=0|11=O")
    return order, limit


def test_a_stop_sells_down_to_one_tick_above_another_clients_bid(engine, desk, venue):
    rest(engine.desk("desk2"), venue, "B", "54=1|38=0.001|44=94.6")
    arm_stop(engine, desk)
    engine.show(FALLEN)
    venue.fill(venue.take("54=2|38=1|44=94.61"), "1", "95")
    desk.expect("11=S|39=2|31=95")


def test_a_market_buy_pays_up_to_one_tick_under_another_clients_offer(engine, desk, venue):
    rest(engine.desk("desk2"), venue, "B", "54=2|38=0.001|44=100.5")
    engine.show(CALM)
    desk.send("35=D|11=X|55=BTCUSD|54=1|38=1|40=1")
    venue.fill(venue.take("54=1|38=1|44=100.49"), "1", "100.1")
    desk.expect("150=0|11=X", "11=X|39=2|31=100.1")


def test_a_fired_stop_is_tried_at_the_new_bid_until_it_is_filled(engine, desk, venue):
    arm_stop(engine, desk, "10")
    engine.show(FALLEN)
    missed = venue.accept(f"54=2|38=10|44={FLOOR}")
    engine.show(book("94", "94.1"))
    confirm_cancel(venue, missed)

    partial = venue.accept("54=2|38=10|44=93.53")
    venue.expect_cancel(partial)
    venue.fill(partial, "4", "94")
    engine.show(book("96", "96.1"))  # back above the stop price
    venue.cancel(partial)

    venue.fill(venue.take("54=2|38=6|44=95.52"), "6", "96")
    desk.expect("11=S|32=4|151=6", "11=S|32=6|39=2")


def test_a_fired_stop_that_could_not_be_sent_is_tried_again(engine, desk, venue):
    def fire_slowly(run):
        run.engine.gateways.append(SlowCommit(engine))
        run.engine.publish(FALLEN)

    arm_stop(engine, desk)
    engine.service.inspect(fire_slowly).result(20)
    venue.fill(venue.take(f"54=2|38=1|44={FLOOR}"), "1", "95")
    desk.expect("11=S|39=2")
    assert [placement.state for placement in engine.order("S").placements] == ["unsent", "filled"]


def test_a_fired_stop_that_keeps_missing_is_a_break_and_stays_open(engine, desk, venue):
    arm_stop(engine, desk)
    engine.show(FALLEN)
    confirm_cancel(venue, venue.accept())
    assert engine.break_kinds() == []
    for _ in range(6):
        engine.let_pass(1, showing=[FALLEN])
        venue.serve()
    assert engine.expect_break("stuck_stop").order_id == engine.order("S").order_id
    engine.expect_silence(desk)
    assert engine.order("S").leaves == 1


def test_equal_stops_are_all_placed_at_a_slow_venue_that_takes_no_ids(tmp_path, simulated_moonbase, start):
    moonbase, names = simulated_moonbase, [f"S{number}" for number in range(30)]
    moonbase.set_book("BTC:USD", bids=[(100, 100)], asks=[("100.1", 100)])
    engine = start(site_for(tmp_path, {"moonbase": moonbase}))
    engine.wait_for_venue("moonbase")
    engine.wait_for_book("moonbase", "BTC:USD")
    desk = engine.desk()
    desk.send(*(sell_stop(cl_ord_id=name) for name in names))
    desk.expect(*(f"150=0|11={name}" for name in names))

    moonbase.delay_replies("place", None, delay_seconds=0.1)
    moonbase.set_book("BTC:USD", bids=[(95, 100)], asks=[("95.1", 100)])
    assert {desk.expect("39=2|32=1|31=95")[11] for _ in names} == set(names)
    assert len(moonbase.orders()) == len(names)


@pytest.mark.settings(
    instruments={"BTC/USD": {"venues": {"tresso": {"symbol": "BTCUSD", "tick": "0.5", "min_quantity": "1"}}}}
)
@pytest.mark.parametrize(
    ("terms", "cause"),
    [("38=0.5|40=3", "minimum"), ("38=0.5|40=4|44=94.5", "minimum"), ("38=1|40=4|44=94.3", "tick")],
    ids=["small stop", "small stop-limit", "stop-limit off the tick"],
)
def test_a_stop_that_no_venue_could_ever_take_is_rejected_at_once(engine, desk, terms, cause):
    engine.show(CALM)
    desk.send(f"35=D|11=S|55=BTCUSD|54=2|99=95|{terms}")
    desk.expect(f"150=8|11=S|58~{cause}")


def test_replacing_a_partly_filled_oco_arms_its_new_stop(engine, desk, venue):
    order, limit = open_oco(engine, desk, venue)
    venue.fill(limit, "0.01", "105")
    desk.expect("32=0.01")
    engine.client("desk1").replace(order.order_id, cl_ord_id="P", stop_price="97")
    confirm_cancel(venue, limit)
    limit = venue.accept("38=0.99|44=105")
    desk.expect("150=E|11=P", "150=5|11=P|99=97")

    engine.show(book("97", "97.1"))
    confirm_cancel(venue, limit)
    venue.fill(venue.take("54=2|38=0.99|44=96.52"), "0.99", "97")
    desk.expect("11=P|39=2|14=1")


def test_an_oco_whose_replace_is_stranded_by_an_outage_is_a_break(engine, desk, venue, other):
    order, limit = open_oco(engine, desk, venue)
    engine.client("desk1").replace(order.order_id, price="106")
    venue.expect_cancel(limit)
    engine.disconnect(venue)

    engine.show(crash := book("80", "80.1", "other"))
    engine.let_pass(31, showing=[crash])
    assert engine.expect_break("stuck_stop", "cancel_unconfirmed").order_id == order.order_id
    engine.expect_silence(other)  # the limit may have filled, so nothing else may be sold
