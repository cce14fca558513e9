"""Orders, cancels and amends, and the reports that follow from them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from fixengine.sim.amounts import ZERO
from fixengine.sim.broker import terms
from fixengine.sim.broker.chains import NO_ORDER_ID, Chain, Chains, Request
from fixengine.sim.broker.reports import (
    CANCEL_REJECT,
    CANCELED,
    EXECUTION_REPORT,
    NEW,
    PENDING,
    REJECTED,
    REPLACED,
    Report,
    Reports,
)
from fixengine.sim.broker.settings import BrokerSettings
from fixengine.sim.broker.terms import RefusedError
from fixengine.sim.exchange import Exchange
from fixengine.sim.faults import Faults, Kind, Plan
from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import Message
from fixengine.sim.orders import Order, OrderEvent, OrderRefusedError

_ORD_REJ_REASON = {"symbol": terms.UNKNOWN_SYMBOL, "halted": terms.EXCHANGE_CLOSED, "funds": terms.EXCEEDS_LIMIT}
_EXEC_TYPES = {"opened": NEW, "rejected": REJECTED, "cancelled": CANCELED, "amended": REPLACED}


class Trading:
    def __init__(
        self, settings: BrokerSettings, exchange: Exchange, faults: Faults, reply: Callable[[Kind, str, Report], None]
    ) -> None:
        self._settings, self._exchange, self._faults, self._reply = settings, exchange, faults, reply
        self.chains, self.reports = Chains(), Reports(settings, exchange)
        self.holds: Plan[bool] = faults.new_plan()
        # The fault kind, ClOrdID(11) and OrigClOrdID(41) of the exchange's very next event, if a request causes it.
        self._answering: tuple[Kind, tuple[str, str] | None] | None = None
        exchange.order_listeners.append(self._on_event)

    def place(self, message: Message) -> None:
        order = Order(message[tags.CL_ORD_ID], "fix", message[tags.SYMBOL], terms.SIDES[message[tags.SIDE]], ZERO, None)
        self._exchange.note(order)
        if not self.chains.claim(order.order_id):
            self._refuse_duplicate(message, order)
            return
        chain = self.chains.start(order)
        try:
            terms.read_terms(message, order, self._settings)
            terms.check_account(message, self._settings)
            self._check_terms(order)
            self._refuse_if_planned("place", terms.BROKER_OPTION)
        except RefusedError as error:
            chain.reject_reason = error.code(self._settings.version)
            self._exchange.refuse(order, str(error))
            self._reply("place", EXECUTION_REPORT, self.reports.execution(chain, REJECTED))
            return
        self._exchange.receive(order)
        self._proceed("place", chain, None, partial(self._open, order))

    def change(self, message: Message) -> None:
        """A cancel or an amend."""
        request = Request("cancel" if message[tags.MSG_TYPE] == "F" else "amend", message[tags.CL_ORD_ID])
        named = self.chains.by_client_id.get(message.get(tags.ORIG_CL_ORD_ID, ""))
        try:
            chain = self._changeable(message, request, named)
            self._check_change(message, chain.order)
            self._refuse_if_planned(request.kind, terms.CANCEL_BROKER_OPTION)
        except RefusedError as error:
            self._reply(request.kind, CANCEL_REJECT, self.reports.cancel_reject(message, named, error))
            return
        chain.pending, self.chains.by_client_id[request.client_id] = request, chain
        if request.kind == "cancel":
            self._exchange.ask_cancel(chain.order)
        ids = request.client_id, chain.client_id
        self._proceed(request.kind, chain, ids, partial(self._finish_change, message, chain))

    def _refuse_duplicate(self, message: Message, order: Order) -> None:
        """FIX answers with the status and quantities of the order that owns the id."""
        client_id, text = order.order_id, "duplicate ClOrdID(11)"
        with suppress(RefusedError):
            terms.read_terms(message, order, self._settings)
        order.duplicate = True
        self._exchange.refuse(order, text)
        owner = self.chains.by_client_id.get(client_id)
        if owner and message.get(tags.POSS_RESEND) == "Y":
            report = self.reports.order_status(owner, client_id)
        else:
            report = self.reports.execution(owner or Chain(order, client_id), REJECTED, (client_id, ""))
            report |= {tags.ORD_REJ_REASON: terms.DUPLICATE_ORDER, tags.TEXT: text}
        self._reply("place", EXECUTION_REPORT, report)

    def _check_terms(self, order: Order, replacing: Order | None = None) -> None:
        try:
            self._exchange.check(order, replacing)
        except OrderRefusedError as error:
            raise RefusedError(str(error), _ORD_REJ_REASON.get(error.reason, terms.BROKER_OPTION)) from None
        if order.post_only and not self._settings.post_only_cancels and self._exchange.would_take(order):
            raise RefusedError("the post-only order would take liquidity", terms.BROKER_OPTION)

    def _refuse_if_planned(self, kind: Kind, usual_reason: str) -> None:
        if refusal := self._faults.refusals.take(kind):
            raise RefusedError(refusal.text, usual_reason if refusal.code is None else str(refusal.code))

    def _changeable(self, message: Message, request: Request, chain: Chain | None) -> Chain:
        if not self.chains.claim(request.client_id):
            raise RefusedError("duplicate ClOrdID(11)", terms.DUPLICATE_ID, terms.CANCEL_BROKER_OPTION)
        if chain is None:
            raise RefusedError("unknown order", terms.CANCEL_UNKNOWN_ORDER)
        _require_live(chain.order)
        if chain.pending:
            raise RefusedError(f"the order has a pending {chain.pending.kind}", terms.ALREADY_PENDING)
        if message[tags.ORIG_CL_ORD_ID] != chain.client_id:
            text = f"OrigClOrdID(41) must be the order's current ClOrdID, {chain.client_id}"
            raise RefusedError(text, terms.CANCEL_BROKER_OPTION)
        if message.get(tags.ORDER_ID, chain.venue_id) != chain.venue_id:
            raise RefusedError(f"OrderID(37) must be the order's, {chain.venue_id}", terms.CANCEL_BROKER_OPTION)
        return chain

    def _check_change(self, message: Message, order: Order) -> Order:
        """The order with the terms that the request asks for."""
        try:
            terms.check_account(message, self._settings)
            if (message[tags.SYMBOL], terms.SIDES[message[tags.SIDE]]) != (order.symbol, order.side):
                raise RefusedError("Symbol(55) and Side(54) must be those of the order", terms.BROKER_OPTION)
            return self._amended(message, order) if message[tags.MSG_TYPE] == "G" else order
        except RefusedError as error:
            # CxlRejReason(102) has none of an order's reasons.
            raise RefusedError(str(error), terms.CANCEL_BROKER_OPTION) from None

    def _amended(self, message: Message, order: Order) -> Order:
        if "amend" not in self._settings.native:
            raise RefusedError("amends are not supported", terms.BROKER_OPTION)
        if order.state == "pending" or message[tags.ORD_TYPE] != terms.LIMIT:
            raise RefusedError("only a limit order that is in the book can be amended", terms.BROKER_OPTION)
        amended = order.copy()
        terms.read_terms(message, amended, self._settings)
        if amended.leaves:
            self._check_terms(amended, order)
        return amended

    def _proceed(self, kind: Kind, chain: Chain, ids: tuple[str, str] | None, finish: Callable[[Kind], None]) -> None:
        """`finish` takes the fault kind of its report, which is an update once a pending report has been the reply."""
        held = self.holds.take(kind)
        if held or self._settings.pending_reports:
            self._reply(kind, EXECUTION_REPORT, self.reports.execution(chain, PENDING[kind], ids))
            kind = "update"
        if held:
            self._faults.defer(partial(finish, kind))
        else:
            finish(kind)

    def _open(self, order: Order, kind: Kind) -> None:
        if order.state == "pending":
            self._answering = kind, None
            self._exchange.open(order)

    def _finish_change(self, message: Message, chain: Chain, kind: Kind) -> None:
        order, request_id, chain.pending = chain.order, message[tags.CL_ORD_ID], None
        try:
            # The order and the book may have moved while the request was held.
            _require_live(order)
            wanted = self._check_change(message, order)
        except RefusedError as error:
            del self.chains.by_client_id[request_id]
            self._reply(kind, CANCEL_REJECT, self.reports.cancel_reject(message, chain, error))
            return
        self._answering = kind, (request_id, chain.client_id)
        if message[tags.MSG_TYPE] == "F":
            self._exchange.cancel(order)
            return
        chain.earlier_ids, chain.client_id = (*chain.earlier_ids, chain.client_id), request_id
        if self._settings.new_order_id_on_amend:
            self._give_venue_id(chain)
        order.time_in_force, order.post_only = wanted.time_in_force, wanted.post_only
        self._exchange.amend(order, wanted.quantity, wanted.price)

    def _give_venue_id(self, chain: Chain) -> None:
        self.chains.give_venue_id(chain, f"O-{self._exchange.next_execution_id()}")

    def _on_event(self, event: OrderEvent) -> None:
        order = event.order
        if event.change == "received" and order.front == "foreign":
            self.chains.claim(order.order_id)
            self.chains.start(order)
        chain = self.chains.by_client_id[order.order_id]
        if chain.venue_id == NO_ORDER_ID:
            self._give_venue_id(chain)
        if traded := event.fill or event.undone:
            self._reply("update", EXECUTION_REPORT, self.reports.trade(chain, event, traded))
        elif exec_type := _EXEC_TYPES.get(event.change):
            (kind, ids), self._answering = self._answering or ("update", None), None
            if exec_type == REJECTED:
                chain.reject_reason = terms.BROKER_OPTION
            self._reply(kind, EXECUTION_REPORT, self.reports.execution(chain, exec_type, ids))


def _require_live(order: Order) -> None:
    if not order.is_live:
        raise RefusedError(f"the order is already {order.state}", terms.TOO_LATE)
