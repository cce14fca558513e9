"""An adapter as its author wrote it for the first release. Never edit it to suit a later one.

It builds and matches every record by position, and fails on any instruction but the four that there were.
"""

import asyncio
from decimal import Decimal
from typing import assert_never

from fixengine.core.instructions import Cancel, Place, Query, Survey, Ticket
from fixengine.core.orders import Side
from fixengine.core.reports import CancelRefused, NoSuchOrder, NotSent, OrderReport, Refusal, Snapshot, Trade, VenueUp
from fixengine.core.rules import Capabilities
from fixengine.core.states import Word
from fixengine.settings import PositiveAmount
from fixengine.venues.interface import Finding, VenueSettings, VenueType

FEE = Decimal("0.25")

ORDERS = {}  # the venue's side, by our id
INSTRUCTIONS = []


class StallSettings(VenueSettings):
    offer: PositiveAmount
    lot: PositiveAmount  # the most that one buy gets at the offer


class Order:
    def __init__(self, symbol, side, quantity, price):
        self.terms = symbol, side, quantity, price
        self.word, self.filled = Word.OPEN, Decimal(0)


class Stall:
    capabilities = Capabilities(True, 10, True)

    def __init__(self, settings, context):
        self.settings, self.context, self.name = settings, context, context.name

    async def run(self):
        self.context.save(str(int(self.context.saved or 0) + 1))
        self.context.report(VenueUp(self.name))
        await asyncio.Event().wait()

    def send(self, instructions, in_time):
        for instruction in instructions:
            INSTRUCTIONS.append(instruction)
            for report in self.answer(instruction, in_time):
                asyncio.get_running_loop().call_soon(self.context.report, report)

    def answer(self, instruction, in_time):
        match instruction:
            case Place(Ticket(id)) if not in_time():
                yield NotSent(self.name, id, "its deadline passed")
            case Place(Ticket(id, None, symbol, side, quantity, price)):
                order = ORDERS[id] = Order(symbol, side, quantity, price)
                yield self.report(id)
                if side is Side.BUY and price >= self.settings.offer:
                    order.filled = min(quantity, self.settings.lot)
                    order.word = Word.FILLED if order.filled == quantity else Word.OPEN
                    yield self.report(id, Trade(f"T{id}", order.filled, self.settings.offer, FEE))
            case Cancel(ticket) if ticket.id in ORDERS and ORDERS[ticket.id].word is Word.OPEN:
                ORDERS[ticket.id].word = Word.CANCELED
                yield self.report(ticket.id)
            case Cancel(ticket):
                yield CancelRefused(self.name, ticket.id, Refusal.UNSURE, "it is not open", ticket.venue_order_id)
            case Query(tickets):
                for id in (ticket.id for ticket in tickets):
                    yield self.report(id, None, True) if id in ORDERS else NoSuchOrder(self.name, id)
            case Survey(symbol, _):
                yield Snapshot(self.name, symbol, tuple(self.report(id) for id in ORDERS), 0, None)
            case _:
                assert_never(instruction)

    def report(self, id, trade=None, is_answer=False):
        order = ORDERS[id]
        totals = order.filled, self.settings.offer if order.filled else None, None, None
        return OrderReport(self.name, id, f"V{id}", order.word, *totals, trade, False, is_answer, "", "", *order.terms)

    async def log_out(self):
        pass

    async def check(self):
        return [Finding(True, "the stall is open")]


venue_type = VenueType(StallSettings, Stall)
