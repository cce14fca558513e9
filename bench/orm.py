"""What people add to a relay for durability: one ORM commit per message, on SQLite as SQLAlchemy sets it up."""

from collections.abc import Callable
from threading import Lock

from sqlalchemy import URL, create_engine
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column


class Base(DeclarativeBase):
    pass


class StoredMessage(Base):
    __tablename__ = "messages"

    id: Mapped[int] = mapped_column(primary_key=True)
    cl_ord_id: Mapped[str] = mapped_column(index=True)
    text: Mapped[str]


def open_journal(path: str) -> Callable[[str, str], None]:
    engine = create_engine(URL.create("sqlite", database=path))
    Base.metadata.create_all(engine)
    # Without it, QuickFIX's two threads would wait for each other in SQLite's sleeps, which is slower still.
    lock = Lock()

    def record(cl_ord_id: str, text: str) -> None:
        with lock, Session(engine) as session:
            session.add(StoredMessage(cl_ord_id=cl_ord_id, text=text))
            session.commit()

    return record
