"""The controls of a venue that holds orders pending, and can take a trade back."""

from fixengine.sim.amounts import Amount, read_positive
from fixengine.sim.simulator import Simulator


class BrokingSimulator(Simulator):
    def reject(self, order_id: str, text: str = "rejected on request") -> None:
        """Reject an order that is held pending."""
        order = self._find(order_id)
        if order.state != "pending":
            raise ValueError(f"order {order_id} is {order.state}, not pending")
        self._exchange.reject(order, text)

    def bust(self, order_id: str, fill_id: str, *, reopen: bool = False) -> None:
        """Take a fill back. An order that was filled ends cancelled, or with `reopen` works again."""
        self._exchange.amend_fill(*self._find_fill(order_id, fill_id), None, reopen)

    def correct(self, order_id: str, fill_id: str, quantity: Amount, price: Amount, *, reopen: bool = False) -> None:
        """Give a fill new terms, and a new id."""
        terms = read_positive("quantity", quantity), read_positive("price", price)
        self._exchange.amend_fill(*self._find_fill(order_id, fill_id), terms, reopen)
