"""What one FIX venue does its own way: its Logon, its ids, its requests, and what its refusals mean.

This class is plain FIX. A venue that bends it overrides what differs. A reply that no method knows means *unknown*.
"""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from fixengine.core.amounts import plain
from fixengine.core.instructions import Amend, Cancel, Ticket
from fixengine.core.orders import Side, TimeInForce
from fixengine.core.reports import Refusal
from fixengine.fix import tags
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields

SIDES = {Side.BUY: "1", Side.SELL: "2"}
AUTOMATED_EXECUTION, LIMIT = "1", "2"

_ID_DIGITS = 16
_TIMES_IN_FORCE = {TimeInForce.DAY: "0", TimeInForce.GTC: "1", TimeInForce.IOC: "3", TimeInForce.FOK: "4"}
_POST_ONLY = "6"  # ExecInst(18)
_ONE_SYMBOL = "1"  # MassStatusReqType(585)
_EXCHANGE_CLOSED = "2"  # OrdRejReason(103)
_NOT_AVAILABLE, _THROTTLE_LIMIT = "4", "8"  # BusinessRejectReason(380)
_UNSUPPORTED_TYPE, _INVALID_TYPE = "3", "11"  # BusinessRejectReason(380), SessionRejectReason(373)
_DEFINITE_BUSINESS_REASONS = frozenset("123456789") | {"18"}  # all that FIX defines, but for 0, "other"
# FIX 4.2 has no code for a throttle, so the text must tell.
_THROTTLED = re.compile(
    r"too (many|fast|frequent)|throttl|rate.?limit|(request|message).{0,20}limit|slow down|\b429\b", re.I
)
_BUSY = re.compile(
    r"try again|retry|later|busy|overload|unavailable|not available|time.?out|timed out|maintenance", re.I
)


