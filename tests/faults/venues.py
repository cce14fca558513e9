"""Two model venues. They keep the truth about every order, and speak in the core's reports."""

from collections import Counter, deque
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import count
from math import inf, nextafter

from msgspec.structs import replace

from fixengine.core.instructions import Amend, Cancel, Place, Query, Survey, Ticket
from fixengine.core.orders import Side, TimeInForce
from fixengine.core.reports import (
    CancelRefused,
    NoSuchOrder,
    OrderReport,
    Refusal,
    Snapshot,
    Trade,
    TradeAmended,
    VenueDoubted,
    VenueRestricted,
)
from fixengine.core.states import Word
from fixengine.core.times import SECOND
from tests.faults.feed import Feed
from tests.faults.link import Link
from tests.faults.scenario import FEE_RATE, TICK
from tests.faults.timeline import require
from tests.faults.view import is_past

ZERO = Decimal(0)


@dataclass(eq=False)
class VenueOrder:
    id: str
    placement_id: int | None  # None if someone else placed it
    symbol: str
    side: Side
    quantity: Decimal
    price: Decimal
    created_at: int
    word: Word = Word.OPEN
    trades: dict = field(default_factory=dict, repr=False)  # those that stand, by id
    filled: Decimal = ZERO
    notional: Decimal = ZERO
    cancel_pending: bool = False
    version: int = 0  # how often its trades have changed
    heard: int = 0  # how many of those changes the engine has been told of, each in its turn
    unheard_amendments: set = field(default_factory=set)  # by version
    marks: set = field(default_factory=set, repr=False)  # what has befallen it, which `excuses` reads
    fees: dict = field(default_factory=dict, repr=False)  # of the trades that stand, by id
    fee_asset: str | None = None  # None for the quote asset
    heard_fees: set = field(default_factory=set, repr=False)  # the trades whose fees the engine has been told
    # Only at a broker.
    cl_ord_id: int | None = None
    cancel_id: int | None = None
    amend: Amend | None = None  # while it is pending
    lost_reports: list = field(default_factory=list, repr=False)  # each with its version
    former_ids: list = field(default_factory=list)
    time_in_force: TimeInForce = TimeInForce.GTC
    post_only: bool = False

    @property
    def fee(self):
        return sum(self.fees.values(), ZERO)

    @property
    def leaves(self):
        return max(self.quantity - self.filled, ZERO) if self.word in (Word.OPEN, Word.PENDING) else ZERO

    def was_lost(self, version, report):
        if isinstance(report, TradeAmended) or not report.is_answer:
            self.lost_reports.append((version, report))

    def was_heard(self, version, report):
        """The engine has dealt with a report made at that version, and no crash can undo that."""
        tells_of_change = isinstance(report, TradeAmended) or report.trade is not None
        trade, totals = (
            (report.corrected, report.report) if isinstance(report, TradeAmended) else (report.trade, report)
        )
        if trade is not None and trade.fee is not None:
            self.heard_fees.add(trade.id)
        if totals.fees is not None and totals.filled is not None and version == self.version:
            self.heard_fees.update(self.fees)
        if isinstance(report, TradeAmended):
            self.unheard_amendments.discard(version)
        if tells_of_change and version == self.heard + 1:
            self.heard = version
        elif version > self.heard:
            self.marks.add("gap")
        if isinstance(report, OrderReport):
            if report.is_answer and version < self.version:
                self.marks.add("stale answer")
            if report.is_answer and report.word is Word.OPEN and not self.leaves:
                self.marks.add("shown open late")
            if report.placement_id and report.word is Word.OPEN:
                self.marks.add("acknowledged")


def likeness(order):
    return order.symbol, order.side, order.quantity, order.price


