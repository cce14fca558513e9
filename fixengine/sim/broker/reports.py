"""ExecutionReports and OrderCancelRejects, in the words of each FIX version."""

from fixengine.sim.amounts import plain
from fixengine.sim.broker.chains import NO_ORDER_ID, Chain
from fixengine.sim.broker.settings import BrokerSettings
from fixengine.sim.broker.terms import LIMIT, MARKET, POST_ONLY, SIDE_CODES, TIME_IN_FORCE_CODES, RefusedError
from fixengine.sim.exchange import Exchange
from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import Message, timestamp
from fixengine.sim.orders import Fill, OrderEvent

Report = dict[str, str]

EXECUTION_REPORT, CANCEL_REJECT = "8", "9"
NEW, PARTIALLY_FILLED, FILLED, CANCELED, REPLACED, PENDING_CANCEL, REJECTED, PENDING_NEW, PENDING_REPLACE = "0124568AE"
PENDING = {"place": PENDING_NEW, "cancel": PENDING_CANCEL, "amend": PENDING_REPLACE}
_TRADE, _TRADE_CORRECT, _TRADE_CANCEL, _ORDER_STATUS = "FGHI"
_TRANS_NEW, _TRANS_CANCEL, _TRANS_CORRECT, _TRANS_STATUS = "0123"
_STATUS_EXEC_ID, _ABSOLUTE, _EXCHANGE_FEES = "0", "3", "4"
_STATUS = {"pending": PENDING_NEW, "filled": FILLED, "cancelled": CANCELED, "rejected": REJECTED}


def status(chain: Chain) -> str:
    """OrdStatus(39). A pending request takes precedence, even over Filled."""
    order = chain.order
    if chain.pending and order.state not in ("cancelled", "rejected"):
        return PENDING[chain.pending.kind]
    return _STATUS.get(order.state) or (PARTIALLY_FILLED if order.filled else NEW)


