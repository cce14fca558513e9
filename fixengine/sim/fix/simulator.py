"""The controls of a simulator that takes its orders over one FIX session."""

from collections.abc import Iterable, Mapping
from typing import Literal

from fixengine.sim.fix.acceptor import Acceptor
from fixengine.sim.fix.session import Session
from fixengine.sim.simulator import Simulator

Link = Literal["fix", "books"]
"""The order session, or the market data session."""


class FixSimulator(Simulator):
    _acceptors: dict[Link, Acceptor]

    def _listen(self, orders: Acceptor, books: Acceptor | None) -> None:
        self._acceptors = {"fix": orders}
        if books:
            self._acceptors["books"], books.received = books, orders.received
        self._listeners.extend(self._acceptors.values())

    @property
    def port(self) -> int:
        return self._acceptor("fix").port

    @property
    def market_data_port(self) -> int:
        return self._acceptor("books").port

    def is_logged_on(self, to: Link = "fix") -> bool:
        return self._acceptor(to).session is not None

    def logon_count(self, to: Link = "fix") -> int:
        return self._acceptor(to).logon_count

    def logon_refusals(self, to: Link = "fix") -> list[str]:
        """The text of each Logout that answered a Logon."""
        return list(self._acceptor(to).logon_refusals)

    def sequence_numbers(self) -> tuple[int, int]:
        """The next number that the order session expects, and the next that it will send."""
        sequence = self._acceptor("fix").sequence
        return sequence.next_in, sequence.next_out

    def reset_sequence(self) -> None:
        """Start a new day: log the client out, set both numbers to 1, and forget the messages kept for replay."""
        acceptor = self._acceptor("fix")
        if session := acceptor.session:
            session.log_out("the session is being reset")
        acceptor.sequence.reset()

    def skip_number(self, to: Link = "fix") -> None:
        """Leave a gap in the numbers that are sent."""
        self._acceptor(to).sequence.next_out += 1

    def garble_next(self, to: Link = "fix") -> None:
        """Send the next message with a wrong CheckSum(10). A ResendRequest gets it whole."""
        self._session(to).garbles_next = True

    def send_fix(self, msg_type: str, fields: Mapping[int, str] | Iterable[tuple[int, str]], to: Link = "fix") -> None:
        """Send any message, with a proper header and sequence number. Pairs can repeat a tag."""
        pairs = fields.items() if isinstance(fields, Mapping) else fields
        self._acceptor(to).send(msg_type, [(str(tag), value) for tag, value in pairs])

    def send_raw(self, frame: str | bytes, to: Link = "fix") -> None:
        self._session(to).send_raw(frame.encode() if isinstance(frame, str) else frame)

    def log_out(self, text: str = "", to: Link = "fix") -> None:
        self._session(to).log_out(text)

    def received(self) -> list[dict[int, str]]:
        """The last 10,000 messages of both sessions, oldest first. A repeated tag has its last value."""
        return [
            {int(tag): value for tag, value in message.items() if tag.isdecimal() and len(tag) < 10}
            for message in self._acceptor("fix").received
        ]

    def _acceptor(self, link: Link) -> Acceptor:
        if link not in self._acceptors:
            raise LookupError(f"there is no session {link!r}, only {', '.join(self._acceptors)}")
        return self._acceptors[link]

    def _session(self, link: Link) -> Session:
        session = self._acceptor(link).session
        if session is None:
            raise LookupError(f"nobody is logged on to {link!r}")
        return session
