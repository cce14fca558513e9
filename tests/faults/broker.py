"""A model FIX broker. Each request has a ClOrdID of its own, and `scenario.Habits` say what kind of broker it is."""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.instructions import Amend, Cancel, Place, Query
from fixengine.core.orders import Side, TimeInForce
from fixengine.core.reports import CancelRefused, NoSuchOrder, Refusal, Snapshot, VenueDoubted
from fixengine.core.states import Word
from tests.faults.link import ReplayingLink
from tests.faults.scenario import FEE_RATE, THIRD_ASSET
from tests.faults.timeline import require
from tests.faults.venues import VenueWithIds
from tests.faults.view import is_past

REBATE_RATE = Decimal("-0.0002")
THIRD_ASSET_PRICE = 20


class Broker(VenueWithIds):
    def __init__(self, world, name):
        super().__init__(world, name)
        self._able, self._habits = world.scenario.rules.venues[name].capabilities, world.scenario.habits
        if self._able.replays:
            self.link = ReplayingLink(world, self)
        self.only_replays = not (self._able.query_size or self._able.surveys)

    def known_as(self, placed):
        order = self.placed.get(placed.id)
        return order if order and placed.venue_order_id in (order.id, *order.former_ids) else None

    @property
    def may_deny_a_filled_order(self):
        return self._able.replays or not self._able.query_size

    def is_beyond_asking(self, order):
        """No question that the engine can put would be answered with the order's status."""
        return self.only_replays or (self._is_forgotten(order) and not self._able.query_size)

    def receive(self, instruction, asked_at):
        match instruction:
            case Amend() | Cancel() if self._timeline.elapsed < self._throttled_until:
                self._timeline.reached["cancel throttled"] += 1
                self._reject(instruction, Refusal.THROTTLED)
            case Amend():
                self._on_amend(instruction)
            case Cancel():
                self._on_cancel(instruction)
            case _:
                can_answer = isinstance(instruction, Place) or (
                    self._able.query_size if isinstance(instruction, Query) else self._able.surveys
                )
                require(can_answer, "only what the venue has", instruction)
                super().receive(instruction, asked_at)

    def send_statement(self):
        """Nothing else would tell the engine of an order that an operator closed unseen."""
        super().send_statement()
        for order in self.placed.values():
            if order.placement_id in self._world.audit.written_off and self.is_beyond_asking(order):
                self.send_again(order)

    def send_again(self, order):
        lost, order.lost_reports = order.lost_reports, []
        for version, report in lost:
            self.link.report(report, [(order, version, report)])
        self._send(order, self._report(order, is_answer=True))

    # Orders.

    def _place(self, ticket):
        native = {TimeInForce.GTC: True, TimeInForce.IOC: self._able.ioc, TimeInForce.FOK: self._able.fok}
        is_known = native[ticket.time_in_force] and (self._able.post_only or not ticket.post_only)
        require(is_known, "only what the venue has", ticket)
        super()._place(ticket)

    def _admit(self, placement_id, terms):
        order = super()._admit(placement_id, terms)
        order.cl_ord_id, order.time_in_force, order.post_only = placement_id, terms.time_in_force, terms.post_only
        asset = self._habits.fee_asset
        if asset == "base" or (asset == "received" and order.side is Side.BUY):
            order.fee_asset = order.symbol
        elif asset == THIRD_ASSET:
            order.fee_asset = THIRD_ASSET
        return order

    def _decide(self, order):
        if order.word is Word.PENDING and order.post_only and self._on_offer(order, order.price):
            self._timeline.reached["post-only would take"] += 1
            order.word = self._random.choice((Word.REJECTED, Word.CANCELED))
            self._tell(order)
        else:
            super()._decide(order)

    def _on_offer(self, order, price):
        levels = self.feed.books[order.symbol].against(order.side)
        return sum(size for level, size in levels if not is_past(order.side, level, price))

    def _cross(self, order):
        is_fok = order.time_in_force is TimeInForce.FOK
        if not is_fok or self._on_offer(order, order.price) >= order.leaves:
            super()._cross(order)
        if order.word is not Word.REJECTED and order.time_in_force is not TimeInForce.GTC:
            self._timeline.reached[f"native {order.time_in_force} {'killed' if order.leaves else 'filled'}"] += 1
            if is_fok or not self._scenario.happens("an ioc rests"):
                self.close(order)

    def _fee_on(self, order, trade, takes):
        rate = REBATE_RATE if self._habits.pays_rebates and not takes else FEE_RATE
        self._timeline.reached["rebate" if rate < 0 else f"fee in {order.fee_asset or 'USD'}"] += 1
        if order.fee_asset == order.symbol:
            return trade.quantity * rate
        return trade.quantity * trade.price * rate / (THIRD_ASSET_PRICE if order.fee_asset else 1)

    # Cancels and amends.

    def _is_forgotten(self, order):
        return self._habits.forgets_closed_orders and not order.leaves and order.amend is None

    def _order_for(self, request):
        """The order, if the broker will consider this cancel or amend of it. If not, it has said so."""
        ticket, order = request.ticket, self._known(request.ticket)
        is_stale = order is not None and (ticket.current_id or ticket.id) != order.cl_ord_id
        if order is None or self._is_forgotten(order):
            self._reject(request, Refusal.UNSURE)
            if not self._able.query_size:
                self.link.report(NoSuchOrder(self.name, request.id))
        elif order.word is Word.PENDING or order.cancel_pending or order.amend is not None:
            self._reject(request, Refusal.NOT_YET)
        elif not order.leaves:
            self._reject(request, Refusal.UNSURE)
        elif is_stale and self._habits.refuses_stale_ids:
            self._timeline.reached["stale OrigClOrdID refused"] += 1
            self._reject(request, self._random.choice((Refusal.FINAL, Refusal.UNSURE)))
        elif self._scenario.happens("refuse cancel" if isinstance(request, Cancel) else "refuse amend"):
            self._reject(request, self._random.choice((Refusal.FINAL, Refusal.FINAL, Refusal.UNSURE)))
        else:
            return order
        return None

    def _reject(self, request, refusal):
        order = self.placed.get(request.ticket.id)
        if order is not None and isinstance(request, Cancel) and refusal in (Refusal.FINAL, Refusal.UNSURE):
            order.marks.add("cancel refused")
        if isinstance(request, Amend) and refusal is Refusal.UNSURE:
            self._world.natives.on_unclear_refusal(request)
        self.link.report(CancelRefused(self.name, request.id, refusal, "it will not", order and order.id))

    def _on_cancel(self, cancel):
        self._timeline.reached["probe"] += cancel.ticket.venue_order_id is None
        if (order := self._order_for(cancel)) is not None:
            order.cancel_id = cancel.id
            self._take_off(order)

    def _on_amend(self, amend):
        require(self._able.amend, "only what the venue has", amend)
        if (order := self._order_for(amend)) is None:
            return
        order.amend = amend
        is_slow = self._scenario.happens("slow amend")
        if is_slow or self._habits.reports_pending_amends:
            pending = replace(self._report(order), placement_id=amend.id)
            shown = self._random.choice((order, amend))
            self._send(order, replace(pending, quantity=shown.quantity, price=shown.price))
        if any(
            self._scenario.happens("a fill races the amend") for _ in range(1 + 2 * (amend.quantity < order.quantity))
        ):
            part = Decimal(self._random.randint(1, int(order.leaves)))
            self._fill(order, self._random.choice((part, order.leaves)), order.price)
        if is_slow:
            wait = self._random.choice((self._scenario.a_while, self._scenario.a_long_while, self._scenario.an_age))
            self._timeline.after(wait(), self._finish_amend, order)
        else:
            self._finish_amend(order)

    def _finish_amend(self, order):
        amend, order.amend, habits = order.amend, None, self._habits
        reopens = order.word is Word.FILLED and habits.reopens_filled_orders and amend.quantity > order.filled
        is_under = amend.quantity <= order.filled
        if not (order.leaves or reopens):
            self._reject(amend, Refusal.UNSURE)
        elif (is_under and not habits.amends_down_to_filled) or (
            order.post_only and self._on_offer(order, amend.price)
        ):
            self._reject(amend, Refusal.FINAL)
        else:
            self._timeline.reached.update({"amended": 1, "amend reopens": reopens, "amend under filled": is_under})
            order.quantity, order.price, order.cl_ord_id = max(amend.quantity, order.filled), amend.price, amend.id
            order.word = Word.FILLED if is_under else Word.OPEN
            if habits.renumbers_on_amend:
                order.former_ids.append(order.id)
                order.id = f"V{next(self._ids)}"
            self._world.audit.on_arrival(self, order)
            self._tell(order)
            self._cross(order)

    # Reports.

    def _id_for(self, terms):
        return f"V{next(self._ids)}"

    def on_dropped_report(self):
        """In a FIX session, what is lost leaves a gap in the numbers."""
        if self.link.up:
            self._world.host.submit(VenueDoubted(self.name, "a gap was filled"))

    def _doubt(self, text):
        if not self.only_replays:
            super()._doubt(text)

    def _query(self, ticket):
        order, asked_by = self._known(ticket), ticket.current_id or ticket.id
        if order is None:
            self.link.report(NoSuchOrder(self.name, asked_by))
        else:
            answer = self._report(order, is_answer=True)
            self._send(order, replace(answer, placement_id=asked_by) if self._habits.echoes_ids else answer)

    def _survey(self, symbol, asked_at):
        """A mass status. Nothing in it says how far back it goes."""
        self._timeline.reached["mass status"] += 1
        orders = [order for order in self.orders if order.symbol == symbol and not self._is_forgotten(order)]
        about = [(order, order.version, self._report(order, is_answer=True)) for order in orders]
        self.link.report(Snapshot(self.name, symbol, tuple(report for *_, report in about), asked_at, None), about)

    def _tell(self, order, trade=None):
        if trade is not None and self._habits.fees_are_running and self._scenario.happens("late fee"):
            self._send(order, replace(self._report(order, trade), fees=None, fee_asset=None))
            trade = None
        super()._tell(order, trade)

    def _with_its_fee(self, order, trade):
        if trade is None or self._habits.fees_are_running:
            return trade
        return replace(trade, fee=order.fees[trade.id], fee_asset=order.fee_asset)

    def _report(self, order, trade=None, *, is_answer=False):
        report = super()._report(order, self._with_its_fee(order, trade), is_answer=is_answer)
        answers_a_cancel = not is_answer and trade is None and (order.cancel_pending or order.word is Word.CANCELED)
        more = {"placement_id": (answers_a_cancel and order.cancel_id) or order.cl_ord_id}
        if order.amend is not None and order.word is not Word.CANCELED:
            more |= {"word": Word.OPEN, "amend_pending": True}  # Pending Replace outranks Filled
        if self._habits.fees_are_running and order.filled:
            more |= {"fees": order.fee, "fee_asset": order.fee_asset}
        price = order.price if report.symbol else None  # OrderQty is required, but Price is not
        return replace(report, quantity=order.quantity, price=price, cancel_pending=order.cancel_pending, **more)
