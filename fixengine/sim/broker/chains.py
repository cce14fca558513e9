"""The ids of the broker's orders. Each amend gives an order a new ClOrdID(11), and together they form its chain."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from fixengine.sim.orders import Order

NO_ORDER_ID = "NONE"


class Request(NamedTuple):
    kind: Literal["cancel", "amend"]
    client_id: str


@dataclass(slots=True, eq=False)
class Chain:
    order: Order
    client_id: str
    """The current ClOrdID(11): the order's own, or that of the last amend to be accepted."""
    venue_id: str = NO_ORDER_ID
    """OrderID(37)."""
    earlier_ids: tuple[str, ...] = ()
    pending: Request | None = None
    reject_reason: str = ""
    """OrdRejReason(103)."""


class Chains:
    def __init__(self) -> None:
        self.by_client_id: dict[str, Chain] = {}
        self.by_venue_id: dict[str, Chain] = {}
        self.accepted: list[Chain] = []
        self._used_ids: set[str] = set()

    def claim(self, client_id: str) -> bool:
        """False if any request, even one that was refused, has had this ClOrdID(11)."""
        is_new = client_id not in self._used_ids
        self._used_ids.add(client_id)
        return is_new

    def start(self, order: Order) -> Chain:
        chain = self.by_client_id[order.order_id] = Chain(order, order.order_id)
        return chain

    def give_venue_id(self, chain: Chain, venue_id: str) -> None:
        if chain.venue_id == NO_ORDER_ID:
            self.accepted.append(chain)
        chain.venue_id, self.by_venue_id[venue_id] = venue_id, chain
