"""Books from both venues drive the orders that the engine emulates."""

from decimal import Decimal

import pytest

from tests.contract.venues import SYMBOLS
from tests.support.simulators import eventually


@pytest.fixture
def stage(set_stage):
    return set_stage(
        {"tresso": {}, "moonbase": {}},
        client="desk2",
        with_books=True,
        venues={"moonbase": {"fee_rate": "0.001"}},
        instruments={"BTC/USD": {"routing": "best_price"}},
    )


def show(stage, name, asks, bids=((97, 5),)):
    """Returns once the engine has the book."""
    stage.simulators[name].set_book(SYMBOLS[name], bids=bids, asks=asks)
    wanted = tuple((Decimal(price), Decimal(size)) for price, size in asks)

    def seen(state):
        return (entry := state.markets.books.get((name, SYMBOLS[name]))) and entry[0].asks == wanted

    eventually(lambda: stage.engine.look(seen))


@pytest.mark.parametrize("name", ["tresso", "moonbase"])
def test_a_market_order_takes_what_is_within_the_slippage_and_no_more(stage, name):
    show(stage, name, asks=[(100, 1), ("100.5", 1), ("100.51", 5)])
    stage.desk.send(f"35=D|11=X|55=BTCUSD|54=1|38=3|40=1|100={name}")
    stage.desk.expect("150=0", f"32=1|31=100|30={name}", f"32=1|31=100.5|30={name}", "150=4|14=2|151=0")
    assert stage.simulators[name].open_orders() == []
    stage.assert_settled(placed=1)


@pytest.mark.parametrize("name", ["tresso", "moonbase"])
def test_a_stop_is_held_until_the_book_reaches_it(stage, name):
    show(stage, name, asks=[(100, 5)])
    stage.desk.send(f"35=D|11=X|55=BTCUSD|54=1|38=2|40=3|99=105|100={name}")
    stage.desk.expect("150=0")
    show(stage, name, asks=[("104.99", 5)])
    stage.assert_settled(placed=0)
    stage.simulators[name].set_book(SYMBOLS[name], bids=[(104, 5)], asks=[(105, 5)])
    stage.desk.expect(f"32=2|31=105|39=2|30={name}")
    stage.assert_settled(placed=1)


def test_best_price_splits_net_of_fees_and_names_the_venue_of_each_fill(stage):
    show(stage, "tresso", asks=[(100, 1), (101, 1), (103, 5)])
    # With its fee, Moonbase's second level costs more than Tresso's.
    show(stage, "moonbase", asks=[("100.5", 2), ("100.95", 5)])
    stage.desk.send("35=D|11=X|55=BTCUSD|54=1|38=4|40=2|44=102")
    new = stage.desk.expect("150=0")
    fills = [stage.desk.expect(f"150=F|37={new[37]}") for _ in range(3)]
    assert sorted((fill[30], fill[32], fill[31]) for fill in fills) == [
        ("moonbase", "2", "100.5"),
        ("tresso", "1", "100"),
        ("tresso", "1", "101"),
    ]
    assert fills[-1].matches("39=2|14=4|6=100.5")
    stage.assert_settled(placed=2)
