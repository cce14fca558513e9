"""Events as FIX 4.2 and 4.4 messages that the standard dictionaries accept."""

from fixengine.core.amounts import plain
from fixengine.core.denials import Reason
from fixengine.core.events import CancelAllAnswered, CancelRejected, ClientReport, Execution, ExecutionKind
from fixengine.core.orders import Fill, OrderType, Status, TimeInForce
from fixengine.desks.requests import (
    ALL_ORDERS,
    ORDER_TYPES,
    POST_ONLY,
    REQUEST_TYPE_NOTE,
    SIDE_NOTE,
    SIDES,
    TIMES_IN_FORCE,
)
from fixengine.fix import tags
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields, format_timestamp

_NONE = "NONE"
_NO_SYMBOL = "[N/A]"
_SIDES = {side: value for value, side in SIDES.items()}
_SIDES_42, _SIDES_44 = frozenset("123456789"), frozenset("123456789ABCDEFG")
_UNDISCLOSED_SIDE = "7"
_ORDER_TYPES = {kind: value for value, kind in ORDER_TYPES.items()} | {OrderType.OCO: "2"}
_TIMES_IN_FORCE = {kind: value for value, kind in TIMES_IN_FORCE.items()}
_ORD_STATUS = {
    Status.PENDING_NEW: "A",
    Status.NEW: "0",
    Status.PARTIALLY_FILLED: "1",
    Status.FILLED: "2",
    Status.CANCELED: "4",
    Status.PENDING_CANCEL: "6",
    Status.REJECTED: "8",
    Status.EXPIRED: "C",
    Status.PENDING_REPLACE: "E",
}
_REPLACED = "5"
_EXEC_TYPE_44 = {
    ExecutionKind.NEW: "0",
    ExecutionKind.CANCELED: "4",
    ExecutionKind.REPLACED: _REPLACED,
    ExecutionKind.PENDING_CANCEL: "6",
    ExecutionKind.REJECTED: "8",
    ExecutionKind.EXPIRED: "C",
    ExecutionKind.RESTATED: "D",
    ExecutionKind.PENDING_REPLACE: "E",
    ExecutionKind.FILL: "F",
    ExecutionKind.CORRECTION: "G",
    ExecutionKind.BUST: "H",
    ExecutionKind.STATUS: "I",
}
_EXEC_TRANS_TYPE_42 = {ExecutionKind.BUST: "1", ExecutionKind.CORRECTION: "2", ExecutionKind.STATUS: "3"}
# Whatever is not listed is "broker option": 0 in OrdRejReason(103), 2 in CxlRejReason(102).
_ORD_REJ_REASON_42 = {
    Reason.UNKNOWN_SYMBOL: "1",
    Reason.NO_VENUE: "2",
    Reason.HALTED: "2",
    Reason.LIMIT: "3",
    Reason.BALANCE: "3",
    Reason.UNKNOWN_ORDER: "5",
    Reason.DUPLICATE: "6",
    Reason.STALE: "8",
}
_ORD_REJ_REASON_44 = _ORD_REJ_REASON_42 | {
    Reason.UNSUPPORTED: "11",
    Reason.INVALID_QUANTITY: "13",
    Reason.INVALID_PRICE: "99",
    Reason.INVALID: "99",
}
_CXL_REJ_REASON_42 = {Reason.TOO_LATE: "0", Reason.UNKNOWN_ORDER: "1", Reason.ALREADY_PENDING: "3"}
_CXL_REJ_REASON_44 = _CXL_REJ_REASON_42 | {Reason.DUPLICATE: "6"}
_ABSOLUTE_COMMISSION = "3"
_PARTIAL_DECLINE = "5"  # ExecRestatementReason(378)


