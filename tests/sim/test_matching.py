from decimal import Decimal
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from fixengine.sim import MakerSettings, Market, Order, TressoSettings
from fixengine.sim.exchange import Exchange

# Prices that differ only in their 36th digit, which the default precision would merge.
PRICES = st.integers(1, 5).map(lambda last: Decimal(f"{'9' * 18}.{last:018d}"))
QUANTITIES = st.one_of(st.integers(1, 5), st.integers(1, 10**36 - 1)).map(lambda units: Decimal(f"{units}e-18"))
SIDES = st.sampled_from(["buy", "sell"])


def new_exchange(maker=None):
    return Exchange(TressoSettings(markets=(Market("S", "BTC", "USD", maker),), fee_rate=Decimal("0.001")))


def place(exchange, side, quantity, price):
    order = Order(str(len(exchange.received)), "foreign", "S", side, Decimal(quantity), Decimal(price))
    exchange.note(order)
    exchange.receive(order)
    exchange.open(order)
    return order


class PlainBook:
    """Price-time priority at its most obvious, in fractions."""

    def __init__(self):
        self.orders = []

    def place(self, side, quantity, price):
        sign = 1 if side == "buy" else -1
        new = {"side": side, "left": Fraction(quantity), "price": Fraction(price), "fills": []}
        for old in sorted(self.orders, key=lambda old: sign * old["price"]):
            size = min(old["left"], new["left"])
            if size and old["side"] != side and sign * old["price"] <= sign * new["price"]:
                for order in (old, new):
                    order["left"] -= size
                    order["fills"].append((size, old["price"]))
        self.orders.append(new)

    def depth(self, side):
        sizes = {}
        for order in self.orders:
            if order["side"] == side and order["left"]:
                sizes[order["price"]] = sizes.get(order["price"], 0) + order["left"]
        return sorted(sizes.items(), reverse=side == "buy")


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.tuples(SIDES, QUANTITIES, PRICES, st.none() | st.integers(0, 30)), min_size=5, max_size=30))
def test_book_agrees_with_the_obvious_one(steps):
    exchange, model = new_exchange(), PlainBook()
    for side, quantity, price, to_cancel in steps:
        place(exchange, side, quantity, price)
        model.place(side, quantity, price)
        if order := exchange.live.get(str(to_cancel)):
            exchange.cancel(order)
            model.orders[to_cancel]["left"] = 0
    for order, expected in zip(exchange.received, model.orders, strict=True):
        assert [(fill.quantity, fill.price) for fill in order.fills] == expected["fills"]
        assert order.leaves == expected["left"]
        assert order.total == sum(size * price for size, price in expected["fills"])
    for side in ("buy", "sell"):
        assert exchange.books["S"].depth(side) == model.depth(side)
    balances = exchange.account.balances()
    assert balances["USD"].amount == 10**9 - sum(Fraction(order.total) / 1000 for order in exchange.received)
    assert balances["BTC"].frozen == sum(size for _, size in model.depth("sell"))


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(SIDES, st.integers(1, 9), st.integers(60, 140)), max_size=20), st.integers(0, 99))
def test_wandering_repeats_from_its_seed_and_never_crosses_the_book(orders, seed):
    def run():
        exchange = new_exchange(MakerSettings(Decimal(100), seed=seed))
        for terms in orders:
            place(exchange, *terms)
            exchange.makers["S"].wander()
            exchange.book_changed("S")
            bid, ask = exchange.books["S"].best("buy"), exchange.books["S"].best("sell")
            assert bid is None or ask is None or bid < ask
        return [[(fill.quantity, fill.price) for fill in order.fills] for order in exchange.received]

    assert run() == run()


def test_maker_replenishes_but_not_through_a_resting_order():
    exchange = new_exchange(MakerSettings(Decimal(100), levels=2))
    assert place(exchange, "buy", "0.5", 105).state == "filled"
    assert exchange.books["S"].depth("sell") == [(105, 1), (110, 1)]
    order = place(exchange, "buy", 3, 105)
    assert (order.filled, exchange.books["S"].depth("sell")) == (1, [(110, 1)])
    exchange.makers["S"].configure(MakerSettings(Decimal(99), levels=2))
    assert [(fill.quantity, fill.price) for fill in order.fills] == [(1, 105), (1, 105)]
