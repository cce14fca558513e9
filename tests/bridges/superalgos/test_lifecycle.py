"""From a signal to its exit, over WebSockets and through the simulators."""

import json
from datetime import datetime
from decimal import Decimal

import pytest
from websockets.exceptions import InvalidStatus

from bridges.superalgos import book, sockets
from bridges.superalgos.executor import Executor
from fixengine.api.server import serving
from fixengine.core.commands import CancelAll
from fixengine.runtime.spool import drain
from fixengine.store.errors import StoreFault
from tests.bridges.superalgos.words import gist
from tests.support.api import ServedEngine
from tests.support.engines import EngineProcess, EngineThread
from tests.support.simulators import eventually, nth_order

SIGNALS = "/api/v1/superalgos/signals"
LEVELS = {"stop": 48000, "takeProfit": 52000}
PAIR = "UPD PLA SL", "UPD PLA TP"
SENT = "UPD EXE", "UPD PLA"


def decide(http, signal_id, authorize, **more):
    response = http.post(f"{SIGNALS}/{signal_id}/decision", json={"authorize": authorize, **more})
    return response.status_code, response.json().get("error", {}).get("code")


def test_a_signal_that_the_cockpit_authorises_runs_to_its_take_profit(engine, tresso, join):
    strategy, cockpit = join(), join(sender="CO")
    strategy.say(**LEVELS)
    cockpit.expect("REQ SIG", to="CO", id=1, size=2, **LEVELS)
    strategy.say("RES", status="MAU")
    strategy.expect("REQ SIG", "UPD REJ", because="a RES comes from CO")
    assert tresso.orders() == []
    cockpit.say("RES", status="MAU", size=5)
    strategy.expect("RES MAU", *SENT, to="EN", size=2)

    tresso.fill(entry := nth_order(tresso).order_id, "0.5")
    strategy.expect("UPD PRT", *PAIR, size="0.5", rate=52000)
    strategy.say(id="2")
    strategy.expect("UPD DIS", id=2, because="trade 1 is under way in BTC/USD")
    strategy.say("UPD", id="2", stop=1)
    strategy.expect("UPD DIS", because="no trade with the id 2")
    tresso.fill(entry)
    strategy.expect("UPD FIL", *PAIR, size=2)
    strategy.say("UPD", stop=48500, takeProfit=51000)
    strategy.expect("UPD PLA SL", rate=48500)
    strategy.expect("UPD PLA TP", rate=51000)

    [profit] = tresso.open_orders()
    assert (profit.side, profit.quantity, profit.price) == ("sell", 2, 51000)
    tresso.fill(profit.order_id)
    cockpit.until("CLO FIL TP", rate=51000, sizeFilled=2, direction="Buy")
    assert engine.look(lambda state: state.ledger.accounts["bot"].position("BTC/USD")) == 0
    strategy.say(id="3")
    cockpit.expect("REQ SIG", id=3)


def test_the_stop_and_a_close_end_a_trade_at_the_market(engine, tresso, join):
    strategy = join("auto")
    strategy.say(type="M", size=1, **LEVELS)
    strategy.expect("RES AAU", *SENT, "UPD FIL", rate=50005)
    strategy.expect(*PAIR)
    strategy.socket.close()
    tresso.set_mid("BTCUSD", 47000)
    eventually(lambda: len(tresso.orders()) == 3 and tresso.orders()[2].filled)
    strategy = join("auto")
    strategy.until("CLO FIL SL", rate=46995, sizeFilled=1)

    strategy.say(id=2, creator="H", type="M", direction="Sell", size=1, stop=48000)
    strategy.expect(*SENT, "UPD FIL", "UPD PLA SL")
    strategy.say("CLO", id=2, direction="Sell")
    strategy.expect("CLO FIL", rate=47005, direction="Sell")
    assert [(order.side, order.filled) for order in tresso.orders()[3:]] == [("sell", 1), ("buy", 1)]


