"""The standard FIX broker, and the controls that only it has."""

from typing import Literal, get_args

from fixengine.sim.broker.market_data import FeedState, MarketDataFront
from fixengine.sim.broker.order_front import OrderFront
from fixengine.sim.broker.settings import BrokerSettings
from fixengine.sim.broking import BrokingSimulator
from fixengine.sim.faults import Kind
from fixengine.sim.fees import Fees
from fixengine.sim.fix.rejects import RejectLevel
from fixengine.sim.fix.simulator import FixSimulator
from fixengine.sim.orders import Order


class BrokerSimulator(FixSimulator, BrokingSimulator):
    def __init__(self, settings: BrokerSettings | None = None) -> None:
        self.settings = settings = settings or BrokerSettings()
        super().__init__(settings, Fees(settings.fee_rate, settings.fee_asset, settings.fee_asset_price))
        self._front = OrderFront(settings, self._exchange, self._faults)
        port = settings.market_data_port
        self._books = None if port is None else MarketDataFront(settings, self._exchange, port)
        self._listen(self._front, self._books)

    def rate_limited_count(self) -> int:
        return self._front.rate_limited_count

    def hold_next(self, kind: Literal["place", "cancel", "amend"], count: int | None = 1) -> None:
        """Answer with a pending report (150=A, 6 or E), and go no further until release()."""
        self._front.trading.holds.add(kind, True, count)

    def reject_next_fix(
        self, kind: Kind, level: RejectLevel, count: int | None = 1, *, text: str = "rejected on request"
    ) -> None:
        """Answer with a Reject (35=3) or a BusinessMessageReject (35=j), and do nothing else."""
        self._front.rejects.add(kind, (level, text), count)

    def set_book_feed(self, state: FeedState) -> None:
        """Send no books while heartbeats go on, or cut the session and refuse its logons. `live` catches up."""
        if self._books is None:
            raise LookupError("market data is off: market_data_port is None")
        if state not in get_args(FeedState):
            raise ValueError(f"unknown state {state!r}: use live, silent or off")
        self._books.set_state(state)

    def _find(self, order_id: str | int) -> Order:
        chain = self._front.trading.chains.by_client_id.get(str(order_id))
        return chain.order if chain else super()._find(order_id)

    def _foreign_order_id(self, order: Order) -> str:
        return f"FOREIGN-{self._exchange.next_execution_id()}"
