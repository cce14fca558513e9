"""The Tresso simulator, and the controls that only it has."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Literal

from fixengine.sim.broking import BrokingSimulator
from fixengine.sim.faults import Kind
from fixengine.sim.fix.rejects import RejectLevel
from fixengine.sim.fix.session import Session
from fixengine.sim.orders import Order, OrderEvent
from fixengine.sim.settings import TressoSettings
from fixengine.sim.tresso.broker import AccountStatus, Broker
from fixengine.sim.tresso.fix_front import FixFront

if TYPE_CHECKING:
    from fixengine.sim.tresso.http_front import HttpFront


def _send_all(sends: list[Callable[[], None]]) -> None:
    for send in sends:
        send()


class TressoSimulator(BrokingSimulator):
    def __init__(self, settings: TressoSettings | None = None) -> None:
        self.settings = settings = settings or TressoSettings()
        super().__init__(settings)
        self._broker = Broker(settings, self._exchange, self._faults)
        self._fronts: list[FixFront | HttpFront] = []
        self._fix_front: FixFront | None = None
        if settings.fix_port is not None:
            self._fix_front = FixFront(self._broker, settings.fix_port)
            self._fronts.append(self._fix_front)
        self._http_front: HttpFront | None = None
        if settings.http_port is not None:
            # Imported here, so that a simulator with only FIX does not pay for a web server.
            from fixengine.sim.tresso import http_front

            self._http_front = http_front.HttpFront(self._broker, settings.http_port)
            self._fronts.append(self._http_front)
        self._listeners.extend(self._fronts)
        self._exchange.order_listeners.append(self._on_order_event)

    @property
    def fix_port(self) -> int:
        return self._fix.port

    @property
    def http_port(self) -> int:
        return self._http.port

    @property
    def rest_url(self) -> str:
        """REST and the order stream."""
        return self._http.api_url

    @property
    def market_data_url(self) -> str:
        """The WebSocket. Over HTTP, a book is at /marketdata/orderbook/SYMBOL under the same path."""
        return self._http.market_data_url

    def is_logged_on(self) -> bool:
        return self._fix.session is not None

    def logon_count(self) -> int:
        return self._fix.logon_count

    def logon_refusals(self) -> list[str]:
        """Why each token, or the account behind it, was refused."""
        return list(self._fix.token_refusals)

    def set_account_status(self, status: AccountStatus) -> None:
        self._broker.account_status = status

    def hold_next(self, kind: Literal["place", "cancel"], count: int | None = 1) -> None:
        """Keep an order in PENDING_SUBMIT (39=A), or a cancel pending (39=6), until release()."""
        self._broker.holds.add(kind, True, count)

    def reject_next_fix(
        self, kind: Kind, level: RejectLevel, count: int | None = 1, *, text: str = "rejected on request"
    ) -> None:
        """Answer with a Reject (35=3) or a BusinessMessageReject (35=j), and do nothing else."""
        self._fix.rejects.add(kind, (level, text), count)

    def send_fix(self, msg_type: str, fields: Mapping[int, str]) -> None:
        """Send any message in the FIX session, with a proper header and sequence number."""
        self._session.send(msg_type, {str(tag): value for tag, value in fields.items()})

    def skip_number(self) -> None:
        """Leave a gap in the FIX session's sequence."""
        self._session.sequence.next_out += 1

    async def set_link(self, link: Literal["fix", "rest", "stream"], *, up: bool) -> None:
        """Take one link down, or bring it back. FIX refuses connections, and the other two answer HTTP 502."""
        if link == "fix":
            await (self._fix.come_up() if up else self._fix.go_down())
        elif link == "rest":
            self._http.rest_is_off = not up
        else:
            self._http.stream_is_off = not up
            for peer in () if up else self._http.streams():
                peer.close()

    def log_out(self, text: str = "") -> None:
        self._session.log_out(text)

    def fail_next_rest(
        self, kind: Kind, count: int | None = 1, *, code: int | None = None, http_status: int = 200, acted: bool = True
    ) -> None:
        """Answer with an error code or a bare HTTP status. If the venue `acted`, the order or cancel stands."""
        self._http.plan_failure(kind, count, code, http_status, acted)

    def rest_error_count(self) -> int:
        """How many error replies have counted towards a ban."""
        return self._http.bans.error_count

    def ban(self) -> None:
        """Answer every HTTP request with 403, until lift_ban()."""
        self._http.bans.everyone = True

    def lift_ban(self) -> None:
        self._http.bans.lift()

    def stream_count(self) -> int:
        """How many order streams are open."""
        return len(self._http.streams())

    def book_subscriptions(self) -> list[str]:
        return sorted(symbol for symbols in self._http.books.subscribers.values() for symbol in symbols)

    def set_book_feed(self, state: Literal["live", "silent", "off"]) -> None:
        """Let the market data WebSocket fall silent, or close and refuse it. Books by REST carry on."""
        self._http.books.silent, self._http.book_socket_is_off = state == "silent", state == "off"
        for peer in self._http.books.subscribers if state == "off" else ():
            peer.close()
        for symbol in self._exchange.markets:
            self._http.books.changed(symbol)

    def send_raw(self, frame: str | bytes, to: Literal["orders", "books", "fix"] = "orders") -> None:
        """Send any frame, as it is, on every order stream, on every market data WebSocket, or in the FIX session."""
        if to == "fix":
            self._session.send_raw(frame.encode() if isinstance(frame, str) else frame)
            return
        for peer in self._http.streams() if to == "orders" else self._http.books.subscribers:
            peer.send(frame)

    @property
    def _http(self) -> "HttpFront":
        if self._http_front is None:
            raise LookupError("HTTP is off: http_port is None")
        return self._http_front

    @property
    def _fix(self) -> FixFront:
        if self._fix_front is None:
            raise LookupError("FIX is off: fix_port is None")
        return self._fix_front

    @property
    def _session(self) -> Session:
        if self._fix.session is None:
            raise LookupError("nobody is logged on over FIX")
        return self._fix.session

    def _foreign_order_id(self, order: Order) -> str:
        # Dated 2001, so that no client will mint it.
        return f"{self._broker.id_prefix}{10**15 + order.number}"

    def _on_order_event(self, event: OrderEvent) -> None:
        """One event is one `update`, however many links hear of it."""
        if sends := [send for front in self._fronts if (send := front.update_for(event))]:
            self._faults.reply("update", partial(_send_all, sends))
