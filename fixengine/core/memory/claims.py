"""What a client's orders on one side of one instrument may take off its position, for reduce-only orders to respect."""

from decimal import Decimal

from fixengine.core.amounts import ZERO
from fixengine.core.orders import Order, OrderType
from fixengine.core.states import ACCEPTED, WORKING


class Tally:
    """A quantity for each order, oldest first, and their sum."""

    def __init__(self) -> None:
        self.by_order: dict[int, Decimal] = {}
        self.total = ZERO

    def set(self, order_id: int, quantity: Decimal) -> None:
        if quantity:
            self.total += quantity - self.by_order.get(order_id, ZERO)
            self.by_order[order_id] = quantity
        elif order_id in self.by_order:
            self.total -= self.by_order.pop(order_id)

    def apart_from(self, order_id: int) -> Decimal:
        return self.total - self.by_order.get(order_id, ZERO)


class Claims:
    def __init__(self) -> None:
        self.in_flight = Tally()  # of any order: what trades at once, or is not yet accepted
        # Of reduce-only orders: what is to rest at a venue, and is not being cancelled.
        self.stop_limits = Tally()
        self.others = Tally()

    def update(self, order: Order) -> None:
        in_flight = ZERO
        for placement in order.current:
            if placement.state in WORKING and (placement.immediate or placement.state not in ACCEPTED):
                in_flight += placement.unfilled
        self.in_flight.set(order.id, in_flight)
        resting = self.stop_limits if order.terms.type is OrderType.STOP_LIMIT else self.others
        if order.wanted_terms.reduce_only:
            staying = (each for each in order.live if not each.immediate and not order.wants_gone(each))
            resting.set(order.id, sum((each.unfilled for each in staying), ZERO))
        else:
            resting.set(order.id, ZERO)
