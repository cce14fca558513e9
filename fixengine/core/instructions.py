"""What the core tells a venue's adapter to do, once the batch is committed."""

from decimal import Decimal

from msgspec import Struct

from fixengine.core.orders import Placement, Side, TimeInForce


class Ticket(Struct, frozen=True, gc=False):
    """A placement as an adapter sees it: a limit order, which by default rests until it is cancelled."""

    id: int  # 16 digits: 13 of milliseconds, then 3. It only ever rises
    venue_order_id: str | None
    symbol: str
    side: Side
    quantity: Decimal
    price: Decimal
    time_in_force: TimeInForce = TimeInForce.GTC  # IOC or FOK only if its `Capabilities` say so
    post_only: bool = False  # likewise
    current_id: int | None = None  # of its last amend, by which the venue knows it

    @staticmethod
    def of(placement: Placement) -> "Ticket":
        p = placement
        terms = p.symbol, p.side, p.quantity, p.price, p.time_in_force, p.post_only
        return Ticket(p.id, p.venue_order_id, *terms, p.current_id)


class Place(Struct, frozen=True, gc=False):
    """Write it at most once, and never again. If it cannot be written in time, report `NotSent`."""

    ticket: Ticket


class Cancel(Struct, frozen=True, gc=False):
    """May be dropped if the link is down: the core sends it again."""

    ticket: Ticket
    id: int = 0  # fresh for each try, from the same rising counter as the tickets'


class Amend(Struct, frozen=True, gc=False):
    """Write it at most once. Its `id` names it in `NotSent` and `CancelRefused`, and in the report that confirms it."""

    ticket: Ticket
    id: int
    quantity: Decimal  # with what is filled
    price: Decimal


class Query(Struct, frozen=True):
    """Answer each with an `OrderReport` or `NoSuchOrder`. May be dropped: the core asks again."""

    tickets: tuple[Ticket, ...]


class Survey(Struct, frozen=True):
    """Answer with a `Snapshot`. One that is not urgent may be dropped to save the venue's rate limit."""

    symbol: str
    urgent: bool


Instruction = Place | Cancel | Amend | Query | Survey
