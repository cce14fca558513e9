"""What the core tells a venue's adapter to do, once the batch is committed."""

from decimal import Decimal

from msgspec import Struct

from fixengine.core.orders import Placement, Side


class Ticket(Struct, frozen=True, gc=False):
    """A placement as an adapter sees it: always a limit order that rests until it is cancelled."""

    id: int  # 16 digits: 13 of milliseconds, then 3. It only ever rises
    venue_order_id: str | None
    symbol: str
    side: Side
    quantity: Decimal
    price: Decimal

    @staticmethod
    def of(placement: Placement) -> "Ticket":
        p = placement
        return Ticket(p.id, p.venue_order_id, p.symbol, p.side, p.quantity, p.price)


class Place(Struct, frozen=True, gc=False):
    """Write it at most once, and never again. If it cannot be written in time, report `NotSent`."""

    ticket: Ticket


class Cancel(Struct, frozen=True, gc=False):
    """May be dropped if the link is down: the core sends it again."""

    ticket: Ticket


class Query(Struct, frozen=True):
    """Answer each with an `OrderReport` or `NoSuchOrder`. May be dropped: the core asks again."""

    tickets: tuple[Ticket, ...]


class Survey(Struct, frozen=True):
    """Answer with a `Snapshot`. One that is not urgent may be dropped to save the venue's rate limit."""

    symbol: str
    urgent: bool


Instruction = Place | Cancel | Query | Survey
