"""The order session: throttles requests, passes them through the faults, and answers questions about orders."""

from collections.abc import Callable
from functools import partial

from fixengine.sim.broker.acceptor import BrokerAcceptor
from fixengine.sim.broker.reports import EXECUTION_REPORT, Report
from fixengine.sim.broker.settings import BrokerSettings
from fixengine.sim.broker.terms import UNKNOWN_ORDER
from fixengine.sim.broker.trading import Trading
from fixengine.sim.exchange import Exchange
from fixengine.sim.faults import Faults, Kind, Plan
from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import Message
from fixengine.sim.fix.rejects import (
    BUSINESS_REJECT,
    OTHER,
    THROTTLE_LIMIT_EXCEEDED,
    Defect,
    RejectLevel,
    business_reject,
    session_reject,
)
from fixengine.sim.fix.sequence import REJECT
from fixengine.sim.fix.session import Session
from fixengine.sim.window import Window

_BY_SYMBOL, _ALL_ORDERS = "1", "7"


class OrderFront(BrokerAcceptor):
    def __init__(self, settings: BrokerSettings, exchange: Exchange, faults: Faults) -> None:
        super().__init__(settings, settings.port, settings.comp_id, keeps_numbers=True)
        self._faults = faults
        self.trading = Trading(settings, exchange, faults, self._reply)
        self.rejects: Plan[tuple[RejectLevel, str]] = faults.new_plan()
        self.rate_limited_count = 0
        self._window = Window(settings.messages_per_second, 1.0) if settings.messages_per_second else None
        self._handlers: dict[str, tuple[Kind, Callable[[Message], None]]] = {
            "D": ("place", self.trading.place),
            "F": ("cancel", self.trading.change),
            "G": ("amend", self.trading.change),
        }
        if settings.status_requests:
            self._handlers["H"] = "query", self._on_status_request
        if settings.mass_status and settings.version != "FIX.4.2":
            self._handlers["AF"] = "query", self._on_mass_status_request

    def on_message(self, session: Session, message: Message) -> None:
        if self._window and self._window.wait_seconds():
            self.rate_limited_count += 1
            reason = THROTTLE_LIMIT_EXCEEDED if self._settings.version == "FIXT.1.1" else OTHER
            self.send(BUSINESS_REJECT, business_reject(message, reason, "too many requests"))
            return
        if self._window:
            self._window.count()
        if handler := self._handlers.get(message[tags.MSG_TYPE]):
            self._faults.request(handler[0], partial(self._handle, *handler, message), after_cut=self._uncount)
        else:
            self._reject_type(message)

    def _uncount(self) -> None:
        """A request that is lost with its connection never arrived, so its number is still expected."""
        self.sequence.next_in -= 1

    def _handle(self, kind: Kind, handler: Callable[[Message], None], message: Message) -> None:
        if planned := self.rejects.take(kind):
            level, text = planned
            if level == "session":
                self.send(REJECT, session_reject(message, Defect(text)))
            else:
                self.send(BUSINESS_REJECT, business_reject(message, OTHER, text))
        elif kind == "query" and (refusal := self._faults.refusals.take(kind)):
            self._reply(kind, BUSINESS_REJECT, business_reject(message, str(refusal.code or OTHER), refusal.text))
        else:
            handler(message)

    def _reply(self, kind: Kind, msg_type: str, *bodies: Report) -> None:
        def send() -> None:
            for body in bodies:
                self.send(msg_type, body)

        # Sent after the cut, a reply gets its number and waits for a ResendRequest.
        self._faults.reply(kind, send, after_cut=send)

    def _on_status_request(self, message: Message) -> None:
        chains, reports, asked_id = self.trading.chains, self.trading.reports, message.get(tags.CL_ORD_ID, "")
        if chain := chains.by_client_id.get(asked_id):
            report = reports.order_status(chain, asked_id)
        elif chain := chains.by_venue_id.get(message.get(tags.ORDER_ID, "")):
            report = reports.order_status(chain)
        else:
            report = reports.no_order(message) | {tags.ORD_REJ_REASON: UNKNOWN_ORDER, tags.TEXT: "unknown order"}
        if self._settings.version != "FIX.4.2":
            report[tags.ORD_STATUS_REQ_ID] = message.get(tags.ORD_STATUS_REQ_ID, "")
        self._reply("query", EXECUTION_REPORT, report)

    def _on_mass_status_request(self, message: Message) -> None:
        scope, reports = message[tags.MASS_STATUS_REQ_TYPE], self.trading.reports
        if scope not in (_BY_SYMBOL, _ALL_ORDERS):
            text = "MassStatusReqType(585) must be 1 or 7"
            self._reply("query", BUSINESS_REJECT, business_reject(message, OTHER, text))
            return
        listed = [
            reports.order_status(chain)
            for chain in self.trading.chains.accepted
            if (chain.order.is_live or self._settings.mass_status_lists_closed)
            and (scope == _ALL_ORDERS or chain.order.symbol == message[tags.SYMBOL])
        ]
        marks = {tags.MASS_STATUS_REQ_ID: message[tags.MASS_STATUS_REQ_ID], tags.TOT_NUM_REPORTS: str(len(listed))}
        answers = [report | marks for report in listed or [reports.no_order(message)]]
        answers[-1][tags.LAST_RPT_REQUESTED] = "Y"
        self._reply("query", EXECUTION_REPORT, *answers)
