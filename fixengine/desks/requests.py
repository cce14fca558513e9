"""A desk's messages as commands. What cannot be translated travels with the command as its denial."""

from collections.abc import Callable
from datetime import datetime, time, timedelta
from decimal import Decimal

from fixengine.core.amounts import ZERO, parse_amount
from fixengine.core.commands import (
    CancelAll,
    CancelOrder,
    Command,
    PlaceOrder,
    ReplaceOrder,
    RequestAllStatus,
    RequestStatus,
)
from fixengine.core.denials import Denial, Reason
from fixengine.core.orders import OrderType, Side, Terms, TimeInForce
from fixengine.core.times import from_datetime
from fixengine.fix import tags
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields, parse_date, parse_timestamp, whole_number

# Notes by which a report echoes a value that the core has no word for.
SIDE_NOTE = "fix_side"
REQUEST_TYPE_NOTE = "fix_request_type"

SIDES = {"1": Side.BUY, "2": Side.SELL}
ORDER_TYPES = {"1": OrderType.MARKET, "2": OrderType.LIMIT, "3": OrderType.STOP, "4": OrderType.STOP_LIMIT}
TIMES_IN_FORCE = {
    "0": TimeInForce.DAY,
    "1": TimeInForce.GTC,
    "3": TimeInForce.IOC,
    "4": TimeInForce.FOK,
    "6": TimeInForce.GTD,
}
ONE_SYMBOL, ALL_ORDERS = "1", "7"  # the same in MassCancelRequestType(530) and MassStatusReqType(585)
POST_ONLY = "6"  # ExecInst(18)

# Each would change the meaning of an order, unless it has one of the values beside its name.
_UNSUPPORTED = {
    tags.EXEC_INST: ("ExecInst", (POST_ONLY,)),
    tags.MIN_QTY: ("MinQty", ("0",)),
    tags.MAX_FLOOR: ("MaxFloor", ()),
    tags.MAX_SHOW: ("MaxShow", ()),
    tags.CASH_ORDER_QTY: ("CashOrderQty", ()),
    tags.ORDER_PERCENT: ("OrderPercent", ()),
    tags.EFFECTIVE_TIME: ("EffectiveTime", ()),
    tags.SETTL_DATE: ("SettlDate", ()),
    tags.PEG_OFFSET_VALUE: ("PegOffsetValue", ("0",)),
    tags.DISCRETION_INST: ("DiscretionInst", ()),
    tags.DISCRETION_OFFSET_VALUE: ("DiscretionOffsetValue", ("0",)),
    tags.TARGET_STRATEGY: ("TargetStrategy", ()),
    tags.PRICE_TYPE: ("PriceType", ("2",)),
    tags.QTY_TYPE: ("QtyType", ("0",)),
}
_UNSUPPORTED_TAGS = frozenset(_UNSUPPORTED)


