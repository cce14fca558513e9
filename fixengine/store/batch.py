"""What one commit holds."""

from msgspec import Struct

from fixengine.core.changes import Changes


class SessionRecord(Struct, frozen=True):
    """A desk's FIX session. The last two are ids in the journal."""

    next_in: int = 1
    reserved_out: int = 1  # no outbound number from here on has been used
    confirmed: int = 0  # the desk has every report up to here
    maybe_sent: int | None = 0  # no later report has ever been sent; None while the desk is logged on


class Sends(Struct):
    """Reports in rising order that went out under consecutive sequence numbers."""

    first_number: int
    report_ids: list[int]

    @property
    def next_number(self) -> int:
        return self.first_number + len(self.report_ids)


class Batch(Struct):
    changes: Changes
    sessions: dict[str, SessionRecord] = {}
    resets: list[str] = []  # clients whose earlier `Sends` are void
    sends: list[tuple[str, Sends]] = []
    saved: dict[str, str] = {}  # by adapters and bridges

    @property
    def needs_commit(self) -> bool:
        return self.changes.needs_commit or bool(self.sessions or self.resets or self.sends or self.saved)