def message(report: ClientReport, *, is_44: bool) -> Fields:
    if isinstance(report, Execution):
        return _execution_report(report, is_44)
    if isinstance(report, CancelRejected):
        return _order_cancel_reject(report, is_44)
    if is_44:
        return _order_mass_cancel_report(report)
    # It was asked for while the desk was configured for 4.4.
    return business_reject("0", MsgType.ORDER_MASS_CANCEL_REQUEST, "0", f"{report.count} orders are being cancelled")


def business_reject(number: str, message_type: str, reason: str, text: str) -> Fields:
    return {
        tags.MSG_TYPE: MsgType.BUSINESS_MESSAGE_REJECT,
        tags.REF_SEQ_NUM: number,
        tags.REF_MSG_TYPE: message_type,
        tags.BUSINESS_REJECT_REASON: reason,
        tags.TEXT: text,
    }


def _execution_report(report: Execution, is_44: bool) -> Fields:
    terms = report.terms
    fields = {
        tags.MSG_TYPE: MsgType.EXECUTION_REPORT,
        tags.ORDER_ID: str(report.order_id or _NONE),
        tags.EXEC_ID: str(report.id),
        tags.EXEC_TYPE: _EXEC_TYPE_44[report.kind],
        tags.ORD_STATUS: _ORD_STATUS[report.status],
        tags.CL_ORD_ID: report.cl_ord_id or _NONE,
        tags.SYMBOL: report.symbol or _NO_SYMBOL,
        tags.SIDE: _SIDES[terms.side],
        tags.ORDER_QTY: plain(terms.quantity),
        tags.LEAVES_QTY: plain(report.leaves),
        tags.CUM_QTY: plain(report.filled),
        tags.AVG_PX: plain(report.average_price),
        tags.TRANSACT_TIME: format_timestamp(report.at),
    }
    if report.status is not Status.REJECTED:  # a refused order's terms may be only our best reading of them
        _add_terms(fields, report)
    if report.notes is not None and (side := report.notes.get(SIDE_NOTE)) is not None:
        fields[tags.SIDE] = side if side in (_SIDES_44 if is_44 else _SIDES_42) else _UNDISCLOSED_SIDE
    if report.account:
        fields[tags.ACCOUNT] = report.account
    if report.orig_cl_ord_id:
        fields[tags.ORIG_CL_ORD_ID] = report.orig_cl_ord_id
    if report.reason is not None:
        fields[tags.ORD_REJ_REASON] = (_ORD_REJ_REASON_44 if is_44 else _ORD_REJ_REASON_42).get(report.reason, "0")
    if report.text:
        fields[tags.TEXT] = report.text
    if report.kind is ExecutionKind.RESTATED:
        fields[tags.EXEC_RESTATEMENT_REASON] = _PARTIAL_DECLINE
    if report.fill is not None:
        _add_fill(fields, report.fill, report.venue, is_44)
    if not is_44:
        _turn_into_42(fields, report)
    elif report.request_id:
        _add_request(fields, report.request_id, report.position_in_request)
    return fields


def _add_terms(fields: Fields, report: Execution) -> None:
    terms = report.terms
    fields[tags.ORD_TYPE] = _ORDER_TYPES[terms.type]
    fields[tags.TIME_IN_FORCE] = _TIMES_IN_FORCE[terms.time_in_force]
    if terms.post_only:
        fields[tags.EXEC_INST] = POST_ONLY
    if terms.price is not None:
        fields[tags.PRICE] = plain(terms.price)
    if terms.stop_price is not None:
        fields[tags.STOP_PX] = plain(terms.stop_price)
    if terms.expire_at is not None and terms.time_in_force is TimeInForce.GTD:
        fields[tags.EXPIRE_TIME] = format_timestamp(terms.expire_at)


