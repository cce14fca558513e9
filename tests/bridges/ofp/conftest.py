"""The tests of a module share one engine. Each has a client of its own, and leaves the venues as it found them."""

import logging
from itertools import count

import pytest

from bridges.ofp import private, public, trading
from fixengine.api import auth
from fixengine.core.commands import TakeDown
from fixengine.core.orders import Side
from fixengine.core.working import soundness
from tests.bridges.ofp.stage import PATIENCE_SECONDS, staged
from tests.support.simulators import eventually

CLIENTS = {
    **{f"bot{number}": {"balances": {"BTC": "10", "USD": "500000"}} for number in range(60)},
    "risk": {"role": "viewer"},
    "pooled": {"see_venue_balances": True},
    "by_quantity": {"limits": {"max_order_quantity": "2.5", "instruments": ["BTC/USD"]}},
    "by_notional": {"limits": {"max_order_notional": "70000"}},
    "by_open_notional": {"limits": {"max_open_notional": "120000"}},
    "by_position": {"limits": {"max_position": "3"}},
    "by_balance": {"balances": {"BTC": "1.5", "USD": "200000"}},
    "by_count": {"limits": {"max_open_orders": 1}},
}

_numbers = count()


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """A busy machine must not turn a response into `pending`."""
    monkeypatch.setattr(trading, "VENUE_WAIT_SECONDS", PATIENCE_SECONDS)
    monkeypatch.setattr(auth, "FAILURE_DELAY_SECONDS", 0)
    monkeypatch.setattr(public, "BOOK_SECONDS", 0.01)
    monkeypatch.setattr(public, "CANDLE_SECONDS", 0.02)
    monkeypatch.setattr(private, "CHECK_SECONDS", 0.05)


@pytest.fixture(scope="module")
def shared_stage(tmp_path_factory):
    with staged(tmp_path_factory.mktemp("ofp"), CLIENTS) as stage:
        yield stage


@pytest.fixture
def stage(shared_stage, caplog):
    stage, engine = shared_stage, shared_stage.engine
    yield stage
    stage.sockets.close()
    for venue in (stage.tresso, stage.moonbase):
        venue.clear_faults()
        venue.release()

    def open_orders():
        return engine.look(lambda state: [order.id for order in state.orders.values() if order.is_open])

    def touches(state):
        instrument = state.instrument("BTC/USD")
        return [soundness.touch(state, instrument, side, venue) for side in Side for venue in state.venues]

    for order_id in open_orders():
        engine.submit(TakeDown(order_id, "ops"))
    eventually(lambda: not open_orders())
    stage.set_mid(50000)
    eventually(lambda: engine.look(touches) == [50005, 50005, 49995, 49995])
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR]


@pytest.fixture
def bot(stage):
    """It has 10 BTC and 500,000 USD, and hears of its orders and trades."""
    client = stage.connect(f"bot{next(_numbers)}")
    client.call("subscribe", "private", ["orders", "trades"])
    return client