@pytest.mark.parametrize(("exchange", "front"), [("Poloniex", "fix"), ("Moonbase", "websocket")])
def test_the_clients_own_words_reach_each_venue_and_the_fill_comes_back(
    engine, tresso, moonbase, join, exchange, front
):
    venue, other = (tresso, moonbase) if front == "fix" else (moonbase, tresso)
    cockpit = join(sender="CO")
    order = {"id": "31231asbs", "creator": "Human Trader", "dateTime": 1551579300000, "owner": "User"}
    order |= {"exchange": exchange, "market": "BTC/USD", "marginEnabled": False, "type": "Limit", "rate": 51000.25}
    order |= {"stop": 0, "takeProfit": 0, "direction": "Sell", "size": 0.00045, "status": "Ordered"}
    head = {"id": 12345, "from": "Trading Cockpit", "to": "Simulation Executor", "messageType": "Order"}
    cockpit.socket.send(json.dumps(head | {"dateTime": 1551579300000, "order": order}))
    cockpit.expect(*SENT, to="CO")
    [got] = venue.orders()
    assert (got.front, got.side, got.quantity, got.price) == (front, "sell", Decimal("0.00045"), Decimal("51000.25"))
    venue.fill(got.order_id, price="51000.5")
    cockpit.expect("UPD FIL", id="31231asbs", sizeFilled="0.00045", rate="51000.5", market="BTC/USD")
    assert other.orders() == []
    if front == "fix":
        drain(20)
        sent = [line for line in (engine.site.data_dir / "fix.log").read_text().splitlines() if "35=D" in line]
        assert len(sent) == 1 and all(field in sent[0] for field in ("55=BTCUSD", "54=2", "38=0.00045", "44=51000.25"))
    else:
        found = json.loads(engine.site.command("status", "31231asbs", "--json").stdout)
        assert (found["client"], found["status"], found["filled"]) == ("bot", "filled", "0.00045")


def test_an_operator_sees_the_signals_and_decides(engine, tresso, join):
    strategy, ops = join(), engine.http()
    for number, (size, kind) in enumerate([(-1, "L"), (2, "S"), (3, "M")]):
        strategy.say(id=number, size=size, type=kind, stop=48000)
        strategy.expect("REQ SIG")
    page = ops.get(SIGNALS).json()
    assert [(signal["type"], signal["price"]) for signal in page["items"][1:]] == [("stop", "49000"), ("market", None)]
    first, second, third = [signal.pop("signal_id") for signal in page["items"]]
    times = [datetime.fromisoformat(page["items"][0].pop(name)) for name in ("created_at", "expires_at")]
    assert ((times[1] - times[0]).total_seconds(), page["next"]) == (300, None)
    assert page["items"][0] == {
        "client": "bot",
        "instrument": "BTC/USD",
        "side": "buy",
        "type": "limit",
        "quantity": None,
        "price": "49000",
        "stop_price": "48000",
        "take_profit_price": None,
    }
    assert [len(engine.http(name).get(SIGNALS).json()["items"]) for name in ("bot", "risk", "auto")] == [3, 3, 0]
    assert decide(engine.http("bot"), first, True) == (403, "forbidden")
    assert decide(ops, first, "yes") == (422, "invalid")
    assert decide(ops, "nonsense", True) == (404, "not_found")

    assert decide(ops, second, False, reason="too large") == (200, None)
    strategy.expect("RES MNA", id=1, because="too large")
    assert decide(ops, second, True) == (409, "too_late")
    assert [decide(ops, first, True, reason="agreed") for _ in range(2)] == [(200, None)] * 2
    strategy.expect("RES MAU", *SENT, size="10.20408163")
    assert decide(ops, first, False) == (409, "too_late")
    assert decide(ops, third, True) == (409, "discarded")
    strategy.expect("RES MAU", "UPD DIS", id=2)
    [order] = engine.client().find("0")
    assert (order.labels["authorized_by"], order.labels["authorization_reason"]) == ("ops", "agreed")
    assert (len(tresso.orders()), ops.get(SIGNALS).json()["items"]) == (1, [])


def test_signals_that_are_refused_withdrawn_or_left_to_expire(engine, tresso, join, monkeypatch):
    monkeypatch.setattr(book, "MAX_SIGNALS", 3)
    shy, strategy = join("shy"), join()
    shy.say(status="MAU")
    shy.expect("RES ANA", because="autopilot")
    for number in (1, 1, 2, 3, 4):
        strategy.say(id=number)
    strategy.expect("REQ SIG", "UPD DIS", "REQ SIG", "REQ SIG", "UPD DIS", because="3 signals already await")
    strategy.say("UPD", id=3, stop=48000)
    strategy.expect("REQ SIG", stop=48000)
    strategy.say("CLO", id=2)
    strategy.expect("UPD CAN", id=2)

    cockpit = join(sender="CO")
    assert [said["id"] for said in cockpit.backlog() if said["to"] == "CO"] == [1, 3]
    cockpit.say("ARS", id=1, status="MNA")
    strategy.expect("RES MNA", id=1)
    engine.skip(301)
    strategy.expect("RES ANA", id=3, because="no one decided within 300 s")
    cockpit.say("RES", id=3, status="MAU")
    cockpit.until("UPD DIS", because="no signal with the id 3")
    assert tresso.orders() == shy.backlog() == []


