"""Cancel on disconnect, requests for many orders, and drop copy."""

import pytest

from tests.desks.steps import X, Y, open_x
from tests.support.simulators import eventually

_ETH = {"ETH/USD": {"tick": "0.01", "step": "0.01", "venues": {"tresso": "ETHUSD"}}}
_CANCELS = {"fix": {"cancel_on_disconnect": "true", "disconnect_grace_seconds": "30"}}


def disconnect(engine, desk):
    desk.confirm()
    desk.close()
    eventually(lambda: not engine.look(lambda state: "desk1" in state.connected))


@pytest.mark.settings(clients={"desk1": _CANCELS})
def test_orders_are_cancelled_once_the_desk_has_been_away_for_its_grace(engine, desk42, desk44, venue):
    placement = open_x(desk42, venue)
    open_x(desk44, venue)
    desk44.close()
    disconnect(engine, desk42)
    engine.skip(30)
    venue.expect_cancel(placement)
    venue.cancel(placement)
    venue.expect_nothing()
    desk42.log_on().expect("150=4|11=X|58~on disconnect")


@pytest.mark.settings(clients={"desk1": _CANCELS})
def test_a_desk_that_is_back_in_time_keeps_its_orders(engine, desk42, venue):
    open_x(desk42, venue)
    disconnect(engine, desk42)
    engine.skip(10)
    desk42.log_on()
    engine.skip(3600)
    desk42.send("35=H|11=X")
    desk42.expect("39=0")
    venue.expect_nothing()


@pytest.mark.settings(clients={"desk1": _CANCELS})
def test_the_time_that_the_engine_was_down_counts_as_disconnected(engine, desk42, venue):
    placement = open_x(desk42, venue)
    engine.crash()
    engine.skip(31)
    engine.start()
    desk42.log_on()
    venue.log_on()
    venue.expect_cancel(placement)


@pytest.fixture
def three_orders(desk44, venue):
    desk44.send(X, "35=D|11=S|55=BTCUSD|54=2|38=1|40=2|44=200", "35=D|11=E|55=ETHUSD|54=1|38=1|40=2|44=10")
    placements = dict(zip("XSE", (venue.accept(), venue.accept(), venue.accept()), strict=True))
    desk44.expect("150=0", "150=0", "150=0")
    return placements


@pytest.mark.settings(instruments=_ETH)
@pytest.mark.parametrize(("scope", "names"), [("530=7", "XSE"), ("530=1|55=BTC/USD", "XS"), ("530=7|54=1", "XE")])
def test_mass_cancel(desk42, desk44, venue, three_orders, scope, names):
    open_x(desk42, venue)
    desk44.send(f"35=q|11=Q|{scope}")
    desk44.expect(f"35=r|11=Q|531={scope[4]}|533={len(names)}")
    for name in names:
        venue.expect_cancel(three_orders[name])
    for name in names:
        venue.cancel(three_orders[name])
        desk44.expect(f"150=4|11={name}")
    venue.expect_nothing()


@pytest.mark.parametrize(("scope", "reason"), [("530=3", "0"), ("530=1|55=DOGE", "1"), ("530=1", "1")])
def test_a_mass_cancel_that_we_cannot_follow_cancels_nothing(desk44, venue, scope, reason):
    open_x(desk44, venue)
    desk44.send(f"35=q|11=Q|{scope}")
    desk44.expect(f"35=r|531=0|532={reason}|533=0")
    venue.expect_nothing()


@pytest.mark.settings(instruments=_ETH)
def test_mass_status(desk44, three_orders):
    desk44.send("35=AF|584=R1|585=1|55=BTCUSD", "35=AF|584=R2|585=7|54=2", "35=AF|584=R3|585=1|55=ETHUSD|54=2")
    desk44.expect(
        "150=I|584=R1|11=X|911=2|912=N",
        "150=I|584=R1|11=S|911=2|912=Y",
        "150=I|584=R2|11=S|911=1|912=Y",
        "150=I|584=R3|39=8|911=0|912=Y",
    )


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_a_viewer_gets_a_copy_of_every_execution_report_and_can_send_no_order(site, engine, new_desk, venue, version):
    engine.stop()
    site.change(clients={"risk": {"role": "viewer", "fix": {"comp_id": "RISK", "version": version}}})
    engine.start()
    venue.log_on()
    engine.wait_for_venue()
    desk = new_desk("desk1").log_on()
    placement = open_x(desk, venue)
    desk.send("35=F|11=Z|41=nothing|55=BTCUSD|54=1")
    desk.expect("35=9")
    viewer = new_desk("risk").log_on()
    viewer.expect("150=0|11=X|115=desk1")
    venue.fill(placement, "4", "100")
    viewer.expect(f"{viewer.kind('part_fill')}|115=desk1|17={desk.expect('32=4')[17]}")
    viewer.send(X, Y.replace("41=X", "41=Z"))
    viewer.expect("150=8|58~may not send orders", "35=9|102=1")
    venue.expect_nothing()
