"""The Moonbase simulator, and the controls that only it has."""

from typing import TYPE_CHECKING, Literal

from fixengine.sim.amounts import Amount, read_positive
from fixengine.sim.book import Side
from fixengine.sim.orders import Order
from fixengine.sim.settings import MoonbaseSettings
from fixengine.sim.simulator import Simulator

if TYPE_CHECKING:
    from fixengine.sim.moonbase.phoenix import ChannelEnd


class MoonbaseSimulator(Simulator):
    def __init__(self, settings: MoonbaseSettings | None = None) -> None:
        # Imported here, so that a simulator with only FIX does not pay for a web server.
        from fixengine.sim.moonbase.funds import Funds
        from fixengine.sim.moonbase.market_data import MarketData
        from fixengine.sim.moonbase.phoenix import SOCKET_PATH, Endpoint
        from fixengine.sim.moonbase.trading import Trading

        self.settings = settings = settings or MoonbaseSettings()
        super().__init__(settings)
        self._path = SOCKET_PATH
        self._endpoint = Endpoint(settings, self._exchange, self._faults)
        self._trading = Trading(settings, self._exchange, self._endpoint)
        self._funds = Funds(self._exchange, self._endpoint)
        MarketData(settings, self._exchange, self._endpoint)  # it registers itself with both
        self._listeners.append(self._endpoint)

    @property
    def port(self) -> int:
        return self._endpoint.port

    @property
    def url(self) -> str:
        return self._endpoint.url("ws", self._path)

    def joined_topics(self) -> list[str]:
        return sorted(channel.join.topic for channel in self._endpoint.channels())

    def connection_refusals(self) -> list[str]:
        """Why each 403 was given. The client is not told."""
        return list(self._endpoint.connection_refusals)

    def rate_limited_count(self) -> int:
        """How many joins and requests were refused for being over a limit."""
        return self._endpoint.rate_limited_count

    def deposit(self, asset: str, amount: Amount) -> None:
        self._funds.deposit(asset, read_positive("amount", amount))

    def liquidate(self, symbol: str, side: Side, quantity: Amount) -> Order:
        """The venue closes a position with a market order of its own."""
        order = Order("", "foreign", self._listed(symbol), side, read_positive("quantity", quantity), None)
        self._exchange.note(order)
        order.order_id = self._trading.id_for(order)
        self._trading.liquidations.add(order.order_id)
        self._exchange.receive(order)
        self._exchange.open(order)
        return order.copy()

    def set_snapshot_limit(self, rows: int) -> None:
        """A join of an orders topic shows at most this many of the newest orders, whatever it asks for."""
        self._trading.max_rows = rows

    def update_before_reply(self, kind: Literal["place", "cancel"] = "place", count: int | None = 1) -> None:
        """Send the updates that a request causes first. The reply to a `place` is then older than they are."""
        self._endpoint.early_updates.add(kind, True, count)

    def end_channel(self, topic: str, event: "ChannelEnd" = "phx_error") -> None:
        """Kill a channel, and leave its socket alive."""
        channels = [channel for channel in self._endpoint.channels() if channel.join.topic == topic]
        if not channels:
            raise LookupError(f"nobody has joined {topic}")
        for channel in channels:
            channel.end(event)

    def answer_heartbeats(self, answer: bool) -> None:
        self._endpoint.answers_heartbeats = answer

    def send_raw(self, frame: str | bytes) -> None:
        """Send any frame, as it is, on every socket."""
        for socket in self._endpoint.sockets():
            socket.send(frame)

    def _foreign_order_id(self, order: Order) -> str:
        return self._trading.id_for(order)
