"""Instructions as Tresso's FIX messages, and its messages as reports.

No sample of Tresso's reports is public, so they are read as plain FIX 4.2, leniently: a field that is
missing or unreadable is left out, and the core asks for what it then lacks.
"""

import re
from collections import OrderedDict
from decimal import Decimal

from fixengine.core.amounts import EXACT, ZERO, plain
from fixengine.core.instructions import Ticket
from fixengine.core.orders import Side
from fixengine.core.reports import CancelRefused, NoSuchOrder, OrderReport, Refusal, Report, Trade, TradeAmended
from fixengine.core.states import Word
from fixengine.fix import tags
from fixengine.fix.message_log import mask
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields
from fixengine.venues.tresso.ids import OrderIds

MAX_TEXT_LENGTH = 256

_SIDES = {Side.BUY: "1", Side.SELL: "2"}
_SIDE_OF = {"1": Side.BUY, "2": Side.SELL, "5": Side.SELL, "6": Side.SELL}
_AUTOMATED_EXECUTION, _LIMIT = "1", "2"
_PENDING_NEW, _PENDING_CANCEL = "A", "6"
# Done for day, stopped and suspended are open too: none says by itself that the order can no longer trade.
_WORDS = {
    **dict.fromkeys("0135679BDE", Word.OPEN),
    _PENDING_NEW: Word.PENDING,
    "2": Word.FILLED,
    "4": Word.CANCELED,
    "C": Word.CANCELED,
    "8": Word.REJECTED,
}
_DONE_FOR_DAY, _CALCULATED = "3", "B"  # with LeavesQty(151) 0, these do say so
_TRADES = (None, "1", "2", "F")  # ExecType(150). Other reports may repeat the last trade's LastShares
_BUST, _CORRECTION, _STATUS = "1", "2", "3"  # ExecTransType(20)
_AS_IN_FIX_44 = {"H": _BUST, "G": _CORRECTION, "I": _STATUS}
_UNKNOWN_ORDER = "5"  # OrdRejReason(103)
_CANCEL_UNKNOWN_ORDER, _CANCEL_ALREADY_PENDING = "1", "3"  # CxlRejReason(102)
_EXCHANGE_CLOSED = "2"  # OrdRejReason(103)
_NOT_AVAILABLE, _THROTTLE_LIMIT = "4", "8"  # BusinessRejectReason(380)
# FIX 4.2 has no code for a throttle, so the text must tell.
_THROTTLED = re.compile(
    r"too (many|fast|frequent)|throttl|rate.?limit|(request|message).{0,20}limit|slow down|\b429\b", re.I
)
_BUSY = re.compile(
    r"try again|retry|later|busy|overload|unavailable|not available|time.?out|timed out|maintenance", re.I
)
_DAILY_LIMIT = re.compile(r"5011A|327962|^(?=.*(24.?h|daily|(per|a|the) day|today))(?=.*(limit|exceed|too many))", re.I)
_LARGEST_EXPONENT = 60
_REMEMBERED_QUESTIONS = 100_000