def test_a_request_to_the_cockpit_is_a_signal_and_the_cockpits_own_autopilot_may_decide(engine, tresso, join):
    strategy, cockpit = join(), join(sender="CO")
    for number in (1, 2, 3):
        strategy.say("REQ", to="CO", id=number, creator="H")
        cockpit.expect("REQ SIG", id=number)
    strategy.say("UPD", id=1, status="CAN")
    cockpit.expect("UPD CAN", id=1, because="withdrawn")
    cockpit.say("RES", id=2, status="ANA")
    cockpit.say("RES", to="AS", id=3, status="AAU")
    cockpit.expect("RES ANA", "RES AAU", *SENT, id=3, sender="EX")
    assert len(tresso.orders()) == 1


def test_a_venue_that_refuses_or_is_down(engine, tresso, join):
    strategy = join("auto")
    tresso.refuse_next("place", text="not today")
    strategy.say()
    strategy.expect("RES AAU", "UPD EXE", "UPD REJ", because="not today")
    tresso.go_down()
    engine.wait_for_venue(up=False)
    strategy.say()
    strategy.expect("RES AAU", "UPD UND", because="it is down")


def test_a_sale_of_everything_gets_its_exits_and_a_position_without_them_is_a_break(site, tresso, join):
    site.change(clients={"auto": {"balances": {"BTC": "0.1"}}})
    with ServedEngine(site) as engine:
        engine.wait_for_venue()
        engine.wait_for_book()
        strategy, ops = join("auto"), engine.client()
        strategy.say(direction="Sell", size=-1, rate=50000, stop=50750, takeProfit=49000)
        tresso.fill(nth_order(tresso).order_id)
        covered = strategy.until("UPD PLA TP", because="the proceeds do not cover")["size"]
        assert Decimal("0.097") < covered < Decimal("0.1") and engine.breaks() == []
        ops.kill()
        assert "has no stop: trading is halted" in engine.wait_for_break("unprotected_position").text
        ops.resume()
        strategy.until("UPD PLA TP")
        eventually(lambda: engine.breaks() == [])
        tresso.set_mid("BTCUSD", 52000)
        bought = strategy.until("CLO FIL SL", because="is not bought back")["sizeFilled"]
        assert Decimal("0.095") < bought == sum(order.filled for order in tresso.orders() if order.side == "buy")
        assert (tresso.open_orders(), engine.breaks()) == ([], [])


def test_who_cancels_an_exit_decides_whether_it_comes_back(site, tresso, join):
    """The bridge tells them apart by the core's wording."""
    desk = {"comp_id": "AUTO", "version": "FIX.4.2", "cancel_on_disconnect": True, "disconnect_grace_seconds": 0}
    site.change(clients={"auto": {"fix": desk}})
    with ServedEngine(site) as engine:
        engine.wait_for_venue()
        engine.wait_for_book()
        strategy, desk, ops, own = join("auto"), site.desk("auto").log_on(), engine.client(), engine.client("auto")

        def the_exit():
            strategy.until("UPD PLA TP")
            [order] = [order for order in ops.orders() if order.is_open]
            return order

        strategy.say(type="M", size=1, **LEVELS)
        for by_hand in (
            lambda order: ops.cancel(order.order_id),
            lambda order: own.cancel(order.order_id),
            lambda order: desk.send(f"35=F|11=cancel|41={order.cl_ord_id}|55=BTCUSD|54=2"),
            lambda _: engine.submit(CancelAll("auto", "all")),
        ):
            by_hand(the_exit())
            strategy.expect("UPD CAN SL", because="by hand, and the levels are dropped", stop=0, takeProfit=0)
            strategy.say("UPD", **LEVELS)
        for cause, by_itself in {
            "kill switch": lambda: (ops.kill(), ops.resume()),
            "tresso closed the order": lambda: tresso.cancel(tresso.open_orders()[0].order_id),
            "on disconnect": desk.close,
        }.items():
            the_exit()
            by_itself()
            assert "will be tried again" in strategy.expect("UPD CAN SL", because=cause, **LEVELS)["statusDetails"]
        the_exit()
        strategy.say("UPD", status="CAN")
        strategy.expect("UPD CAN SL", because="cancelled as asked")


