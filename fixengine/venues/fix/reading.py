"""A venue's messages as reports, in any version of FIX.

They are read leniently: a field that is missing is left out, and the core asks for what it then lacks.
"""

from collections import OrderedDict
from collections.abc import Callable
from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.amounts import plain
from fixengine.core.orders import Side
from fixengine.core.reports import CancelRefused, NoSuchOrder, OrderReport, Refusal, Report, Trade, TradeAmended
from fixengine.core.states import Word
from fixengine.fix import tags
from fixengine.fix.framing import Frame
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields
from fixengine.venues.fix.amounts import amount_of, fees_in
from fixengine.venues.fix.dialect import Dialect

MAX_TEXT_LENGTH = 256

_SIDE_OF = {"1": Side.BUY, "2": Side.SELL, "5": Side.SELL, "6": Side.SELL}
# The same in OrdStatus(39) and ExecType(150).
_NEW, _FILLED, _PENDING_CANCEL, _REJECTED, _PENDING_NEW, _PENDING_REPLACE = "0", "2", "6", "8", "A", "E"
# Done for day, stopped and suspended are open too: none says by itself that the order can no longer trade.
_WORDS = {
    **dict.fromkeys("0135679BDE", Word.OPEN),
    _PENDING_NEW: Word.PENDING,
    _FILLED: Word.FILLED,
    "4": Word.CANCELED,
    "C": Word.CANCELED,
    _REJECTED: Word.REJECTED,
}
_DONE_FOR_DAY, _CALCULATED = "3", "B"  # with LeavesQty(151) 0, these end a Day order
_TRADES = (None, "1", "2", "F")  # ExecType(150). Other reports may repeat the last trade's LastShares
_BUST, _CORRECTION, _STATUS = "1", "2", "3"  # ExecTransType(20)
_AS_IN_FIX_44 = {"H": _BUST, "G": _CORRECTION, "I": _STATUS}
_UNKNOWN_ORDER = "5"  # OrdRejReason(103)
_CANCEL_UNKNOWN_ORDER, _CANCEL_ALREADY_PENDING = "1", "3"  # CxlRejReason(102)
_NO_SYMBOL = "[N/A]"
_FLOAT_SLACK = Decimal("1.000000001")
_REMEMBERED_QUESTIONS = 100_000