class Reports:
    def __init__(self, settings: BrokerSettings, exchange: Exchange) -> None:
        self._settings, self._exchange = settings, exchange
        self._is_42 = settings.version == "FIX.4.2"

    def execution(self, chain: Chain, exec_type: str, ids: tuple[str, str] | None = None) -> Report:
        """`ids` are ClOrdID(11) and OrigClOrdID(41), where the report answers a request."""
        order = chain.order
        client_id, original_id = ids or (chain.client_id, "")
        order_status = status(chain)
        if self._is_42 and exec_type == REPLACED and order_status == NEW:
            order_status = REPLACED
        report = {
            tags.ORDER_ID: chain.venue_id,
            tags.CL_ORD_ID: client_id,
            tags.ORIG_CL_ORD_ID: original_id,
            tags.EXEC_ID: self._exchange.next_execution_id(),
            tags.EXEC_TRANS_TYPE: _TRANS_NEW if self._is_42 else "",
            tags.EXEC_TYPE: exec_type,
            tags.ORD_STATUS: order_status,
            tags.ORD_REJ_REASON: chain.reject_reason,
            tags.ACCOUNT: self._settings.account or "",
            tags.SYMBOL: order.symbol,
            tags.SIDE: SIDE_CODES[order.side],
            tags.ORDER_QTY: plain(order.quantity),
            tags.ORD_TYPE: MARKET if order.price is None else LIMIT,
            tags.PRICE: "" if order.price is None else plain(order.price),
            tags.TIME_IN_FORCE: TIME_IN_FORCE_CODES[order.time_in_force],
            tags.EXEC_INST: POST_ONLY if order.post_only else "",
            tags.LAST_SHARES: "0" if self._is_42 else "",
            tags.LAST_PX: "0" if self._is_42 else "",
            tags.LEAVES_QTY: plain(order.leaves),
            tags.CUM_QTY: plain(order.filled),
            tags.AVG_PX: plain(order.average_price),
            tags.TRANSACT_TIME: timestamp(self._exchange.now_seconds()),
            tags.TEXT: order.refusal or "",
        }
        if self._settings.fee_style == "running" and order.fills:
            report |= self._fee(chain, None)
        return report

    def trade(self, chain: Chain, event: OrderEvent, traded: Fill) -> Report:
        """A fill, or its bust or correction."""
        exec_type, trans_type = _TRADE, _TRANS_NEW
        if event.undone:
            exec_type, trans_type = (_TRADE_CORRECT, _TRANS_CORRECT) if event.fill else (_TRADE_CANCEL, _TRANS_CANCEL)
        if self._is_42:
            exec_type = FILLED if chain.order.state == "filled" else PARTIALLY_FILLED
        report = self.execution(chain, exec_type)
        report[tags.EXEC_TRANS_TYPE] = trans_type if self._is_42 else ""
        report[tags.LAST_SHARES], report[tags.LAST_PX] = plain(traded.quantity), plain(traded.price)
        if event.fill:
            report[tags.EXEC_ID] = event.fill.fill_id
        if event.undone:
            report[tags.EXEC_REF_ID] = event.undone.fill_id
        return report | self._fee(chain, traded)

    def order_status(self, chain: Chain, asked_id: str = "") -> Report:
        """A question by another id of the chain gets both ids, with the later in ClOrdID(11)."""
        ids = None
        if asked_id in chain.earlier_ids:
            ids = chain.client_id, asked_id
        elif asked_id and asked_id != chain.client_id:
            ids = asked_id, chain.client_id
        return self.execution(chain, status(chain), ids) | self._as_status(status(chain))

    def no_order(self, request: Message) -> Report:
        """The status answer that has no order to describe."""
        return self._as_status(REJECTED) | {
            tags.ORDER_ID: request.get(tags.ORDER_ID, NO_ORDER_ID),
            tags.CL_ORD_ID: request.get(tags.CL_ORD_ID, ""),
            tags.ORD_STATUS: REJECTED,
            # Both are required. These are FIX's words for no symbol and an undisclosed side.
            tags.SYMBOL: request.get(tags.SYMBOL, "[N/A]"),
            tags.SIDE: request.get(tags.SIDE, "7"),
            tags.LEAVES_QTY: "0",
            tags.CUM_QTY: "0",
            tags.AVG_PX: "0",
            tags.TRANSACT_TIME: timestamp(self._exchange.now_seconds()),
        }

    def cancel_reject(self, request: Message, chain: Chain | None, error: RefusedError) -> Report:
        return {
            tags.ORDER_ID: chain.venue_id if chain else NO_ORDER_ID,
            tags.CL_ORD_ID: request[tags.CL_ORD_ID],
            tags.ORIG_CL_ORD_ID: chain.client_id if chain else request.get(tags.ORIG_CL_ORD_ID, ""),
            tags.ORD_STATUS: status(chain) if chain else REJECTED,
            tags.ACCOUNT: self._settings.account or "",
            tags.CXL_REJ_RESPONSE_TO: "1" if request[tags.MSG_TYPE] == "F" else "2",
            tags.CXL_REJ_REASON: error.code(self._settings.version),
            tags.TEXT: str(error),
        }

    def _as_status(self, order_status: str) -> Report:
        if self._is_42:
            return {tags.EXEC_ID: _STATUS_EXEC_ID, tags.EXEC_TRANS_TYPE: _TRANS_STATUS, tags.EXEC_TYPE: order_status}
        return {tags.EXEC_ID: _STATUS_EXEC_ID, tags.EXEC_TYPE: _ORDER_STATUS}

    def _fee(self, chain: Chain, traded: Fill | None) -> Report:
        style, order = self._settings.fee_style, chain.order
        if style == "none":
            return {}
        amount = plain(traded.fee if traded and style != "running" else order.fee)
        asset = self._exchange.fees.asset_for(self._exchange.markets[order.symbol])
        if style == "commission":
            return {
                tags.COMMISSION: amount,
                tags.COMM_TYPE: _ABSOLUTE,
                tags.COMM_CURRENCY: "" if self._is_42 else asset,
            }
        return {
            tags.NO_MISC_FEES: "1",
            tags.MISC_FEE_AMT: amount,
            tags.MISC_FEE_CURR: asset,
            tags.MISC_FEE_TYPE: _EXCHANGE_FEES,
        }