def test_each_component_gets_what_it_has_not_been_heard_to_receive(engine, tresso, join, monkeypatch):
    strategy = join("auto")
    strategy.say()
    strategy.expect("RES AAU", *SENT)
    assert [said["number"] for said in join("auto").backlog()] == [1, 2, 3]  # they may have been in flight
    monkeypatch.setattr(sockets, "IN_FLIGHT_SECONDS", 0)
    strategy.backlog()
    strategy.socket.close()
    cockpit = join("auto", "CO")
    assert cockpit.backlog() == []
    tresso.fill(nth_order(tresso).order_id)
    cockpit.expect("UPD FIL")
    cockpit.backlog()
    assert [gist(said) for said in join("auto").backlog()] == ["UPD FIL"]
    assert join("auto").backlog() == join("bot").backlog() == []


def test_a_trade_and_a_signal_survive_kill_9_and_repeats_are_handled_once(site, tresso, join):
    with EngineProcess(site) as process:
        eventually(tresso.is_logged_on)
        strategy, other = join("auto"), join()
        frames = [strategy.say(takeProfit=51000), strategy.say(id=2), strategy.say("UPD", takeProfit=52000)]
        strategy.until("UPD DIS")
        other.say()
        other.expect("REQ SIG")
        tresso.fill(entry := eventually(tresso.open_orders)[0].order_id, "0.5")
        strategy.until("UPD PLA TP", rate=52000)
        process.kill()
        tresso.fill(entry)
        process.start()
        eventually(lambda: [(order.side, order.quantity) for order in tresso.open_orders()] == [("sell", 2)])

        strategy = join("auto")
        strategy.until("UPD FIL", sizeFilled=2)
        tresso.fill(tresso.open_orders()[0].order_id)
        strategy.until("CLO FIL TP", sizeFilled=2)
        for frame in frames:
            strategy.socket.send(frame)
        strategy.say(id="last", size=0)
        strategy.expect("UPD REJ", id="last")
        assert len(tresso.orders()) == 3
        join(sender="CO").expect("REQ SIG")


def test_a_message_whose_commit_fails_is_answered_and_can_be_sent_again(engine, tresso, join):
    def fail(batch):
        raise StoreFault("the disk is full")

    strategy = join("auto")
    engine.service.inspect(lambda run: setattr(run.engine.store, "commit", lambda batch: batch.saved and fail(batch)))
    frame = strategy.say()
    strategy.expect("UPD UND", because="safe to send it again")
    eventually(lambda: tresso.logon_count() == 2)
    engine.wait_for_venue()
    strategy.socket.send(frame)
    strategy.expect("RES AAU", *SENT)
    assert len(tresso.orders()) == 1


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
def test_a_standby_with_an_empty_folder_takes_over_the_trade(engine, tresso, join, make_site, tmp_path):
    strategy = join("auto")
    frame = strategy.say(**LEVELS)
    strategy.expect("RES AAU", *SENT)
    standby = EngineThread(make_site(tmp_path / "standby")).start(as_standby=True)
    try:
        with serving(standby.service):
            with pytest.raises(InvalidStatus, match="503"):
                join("auto", at=standby.site)
            engine.crash()
            tresso.fill(nth_order(tresso).order_id)
            eventually(lambda: [order.price for order in tresso.open_orders()] == [52000])
            strategy = join("auto", at=standby.site)
            strategy.until("UPD PLA TP", size=2)
            strategy.socket.send(frame)
            strategy.say(id="last")
            strategy.expect("UPD DIS", id="last")
    finally:
        standby.crash()


def test_the_bridge_stays_out_of_the_engines_loop_until_it_is_used(site, join):
    with ServedEngine(site) as engine:

        def is_in_the_loop():
            gateways = engine.service.inspect(lambda run: list(run.engine.gateways)).result(20)
            return any(isinstance(gateway, Executor) for gateway in gateways)

        strategy = join()
        assert strategy.backlog() == engine.http().get(SIGNALS).json()["items"] == []
        assert not is_in_the_loop()
        strategy.say()
        strategy.expect("REQ SIG")
        assert is_in_the_loop()
