"""Tresso's FIX: a token in the Logon, ids that start with the account, and one id for an order and its cancel."""

import re
from collections.abc import Callable

from fixengine.core.instructions import Cancel, Ticket
from fixengine.core.orders import TimeInForce
from fixengine.fix import tags
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields
from fixengine.venues.fix.dialect import Dialect
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.settings import TressoSettings
from fixengine.venues.tresso.signing import logon_token

# REST's error 0x05011A. FIX has no code for it, so the text must tell.
_DAILY_LIMIT = re.compile(r"5011A|327962|^(?=.*(24.?h|daily|(per|a|the) day|today))(?=.*(limit|exceed|too many))", re.I)


class TressoDialect(Dialect):
    logon_advice = "check secret_key, secret_key_id, account_id, the CompIDs and this machine's clock"
    distrusts_faulty_reports = False
    reports_fees = False
    id_tags = (*Dialect.id_tags, tags.ORDER_ID)

    def __init__(self, settings: TressoSettings, clock: Callable[[], float]) -> None:
        super().__init__(account=settings.account_id, resting=TimeInForce.DAY)  # what no TimeInForce(59) means
        self._settings, self._clock, self._ids = settings, clock, OrderIds(settings.account_id)

    def now_seconds(self) -> float:
        return self._clock()

    def logon(self, header: Fields) -> Fields:
        token = logon_token(self._settings, self._clock())
        return {tags.RAW_DATA_LENGTH: str(len(token)), tags.RAW_DATA: token}

    def spell(self, our_id: int) -> str:
        return self._ids.venue_id(our_id)

    def read_id(self, text: str) -> int | None:
        return self._ids.placement_id(text)

    def new_order_single(self, ticket: Ticket, now: str) -> Fields:
        fields = super().new_order_single(ticket, now)
        del fields[tags.TIME_IN_FORCE]
        return fields

    def order_cancel_request(self, cancel: Cancel, now: str) -> Fields:
        fields = self.about(cancel.ticket, MsgType.ORDER_CANCEL_REQUEST, cancel.ticket.id)
        return fields | {tags.ORIG_CL_ORD_ID: fields[tags.CL_ORD_ID], tags.TRANSACT_TIME: now}

    def order_status_request(self, ticket: Ticket) -> Fields:
        return self.about(ticket, MsgType.ORDER_STATUS_REQUEST, ticket.id)

    def is_definite(self, reject: Fields) -> bool:
        return True

    def pauses_everyone(self, rejection: str) -> str:
        return f"its daily limit of orders is reached: {rejection}" if _DAILY_LIMIT.search(rejection) else ""
