"""Gets every report to one desk at least once, across crashes, absences and sequence resets.

The journal is the queue, and this is a cursor into it. A report counts as delivered only when the desk has
echoed a TestRequest that was sent after it. Nothing here touches a socket or reads a clock.
"""

from collections.abc import Sequence
from typing import Protocol

from fixengine.core.events import CancelRejected, ClientReport, Execution
from fixengine.core.times import SECOND
from fixengine.store.batch import Batch, Sends, SessionRecord
from fixengine.store.writer import Store

RESERVED_NUMBERS = 4_000
REPORTS_PER_TURN = 200  # read back from the store, so that a desk that is catching up delays no other
PROBE_INTERVAL = SECOND
PROBE_RETRY = 5 * SECOND
_MAX_PROBES = 16


class Wire(Protocol):
    """The desk's session."""

    @property
    def next_in(self) -> int: ...

    @property
    def next_out(self) -> int: ...

    @property
    def has_room(self) -> bool: ...

    def send_report(self, report: ClientReport, *, maybe_repeat: bool) -> None:
        """Uses exactly one sequence number."""

    def send_test_request(self, test_id: str) -> None: ...


def copy_of(report: ClientReport) -> Execution | None:
    """A drop copy gets only execution reports, so it hears of a refused cancel or replace as the order's status."""
    return report if isinstance(report, Execution) else report.standing if isinstance(report, CancelRejected) else None


