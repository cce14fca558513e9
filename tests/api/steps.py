from contextlib import contextmanager
from decimal import Decimal

import pytest

from fixengine.client import ApiError
from fixengine.core.commands import PlaceOrder
from fixengine.core.market import Book
from fixengine.core.orders import Side, Terms
from tests.support.simulators import eventually


@contextmanager
def refused(status, code, text=""):
    with pytest.raises(ApiError) as caught:
        yield
    assert (caught.value.status, caught.value.code) == (status, code), caught.value.message
    assert text in caught.value.message


def becomes(api, order, **wanted):
    """Wait until the order has these values, written as text."""

    def check():
        now = api.order(order.order_id)
        return all(str(getattr(now, name)) == value for name, value in wanted.items()) and now

    return eventually(check)


def working(api, venue, /, cl_ord_id="A", quantity="10", price="100", side="buy", **options):
    """An order that the venue has accepted, and the venue's own record of it."""
    order = api.place("BTC/USD", side, quantity, price, cl_ord_id=cl_ord_id, **options)
    placement = venue.accept()
    return becomes(api, order, status="new"), placement


def place_many(engine, count, client="desk2"):
    """They are refused, so the venue has nothing to read."""
    commands = [PlaceOrder(client, str(n), "BTC/USD", Terms(Side.BUY, Decimal(0), Decimal(1))) for n in range(count)]
    engine.service.inspect(lambda run: [run.engine.submit(command) for command in commands[:-1]])
    engine.submit(commands[-1])


def publish(engine, *data):
    """As a venue's adapter would."""
    engine.service.inspect(lambda run: [run.engine.publish(each) for each in data]).result(20)
    eventually(lambda: engine.service.inspect(lambda run: not run.engine._latest and not run.engine._trades).result(20))


def book(bid="99", ask="101"):
    def levels(best, step):
        return tuple((Decimal(best) + step * depth, Decimal(5)) for depth in range(3))

    return Book("tresso", "BTCUSD", levels(bid, -1), levels(ask, 1))
