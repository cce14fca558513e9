"""Orders over FIX 4.2: D, F and H in; ExecutionReport and OrderCancelReject out."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Literal

from fixengine.sim.amounts import ZERO, plain
from fixengine.sim.faults import Kind, Plan
from fixengine.sim.fix import tags
from fixengine.sim.fix.acceptor import Acceptor, SessionRules
from fixengine.sim.fix.codec import Fields, Message, join_fields, timestamp, whole_number
from fixengine.sim.fix.rejects import (
    BUSINESS_REJECT,
    OTHER,
    UNSUPPORTED_MESSAGE_TYPE,
    VALUE_IS_INCORRECT,
    Defect,
    RejectLevel,
    business_reject,
    missing_tag,
)
from fixengine.sim.fix.session import Session
from fixengine.sim.orders import Order, OrderEvent, OrderRefusedError
from fixengine.sim.tresso.bending import bend_fix
from fixengine.sim.tresso.broker import Broker, Ticket
from fixengine.sim.tresso.errors import Code, TressoError
from fixengine.sim.tresso.tokens import verify_token

_EXECUTION_REPORT, _CANCEL_REJECT = "8", "9"
_NEW, _PARTIALLY_FILLED, _FILLED, _CANCELED, _PENDING_CANCEL, _REJECTED, _PENDING_NEW = "012468A"
_TRANS_NEW, _TRANS_CANCEL, _TRANS_CORRECT, _TRANS_STATUS = "0123"
_BUY, _SELL, _LIMIT, _GOOD_TILL_CANCEL = "1", "2", "2", "1"
_BROKER_OPTION, _UNKNOWN_SYMBOL, _EXCHANGE_CLOSED, _EXCEEDS_LIMIT, _UNKNOWN_ORDER, _DUPLICATE_ORDER = "012356"

_STATUS = {"pending": _PENDING_NEW, "filled": _FILLED, "cancelled": _CANCELED, "rejected": _REJECTED}
_ORD_REJ_REASON: dict[object, str] = {
    "symbol": _UNKNOWN_SYMBOL,
    "halted": _EXCHANGE_CLOSED,
    "funds": _EXCEEDS_LIMIT,
    Code.NOT_ENOUGH_ASSET: _EXCEEDS_LIMIT,
    Code.TOO_MANY_OPEN_ORDERS: _EXCEEDS_LIMIT,
    Code.TOO_MANY_ORDERS_TODAY: _EXCEEDS_LIMIT,
    Code.CHANGE_ORDER_ID: _DUPLICATE_ORDER,
}
_CXL_REJ_REASON: dict[int, str] = {Code.TOO_LATE_TO_CANCEL: "0", Code.NO_SUCH_ORDER: "1", Code.ALREADY_CANCELLING: "3"}
_CXL_BROKER_OPTION, _TO_CANCEL_REQUEST = "2", "1"

_NAMES_AN_ORDER = (tags.CL_ORD_ID, tags.ACCOUNT, tags.SYMBOL, tags.SIDE)
_REQUESTS: dict[str, tuple[Kind, tuple[str, ...]]] = {
    "D": ("place", (*_NAMES_AN_ORDER, tags.HANDL_INST, tags.ORD_TYPE, tags.TRANSACT_TIME, tags.ORDER_QTY)),
    "F": ("cancel", (*_NAMES_AN_ORDER, tags.ORIG_CL_ORD_ID, tags.TRANSACT_TIME)),
    "H": ("query", _NAMES_AN_ORDER),
}


def _status(order: Order) -> str:
    if order.state != "open":
        return _STATUS[order.state]
    if order.cancel_asked_seconds is not None:
        return _PENDING_CANCEL
    return _PARTIALLY_FILLED if order.filled else _NEW


def _ticket(message: Message, quirks: Collection[str]) -> Ticket:
    quantity, price = message[tags.ORDER_QTY], message.get(tags.PRICE, "")
    problem = None
    if message[tags.ORD_TYPE] != _LIMIT:
        problem = "OrdType(40) must be 2: only limit orders are taken"
    elif message.get(tags.TIME_IN_FORCE, _GOOD_TILL_CANCEL) != _GOOD_TILL_CANCEL:
        problem = "TimeInForce(59) is not supported: every order is good till cancelled"
    elif "needs_a_time_in_force" in quirks and tags.TIME_IN_FORCE not in message:
        problem = "TimeInForce(59) is required"
    elif "e" in (quantity + price).lower():
        problem = "OrderQty(38) and Price(44) must be plain decimals"
    side: Literal["buy", "sell"] = "buy" if message[tags.SIDE] == _BUY else "sell"
    return Ticket(
        "fix", message[tags.ACCOUNT], message[tags.CL_ORD_ID], message[tags.SYMBOL], side, quantity, price, problem
    )


class FixFront(Acceptor):
    def __init__(self, broker: Broker, port: int) -> None:
        settings = broker.settings
        rules = SessionRules(
            version="FIX.4.2",
            comp_id=settings.comp_id,
            client_comp_id=settings.client_comp_id or settings.account_id,
            rejects_resend_requests="rejects_resend_requests" in settings.quirks,
            logon_timeout_seconds=settings.logon_timeout_seconds,
        )
        super().__init__(settings.host, port, settings.fix_tls, rules)
        self._broker, self._exchange, self._faults = broker, broker.exchange, broker.faults
        self.rejects: Plan[tuple[RejectLevel, str]] = broker.faults.new_plan()
        self.token_refusals: list[str] = []
        self._quirks = settings.quirks
        self._fills_sent: list[dict[str, str]] = []  # only for `replays_reports`
        self._answering: tuple[Kind, Order] | None = None

    def body(self, msg_type: str, fields: Fields) -> str:
        return join_fields(bend_fix(self._quirks, msg_type, dict(fields)) if self._quirks else fields)

    def time_problem(self, sending_time: str) -> str | None:
        if "checks_sending_time" in self._quirks:
            now_seconds = self._exchange.now_seconds()
            if not timestamp(now_seconds - 120) <= sending_time <= timestamp(now_seconds + 120):
                return "SendingTime(52) is too far from the venue's clock"
        return super().time_problem(sending_time)

    def logon_problem(self, logon: Message) -> str | None:
        if problem := super().logon_problem(logon):
            return problem
        if not logon.get(tags.RAW_DATA):
            return "RawData(96) must carry the token"
        if whole_number(logon, tags.RAW_DATA_LENGTH) != len(logon[tags.RAW_DATA]):
            return "RawDataLength(95) must be the length of RawData(96) in bytes"
        order = list(logon)
        if order.index(tags.RAW_DATA_LENGTH) + 1 != order.index(tags.RAW_DATA):
            return "RawDataLength(95) must come just before RawData(96)"
        return None

    def admit(self, session: Session, logon: Message) -> str | None:
        settings = self._broker.settings
        signed = (settings.secret_key_id if settings.logon_digest_text is None else settings.logon_digest_text).encode()
        try:
            if (
                verify_token(logon[tags.RAW_DATA], signed, settings, self._exchange.now_seconds())
                != settings.logon_method
            ):
                raise TressoError(Code.BAD_REQUEST, f"the token's method must be {settings.logon_method}")
            self._broker.check_account(settings.account_id, trading=False)
            if self.session and "closes_a_session_in_use" in self._quirks:
                session.cut()
            if self.session:
                raise TressoError(Code.BAD_REQUEST, "the account is already logged on")
        except TressoError as error:
            self.token_refusals.append(str(error))
            return str(error)
        return None

    def on_logon(self, session: Session) -> None:
        for report in self._fills_sent:
            session.send(_EXECUTION_REPORT, {tags.POSS_RESEND: "Y"} | report)

    def on_message(self, session: Session, message: Message) -> None:
        if message[tags.MSG_TYPE] not in _REQUESTS:
            self._business_reject(session, message, UNSUPPORTED_MESSAGE_TYPE, "only D, F and H are supported")
            return
        kind, required = _REQUESTS[message[tags.MSG_TYPE]]
        if defect := missing_tag(message, required):
            session.reject(message, defect)
        elif message[tags.SIDE] not in (_BUY, _SELL):
            session.reject(message, Defect("Side(54) must be 1 or 2", VALUE_IS_INCORRECT, tags.SIDE))
        else:
            self._faults.request(kind, partial(self._handle, kind, session, message))

    def update_for(self, event: OrderEvent) -> Callable[[], None] | None:
        """How to tell the client of an event, unless that is done here as the reply to its request."""
        order, session = event.order, self.session
        if event.change in ("received", "cancel_asked"):
            return None
        answering, self._answering = self._answering, None
        if event.fill and "replays_reports" in self._quirks:
            self._fills_sent.append(self._event_report(event))
        if session is None or (event.change == "opened" and "sends_no_acknowledgement" in self._quirks):
            return None
        send = partial(session.send, _EXECUTION_REPORT, self._event_report(event))
        if answering and answering[1] is order:
            self._faults.reply(answering[0], send)
            return None
        return send

    def _handle(self, kind: Kind, session: Session, message: Message) -> None:
        if planned := self.rejects.take(kind):
            level, text = planned
            if level == "session":
                session.reject(message, Defect(text))
            else:
                self._business_reject(session, message, OTHER, text)
        elif kind == "query" and "refuses_status_requests" in self._quirks:
            self._business_reject(session, message, UNSUPPORTED_MESSAGE_TYPE, "unsupported message type")
        elif kind == "cancel" and "throttles_in_other_words" in self._quirks and self._faults.arrived[kind] % 2:
            self._business_reject(session, message, OTHER, "quota")
        elif kind == "place":
            self._broker.place(_ticket(message, self._quirks), self._answer_order)
        elif kind == "cancel":
            self._on_cancel(message)
        else:
            self._on_status_request(session, message)

    def _answer_order(self, order: Order, error: TressoError | None, held: bool) -> None:
        if error is None:
            self._answer_when_done("place", order, held)
            return
        cause = error.__cause__
        reason = _ORD_REJ_REASON.get(cause.reason if isinstance(cause, OrderRefusedError) else error.code)
        # FIX rejects a duplicate with the status and quantities of the order that owns the id.
        shown = self._exchange.known.get(order.order_id, order)
        if self._broker.is_order_id(order.order_id):
            self._exchange.known[order.order_id] = shown
        why = {tags.ORD_REJ_REASON: reason or _BROKER_OPTION, tags.TEXT: str(error)}
        self._reply("place", _EXECUTION_REPORT, self._report(shown, _REJECTED) | why)

    def _answer_when_done(self, kind: Kind, order: Order, held: bool) -> None:
        if held:
            self._reply(kind, _EXECUTION_REPORT, self._report(order, _status(order)))
        else:
            self._answering = kind, order

    def _on_cancel(self, message: Message) -> None:
        order_id = message[tags.ORIG_CL_ORD_ID]
        order = self._exchange.known.get(order_id)
        try:
            if message[tags.CL_ORD_ID] != order_id:
                raise TressoError(Code.BAD_REQUEST, "ClOrdID(11) and OrigClOrdID(41) must both be the order id")
            if "needs_a_new_id_to_cancel" in self._quirks:
                raise TressoError(Code.BAD_REQUEST, "duplicate ClOrdID(11)")
            if order and (order.symbol, order.side == "buy") != (message[tags.SYMBOL], message[tags.SIDE] == _BUY):
                raise TressoError(Code.BAD_REQUEST, "Symbol(55) and Side(54) must be those of the order")
            self._broker.cancel(message[tags.ACCOUNT], order_id, partial(self._answer_when_done, "cancel"))
        except TressoError as error:
            fields = {
                tags.ORDER_ID: str(order.number) if order else "NONE",
                tags.CL_ORD_ID: message[tags.CL_ORD_ID],
                tags.ORIG_CL_ORD_ID: order_id,
                tags.ORD_STATUS: _status(order) if order else _REJECTED,
                tags.CXL_REJ_RESPONSE_TO: _TO_CANCEL_REQUEST,
                tags.CXL_REJ_REASON: _CXL_REJ_REASON.get(error.code, _CXL_BROKER_OPTION),
                tags.TEXT: str(error),
            }
            self._reply("cancel", _CANCEL_REJECT, fields)

    def _on_status_request(self, session: Session, message: Message) -> None:
        try:
            self._broker.refuse_if_planned("query", Code.SERVER_ERROR)
            order = self._broker.look_up(message[tags.ACCOUNT], message[tags.CL_ORD_ID])
            report = self._report(order, _status(order))
        except TressoError as error:
            if error.code != Code.NO_SUCH_ORDER:
                self._business_reject(session, message, OTHER, str(error))
                return
            side: Literal["buy", "sell"] = "buy" if message[tags.SIDE] == _BUY else "sell"
            order = Order(message[tags.CL_ORD_ID], "fix", message[tags.SYMBOL], side, ZERO, None, state="rejected")
            report = self._report(order, _REJECTED) | {tags.ORD_REJ_REASON: _UNKNOWN_ORDER, tags.TEXT: str(error)}
        # FIX 4.2 gives every status reply the ExecID 0.
        self._reply("query", _EXECUTION_REPORT, report | {tags.EXEC_TRANS_TYPE: _TRANS_STATUS, tags.EXEC_ID: "0"})

    def _business_reject(self, session: Session, message: Message, reason: str, text: str) -> None:
        session.send(BUSINESS_REJECT, business_reject(message, reason, text))

    def _reply(self, kind: Kind, msg_type: str, fields: dict[str, str]) -> None:
        if session := self.session:
            self._faults.reply(kind, partial(session.send, msg_type, fields))

    def _event_report(self, event: OrderEvent) -> dict[str, str]:
        order, traded = event.order, event.fill or event.undone
        if traded is None:
            return self._report(order, _status(order))
        report = self._report(order, _FILLED if order.state == "filled" else _PARTIALLY_FILLED)
        report |= {tags.LAST_SHARES: plain(traded.quantity), tags.LAST_PX: plain(traded.price)}
        if event.fill:
            report[tags.EXEC_ID] = event.fill.fill_id
        if event.undone:
            report[tags.EXEC_TRANS_TYPE] = _TRANS_CORRECT if event.fill else _TRANS_CANCEL
            report[tags.EXEC_REF_ID] = event.undone.fill_id
        return report

    def _report(self, order: Order, exec_type: str) -> dict[str, str]:
        answers_cancel = exec_type in (_CANCELED, _PENDING_CANCEL) and order.cancel_asked_seconds is not None
        return {
            tags.ORDER_ID: str(order.number) if order.number else "NONE",
            tags.CL_ORD_ID: order.order_id,
            tags.ORIG_CL_ORD_ID: order.order_id if answers_cancel else "",
            tags.EXEC_ID: self._exchange.next_execution_id(),
            tags.EXEC_TRANS_TYPE: _TRANS_NEW,
            tags.EXEC_TYPE: exec_type,
            tags.ORD_STATUS: _status(order),
            tags.ORD_REJ_REASON: _BROKER_OPTION if order.refusal else "",
            tags.ACCOUNT: self._broker.settings.account_id,
            tags.SYMBOL: order.symbol,
            tags.SIDE: _BUY if order.side == "buy" else _SELL,
            tags.ORDER_QTY: plain(order.quantity),
            tags.ORD_TYPE: _LIMIT,
            tags.PRICE: plain(order.price) if order.price else "",
            tags.LAST_SHARES: "0",
            tags.LAST_PX: "0",
            tags.LEAVES_QTY: plain(order.leaves),
            tags.CUM_QTY: plain(order.filled),
            tags.AVG_PX: plain(order.average_price),
            tags.TRANSACT_TIME: timestamp(self._exchange.now_seconds()),
            tags.TEXT: order.refusal or "",
        }
