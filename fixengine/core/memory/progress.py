"""How far the core has got with a question, a cancel or a plan. None of it is stored, and every time is steady."""

from decimal import Decimal

from msgspec import Struct

from fixengine.core.orders import Fill, Order, Placement


class Inquiry(Struct, gc=False):
    """Finding out about one placement."""

    sent_at: int
    control: Placement | None = None  # the venue's last fill before it
    asked_at: int = 0
    asks: int = 0
    unheard_since: int = 0  # the first question that has had no answer
    not_found_at: int = 0
    watch_ends_at: int = 0
    shown_open_at: int = 0  # it is booked as cancelled, but was shown open. A question from this time on settles it
    is_rejected: bool = False  # the venue said so after it had accepted the order, and a status must confirm it
    is_short: bool = False  # the venue gave totals that do not add up, or called it closed with none
    amended_at: int = 0
    # A quantity, value and fee unlike ours, which a second answer must confirm.
    odd_totals: tuple[Decimal | None, ...] = ()
    odd_totals_at: int = 0


class CancelAttempt(Struct, gc=False):
    sends: int = 0
    id: int = 0  # of the latest try
    sent_at: int = 0  # 0 if it went over an earlier link
    refusal: str = ""  # the venue's text


class PlanAttempt(Struct, gc=False):
    asked_at: int
    failures: int = 0  # placements in a row that came to nothing
    not_before: int = 0
    looks: int = 0  # times in a row that the gate said to wait
    obstacle: str = ""


class FillIndex:
    """One order's fills by the venue's ids, and what has become of each."""

    def __init__(self) -> None:
        self._count = 0
        self._by_venue_id: dict[tuple[int, str], Fill] = {}
        self.amended_by: dict[int, Fill] = {}

    def catch_up(self, order: Order) -> "FillIndex":
        for fill in order.fills[self._count :]:
            if fill.venue_fill_id is not None:
                self._by_venue_id.setdefault((fill.placement_id, fill.venue_fill_id), fill)
            if fill.amends is not None:
                self.amended_by[fill.amends] = fill
        self._count = len(order.fills)
        return self

    def latest(self, placement_id: int, venue_id: str) -> Fill | None:
        """The last record of the trade, through any corrections."""
        fill = self._by_venue_id.get((placement_id, venue_id))
        while fill is not None and fill.id in self.amended_by:
            fill = self.amended_by[fill.id]
        return fill