class Translator:
    def __init__(self, client: str, default_time_in_force: TimeInForce, day_end: time) -> None:
        self._client = client
        self._default_time_in_force = default_time_in_force
        self._day_end = day_end
        self._handlers: dict[str, Callable[[Fields], Command]] = {
            MsgType.NEW_ORDER_SINGLE: self._new_order_single,
            MsgType.ORDER_CANCEL_REQUEST: self._order_cancel_request,
            MsgType.ORDER_CANCEL_REPLACE_REQUEST: self._order_cancel_replace_request,
            MsgType.ORDER_STATUS_REQUEST: self._order_status_request,
            MsgType.ORDER_MASS_CANCEL_REQUEST: self._order_mass_cancel_request,
            MsgType.ORDER_MASS_STATUS_REQUEST: self._order_mass_status_request,
        }

    def command(self, fields: Fields) -> Command | None:
        """None for a type of message that we do not take."""
        handler = self._handlers.get(fields[tags.MSG_TYPE])
        return None if handler is None else handler(fields)

    def _new_order_single(self, fields: Fields) -> PlaceOrder:
        order = _Reading(fields)
        terms, sent_at, side = self._terms(order), order.sent_at(), fields.get(tags.SIDE, "")
        return PlaceOrder(
            self._client,
            fields.get(tags.CL_ORD_ID, ""),
            fields.get(tags.SYMBOL, ""),
            terms,
            fields.get(tags.ACCOUNT),
            sent_at,
            _maybe_repeat(fields),
            order.denial,
            notes=None if side in SIDES else {SIDE_NOTE: side[:2]},
        )

    def _order_cancel_request(self, fields: Fields) -> CancelOrder:
        names = fields.get(tags.CL_ORD_ID, ""), fields.get(tags.ORIG_CL_ORD_ID, "")
        return CancelOrder(self._client, *names, _maybe_repeat(fields))

    def _order_cancel_replace_request(self, fields: Fields) -> ReplaceOrder:
        order = _Reading(fields)
        names = fields.get(tags.CL_ORD_ID, ""), fields.get(tags.ORIG_CL_ORD_ID, ""), fields.get(tags.SYMBOL, "")
        terms, sent_at = self._terms(order), order.sent_at()
        return ReplaceOrder(self._client, *names, terms, sent_at, _maybe_repeat(fields), order.denial)

    def _order_status_request(self, fields: Fields) -> RequestStatus:
        return RequestStatus(
            self._client,
            fields.get(tags.CL_ORD_ID, ""),
            fields.get(tags.SYMBOL, ""),
            SIDES.get(fields.get(tags.SIDE, ""), Side.BUY),
            whole_number(fields.get(tags.ORDER_ID)),
            fields.get(tags.ORD_STATUS_REQ_ID),
        )

    def _order_mass_cancel_request(self, fields: Fields) -> CancelAll:
        request = _Reading(fields)
        symbol, side = request.scope(tags.MASS_CANCEL_REQUEST_TYPE, "MassCancelRequestType")
        notes = {REQUEST_TYPE_NOTE: fields.get(tags.MASS_CANCEL_REQUEST_TYPE, "")[:2]}
        return CancelAll(self._client, fields.get(tags.CL_ORD_ID, ""), symbol, side, request.denial, notes=notes)

    def _order_mass_status_request(self, fields: Fields) -> RequestAllStatus:
        request = _Reading(fields)
        symbol, side = request.scope(tags.MASS_STATUS_REQ_TYPE, "MassStatusReqType")
        return RequestAllStatus(self._client, fields.get(tags.MASS_STATUS_REQ_ID, ""), symbol, side, request.denial)

    def _terms(self, order: "_Reading") -> Terms:
        fields = order.fields
        if not _UNSUPPORTED_TAGS.isdisjoint(fields):
            order.refuse_unsupported()
        side = order.side()
        order_type = ORDER_TYPES.get(fields.get(tags.ORD_TYPE, ""))
        if order_type is None:
            order.refuse_value(tags.ORD_TYPE, "OrdType", "1, 2, 3 or 4")
        quantity = order.amount(tags.ORDER_QTY, "OrderQty", Reason.INVALID_QUANTITY)
        if quantity is None:
            order.refuse(Reason.INVALID_QUANTITY, f"OrderQty({tags.ORDER_QTY}) is missing")
        price = order.amount(tags.PRICE, "Price", Reason.INVALID_PRICE)
        if order_type in (OrderType.MARKET, OrderType.STOP):
            price = price or None  # some desks fill in every field, with zero for none
        stop_price = order.amount(tags.STOP_PX, "StopPx", Reason.INVALID_PRICE)
        if order_type in (OrderType.MARKET, OrderType.LIMIT):
            stop_price = stop_price or None
        time_in_force = self._time_in_force(order)
        expire_at = self._expiry(order) if time_in_force is TimeInForce.GTD else None
        kind, venue = order_type or OrderType.LIMIT, fields.get(tags.EX_DESTINATION)
        post_only = fields.get(tags.EXEC_INST) == POST_ONLY
        return Terms(side, quantity or ZERO, price, kind, stop_price, time_in_force, expire_at, venue, post_only)

    def _time_in_force(self, order: "_Reading") -> TimeInForce:
        value = order.fields.get(tags.TIME_IN_FORCE)
        if value is None:
            has_expiry = tags.EXPIRE_TIME in order.fields or tags.EXPIRE_DATE in order.fields
            return TimeInForce.GTD if has_expiry else self._default_time_in_force
        if value not in TIMES_IN_FORCE:
            order.refuse_value(tags.TIME_IN_FORCE, "TimeInForce", "0, 1, 3, 4 or 6")
        return TIMES_IN_FORCE.get(value, TimeInForce.GTC)

    def _expiry(self, order: "_Reading") -> int | None:
        if tags.EXPIRE_TIME in order.fields or tags.EXPIRE_DATE not in order.fields:
            return order.timestamp(tags.EXPIRE_TIME, "ExpireTime")
        try:
            # A day that ends at midnight ends on the next date.
            day = parse_date(order.fields[tags.EXPIRE_DATE]) + timedelta(self._day_end.replace(tzinfo=None) == time(0))
            return from_datetime(datetime.combine(day, self._day_end))
        except ValueError as error:
            order.refuse(Reason.INVALID, f"ExpireDate({tags.EXPIRE_DATE}) {error}")
            return None