class ModelVenue:
    _lag = 0  # what the adapter adds to the venue's times, having found its clock behind ours
    only_replays = may_deny_a_filled_order = False

    def __init__(self, world, name):
        self.name = name
        self.orders = []
        self.placed = {}  # the same, by our id
        self.on_its_way = {}  # tickets, by our id
        self.amends_on_their_way = {}  # by their ids
        self.denials = Counter()  # how often the engine has been told that there is no such order, by our id
        self.link = Link(world, self)
        self.feed = Feed(world, self)
        self._world, self._timeline, self._scenario = world, world.timeline, world.scenario
        self._random = world.scenario.random
        self._ids = count(1)
        self._deaf_until = self._throttled_until = 0
        self._rate, self._written_at = world.scenario.rules.venues[name].messages_per_second, deque()

    @property
    def has_throttled(self):
        return self._throttled_until > 0

    def is_beyond_asking(self, order):
        return False

    def on_dropped_report(self):
        pass

    def open_terms(self, order):
        """How much could still trade at each price: as it stands, and as any amend that is under way would have it."""
        amends = [each for each in self.amends_on_their_way.values() if each.ticket.id == order.placement_id]
        amends = (amends if order.leaves else []) + ([order.amend] if order.amend else [])
        may_trade = order.word is not Word.CANCELED
        return [
            (order.leaves, order.price),
            *((max(a.quantity - order.filled, 0), a.price) for a in amends if may_trade),
        ]

    def count_message(self):
        """Returns whether it is within the rate. One that is not gets no answer."""
        if self._rate is None:
            return True
        times, now = self._written_at, self._timeline.elapsed
        while times and times[0] <= now - SECOND:
            times.popleft()
        times.append(now)
        self._timeline.reached["rate used up"] += len(times) == self._rate
        require(len(times) <= self._rate or self._world.time_is_lost, "the venue's rate", self._rate, list(times))
        return len(times) <= self._rate

    def on_logon(self):
        self.feed.publish()

    def known_as(self, placed):
        """The order with the id that the engine has for this placement. Two with one id differ in their terms."""
        return next((o for o in self.orders if o.id == placed.venue_order_id and likeness(o) == likeness(placed)), None)

    def refuse_status_requests(self):
        self._deaf_until = self._timeline.elapsed + self._scenario.an_age()

    def throttle_cancels(self):
        self._throttled_until = self._timeline.elapsed + self._scenario.an_age()

    def receive(self, instruction, asked_at):
        match instruction:
            case Place(ticket):
                self._place(ticket)
            case Cancel(ticket) if self._timeline.elapsed < self._throttled_until:
                self._timeline.reached["cancel throttled"] += 1
                self.link.report(CancelRefused(self.name, ticket.id, Refusal.THROTTLED, "too many requests"))
            case Query() | Survey() if self._timeline.elapsed < self._deaf_until:
                self._timeline.reached["status request refused"] += 1
            case Cancel(ticket):
                self._cancel(ticket)
            case Query(tickets):
                for ticket in tickets:
                    self._query(ticket)
            case Survey(symbol, urgent):
                if urgent or not self._scenario.happens("skip survey"):
                    self._survey(symbol, asked_at)

    def trade(self):
        """Someone trades with a resting order."""
        if (order := self._any_open()) is not None:
            whole = self._random.random() < 0.3
            quantity = order.leaves if whole else Decimal(self._random.randint(1, int(order.leaves + 1) // 2))
            if self._scenario.happens("overfill"):
                quantity = order.leaves + 1
                order.marks.add("overfilled")
            better = TICK * self._random.randint(0, 2)
            if self._scenario.happens("fill past the limit"):
                better = -20 * TICK
            self._fill(order, quantity, order.price - better if order.side is Side.BUY else order.price + better)

    def cancel_unasked(self):
        if (order := self._any_open()) is not None:
            self.close(order)

    def close(self, order):
        if order.leaves:
            order.word, order.cancel_pending = Word.CANCELED, False
            self._tell(order)

    def foreign_order(self, like=None):
        """Someone else uses the account."""
        like = like or Ticket(0, None, self._random.choice(list(self.feed.books)), Side.BUY, Decimal(77), Decimal(50))
        self._tell(self._admit(None, like))

    def restrict(self):
        if self.link.up:
            self._world.host.submit(VenueRestricted(self.name, "the account is frozen"))
            self._timeline.after(self._scenario.a_while(), self._lift_the_restriction)

    def _lift_the_restriction(self):
        if self.name in self._world.host.rules.venues:
            self._world.host.submit(VenueRestricted(self.name, ""))

    def _any_open(self):
        resting = [order for order in self.orders if order.word is Word.OPEN]
        return self._random.choice(resting[-6:]) if resting else None

    def _admit(self, placement_id, terms):
        order = VenueOrder(self._id_for(terms), placement_id, *likeness(terms), self._timeline.true_time())
        self.orders.append(order)
        if placement_id is not None:
            self.placed[placement_id] = order
            self._world.audit.on_arrival(self, order)
        return order

    def _id_for(self, terms):
        """One id may serve two symbols or sides at once, and comes round again once its order is long closed."""
        if self.orders and self._scenario.happens("reuse an id"):
            id_ = self._random.choice(self.orders).id
            rivals = [o for o in self.orders if (o.id, o.symbol, o.side) == (id_, terms.symbol, terms.side)]
            if all(self._is_history(other) and likeness(other) != likeness(terms) for other in rivals):
                return id_
        return f"V{next(self._ids)}"

    def _is_history(self, order):
        placed = self._world.audit.placements.get(order.placement_id)
        return placed is not None and not order.leaves and placed.venue_order_id == order.id and not placed.is_tracked

    def _inexact(self, amount):
        if amount and self._scenario.happens("add in floats"):
            return Decimal(repr(nextafter(float(amount), self._random.choice((-inf, inf)))))
        return amount

    def _cross(self, order):
        """It trades with whatever the book offers within its price."""
        if self._scenario.happens("someone is quicker"):
            return
        for price, size in self.feed.books[order.symbol].against(order.side):
            if order.leaves and (price <= order.price if order.side is Side.BUY else price >= order.price):
                order.marks.add("took")
                self._fill(order, min(size, order.leaves), price, takes=True)

    def _fee_on(self, order, trade, takes):
        return trade.quantity * trade.price * FEE_RATE

    def _fill(self, order, quantity, price, takes=False):
        trade = Trade(f"T{order.version + 1}", quantity, price)  # the same ids serve every order
        self._change(order, None, trade, takes)
        self._tell(order, trade)

    def _change(self, order, old, new, takes=False):
        for sign, trade in ((-1, old), (1, new)):
            if trade is not None:
                order.filled += sign * trade.quantity
                order.notional += sign * trade.quantity * trade.price
        if old is not None:
            del order.trades[old.id], order.fees[old.id]
        if new is not None:
            order.trades[new.id], order.fees[new.id] = new, self._fee_on(order, new, takes)
            if is_past(order.side, new.price, order.price):
                order.marks.add("past the limit")
        order.version += 1
        if order.filled >= order.quantity:
            order.word = Word.FILLED

    def _send(self, order, report):
        self.link.report(report, [(order, order.version, report)])

    def _survey(self, symbol, asked_at):
        orders, since = [order for order in self.orders if order.symbol == symbol], 0
        if len(orders) > 2 and self._scenario.happens("short snapshot"):
            since = self._random.choice((None, orders[-2].created_at + self._lag + 1))
            orders = orders[-2:]
            self._world.troubles.add(f"short snapshot at {self.name}")
        about = [(order, order.version, self._report(order, is_answer=True)) for order in orders]
        self.link.report(Snapshot(self.name, symbol, tuple(report for *_, report in about), asked_at, since), about)


class VenueWithIds(ModelVenue):
    """Like Tresso: it takes our ids, reports each trade, answers queries, and may bust or correct a trade."""

    _denies_until = 0

    def amend_trade(self):
        orders = [order for order in self.placed.values() if order.trades]
        if not orders:
            return
        order = self._random.choice(orders[-4:])
        old, new, own_id = self._random.choice(list(order.trades.values())), None, f"A{order.version + 1}"
        if self._random.random() < 0.5:
            quantity = Decimal(self._random.randint(1, int(old.quantity)))
            new = Trade(own_id, quantity, old.price + TICK * self._random.randint(-1, 1))
        self._change(order, old, new)
        order.marks.add("amended")
        order.unheard_amendments.add(order.version)
        if order.word is Word.FILLED and order.filled < order.quantity:
            order.word = self._random.choice((Word.OPEN, Word.CANCELED))
            order.marks.add("reopened")
        self._send(order, TradeAmended(own_id, old.id, self._report(order), self._with_its_fee(order, new)))

    def deny_orders(self):
        self._denies_until = self._timeline.elapsed + self._scenario.a_while()

    def send_statement(self):
        """Nothing else would ever tell the engine of a lost amendment to an order that it has closed."""
        for order in self.placed.values():
            if order.unheard_amendments:
                self._send(order, self._report(order, is_answer=True))

    def _place(self, ticket):
        order = self._admit(ticket.id, ticket)
        order.word = Word.PENDING
        if self._scenario.happens("pending submit"):
            self._tell(order)
            self._timeline.after(self._scenario.a_while(), self._decide, order)
        else:
            self._decide(order)

    def _decide(self, order):
        if order.word is Word.PENDING:
            order.word = Word.REJECTED if self._scenario.happens("refuse order") else Word.OPEN
            self._tell(order)
            self._cross(order)

    def _cancel(self, ticket):
        order = self._known(ticket)
        if order is None or not order.leaves:
            self._refuse(ticket, Refusal.UNSURE)
        elif order.word is Word.PENDING or order.cancel_pending:
            self._refuse(ticket, Refusal.NOT_YET)
        elif self._scenario.happens("refuse cancel"):
            self._refuse(ticket, self._random.choice((Refusal.FINAL, Refusal.UNSURE)))
        else:
            self._take_off(order)

    def _take_off(self, order):
        if (sticks := self._scenario.happens("cancel sticks")) or self._scenario.happens("slow cancel"):
            order.cancel_pending = True
            self._tell(order)
            delay = self._scenario.an_age() if sticks else self._scenario.a_while()
            self._timeline.after(delay, self._finish_cancel, order)
        else:
            self.close(order)

    def _finish_cancel(self, order):
        order.cancel_pending = False
        self.close(order)

    def _refuse(self, ticket, refusal):
        if refusal is not Refusal.NOT_YET and ticket.id in self.placed:
            self.placed[ticket.id].marks.add("cancel refused")
        self.link.report(CancelRefused(self.name, ticket.id, refusal, "it will not"))

    def _known(self, ticket):
        return None if self._timeline.elapsed < self._denies_until else self.placed.get(ticket.id)

    def _query(self, ticket):
        if (order := self._known(ticket)) is not None:
            self._send(order, self._report(order, is_answer=True))
        elif self._scenario.happens("deny as a rejection"):
            self.link.report(OrderReport(self.name, ticket.id, word=Word.REJECTED, filled=ZERO, is_answer=True))
        else:
            self.link.report(NoSuchOrder(self.name, ticket.id))

    def _tell(self, order, trade=None):
        report = self._report(order, trade)
        if self._scenario.happens("omit totals"):
            report = replace(report, filled=None, average_price=None)
            order.marks.add("no totals")
        if self._scenario.happens("anomaly"):
            report = replace(report, anomaly="a field is unreadable")
            order.marks.add("anomaly")
            self._doubt("a frame is unreadable")
        self._send(order, report)

    def _doubt(self, text):
        self.link.report(VenueDoubted(self.name, text))

    def _with_its_fee(self, order, trade):
        return trade

    def _report(self, order, trade=None, *, is_answer=False):
        average = (order.notional / order.filled).quantize(self._scenario.average_places) if order.filled else None
        if average is not None and self._scenario.happens("omit average"):
            average = None
            order.marks.add("no average")
        totals = self._inexact(order.filled), average
        report = OrderReport(self.name, order.placement_id, order.id, order.word, *totals, trade=trade)
        if order.placement_id is not None and self._scenario.happens("omit optional fields"):
            return replace(report, is_answer=is_answer)
        optional = {"symbol": order.symbol, "side": order.side, "cancel_pending": order.cancel_pending}
        if order.placement_id is None:
            optional |= {"quantity": order.quantity, "price": order.price}
        return replace(report, is_answer=is_answer, **optional)


class NamelessVenue(ModelVenue):
    """Like Moonbase: only the reply to a request says whose an order is, and there are only running totals."""

    def on_logon(self):
        super().on_logon()
        self._lag = max(self._timeline.offset, 0)
        for symbol in self.feed.books:
            self._survey(symbol, self._timeline.now())

    def _place(self, ticket):
        if self._scenario.happens("refuse order"):
            self.link.report(OrderReport(self.name, ticket.id, word=Word.REJECTED, text="not_enough_balance"))
            return
        order = self._admit(ticket.id, ticket)
        reply = replace(self._report(order), placement_id=ticket.id)
        updates_first = self._random.random() < 0.5
        if not updates_first:
            self._send(order, reply)
        self._tell(order)
        self._cross(order)
        if updates_first:
            self._send(order, reply)

    def _cancel(self, ticket):
        order = self.known_as(ticket)
        if not order.leaves or self._scenario.happens("refuse cancel"):
            order.marks.add("cancel refused")
            self.link.report(CancelRefused(self.name, ticket.id, Refusal.UNSURE, "not_found", order.id))
        else:
            self.close(order)
            self._send(order, replace(self._report(order), placement_id=ticket.id))

    def _tell(self, order, trade=None):
        if trade is not None and self._scenario.happens("late fee"):
            fees = self._random.choice((None, (order.notional - trade.quantity * trade.price) * FEE_RATE))
            self._send(order, replace(self._report(order), fees=fees))
        self._send(order, self._report(order))

    def _report(self, order, *, is_answer=False):
        return OrderReport(
            self.name,
            None,
            order.id,
            order.word,
            self._inexact(order.filled),
            notional=self._inexact(order.notional),
            fees=order.notional * FEE_RATE,
            is_answer=is_answer,
            symbol=order.symbol,
            side=order.side,
            quantity=order.quantity,
            price=order.price,
            created_at=order.created_at + self._lag,
        )