class Messages:
    def __init__(self, venue: str, account_id: str, ids: OrderIds) -> None:
        self._venue = venue
        self._account_id = account_id
        self._ids = ids
        self._asked_about: OrderedDict[int | None, None] = OrderedDict()  # placement ids

    def new_order_single(self, ticket: Ticket, now: str) -> Fields:
        fields = self._about(ticket, MsgType.NEW_ORDER_SINGLE)
        fields[tags.HANDL_INST] = _AUTOMATED_EXECUTION
        fields[tags.ORDER_QTY] = plain(ticket.quantity)
        fields[tags.ORD_TYPE] = _LIMIT
        fields[tags.PRICE] = plain(ticket.price)
        fields[tags.TRANSACT_TIME] = now
        return fields

    def order_cancel_request(self, ticket: Ticket, now: str) -> Fields:
        fields = self._about(ticket, MsgType.ORDER_CANCEL_REQUEST)
        fields[tags.ORIG_CL_ORD_ID] = fields[tags.CL_ORD_ID]
        fields[tags.TRANSACT_TIME] = now
        return fields

    def order_status_request(self, ticket: Ticket) -> Fields:
        self._asked_about[ticket.id] = None
        if len(self._asked_about) > _REMEMBERED_QUESTIONS:
            self._asked_about.popitem(last=False)
        return self._about(ticket, MsgType.ORDER_STATUS_REQUEST)

    def execution_report(self, fields: Fields) -> Report | None:
        """None if it only says that the venue would not look the order up."""
        placement_id, venue_order_id = self._order_named(fields)
        exec_type, status = fields.get(tags.EXEC_TYPE) or None, fields.get(tags.ORD_STATUS, "")
        kind = _AS_IN_FIX_44.get(exec_type or "") or fields.get(tags.EXEC_TRANS_TYPE)
        word = _WORDS.get(status)
        if word is Word.REJECTED and placement_id is not None:
            # With no ExecTransType(20), there is no telling a refusal of the order from the answer to our question.
            may_be_an_answer = kind == _STATUS or (not kind and placement_id in self._asked_about)
            if fields.get(tags.ORD_REJ_REASON) == _UNKNOWN_ORDER or (may_be_an_answer and not _for_now(fields)):
                return NoSuchOrder(self._venue, placement_id)
            if may_be_an_answer:
                return None
        unreadable: list[str] = [] if word is not None else [tags.ORD_STATUS]
        is_done = status in (_DONE_FOR_DAY, _CALCULATED) and _amount(fields, tags.LEAVES_QTY, unreadable) == 0
        filled, average = _amount(fields, tags.CUM_QTY, unreadable), _amount(fields, tags.AVG_PX, unreadable)
        trade = _trade(fields, filled, unreadable) if kind != _STATUS and _may_be_a_trade(fields, kind) else None
        is_amendment = kind in (_BUST, _CORRECTION)
        if kind == _CORRECTION and trade is None:
            unreadable.append(tags.LAST_QTY)
        if exec_type and exec_type in _TRADES and not is_amendment and trade and trade.quantity and filled == 0:
            unreadable.append(tags.CUM_QTY)  # it calls itself a fill, and says that nothing is filled
        report = OrderReport(
            self._venue,
            placement_id,
            venue_order_id,
            Word.CANCELED if is_done else word,
            filled,
            average,
            trade=trade if exec_type in _TRADES and not is_amendment else None,
            cancel_pending=status == _PENDING_CANCEL,
            is_answer=kind == _STATUS,
            text=text_of(fields) or ("it is done for the day" if is_done else ""),
            anomaly=_anomaly(fields, unreadable) if unreadable else "",
            symbol=fields.get(tags.SYMBOL) or None,
            side=_SIDE_OF.get(fields.get(tags.SIDE, "")),
            quantity=_amount(fields, tags.ORDER_QTY, []) or None,
            price=_amount(fields, tags.PRICE, []) or None,
        )
        if kind == _BUST or (kind == _CORRECTION and trade is not None):
            trade_id = fields.get(tags.EXEC_REF_ID, "")
            own_id = fields.get(tags.EXEC_ID) or f"{kind}:{trade_id}:{filled}"
            return TradeAmended(own_id, trade_id, report, trade if kind == _CORRECTION else None)
        return report

    def order_cancel_reject(self, fields: Fields) -> CancelRefused:
        placement_id, venue_order_id = self._order_named(fields)
        status, reason = fields.get(tags.ORD_STATUS, ""), fields.get(tags.CXL_REJ_REASON)
        if reason == _CANCEL_ALREADY_PENDING or status in (_PENDING_NEW, _PENDING_CANCEL):
            refusal = Refusal.NOT_YET
        elif (for_now := _for_now(fields)) is not None:
            refusal = for_now
        elif _WORDS.get(status) is Word.OPEN and reason != _CANCEL_UNKNOWN_ORDER:
            refusal = Refusal.FINAL
        else:
            refusal = Refusal.UNSURE
        return CancelRefused(self._venue, placement_id, refusal, text_of(fields), venue_order_id)

    def rejected(self, message_type: str, placement_id: int, fields: Fields) -> Report | None:
        """The meaning of a Reject or BusinessMessageReject of one of our messages."""
        if message_type == MsgType.NEW_ORDER_SINGLE:
            return OrderReport(self._venue, placement_id, word=Word.REJECTED, text=text_of(fields))
        if message_type == MsgType.ORDER_CANCEL_REQUEST:
            return CancelRefused(self._venue, placement_id, _for_now(fields) or Refusal.FINAL, text_of(fields))
        return None

    def _about(self, ticket: Ticket, message_type: str) -> Fields:
        return {
            tags.MSG_TYPE: message_type,
            tags.ACCOUNT: self._account_id,
            tags.CL_ORD_ID: self._ids.venue_id(ticket.id),
            tags.SIDE: _SIDES[ticket.side],
            tags.SYMBOL: ticket.symbol,
        }

    def _order_named(self, fields: Fields) -> tuple[int | None, str | None]:
        venue_order_id = fields.get(tags.ORDER_ID, "")
        if venue_order_id.upper() in ("", "NONE", "0") or not venue_order_id.isprintable():
            venue_order_id = ""
        for tag in (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.ORDER_ID):
            if (placement_id := self._ids.placement_id(fields.get(tag, ""))) is not None:
                return placement_id, venue_order_id[:MAX_TEXT_LENGTH] or None
        name = venue_order_id or ascii(fields.get(tags.CL_ORD_ID, ""))[1:-1]
        return None, name[:MAX_TEXT_LENGTH] or None