@dataclass(kw_only=True)
class Dialect:
    account: str | None = None
    credentials: Fields = field(default_factory=dict, repr=False)  # and whatever else the Logon carries
    resting: TimeInForce = TimeInForce.GTC
    fees_are_running: bool = False
    extra_tags: Mapping[str, Fields] = field(default_factory=dict)  # by MsgType(35)
    advice_if_unsupported: Mapping[str, str] = field(default_factory=dict)  # likewise

    logon_advice = "check the CompIDs, username, password and this machine's clock"
    # If not, what can be read of a faulty report is still booked, beside its break.
    distrusts_faulty_reports = True
    reports_fees = True
    id_tags: ClassVar[tuple[str, ...]] = (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID)  # where a report may bear our id

    def now_seconds(self) -> float:
        return time.time()

    def logon(self, header: Fields) -> Fields:
        """Given the header as it will be sent, for a venue that has it signed."""
        return self.credentials

    def spell(self, our_id: int) -> str:
        return str(our_id)

    def read_id(self, text: str) -> int | None:
        """None if we cannot have made it."""
        return int(text) if len(text) == _ID_DIGITS and text.isascii() and text.isdigit() else None

    def new_order_single(self, ticket: Ticket, now: str) -> Fields:
        fields = self.about(ticket, MsgType.NEW_ORDER_SINGLE, ticket.id)
        time_in_force = self.resting if ticket.time_in_force is TimeInForce.GTC else ticket.time_in_force
        fields[tags.HANDL_INST] = AUTOMATED_EXECUTION
        fields[tags.ORDER_QTY] = plain(ticket.quantity)
        fields[tags.ORD_TYPE] = LIMIT
        fields[tags.PRICE] = plain(ticket.price)
        fields[tags.TIME_IN_FORCE] = _TIMES_IN_FORCE[time_in_force]
        fields[tags.TRANSACT_TIME] = now
        if ticket.post_only:
            fields[tags.EXEC_INST] = _POST_ONLY
        return fields

    def order_cancel_request(self, cancel: Cancel, now: str) -> Fields:
        ticket = cancel.ticket
        fields = self.about(ticket, MsgType.ORDER_CANCEL_REQUEST, cancel.id) | self._as_it_stands(ticket)
        return fields | {tags.ORDER_QTY: plain(ticket.quantity), tags.TRANSACT_TIME: now}

    def order_cancel_replace_request(self, amend: Amend, now: str) -> Fields:
        terms = {tags.ORDER_QTY: plain(amend.quantity), tags.PRICE: plain(amend.price)}
        request = {tags.MSG_TYPE: MsgType.ORDER_CANCEL_REPLACE_REQUEST, tags.CL_ORD_ID: self.spell(amend.id)}
        return self.new_order_single(amend.ticket, now) | request | self._as_it_stands(amend.ticket) | terms

    def order_status_request(self, ticket: Ticket) -> Fields:
        fields = self.about(ticket, MsgType.ORDER_STATUS_REQUEST, ticket.current_id or ticket.id)
        return fields | ({tags.ORDER_ID: ticket.venue_order_id} if ticket.venue_order_id else {})

    def order_mass_status_request(self, request_id: str, symbol: str) -> Fields:
        fields = {tags.MSG_TYPE: MsgType.ORDER_MASS_STATUS_REQUEST, tags.MASS_STATUS_REQ_ID: request_id}
        return fields | self._account | {tags.MASS_STATUS_REQ_TYPE: _ONE_SYMBOL, tags.SYMBOL: symbol}

    def about(self, ticket: Ticket, message_type: str, our_id: int) -> Fields:
        return {
            tags.MSG_TYPE: message_type,
            **self._account,
            tags.CL_ORD_ID: self.spell(our_id),
            tags.SIDE: SIDES[ticket.side],
            tags.SYMBOL: ticket.symbol,
        }

    def is_definite(self, reject: Fields) -> bool:
        """Whether a Reject or a BusinessMessageReject shows that the venue did not act on our message."""
        if reject[tags.MSG_TYPE] == MsgType.REJECT or self.for_now(reject) is Refusal.THROTTLED:
            return True
        return reject.get(tags.BUSINESS_REJECT_REASON) in _DEFINITE_BUSINESS_REASONS

    def is_unsupported(self, reject: Fields) -> bool:
        """Whether the venue takes no message of that type at all."""
        is_invalid = reject.get(tags.SESSION_REJECT_REASON) == _INVALID_TYPE
        return is_invalid or reject.get(tags.BUSINESS_REJECT_REASON) == _UNSUPPORTED_TYPE

    def for_now(self, reply: Fields) -> Refusal | None:
        """If the venue did not consider our request: whether that was for our rate, or its own trouble."""
        reason, text = reply.get(tags.BUSINESS_REJECT_REASON), reply.get(tags.TEXT, "")[:256]
        if reason == _THROTTLE_LIMIT or _THROTTLED.search(text):
            return Refusal.THROTTLED
        is_busy = reason == _NOT_AVAILABLE or reply.get(tags.ORD_REJ_REASON) == _EXCHANGE_CLOSED or _BUSY.search(text)
        return Refusal.NOT_YET if is_busy else None

    def ends_with_the_day(self, report: Fields) -> bool:
        """A GTC order that is done for the day works again on the next."""
        return report.get(tags.TIME_IN_FORCE, _TIMES_IN_FORCE[self.resting]) != _TIMES_IN_FORCE[TimeInForce.GTC]

    def pauses_everyone(self, rejection: str) -> str:
        """Why, if any other order would be rejected as this one was."""
        return ""

    @property
    def _account(self) -> Fields:
        return {tags.ACCOUNT: self.account} if self.account else {}

    def _as_it_stands(self, ticket: Ticket) -> Fields:
        named = {tags.ORDER_ID: ticket.venue_order_id} if ticket.venue_order_id else {}
        return named | {tags.ORIG_CL_ORD_ID: self.spell(ticket.current_id or ticket.id)}