class Outbox:
    def __init__(
        self, client: str, store: Store, record: SessionRecord | None, last_id: int, *, drop_copy: bool
    ) -> None:
        """`last_id` is the journal's. A new desk is owed nothing from before it was configured."""
        self._client = client
        self._owner = None if drop_copy else client
        self._store = store
        self._stored = record
        self.record = record = record or SessionRecord(confirmed=last_id)
        self._confirmed = record.confirmed
        self._maybe_sent = last_id if record.maybe_sent is None else record.maybe_sent
        self._reserved = record.reserved_out
        self._logged_on = False
        self._cursor = self._confirmed  # the last report sent since the logon
        self._caught_up = False
        self._replays: list[tuple[int, int]] = []  # ranges of ids, after and through, that the desk has asked for
        self._requested: tuple[int, int] | None = None  # sequence numbers, until the next turn looks them up
        self._probes: dict[str, int] = {}  # unanswered TestReqIDs, and the cursor at each
        self._probed_at: int | None = None
        self._sends: list[Sends] = []  # not yet committed; the last may still grow
        self._reset = False

    @property
    def is_behind(self) -> bool:
        return self._logged_on and (not self._caught_up or bool(self._replays))

    def on_logon(self) -> None:
        self._logged_on, self._caught_up = True, False
        self._cursor, self._replays, self._probes, self._probed_at = self._confirmed, [], {}, None

    def on_logout(self) -> None:
        self._logged_on = False

    def on_sequence_reset(self) -> None:
        self._reset, self._sends, self._requested, self._reserved = True, [], None, 1

    def on_heartbeat(self, test_id: str) -> None:
        if test_id in self._probes:
            self._confirmed = max(self._confirmed, self._probes[test_id])
            self._probes = {other: cursor for other, cursor in self._probes.items() if cursor > self._confirmed}

    def on_resend_request(self, first_number: int, last_number: int) -> None:
        """The session gap-fills the range, and the reports that were in it follow under new numbers."""
        first, last = self._requested or (first_number, last_number)
        self._requested = min(first, first_number), max(last, last_number)
        # The gap fill may swallow a TestRequest, or the desk may echo one that it read across the gap.
        self._probes, self._probed_at = {}, None

    def prepare(self, batch: Batch, wire: Wire) -> None:
        """Outbound numbers are reserved before any byte that carries one is written, so they never go back."""
        if self._requested is not None:
            self._queue_replay(*self._requested)
            self._requested = None
        if not self._logged_on:
            self._reserved = wire.next_out
        elif self._reserved - wire.next_out < RESERVED_NUMBERS // 2:
            self._reserved = wire.next_out + RESERVED_NUMBERS
        maybe_sent = None if self._logged_on else self._maybe_sent
        self.record = SessionRecord(wire.next_in, self._reserved, self._confirmed, maybe_sent)
        if self.record != self._stored:
            batch.sessions[self._client] = self._stored = self.record
        if self._reset:
            batch.resets.append(self._client)
            self._reset = False
        if self._sends:
            last = self._sends[-1]
            growing = self._logged_on and last.next_number == wire.next_out
            done, self._sends = (self._sends[:-1], [last]) if growing else (self._sends, [])
            batch.sends += [(self._client, sends) for sends in done]

    def deliver(self, reports: Sequence[ClientReport], last_id: int, wire: Wire, now: int) -> None:
        """`reports` are this desk's in the batch just committed, and `last_id` is the journal's after it."""
        if not self._logged_on:
            return
        if self._caught_up and not self._replays:
            self._caught_up = self._send(reports, wire) == len(reports)
        elif not wire.has_room:
            self._caught_up = self._caught_up and not reports
        elif self._replays:
            self._caught_up = self._caught_up and not reports
            self._replay(wire)
        else:
            page = self._store.reports(self._owner, self._cursor, last_id, REPORTS_PER_TURN)
            self._caught_up = self._send(page, wire) == len(page) < REPORTS_PER_TURN
        self._probe(wire, now)

    def ask_for_confirmation(self, wire: Wire, now: int) -> None:
        """Without waiting for the interval, as before a logout."""
        self._probed_at = None
        self._probe(wire, now)

    def _queue_replay(self, first_number: int, last_number: int) -> None:
        ids = [] if self._reset else self._store.reports_sent(self._client, first_number, last_number)
        for sends in self._sends:
            start = sends.first_number
            ids += sends.report_ids[max(first_number - start, 0) : max(last_number - start + 1, 0)]
        if not ids:
            return
        self._confirmed = min(self._confirmed, min(ids) - 1)
        ranges, self._replays = sorted([*self._replays, (min(ids) - 1, max(ids))]), []
        for after, through in ranges:
            if self._replays and after <= self._replays[-1][1]:
                self._replays[-1] = self._replays[-1][0], max(through, self._replays[-1][1])
            else:
                self._replays.append((after, through))

    def _replay(self, wire: Wire) -> None:
        after, through = self._replays[0]
        # What lies past the cursor is owed anyway.
        page = self._store.reports(self._owner, after, min(through, self._cursor), REPORTS_PER_TURN)
        count = self._send(page, wire)
        if count == len(page) < REPORTS_PER_TURN:
            del self._replays[0]
        elif count:
            self._replays[0] = page[count - 1].id, through

    def _send(self, reports: Sequence[ClientReport], wire: Wire) -> int:
        """Returns how many there was room for."""
        if not reports or not wire.has_room:
            return 0
        number = wire.next_out
        reports = reports[: max(self._reserved - number - 1, 0)]  # one is left for a TestRequest
        if not reports:
            return 0
        sends = self._sends[-1] if self._sends else None
        if sends is None or sends.next_number != number or sends.report_ids[-1] >= reports[0].id:
            sends = Sends(number, [])
        is_new = not sends.report_ids
        for report in reports:
            if (owed := report if report.client == self._client else copy_of(report)) is not None:
                wire.send_report(owed, maybe_repeat=report.id <= self._maybe_sent)
                sends.report_ids.append(report.id)
        if is_new and sends.report_ids:
            self._sends.append(sends)
        self._cursor = max(self._cursor, reports[-1].id)
        self._maybe_sent = max(self._maybe_sent, self._cursor)
        return len(reports)

    def _probe(self, wire: Wire, now: int) -> None:
        if self._cursor <= self._confirmed or self._replays or wire.next_out >= self._reserved:
            return
        interval = PROBE_RETRY if self._cursor in self._probes.values() else PROBE_INTERVAL
        if self._probed_at is None or now - self._probed_at >= interval:
            test_id = f"delivered-{wire.next_out}-{self._cursor}"
            # The oldest are kept, since a desk that is far behind will answer those first.
            if len(self._probes) >= _MAX_PROBES:
                self._probes.popitem()
            self._probes[test_id], self._probed_at = self._cursor, now
            wire.send_test_request(test_id)