class _Reading:
    """A message being read, and the first thing found wrong with it."""

    __slots__ = ("denial", "fields")

    def __init__(self, fields: Fields) -> None:
        self.fields = fields
        self.denial: Denial | None = None

    def refuse(self, reason: Reason, text: str) -> None:
        self.denial = self.denial or Denial(reason, text)

    def refuse_value(self, tag: str, name: str, supported: str) -> None:
        problem = f"{self.fields[tag][:40]!r} is not supported" if tag in self.fields else "is missing"
        self.refuse(Reason.UNSUPPORTED, f"{name}({tag}) {problem}; use {supported}")

    def refuse_unsupported(self) -> None:
        for tag, (name, harmless) in _UNSUPPORTED.items():
            if (value := self.fields.get(tag)) is not None and value not in harmless:
                known_as = " (hidden)" if tag == tags.MAX_FLOOR and value == "0" else ""
                self.refuse(Reason.UNSUPPORTED, f"{name}({tag}) {value[:40]!r}{known_as} is not supported")

    def side(self) -> Side:
        side = SIDES.get(self.fields.get(tags.SIDE, ""))
        if side is None:
            self.refuse_value(tags.SIDE, "Side", "1 or 2")
        return side or Side.BUY

    def amount(self, tag: str, name: str, reason: Reason) -> Decimal | None:
        text = self.fields.get(tag)
        try:
            return None if text is None else parse_amount(text)
        except ValueError as error:
            self.refuse(reason, f"{name}({tag}) {error}")
            return None

    def timestamp(self, tag: str, name: str) -> int | None:
        text = self.fields.get(tag)
        try:
            return None if text is None else parse_timestamp(text)
        except ValueError as error:
            self.refuse(Reason.INVALID, f"{name}({tag}) {error}")
            return None

    def sent_at(self) -> int | None:
        if tags.ORIG_SENDING_TIME in self.fields:
            return self.timestamp(tags.ORIG_SENDING_TIME, "OrigSendingTime")
        return self.timestamp(tags.SENDING_TIME, "SendingTime")

    def scope(self, tag: str, name: str) -> tuple[str | None, Side | None]:
        """The symbol and the side to which a request for many orders is narrowed."""
        value = self.fields.get(tag)
        if value not in (ONE_SYMBOL, ALL_ORDERS):
            self.refuse_value(tag, name, f"{ONE_SYMBOL} or {ALL_ORDERS}")
        symbol = self.fields.get(tags.SYMBOL, "") if value == ONE_SYMBOL else None
        return symbol, self.side() if tags.SIDE in self.fields else None


def _maybe_repeat(fields: Fields) -> bool:
    return fields.get(tags.POSS_RESEND) == "Y" or fields.get(tags.POSS_DUP_FLAG) == "Y"
