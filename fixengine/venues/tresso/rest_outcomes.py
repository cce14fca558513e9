"""What becomes of the replies to REST's orders and cancels, and of the order stream's pushes."""

import asyncio
import logging
from collections.abc import Callable

from fixengine.core.reports import Trade, VenueDoubted
from fixengine.venues.interface import VenueContext
from fixengine.venues.tresso.account_watch import AccountWatch
from fixengine.venues.tresso.errors import BadReply, ErrorCode, OutcomeUnknown, Refused
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.replies import OrderInfo
from fixengine.venues.tresso.translation import order_report
from fixengine.venues.tresso.waiting import wait_for

_DOUBT_SECONDS = 1.0

log = logging.getLogger(__name__)


class Outcomes:
    def __init__(self, context: VenueContext, ids: OrderIds, watch: AccountWatch) -> None:
        self.on_closed: Callable[[int], None] = lambda placement_id: None
        self._context, self._ids, self._watch = context, ids, watch
        self._doubted = asyncio.Event()
        self._doubt = ""

    async def run(self) -> None:
        """Each doubt starts a reconciliation, so a run of bad frames shares one."""
        while True:
            await wait_for(self._doubted)
            self._context.report(VenueDoubted(self._context.name, self._doubt))
            await asyncio.sleep(_DOUBT_SECONDS)

    def report(self, order: OrderInfo, *, trade: Trade | None = None, is_answer: bool = False) -> None:
        report = order_report(self._context.name, self._ids, order, trade=trade, is_answer=is_answer)
        if order.is_closed and report.placement_id is not None:
            self.on_closed(report.placement_id)
        self._context.report(report)

    def bad_frame(self, text: str) -> None:
        self._context.bad_frame(text)
        self._doubt = text
        self._doubted.set()

    def refused(self, error: Refused) -> None:
        # A general refusal is how a halt or a stale token would show.
        if error.code in (None, ErrorCode.ACCOUNT_STATUS, ErrorCode.BAD_REQUEST):
            self._watch.refresh_soon()

    def unanswered(self, what: str, error: OutcomeUnknown) -> None:
        log.warning("%s: the outcome of %s is unknown: %s", self._context.name, what, error)
        if isinstance(error, BadReply):
            self.bad_frame(str(error))
