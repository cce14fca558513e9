"""The way between the engine and a model venue: the adapter's part, and all that the network can do."""

from fixengine.core.instructions import Amend, Place
from fixengine.core.reports import NotSent, VenueDoubted, VenueDown, VenueUp
from fixengine.core.times import SECOND


class Link:
    def __init__(self, world, venue):
        self.up = False
        self._has_side_door = False  # it is down, but cancels and questions get through, and their answers back
        self._is_answering = False
        self._world, self._venue = world, venue
        self._timeline, self._scenario = world.timeline, world.scenario
        self._latency = world.scenario.random.choice((500, 10_000, 150_000))
        self._connection = 0  # what was on its way over an earlier one is lost
        self._down_until = 0

    def connect(self):
        host = self._world.host
        is_wanted = host.engine is not None and self._venue.name in host.rules.venues
        if not self.up and is_wanted and self._timeline.elapsed >= self._down_until:
            self.up, self._has_side_door = True, False
            self._catch_up()
            self._world.host.submit(VenueUp(self._venue.name))
            self._venue.on_logon()

    def cut(self, duration, leaves_a_side_door=False):
        was_reachable = self.up or self._has_side_door
        self._has_side_door = was_reachable and leaves_a_side_door
        if was_reachable:
            self._world.host.submit(VenueDown(self._venue.name, "the link was cut", self._has_side_door))
        self.up = False
        self._connection += 1
        self._down_until = max(self._down_until, self._timeline.elapsed + duration)
        self._timeline.after(duration, self.connect)

    def send(self, instructions, in_time):
        self._world.natives.on_batch(self._venue, instructions)
        for instruction in instructions:
            self._world.host.maybe_crash("crash between sends")
            self._world.audit.on_instruction(instruction)
            self._world.witness.on_instruction(instruction)
            self._world.natives.on_instruction(instruction)
            if not self._venue.count_message():
                continue
            if isinstance(instruction, Place | Amend) and self._scenario.happens("hold place"):
                delay = self._scenario.random.randrange(3 * SECOND)
                self._timeline.after(delay, self._write, instruction, in_time, self._world.host.engine)
            else:
                self._write(instruction, in_time, self._world.host.engine)

    def report(self, report, about=()):
        """`about` is what the report tells of which orders, for the model to know what the engine has heard."""
        if not (self.up or (self._has_side_door and self._is_answering)) or self._scenario.happens("drop report"):
            self._timeline.note(f"{self._venue.name} -x", report)
            self._venue.on_dropped_report()
            _lose(about)
            return
        delays = [self._scenario.a_while() if self._scenario.happens("delay report") else 0]
        if self._scenario.happens("repeat report"):
            delays.append(self._scenario.a_while())
        for delay in delays:
            self._timeline.after(self._latency + delay, self._arrive, report, about, self._connection)

    def _arrive(self, report, about, connection):
        if connection == self._connection:
            self._world.host.submit(report, about)
        else:
            _lose(about)

    def on_commit(self):
        """All that the engine has been given is committed."""

    def on_crash(self):
        self.cut(0)

    def _catch_up(self):
        """Between the logon and `VenueUp`."""

    def _write(self, instruction, in_time, engine):
        if engine is not self._world.host.engine:
            return
        if isinstance(instruction, Place | Amend):
            if not self.up or not in_time():
                self._timeline.reached["too late to send" if self.up else "link down at send"] += 1
                id_ = instruction.id if isinstance(instruction, Amend) else instruction.ticket.id
                self._world.host.submit(NotSent(self._venue.name, id_, "it could not be written"))
                return
            if isinstance(instruction, Amend):
                self._world.natives.on_amend(instruction)
                self._world.audit.on_amend(instruction)
            else:
                self._world.natives.on_place(instruction.ticket)
                self._world.audit.on_place(instruction.ticket)
        if not (self.up or self._has_side_door) or self._scenario.happens("drop request"):
            self._timeline.note(f"x- {self._venue.name}", instruction)
            return
        # One that is delayed waits inside the venue, so it outlives the connection.
        delay = self._scenario.a_long_while() if self._scenario.happens("delay request") else 0
        if isinstance(instruction, Place):
            self._venue.on_its_way[instruction.ticket.id] = instruction.ticket
        elif isinstance(instruction, Amend):
            self._venue.amends_on_their_way[instruction.id] = instruction
        connection = None if delay else self._connection
        self._timeline.after(self._latency + delay, self._reach, instruction, self._timeline.now(), connection)

    def _reach(self, instruction, asked_at, connection):
        if isinstance(instruction, Place):
            del self._venue.on_its_way[instruction.ticket.id]
        elif isinstance(instruction, Amend):
            del self._venue.amends_on_their_way[instruction.id]
        if connection in (None, self._connection):
            self._timeline.note(f"-> {self._venue.name}", instruction)
            self._is_answering = not isinstance(instruction, Place)
            self._venue.receive(instruction, asked_at)
            self._is_answering = False


class ReplayingLink(Link):
    """A FIX session with kept numbers. Reports come in order, and only a reset of the sequence loses any."""

    def __init__(self, world, venue):
        super().__init__(world, venue)
        self._uncommitted = []  # reports, each with what it is about
        self._given = 0  # how many of those the engine has
        self._last_due = 0

    def report(self, report, about=()):
        for _ in range(1 + self._scenario.happens("repeat report")):
            self._uncommitted.append((report, about))
            if self.up:
                delay = self._scenario.a_while() if self._scenario.happens("delay report") else 0
                self._last_due = max(self._last_due, self._timeline.elapsed + self._latency + delay)
                self._timeline.after(self._last_due - self._timeline.elapsed, self._give_next, self._connection)

    def on_commit(self):
        del self._uncommitted[: self._given]
        self._given = 0

    def on_crash(self):
        self._given = 0
        super().on_crash()

    def _catch_up(self):
        self._last_due = 0
        if self._scenario.happens("sequence reset"):
            self._world.troubles.add("sequence reset")
            for _, about in self._uncommitted[self._given :]:
                _lose(about)
            self._uncommitted[self._given :] = [(VenueDoubted(self._venue.name, "the sequence was reset"), ())]
        while self._given < len(self._uncommitted):
            self._timeline.reached["report replayed"] += 1
            self._give_next(self._connection)

    def _give_next(self, connection):
        if connection == self._connection:
            self._world.host.submit(*self._uncommitted[self._given])
            self._given += 1


def _lose(about):
    for order, version, report in about:
        order.was_lost(version, report)