def _add_fill(fields: Fields, fill: Fill, venue: str | None, is_44: bool) -> None:
    fields[tags.LAST_QTY] = plain(fill.quantity)
    fields[tags.LAST_PX] = plain(fill.price)
    if venue:
        fields[tags.LAST_MKT] = venue
    if fill.amends is not None:
        fields[tags.EXEC_REF_ID] = str(fill.amends)
    if fill.fee and fill.fee_asset and not is_44:  # a commission would be taken to be in the quote asset
        fields[tags.TEXT] = f"the commission is {plain(fill.fee)} {fill.fee_asset}"
    elif fill.fee:
        fields[tags.COMMISSION], fields[tags.COMM_TYPE] = plain(fill.fee), _ABSOLUTE_COMMISSION
        if fill.fee_asset:
            fields[tags.COMM_CURRENCY] = fill.fee_asset
        if fill.fee_estimated:
            fields[tags.TEXT] = "the commission is an estimate"


def _add_request(fields: Fields, request_id: str, position: tuple[int, int] | None) -> None:
    if position is None:
        fields[tags.ORD_STATUS_REQ_ID] = request_id
    else:
        number, total = position
        fields[tags.MASS_STATUS_REQ_ID] = request_id
        fields[tags.TOT_NUM_REPORTS] = str(total)
        fields[tags.LAST_RPT_REQUESTED] = "Y" if number == total else "N"


def _turn_into_42(fields: Fields, report: Execution) -> None:
    fields[tags.EXEC_TRANS_TYPE] = _EXEC_TRANS_TYPE_42.get(report.kind, "0")
    if report.fill is not None:
        complete = report.filled >= report.terms.quantity
        fields[tags.EXEC_TYPE] = _ORD_STATUS[Status.FILLED if complete else Status.PARTIALLY_FILLED]
    elif report.kind is ExecutionKind.STATUS:
        fields[tags.EXEC_TYPE] = fields[tags.ORD_STATUS]
    elif report.kind is ExecutionKind.REPLACED and report.status is Status.NEW:
        fields[tags.ORD_STATUS] = _REPLACED


def _order_cancel_reject(report: CancelRejected, is_44: bool) -> Fields:
    fields = {
        tags.MSG_TYPE: MsgType.ORDER_CANCEL_REJECT,
        tags.ORDER_ID: str(report.order_id or _NONE),
        tags.CL_ORD_ID: report.cl_ord_id or _NONE,
        tags.ORIG_CL_ORD_ID: report.orig_cl_ord_id or _NONE,
        tags.ORD_STATUS: _ORD_STATUS[report.status],
        tags.CXL_REJ_RESPONSE_TO: "2" if report.is_replace else "1",
        tags.CXL_REJ_REASON: (_CXL_REJ_REASON_44 if is_44 else _CXL_REJ_REASON_42).get(report.reason, "2"),
        tags.TRANSACT_TIME: format_timestamp(report.at),
        tags.TEXT: report.text,
    }
    if report.account:
        fields[tags.ACCOUNT] = report.account
    return fields


def _order_mass_cancel_report(report: CancelAllAnswered) -> Fields:
    asked = (report.notes or {}).get(REQUEST_TYPE_NOTE, "")
    request_type = asked if asked in set("1234567") else ALL_ORDERS
    fields = {
        tags.MSG_TYPE: MsgType.ORDER_MASS_CANCEL_REPORT,
        tags.ORDER_ID: str(report.id),
        tags.CL_ORD_ID: report.request_id or _NONE,
        tags.MASS_CANCEL_REQUEST_TYPE: request_type,
        tags.MASS_CANCEL_RESPONSE: request_type if report.reason is None else "0",
        tags.TOTAL_AFFECTED_ORDERS: str(report.count),
        tags.TRANSACT_TIME: format_timestamp(report.at),
    }
    if report.reason is not None:
        fields[tags.MASS_CANCEL_REJECT_REASON] = "1" if report.reason is Reason.UNKNOWN_SYMBOL else "0"
        fields[tags.TEXT] = report.text
    if report.symbol:
        fields[tags.SYMBOL] = report.symbol
    if report.side is not None:
        fields[tags.SIDE] = _SIDES[report.side]
    return fields