class Reader:
    def __init__(self, venue: str, dialect: Dialect, mask: Callable[[str], str]) -> None:
        self._venue, self._dialect, self._mask = venue, dialect, mask
        self._asked_about: OrderedDict[int | None, None] = OrderedDict()  # our ids

    def note_question(self, our_id: int) -> None:
        self._asked_about[our_id] = None
        if len(self._asked_about) > _REMEMBERED_QUESTIONS:
            self._asked_about.popitem(last=False)

    def text_of(self, fields: Fields) -> str:
        return self._mask(fields[tags.TEXT])[:MAX_TEXT_LENGTH] if tags.TEXT in fields else ""

    def execution_report(self, frame: Frame) -> Report | None:
        """None if it only says that the venue would not look the order up."""
        fields = frame.fields
        our_id, venue_order_id = self._order_named(fields)
        exec_type, word = fields.get(tags.EXEC_TYPE) or None, _WORDS.get(fields.get(tags.ORD_STATUS, ""))
        kind = _AS_IN_FIX_44.get(exec_type or "") or fields.get(tags.EXEC_TRANS_TYPE)
        if word is Word.REJECTED and our_id is not None:
            # With no ExecTransType(20), there is no telling a refusal of the order from the answer to our question.
            may_be_an_answer = kind == _STATUS or (not kind and our_id in self._asked_about)
            is_unknown = fields.get(tags.ORD_REJ_REASON) == _UNKNOWN_ORDER
            if is_unknown or (may_be_an_answer and not self._dialect.for_now(fields)):
                return NoSuchOrder(self._venue, our_id)
            if may_be_an_answer:
                return None
        elif exec_type == _REJECTED and word is Word.OPEN and kind != _STATUS and our_id is not None:
            return self.order_cancel_reject(fields)  # it rejects a request, and shows the order as it stands
        report, correction = self._order_report(frame, (our_id, venue_order_id), word, exec_type, kind)
        is_distrusted = report.word is None and self._dialect.distrusts_faulty_reports
        if is_distrusted or (kind != _BUST and correction is None):
            return report
        trade_id = fields.get(tags.EXEC_REF_ID, "")
        own_id = fields.get(tags.EXEC_ID) or f"{kind}:{trade_id}:{report.filled}"
        return TradeAmended(own_id, trade_id, report, correction)

    def order_cancel_reject(self, fields: Fields) -> CancelRefused:
        our_id, venue_order_id = self._order_named(fields)
        status, reason = fields.get(tags.ORD_STATUS, ""), fields.get(tags.CXL_REJ_REASON)
        if reason == _CANCEL_ALREADY_PENDING or status in (_PENDING_NEW, _PENDING_CANCEL, _PENDING_REPLACE):
            refusal = Refusal.NOT_YET
        elif (for_now := self._dialect.for_now(fields)) is not None:
            refusal = for_now
        elif _WORDS.get(status) is Word.OPEN and reason != _CANCEL_UNKNOWN_ORDER:
            refusal = Refusal.FINAL
        else:
            refusal = Refusal.UNSURE
        return CancelRefused(self._venue, our_id, refusal, self.text_of(fields), venue_order_id)

    def denies_the_order(self, cancel_reject: Fields) -> bool:
        is_unknown = cancel_reject.get(tags.CXL_REJ_REASON) == _CANCEL_UNKNOWN_ORDER
        return is_unknown and cancel_reject.get(tags.ORD_STATUS, _REJECTED) == _REJECTED

    def rejected(self, message_type: str, our_id: int, fields: Fields) -> Report | None:
        """The meaning of a Reject or BusinessMessageReject of one of our messages."""
        is_definite, text = self._dialect.is_definite(fields), self.text_of(fields)
        if message_type == MsgType.NEW_ORDER_SINGLE and is_definite:
            return OrderReport(self._venue, our_id, word=Word.REJECTED, text=text)
        if message_type in (MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST):
            refusal = (self._dialect.for_now(fields) or Refusal.FINAL) if is_definite else Refusal.UNSURE
            return CancelRefused(self._venue, our_id, refusal, text)
        return None

    def _order_report(
        self,
        frame: Frame,
        names: tuple[int | None, str | None],
        word: Word | None,
        exec_type: str | None,
        kind: str | None,
    ) -> tuple[OrderReport, Trade | None]:
        """And the trade's new terms, if it is a correction."""
        fields, status = frame.fields, frame.fields.get(tags.ORD_STATUS)
        faults: list[str] = [] if word is not None else [tags.ORD_STATUS]
        is_done = status in (_DONE_FOR_DAY, _CALCULATED) and amount_of(fields, tags.LEAVES_QTY, faults) == 0
        is_done = is_done and self._dialect.ends_with_the_day(fields)
        filled, average = amount_of(fields, tags.CUM_QTY, faults), amount_of(fields, tags.AVG_PX, faults)
        trade = _trade(fields, filled, faults) if kind != _STATUS and _may_be_a_trade(fields, kind) else None
        is_trade = exec_type in _TRADES and kind not in (_BUST, _CORRECTION)
        if kind == _CORRECTION and trade is None:
            faults.append(tags.LAST_QTY)
        if exec_type and is_trade and trade and trade.quantity and filled == 0:
            faults.append(tags.CUM_QTY)  # it calls itself a fill, and says that nothing is filled
        symbol = fields.get(tags.SYMBOL)
        if self._dialect.distrusts_faulty_reports:
            faults += _contradictions(fields, filled, trade if is_trade else None)
            if faults:
                return OrderReport(self._venue, *names, anomaly=_anomaly(fields, faults)), None
        report = OrderReport(
            self._venue,
            *names,
            Word.CANCELED if is_done else word,
            filled,
            average,
            trade=trade if is_trade or kind == _CORRECTION else None,
            cancel_pending=status == _PENDING_CANCEL,
            amend_pending=_PENDING_REPLACE in (status, exec_type),
            is_answer=kind == _STATUS,
            text=self.text_of(fields) or ("it is done for the day" if is_done else ""),
            anomaly=_anomaly(fields, faults) if faults else "",
            symbol=symbol if symbol and symbol != _NO_SYMBOL else None,
            side=_SIDE_OF.get(fields.get(tags.SIDE, "")),
            quantity=amount_of(fields, tags.ORDER_QTY, []) or None,
            price=amount_of(fields, tags.PRICE, []) or None,
        )
        if self._dialect.reports_fees and (tags.COMMISSION in fields or tags.MISC_FEE_AMT in fields):
            report = self._with_fees(report, frame)
        return (replace(report, trade=None), report.trade) if kind == _CORRECTION else (report, None)

    def _with_fees(self, report: OrderReport, frame: Frame) -> OrderReport:
        trade = report.trade
        is_running = self._dialect.fees_are_running or frame.fields.get(tags.EXEC_TYPE) == _CALCULATED
        if not (report.filled if is_running else trade):
            return report
        fees = fees_in(frame, trade.quantity if trade and not is_running else report.filled)
        if not fees:
            return replace(report, anomaly="its fee could not be read, so the fee that is booked is an estimate")
        if len(fees) > 1:
            others = ", ".join(f"{plain(fee.amount)} {fee.asset or 'in the quote asset'}" for fee in fees[1:])
            report = replace(report, anomaly=f"a fill has fees in several assets, and these are not booked: {others}")
        amount, asset = fees[0]
        if trade and not is_running:
            return replace(report, trade=replace(trade, fee=amount, fee_asset=asset))
        return replace(report, fees=amount, fee_asset=asset)

    def _order_named(self, fields: Fields) -> tuple[int | None, str | None]:
        venue_order_id = fields.get(tags.ORDER_ID, "")
        if venue_order_id.upper() in ("", "NONE", "0") or not venue_order_id.isprintable():
            venue_order_id = ""
        for tag in self._dialect.id_tags:
            if (our_id := self._dialect.read_id(fields.get(tag, ""))) is not None:
                return our_id, venue_order_id[:MAX_TEXT_LENGTH] or None
        name = venue_order_id or ascii(fields.get(tags.CL_ORD_ID, ""))[1:-1]
        return None, name[:MAX_TEXT_LENGTH] or None


