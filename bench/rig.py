"""The real engine in this process, on a clock that the workload moves, with a store in memory and a silent venue."""

import secrets
import time
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import count
from pathlib import Path
from typing import TypeVar

from sqlalchemy import NullPool, create_engine

from bench.wire import LOOPBACK, RunFailedError
from fixengine.config.sections import Config
from fixengine.core.commands import Command, PlaceOrder, RequestStatus, Tick
from fixengine.core.events import AnyEvent, Execution, ExecutionKind
from fixengine.core.instructions import Instruction, Place, Ticket
from fixengine.core.market import Book, MarketData
from fixengine.core.orders import Side, Terms
from fixengine.core.reports import OrderReport, Report, Trade, VenueUp
from fixengine.core.rules import Capabilities
from fixengine.core.states import Word
from fixengine.runtime.engine import Clock, Engine
from fixengine.store import revisions
from fixengine.store.batch import Batch
from fixengine.store.writer import Store

CLIENT, VENUE = "trader", "venue"
BID, PRICE = Decimal(100), Decimal(99)  # a buy at PRICE rests
SECOND = 1_000_000
TICK = SECOND // 10

_START = 1_800_000_000 * SECOND
_TURN = 10  # microseconds, so that no deadline passes unless a workload lets it
_SPREAD, _DEPTH = Decimal("0.1"), Decimal(1_000)
_WITH_CLIENT_IDS = Capabilities()
_rig_numbers = count()  # QuickFIX allows one session in a process for each pair of CompIDs

T = TypeVar("T")


def require(condition: object, failure: str) -> None:
    if not condition:
        raise RunFailedError(failure)


class _Clock(Clock):
    elapsed = 0

    def now(self) -> int:
        return _START + self.elapsed

    def monotonic(self) -> int:
        return self.elapsed


class _Recorder:
    """The engine's venue, and one of its gateways."""

    def __init__(self) -> None:
        self.output: list[AnyEvent | Instruction] = []

    def send(self, instructions: Sequence[Instruction], in_time: Callable[[], bool]) -> None:
        self.output += instructions

    def prepare(self, batch: Batch) -> None:
        pass

    def deliver(self, batch: Batch, market_data: Sequence[MarketData]) -> None:
        self.output += batch.changes.events


class Rig:
    """Each message gets a turn of its own. The venue is up, and each instrument has a book."""

    def __init__(self, instruments: int = 1, desks: int = 0, capabilities: Capabilities = _WITH_CLIENT_IDS) -> None:
        self.symbols = [f"C{number}USD" for number in range(instruments)]
        self.config = _config(self.symbols, desks)
        self.clock, self._recorder, self._seconds = _Clock(), _Recorder(), 0.0
        self._store = _store_in_memory()
        rules = self.config.rules({VENUE: capabilities})
        self.engine = Engine(rules, self._store, {VENUE: self._recorder}, self.clock, lambda: None)
        self.engine.gateways.append(self._recorder)
        self.send(VenueUp(VENUE))
        for symbol in self.symbols:
            self.quote(symbol)

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    @property
    def output(self) -> list[AnyEvent | Instruction]:
        """The events and instructions since the last `start`."""
        return self._recorder.output

    def all(self, kind: type[T]) -> list[T]:
        return [item for item in self.output if isinstance(item, kind)]

    def executions(self, kind: ExecutionKind) -> list[Execution]:
        return [execution for execution in self.all(Execution) if execution.kind is kind]

    def start(self) -> None:
        """Forgets the time and the output so far."""
        self.lap()
        self.output.clear()

    def lap(self) -> float:
        """The seconds of processor time that the engine has taken since the last lap."""
        seconds, self._seconds = self._seconds, 0.0
        return seconds

    def send(self, message: Command | Report | Book) -> Sequence[AnyEvent | Instruction]:
        """Returns the events and instructions of its turn."""
        self.clock.elapsed += _TURN
        first, began = len(self.output), time.thread_time()
        if isinstance(message, Book):
            self.engine.publish(message)
        else:
            self.engine.submit(message)
        self.engine.turn()
        self._seconds += time.thread_time() - began
        return self.output[first:]

    def expect(self, kind: type[T], message: Command | Report) -> T:
        """As `send`, for a message that must cause exactly one thing of this kind."""
        output = self.send(message)
        found = [item for item in output if isinstance(item, kind)]
        if len(found) != 1:
            raise RunFailedError(f"expected one {kind.__name__} after {message}, but got {output}")
        return found[0]

    def tick(self, after: int = TICK) -> Sequence[AnyEvent | Instruction]:
        self.clock.elapsed += after
        return self.send(Tick())

    def quote(self, symbol: str, bid: Decimal = BID) -> None:
        self.send(Book(VENUE, symbol, ((bid, _DEPTH),), ((bid + _SPREAD, _DEPTH),)))

    def place(self, name: str, quantity: int = 1, symbol: str = "") -> Ticket:
        """A buy that would rest. The venue has yet to answer."""
        terms = Terms(Side.BUY, Decimal(quantity), PRICE)
        return self.expect(Place, PlaceOrder(CLIENT, name, symbol or self.symbols[0], terms)).ticket

    def open(self, name: str, quantity: int = 1, symbol: str = "") -> Ticket:
        ticket = self.place(name, quantity, symbol)
        self.expect(Execution, report(ticket, Word.OPEN))
        return ticket

    def status(self, name: str) -> Execution:
        return self.expect(Execution, RequestStatus(CLIENT, name))


def report(
    ticket: Ticket, word: Word, filled: int = 0, trade: Trade | None = None, *, is_answer: bool = False
) -> OrderReport:
    """What the venue says of an order whose fills are all at its limit price."""
    return OrderReport(
        VENUE,
        ticket.id,
        f"V{ticket.id}",
        word,
        Decimal(filled),
        ticket.price if filled else None,
        trade=trade,
        is_answer=is_answer,
        symbol=ticket.symbol,
        side=ticket.side,
        quantity=ticket.quantity,
        price=ticket.price,
    )


def _config(symbols: Sequence[str], desks: int) -> Config:
    """No adapter is made from it and nothing listens, so its addresses and its folder are never used."""
    secret = secrets.token_hex(24)
    account = {"account_id": "ST-00000015", "secret_key_id": "STA-00000015", "secret_key": secret}
    venue = {"type": "tresso", "transport": "rest", "rest_url": f"http://{LOOPBACK}", "queries_per_second": 100_000}
    names = [CLIENT, *(f"desk{number}" for number in range(1, desks))]
    settings = {
        "data_dir": "unused",
        "api": {},
        "fix": {"comp_id": f"RIG{next(_rig_numbers)}"},
        "venues": {VENUE: venue | account},
        "instruments": {
            f"{symbol.removesuffix('USD')}/USD": {"tick": "0.01", "step": "0.01", "venues": {VENUE: symbol}}
            for symbol in symbols
        },
        "clients": {name: {"secret": secret, **({"fix": {"comp_id": name}} if desks else {})} for name in names},
    }
    return Config.model_validate(settings, context={"folder": Path.cwd()})


def _store_in_memory() -> Store:
    connection = create_engine("sqlite://", poolclass=NullPool).connect()
    revisions.upgrade(connection, "memory")
    connection.commit()
    return Store(connection, "memory")
