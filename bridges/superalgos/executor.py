"""The bridge's gateway in one run of the engine. It needs no WebSocket, and joins only once a client has used it.

Trades are stepped while a batch is prepared, so a fill, what the trade makes of it, and the client's message are one
commit. A step's commands are all handled in the next turn, before any trade is stepped again.
"""

from collections.abc import Callable, Sequence

from msgspec import json

from bridges.superalgos.book import Book
from bridges.superalgos.messages import Message
from bridges.superalgos.stepping import is_stuck_stop, trade_of
from fixengine.config.sections import Config, SuperalgosConfig
from fixengine.core.events import CancelRejected
from fixengine.core.market import MarketData
from fixengine.runtime.engine import Engine
from fixengine.store.batch import Batch

_CLIENTS = "superalgos"  # the saved text that names those with a book


class Executor:
    def __init__(self, config: Config, engine: Engine, on_news: Callable[[str], None]) -> None:
        """`on_news` gets the name of a client that has new messages."""
        self.engine = engine
        self.books: dict[str, Book] = {}
        self._config = config
        self._on_news = on_news
        self._committed: dict[str, int] = {}  # the id of each client's last message
        for client in json.decode(engine.store.saved(_CLIENTS) or "[]", type=list[str]):
            self._load(client)

    def book(self, client: str) -> Book:
        if client not in self.books:
            self._load(client)
            self.engine.save(_CLIENTS, json.encode(list(self.books)).decode())
        return self.books[client]

    def unread(self, client: str, after: int | None) -> tuple[list[Message], int]:
        """As `Book.unread`, but only what is committed, and the id to go on from."""
        through = self._committed.get(client, 0)
        messages = self.books[client].unread(after) if client in self.books else []
        return [message for message in messages if int(message.id) <= through], through

    def prepare(self, batch: Batch) -> None:
        changes = batch.changes
        orders = self.engine.core.state.orders
        # Neither a refused replace nor a break changes an order.
        failures = (event for event in changes.events if isinstance(event, CancelRejected) or is_stuck_stop(event))
        for order in (*changes.orders.values(), *(orders.get(event.order_id) for event in failures)):
            if order is not None and order.client in self.books and (key := trade_of(order)):
                self.books[order.client].due[key] = 0
        for order, _, fill in changes.fills:
            if order.client in self.books and (key := trade_of(order)):
                self.books[order.client].on_fill(key, order)
            elif order.client in self.books:
                self.books[order.client].on_other_fill(order, fill, changes)
        for book in self.books.values():
            if book.records.signals:
                book.expire_signals()
            if book.due:
                book.advance(changes)
            if book.is_changed:
                book.is_changed = False
                batch.saved.update(book.records.unsaved())

    def deliver(self, batch: Batch, market_data: Sequence[MarketData]) -> None:
        for client, book in self.books.items():
            if self._committed[client] != book.records.outbox.count:
                self._committed[client] = book.records.outbox.count
                self._on_news(client)

    def _load(self, client: str) -> None:
        known = self._config.clients.get(client)
        book = Book(client, SuperalgosConfig() if known is None else known.superalgos, self.engine)
        if not self.books:
            self.engine.gateways.append(self)
        self.books[client], self._committed[client] = book, book.records.outbox.count
