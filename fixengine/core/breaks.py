"""A break is something that the engine cannot explain or mend by itself, kept for an operator."""

from enum import StrEnum

from msgspec import Struct


class BreakKind(StrEnum):
    UNKNOWN_OUTCOME = "unknown_outcome"
    UNKNOWN_ORDER = "unknown_order"
    MISSING_ORDER = "missing_order"
    STRAY_ORDER = "stray_order"
    AMBIGUOUS_MATCH = "ambiguous_match"
    UNVERIFIABLE = "unverifiable"
    OVERFILL = "overfill"
    SHORTFALL = "shortfall"
    PRICE_MISMATCH = "price_mismatch"
    UNPRICED_FILL = "unpriced_fill"
    UNEXPLAINED_TRADE = "unexplained_trade"
    UNMATCHED_AMENDMENT = "unmatched_amendment"
    CANCEL_REFUSED = "cancel_refused"
    ANOMALY = "anomaly"
    STALE_BOOK = "stale_book"
    STUCK_STOP = "stuck_stop"
    CANCEL_UNCONFIRMED = "cancel_unconfirmed"
    PAST_LIMIT = "past_limit"
    ORPHAN = "orphan"
    VENUE_PAUSED = "venue_paused"
    UNPROTECTED_POSITION = "unprotected_position"


class Break(Struct, omit_defaults=True):
    id: int
    at: int
    kind: BreakKind
    subject: str  # a kind is raised once for each subject, for as long as its cause lasts
    text: str
    evidence: dict[str, str]
    venue: str = ""
    client: str = ""
    order_id: int = 0
    placement_id: int = 0
    resolved_at: int | None = None
    resolved_by: str = ""
    resolution: str = ""
    is_over: bool = False  # its cause has gone, so the same kind may be raised again for this subject
    mark: str = ""  # what it was about. Once it is acknowledged, the same kind is raised again for anything else


def evidence(**records: Struct) -> dict[str, str]:
    """The fields of each record that have a value, as `record.field`."""
    return {
        f"{name}.{field}": str(value)
        for name, record in records.items()
        for field in record.__struct_fields__
        if (value := getattr(record, field)) is not None and value is not False and value != ""
        if not isinstance(value, dict)
    }
