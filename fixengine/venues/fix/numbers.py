"""A session's sequence numbers, kept in the store across a crash and a takeover.

The inbound number is committed with the reports that it counts. Outbound numbers are reserved before they are used, so
after a crash ours jump ahead, and the venue's ResendRequest gets a gap fill: an order is never sent again.
"""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

import msgspec

from fixengine.fix.hours import period_of
from fixengine.venues.interface import VenueContext

RESERVED_AT_ONCE = 30_000  # half of it is over what one batch can send

_FOR_SESSION_MESSAGES = 100


class _Record(msgspec.Struct, array_like=True):
    ids: tuple[str, str, str]
    next_in: int = 1
    next_out: int = 1  # or more, if some were reserved
    used_at: float | None = None  # the Unix time of the last Logon
    must_reset: bool = False  # the next Logon asks the venue to start again from 1
    is_broken: bool = False  # reports may have been lost for good, and the core has not been told yet
    is_ahead: bool = False  # of the venue's own numbers, which would pass ours unread if we kept trying


class KeptNumbers:
    def __init__(self, ids: tuple[str, str, str], context: VenueContext) -> None:
        self._context = context
        self._record = _Record(ids)
        with suppress(msgspec.DecodeError):  # none are saved, or the name was another venue's
            if (record := msgspec.json.decode(context.saved, type=_Record)).ids == ids:
                self._record = record
        self.next_in, self.next_out = self._record.next_in, self._record.next_out
        self.leaves_reports_unread = False  # so the engine will ask for them again
        self._usable_until = 0

    @property
    def must_reset(self) -> bool:
        return self._record.must_reset

    @property
    def are_ahead(self) -> bool:
        return self._record.is_ahead

    def on_too_low(self) -> None:
        self._record.is_ahead = True
        self._save()

    async def prepare(self, schedule: Mapping[str, str], now: float) -> None:
        """For a Logon, once its number is safely reserved. The numbers start again with each spell of hours."""
        record = self._record
        if period_of(schedule, record.used_at or now) != period_of(schedule, now) or record.must_reset:
            self.next_in = self.next_out = record.next_in = 1
            record.is_broken, record.is_ahead = True, False
        record.used_at, committed = now, asyncio.Event()
        self._reserve()
        self._context.after_commit(committed.set)
        await committed.wait()

    def has_room(self, messages: int) -> bool:
        return self.next_out + messages + _FOR_SESSION_MESSAGES <= self._usable_until

    def note(self, next_in: int, next_out: int) -> None:
        record, self.next_in, self.next_out = self._record, next_in, next_out
        if next_in != record.next_in and not self.leaves_reports_unread:
            record.next_in = next_in
            self._save()
        if next_out + RESERVED_AT_ONCE // 2 > record.next_out:
            self._reserve()

    def on_logon(self, *, was_reset: bool) -> None:
        record = self._record
        if was_reset:
            record.must_reset, record.is_broken, record.next_in = False, True, 1
            self._save()

    def take_breakage(self) -> bool:
        """Whether the sequence has started again since this was last asked."""
        was_broken = self._record.is_broken and not self.leaves_reports_unread
        if was_broken:
            self._record.is_broken = False
            self._save()
        return was_broken

    def release(self) -> None:
        """The connection has ended, so the next Logon need skip no number."""
        self._record.next_out, self._usable_until = self.next_out, 0
        self._save()

    def reset(self, next_in: int | None, next_out: int | None) -> None:
        record = self._record
        record.must_reset, record.is_broken = next_in is None and next_out is None, True
        record.is_ahead = False
        record.used_at = None  # the numbers are meant for today
        self.next_in = record.next_in = next_in or self.next_in
        self.next_out = next_out or self.next_out
        self.release()

    def _reserve(self) -> None:
        until = self._record.next_out = self.next_out + RESERVED_AT_ONCE

        def on_committed() -> None:
            if self._record.next_out == until:
                self._usable_until = until

        self._save()
        self._context.after_commit(on_committed)

    def _save(self) -> None:
        self._context.save(msgspec.json.encode(self._record).decode())
