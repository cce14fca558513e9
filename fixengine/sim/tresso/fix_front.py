"""Orders over FIX 4.2: D, F and H in; ExecutionReport and OrderCancelReject out."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Literal

from fixengine.sim.amounts import ZERO, plain
from fixengine.sim.faults import Kind, Plan
from fixengine.sim.listener import Listener
from fixengine.sim.orders import Order, OrderEvent, OrderRefusedError
from fixengine.sim.tresso import tags
from fixengine.sim.tresso.broker import Broker, Ticket
from fixengine.sim.tresso.errors import Code, TressoError
from fixengine.sim.tresso.fix_codec import Message, timestamp
from fixengine.sim.tresso.fix_session import REQUIRED_TAG_MISSING, VALUE_IS_INCORRECT, Session
from fixengine.sim.tresso.tokens import verify_token

RejectLevel = Literal["session", "business"]

_EXECUTION_REPORT, _CANCEL_REJECT, _BUSINESS_REJECT = "8", "9", "j"
_NEW, _PARTIALLY_FILLED, _FILLED, _CANCELED, _PENDING_CANCEL, _REJECTED, _PENDING_NEW = "012468A"
_TRANS_NEW, _TRANS_CANCEL, _TRANS_CORRECT, _TRANS_STATUS = "0123"
_BUY, _SELL, _LIMIT, _GOOD_TILL_CANCEL = "1", "2", "2", "1"
_BROKER_OPTION, _UNKNOWN_SYMBOL, _EXCHANGE_CLOSED, _EXCEEDS_LIMIT, _UNKNOWN_ORDER, _DUPLICATE_ORDER = "012356"
_OTHER, _UNSUPPORTED_MESSAGE_TYPE = "0", "3"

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


class FixFront(Listener):
    def __init__(self, broker: Broker, port: int) -> None:
        super().__init__(broker.settings.host, port, broker.settings.fix_tls)
        self._broker, self._exchange, self._faults = broker, broker.exchange, broker.faults
        self.sessions: set[Session] = set()
        self.rejects: Plan[tuple[RejectLevel, str]] = broker.faults.new_plan()
        self.logon_count = 0
        self.logon_refusals: list[str] = []
        self._latest: Session | None = None
        self._quirks = broker.settings.quirks
        self._fills_sent: list[Message] = []  # only for `replays_reports`
        self._answering: tuple[Kind, Order] | None = None

    @property
    def session(self) -> Session | None:
        """The one that is logged on."""
        return self._latest if self._latest and self._latest.logged_on else None

    def new_connection(self) -> Session:
        return Session(self._broker.settings, self)

    def now_seconds(self) -> float:
        return self._exchange.now_seconds()

    def link_count(self) -> int:
        return len(self.sessions)

    def cut_links(self) -> None:
        for session in list(self.sessions):
            session.cut()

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
            self.logon_refusals.append(str(error))
            return str(error)
        self._latest = session
        self.logon_count += 1
        return None

    def on_logon(self, session: Session) -> None:
        for report in self._fills_sent:
            session.send(_EXECUTION_REPORT, {tags.POSS_RESEND: "Y"} | report)

    def on_message(self, session: Session, message: Message) -> None:
        if message[tags.MSG_TYPE] not in _REQUESTS:
            self._business_reject(session, message, _UNSUPPORTED_MESSAGE_TYPE, "only D, F and H are supported")
            return
        kind, required = _REQUESTS[message[tags.MSG_TYPE]]
        if missing := next((tag for tag in required if not message.get(tag)), None):
            session.reject(message, f"required tag {missing} is missing", REQUIRED_TAG_MISSING, missing)
        elif message[tags.SIDE] not in (_BUY, _SELL):
            session.reject(message, "Side(54) must be 1 or 2", VALUE_IS_INCORRECT, tags.SIDE)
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
                session.reject(message, text)
            else:
                self._business_reject(session, message, _OTHER, text)
        elif kind == "query" and "refuses_status_requests" in self._quirks:
            self._business_reject(session, message, _UNSUPPORTED_MESSAGE_TYPE, "unsupported message type")
        elif kind == "cancel" and "throttles_in_other_words" in self._quirks and self._faults.arrived[kind] % 2:
            self._business_reject(session, message, _OTHER, "quota")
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
                self._business_reject(session, message, _OTHER, str(error))
                return
            side: Literal["buy", "sell"] = "buy" if message[tags.SIDE] == _BUY else "sell"
            order = Order(message[tags.CL_ORD_ID], "fix", message[tags.SYMBOL], side, ZERO, None, state="rejected")
            report = self._report(order, _REJECTED) | {tags.ORD_REJ_REASON: _UNKNOWN_ORDER, tags.TEXT: str(error)}
        # FIX 4.2 gives every status reply the ExecID 0.
        self._reply("query", _EXECUTION_REPORT, report | {tags.EXEC_TRANS_TYPE: _TRANS_STATUS, tags.EXEC_ID: "0"})

    def _business_reject(self, session: Session, message: Message, reason: str, text: str) -> None:
        fields = {
            tags.REF_SEQ_NUM: message[tags.MSG_SEQ_NUM],
            tags.REF_MSG_TYPE: message[tags.MSG_TYPE],
            tags.BUSINESS_REJECT_REF_ID: message.get(tags.CL_ORD_ID, ""),
            tags.BUSINESS_REJECT_REASON: reason,
            tags.TEXT: text,
        }
        session.send(_BUSINESS_REJECT, fields)

    def _reply(self, kind: Kind, msg_type: str, fields: Mapping[str, str]) -> None:
        if session := self.session:
            self._faults.reply(kind, partial(session.send, msg_type, fields))

    def _event_report(self, event: OrderEvent) -> Message:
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

    def _report(self, order: Order, exec_type: str) -> Message:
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
