"""The schema. A row has a column for each thing that it is looked up by, and the whole record as JSON in `data`.

Amounts are JSON strings, so they come back exactly as they went in. Times are microseconds since the epoch.
"""

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, MetaData, Table, Text, text

REVISION = "0002"  # the migration that these tables match

metadata = MetaData()

Id = BigInteger().with_variant(Integer(), "sqlite")  # only INTEGER is SQLite's own row id


def _id() -> Column[int]:
    return Column("id", Id, primary_key=True, autoincrement=False)


def _data() -> Column[str]:
    return Column("data", Text, nullable=False)


orders = Table(
    "orders",
    metadata,
    _id(),
    Column("client", Text, nullable=False),
    Column("instrument", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("tracked", Boolean, nullable=False),  # loaded at start-up
    _data(),
    Index("orders_by_client", "client", "id"),
    Index("orders_by_instrument", "instrument", "id"),
    Index("orders_by_status", "status", "id"),
    Index("orders_tracked", "id", sqlite_where=text("tracked = 1"), postgresql_where=text("tracked")),
)

order_names = Table(
    "order_names",
    metadata,
    Column("cl_ord_id", Text, primary_key=True),
    Column("client", Text, primary_key=True),
    Column("order_id", Id, primary_key=True, autoincrement=False),
    Column("since", BigInteger, nullable=False),
    Index("order_names_by_order", "order_id"),
    sqlite_with_rowid=False,
)

placements = Table(
    "placements",
    metadata,
    _id(),
    Column("order_id", Id, nullable=False),
    Column("venue", Text, nullable=False),
    Column("venue_order_id", Text),
    _data(),
    Index("placements_by_order", "order_id"),
    Index("placements_by_venue", "venue", "order_id"),
    Index(
        "placements_by_venue_order_id",
        "venue_order_id",
        sqlite_where=text("venue_order_id IS NOT NULL"),
        postgresql_where=text("venue_order_id IS NOT NULL"),
    ),
)

# A placement's trades that have no fill of their own. The venue's id is a JSON string, since it may hold a NUL.
absorbed_trades = Table(
    "absorbed_trades",
    metadata,
    Column("placement_id", Id, primary_key=True, autoincrement=False),
    Column("trade", Text, primary_key=True),
    _data(),
    sqlite_with_rowid=False,
)

# Only ever added to, in the order of `id`.
fills = Table(
    "fills",
    metadata,
    _id(),
    Column("order_id", Id, nullable=False),
    Column("client", Text, nullable=False),
    Column("instrument", Text, nullable=False),
    Column("side", Text, nullable=False),
    Column("venue", Text, nullable=False),
    _data(),
    Index("fills_by_order", "order_id"),
    Index("fills_by_client", "client", "id"),
)

# Likewise. A client's undelivered reports are its rows here after its cursor in `fix_sessions`.
journal = Table(
    "journal",
    metadata,
    _id(),
    Column("order_id", Id, nullable=False),
    Column("report_to", Text),
    _data(),
    Index("journal_by_order", "order_id"),
    Index(
        "journal_by_recipient",
        "report_to",
        "id",
        sqlite_where=text("report_to IS NOT NULL"),
        postgresql_where=text("report_to IS NOT NULL"),
    ),
)

positions = Table(
    "positions",
    metadata,
    Column("client", Text, primary_key=True),
    Column("instrument", Text, primary_key=True),
    _data(),
)

breaks = Table(
    "breaks",
    metadata,
    _id(),
    Column("resolved_at", BigInteger),
    _data(),
    Index("breaks_by_resolution", "resolved_at"),
)

fix_sessions = Table("fix_sessions", metadata, Column("client", Text, primary_key=True), _data())

# Which reports went out under which sequence numbers, since the session's last reset.
fix_sends = Table(
    "fix_sends",
    metadata,
    Column("client", Text, primary_key=True),
    Column("last_number", BigInteger, primary_key=True, autoincrement=False),
    Column("first_number", BigInteger, nullable=False),
    Column("first_report", BigInteger, nullable=False),
    Column("last_report", BigInteger, nullable=False),
    _data(),
)

# Single values: the last id, the kills in force, when clients were last seen, what adapters have saved.
facts = Table("facts", metadata, Column("name", Text, primary_key=True), _data())