def _may_be_a_trade(fields: Fields, kind: str | None) -> bool:
    """Most reports say LastShares 0, which means something only in a correction."""
    return tags.LAST_QTY in fields and (fields[tags.LAST_QTY] != "0" or kind == _CORRECTION)


def _trade(fields: Fields, filled: Decimal | None, faults: list[str]) -> Trade | None:
    quantity, price = amount_of(fields, tags.LAST_QTY, faults), amount_of(fields, tags.LAST_PX, faults)
    trade_id = fields.get(tags.EXEC_ID) or (None if filled is None else f"total:{plain(filled)}")
    if quantity and filled is None and (not price or trade_id is None):
        faults.append(tags.LAST_PX if not price else tags.EXEC_ID)  # no total will tell of this trade either
    return Trade(trade_id, quantity, price) if quantity is not None and price and trade_id else None


def _contradictions(fields: Fields, filled: Decimal | None, trade: Trade | None) -> list[str]:
    """The tags that cannot all be true."""
    leaves, quantity = amount_of(fields, tags.LEAVES_QTY, []), amount_of(fields, tags.ORDER_QTY, [])
    if not filled:
        # A venue that takes only whole quantities may cut a fraction down to an open order for nothing.
        is_empty = fields.get(tags.ORD_STATUS) == _NEW and quantity == leaves == 0
        return [tags.ORD_STATUS, tags.ORDER_QTY, tags.LEAVES_QTY] if is_empty else []
    if trade is not None and trade.quantity > filled * _FLOAT_SLACK:
        return [tags.LAST_QTY, tags.CUM_QTY]
    if not leaves or filled + leaves <= filled * _FLOAT_SLACK:
        return []
    if fields.get(tags.ORD_STATUS) == _FILLED:
        return [tags.ORD_STATUS, tags.LEAVES_QTY]
    is_too_much = quantity and filled + leaves > quantity * _FLOAT_SLACK
    return [tags.CUM_QTY, tags.LEAVES_QTY, tags.ORDER_QTY] if is_too_much else []


def _anomaly(fields: Fields, faults: list[str]) -> str:
    shown = ", ".join(f"{tag}={fields.get(tag, '')[:40]!r}" for tag in dict.fromkeys(faults))
    return f"a report could not be read: {shown}"
