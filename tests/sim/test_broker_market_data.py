import pytest

from tests.sim.broker_client import VERSIONS


@pytest.fixture
def watch(start_broker, call):
    def watch(**settings):
        broker = start_broker(**settings)
        broker.set_book("BTCUSD", bids=[(99, 1), (98, 2), (97, 3)], asks=[(101, 4)])
        return broker, call(broker, books=True).log_on()

    return watch


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("book_updates", "snapshot", "increment"),
    [
        (
            "by_price",
            "269=0|270=99|271=1|269=0|270=98|271=2|269=1|270=101|271=4",
            "279=2|269=0|55=BTCUSD|270=99|279=1|269=0|55=BTCUSD|270=98|271=1|279=0|269=0|55=BTCUSD|270=97|271=3",
        ),
        (
            "by_id",
            "269=0|278=1|270=99|271=1|269=0|278=2|270=98|271=2|269=1|278=3|270=101|271=4",
            "279=2|278=1|55=BTCUSD|279=1|269=0|278=2|55=BTCUSD|270=98|271=1|279=0|269=0|278=4|55=BTCUSD|270=97|271=3",
        ),
    ],
)
def test_snapshot_then_increments(watch, version, book_updates, snapshot, increment):
    broker, client = watch(version=version, book_updates=book_updates)
    client.subscribe()
    client.expect("35=W|262=M|55=BTCUSD|268=3")
    assert client.entries() == snapshot
    broker.trade("BTCUSD", "sell", 2)
    client.expect("35=X|262=M|268=3")
    assert client.entries() == increment
    client.subscribe("263=2")
    client.expect_nothing()
    broker.trade("BTCUSD", "sell", 1)
    client.expect_nothing()


@pytest.mark.parametrize("version", VERSIONS)
def test_refusals_and_full_refreshes(watch, version):
    broker, client = watch(version=version, book_updates="snapshots_only")
    client.subscribe()
    client.subscribe("265=0", symbol="NONE")
    client.subscribe("265=0|146=2")
    client.subscribe("265=0")
    client.subscribe("265=0")
    client.expect("35=Y|281=6", "35=Y|281=0", "35=3|371=146", "35=W|268=3", "35=Y|281=1")
    broker.set_book("BTCUSD")
    client.expect("35=W|268=0")


def test_feed_can_fall_silent_or_go_off(watch, call):
    broker, client = watch()
    client.subscribe()
    client.expect("35=W")
    broker.set_book_feed("silent")
    broker.trade("BTCUSD", "buy", 1)
    client.expect_nothing()
    broker.set_book_feed("live")
    client.expect("35=X|279=1|271=3")
    broker.set_book_feed("off")
    assert client.receive() is None
    client = call(broker, books=True)
    client.send_logon()
    client.expect("35=5|34=1")
    broker.set_book_feed("live")
    call(broker, books=True).log_on().expect_nothing()