def text_of(fields: Fields) -> str:
    return mask(fields[tags.TEXT])[:MAX_TEXT_LENGTH] if tags.TEXT in fields else ""


def daily_limit(report: Report) -> str:
    """What to say, if it is REST's error 0x05011A. FIX has no code for that, so the text must tell."""
    if isinstance(report, OrderReport) and report.word is Word.REJECTED and _DAILY_LIMIT.search(report.text):
        return f"its daily limit of orders is reached: {report.text}"
    return ""


def _for_now(fields: Fields) -> Refusal | None:
    """If the venue says that it did not consider our request: whether that was for our rate, or its own trouble."""
    reason, text = fields.get(tags.BUSINESS_REJECT_REASON), text_of(fields)
    if reason == _THROTTLE_LIMIT or _THROTTLED.search(text):
        return Refusal.THROTTLED
    is_busy = reason == _NOT_AVAILABLE or fields.get(tags.ORD_REJ_REASON) == _EXCHANGE_CLOSED or _BUSY.search(text)
    return Refusal.NOT_YET if is_busy else None


def _may_be_a_trade(fields: Fields, kind: str | None) -> bool:
    """Most reports say LastShares 0, which means something only in a correction."""
    return tags.LAST_QTY in fields and (fields[tags.LAST_QTY] != "0" or kind == _CORRECTION)


def _trade(fields: Fields, filled: Decimal | None, unreadable: list[str]) -> Trade | None:
    quantity, price = _amount(fields, tags.LAST_QTY, unreadable), _amount(fields, tags.LAST_PX, unreadable)
    trade_id = fields.get(tags.EXEC_ID) or (None if filled is None else f"total:{plain(filled)}")
    if quantity and filled is None and (not price or trade_id is None):
        unreadable.append(tags.LAST_PX if not price else tags.EXEC_ID)  # no total will tell of this trade either
    return Trade(trade_id, quantity, price) if quantity is not None and price and trade_id else None


def _amount(fields: Fields, tag: str, unreadable: list[str]) -> Decimal | None:
    """More lenient than with a desk, since an average may have any number of places."""
    text = fields.get(tag)
    if not text or text == "0":
        return ZERO if text else None
    try:
        amount = EXACT.create_decimal(text)
        if amount.is_finite() and amount >= 0 and -_LARGEST_EXPONENT < amount.adjusted() < 36:
            return amount
    except ArithmeticError:
        pass
    unreadable.append(tag)
    return None


def _anomaly(fields: Fields, unreadable: list[str]) -> str:
    return "a report could not be read: " + ", ".join(f"{tag}={fields.get(tag, '')[:40]!r}" for tag in unreadable)
