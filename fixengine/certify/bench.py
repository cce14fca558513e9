"""What a step can do at the venue. At most one order is open at a time, and none follows a fill."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

from msgspec.structs import replace

from fixengine.certify.evidence import Evidence
from fixengine.certify.link import Link
from fixengine.certify.results import NotTried
from fixengine.certify.terms import Request, Terms
from fixengine.certify.traits import traits_of
from fixengine.certify.trial_orders import Answer, TrialOrder, TrialOrders
from fixengine.core.amounts import plain
from fixengine.core.instructions import Amend, Cancel, Instruction, Place, Query, Survey, Ticket
from fixengine.core.orders import Side, TimeInForce
from fixengine.core.reports import NoSuchOrder, OrderReport, Snapshot
from fixengine.core.states import Word
from fixengine.runtime.visit import Visit
from fixengine.store.errors import StoreFault, StoreRefused
from fixengine.venues.interface import VenueSettings

CLOSING_ROUNDS = 3
WAITS_FOR_A_LOGON = 3

_PAUSE_AFTER_A_REFUSAL_SECONDS = 1.0


class Bench:
    def __init__(
        self, visit: Visit, request: Request, settings: VenueSettings, evidence: Evidence, tell: Callable[[str], None]
    ) -> None:
        self.request, self.settings, self.evidence = request, settings, evidence
        self.traits = traits_of(settings, len(visit.context(request.venue).symbols))
        self.terms, self.orders = Terms(request), TrialOrders()
        self.link = Link(visit, request.venue, self.orders, self.terms, evidence)
        self.capabilities = self.link.capabilities
        self.proven: set[str] = set()  # the steps that held
        self.excused_frames: set[int] = set()  # positions in `link.bad_frames` of the refusals of our questions
        self._visit, self._tell = visit, tell
        self._next_send_at = 0.0

    @property
    def resting(self) -> TrialOrder:
        """The first order, on which several steps work."""
        if "rest" not in self.proven or self.orders.placed[0].is_closed:
            raise NotTried("no order is resting")
        return self.orders.placed[0]

    @property
    def silence(self) -> str:
        return f"no answer came in {self.request.wait_seconds:g} s"

    async def until(self, condition: Callable[[], object]) -> bool:
        return await self.link.until(condition, self.request.wait_seconds)

    async def until_up(self) -> bool:
        await self.link.start()
        return await self.link.until(lambda: self.link.is_up, self.request.wait_seconds * WAITS_FOR_A_LOGON)

    async def place(
        self, time_in_force: TimeInForce = TimeInForce.GTC, *, post_only: bool = False, to_fill: bool = False
    ) -> TrialOrder:
        """Returns once the venue has accepted or ended it, or the wait is over."""
        await self._pace()
        if any(order.filled for order in self.orders.placed):
            raise NotTried("an order has filled, so no more are placed")
        if self.orders.open or any(each.anomaly for order in self.orders.placed for each in order.reports):
            raise NotTried("what became of an earlier order is not certain, so no more are placed")
        price = self.terms.taking_price() if to_fill else self.terms.far_price()
        ticket = replace(self._ticket(price), time_in_force=time_in_force, post_only=post_only)
        self._visit.commit()
        self._tell(f"Placing order {ticket.id}: buy {plain(ticket.quantity)} {ticket.symbol} at {plain(price)}")
        self.orders.placed.append(order := TrialOrder(ticket, may_fill=to_fill))
        self.link.send(Place(ticket))
        await self.until(lambda: order.word not in (None, Word.PENDING))
        return order

    def invent(self) -> TrialOrder:
        """An order that the venue cannot know."""
        self.orders.invented.append(order := TrialOrder(self._ticket(self.terms.far_price())))
        return order

    async def amend(self, order: TrialOrder, price: Decimal) -> Answer | None:
        """Returns the refusal, if there is one."""
        order.amend = amend = Amend(order.ticket, self._visit.next_id(), order.ticket.quantity, price)
        self._visit.commit()
        order.ids.add(amend.id)
        refusal = await self._exchange(order, amend, _is_refusal, lambda: order.amend is None or order.is_closed)
        if refusal is not None:
            order.amend = None
        return refusal

    async def cancel(self, order: TrialOrder, *, by_its_amend: bool = False) -> Answer | None:
        """Returns the refusal, if there is one."""
        ticket = replace(order.ticket, current_id=order.amend.id) if by_its_amend and order.amend else order.ticket
        order.is_unwanted = True
        order.ids.add(cancel_id := self._visit.next_id())
        with suppress(StoreFault, StoreRefused):  # the order must go all the same
            self._visit.commit()
        return await self._exchange(order, Cancel(ticket, cancel_id), _is_refusal, lambda: order.is_closed)

    async def query(self, order: TrialOrder) -> Answer | str:
        """The answer, or why there is none."""
        frames, reports = len(self.link.bad_frames), len(order.reports)
        question = Query((order.ticket,))
        answer = await self._exchange(order, question, _is_an_answer, lambda: self.link.bad_frames[frames:])
        # A venue that bends FIX may not mark its answer. But a late report looks the same, so that counts only now.
        unmarked = [r for r in order.reports[reports:] if r.word not in (None, Word.PENDING) and not r.trade]
        return answer or (unmarked[-1] if unmarked else self._why_unanswered(frames))

    async def survey(self) -> Snapshot | str:
        """The list, or why there is none."""
        await self._pace()
        link, symbol = self.link, self.request.listing.symbol
        reports, frames = len(link.reports), len(link.bad_frames)

        def listed() -> Snapshot | None:
            return next((r for r in link.reports[reports:] if isinstance(r, Snapshot) and r.symbol == symbol), None)

        link.send(Survey(symbol, urgent=True))
        await self.until(lambda: listed() or link.bad_frames[frames:])
        return listed() or self._why_unanswered(frames)

    async def close(self, order: TrialOrder) -> None:
        """Cancel it and ask about it, until the venue says that it has ended or the tries are used up."""
        able, order.is_unwanted = self.capabilities, True
        for number in range(CLOSING_ROUNDS):
            if not order.is_closed and number == CLOSING_ROUNDS - 1 and self.link.is_up:
                await self.link.restart()  # a link can look healthy and be dead
            if order.is_closed or not (self.link.can_cancel or await self.until_up() or self.link.can_cancel):
                continue
            refusal = None
            if not order.is_closed and (able.client_ids or order.ticket.venue_order_id):
                refusal = await self.cancel(order, by_its_amend=number == 1)
            if not order.is_closed and (able.query_size or able.surveys):
                await (self.query(order) if able.query_size else self.survey())
            if refusal is not None:
                pause = min(_PAUSE_AFTER_A_REFUSAL_SECONDS, self.request.wait_seconds)
                await self.link.until(lambda: order.is_closed, pause)

    def _ticket(self, price: Decimal) -> Ticket:
        return Ticket(self._visit.next_id(), None, self.request.listing.symbol, Side.BUY, self.request.quantity, price)

    async def _exchange(
        self, order: TrialOrder, instruction: Instruction, ends_it: Callable[[Answer], bool], or_: Callable[[], object]
    ) -> Answer | None:
        await self._pace()
        heard = len(order.heard)

        def answer() -> Answer | None:
            return next(filter(ends_it, order.heard[heard:]), None)

        self.link.send(instruction)
        await self.until(lambda: answer() or or_())
        return answer()

    def _why_unanswered(self, frames: int) -> str:
        self.excused_frames.update(range(frames, len(self.link.bad_frames)))
        return "; ".join(self.link.bad_frames[frames:]) or self.silence

    async def _pace(self) -> None:
        await asyncio.sleep(max(self._next_send_at - time.monotonic(), 0))
        if rate := self.settings.messages_per_second:
            self._next_send_at = time.monotonic() + 1 / (rate - 1)


def _is_refusal(answer: Answer) -> bool:
    return not isinstance(answer, OrderReport) or answer.word is Word.REJECTED


def _is_an_answer(answer: Answer) -> bool:
    return isinstance(answer, NoSuchOrder) or (isinstance(answer, OrderReport) and answer.is_answer)
