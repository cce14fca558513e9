"""The first schema."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Integer, Text, text

revision = "0001"
down_revision = None

_ID = BigInteger().with_variant(Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "orders",
        Column("id", _ID, primary_key=True, autoincrement=False),
        Column("client", Text, nullable=False),
        Column("instrument", Text, nullable=False),
        Column("status", Text, nullable=False),
        Column("tracked", Boolean, nullable=False),
        Column("data", Text, nullable=False),
    )
    op.create_index("orders_by_client", "orders", ["client", "id"])
    op.create_index("orders_by_instrument", "orders", ["instrument", "id"])
    op.create_index("orders_by_status", "orders", ["status", "id"])
    op.create_index(
        "orders_tracked", "orders", ["id"], sqlite_where=text("tracked = 1"), postgresql_where=text("tracked")
    )
    op.create_table(
        "order_names",
        Column("cl_ord_id", Text, primary_key=True),
        Column("client", Text, primary_key=True),
        Column("order_id", _ID, primary_key=True, autoincrement=False),
        Column("since", BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("order_names_by_order", "order_names", ["order_id"])
    op.create_table(
        "placements",
        Column("id", _ID, primary_key=True, autoincrement=False),
        Column("order_id", _ID, nullable=False),
        Column("venue", Text, nullable=False),
        Column("venue_order_id", Text),
        Column("data", Text, nullable=False),
    )
    op.create_index("placements_by_order", "placements", ["order_id"])
    op.create_index("placements_by_venue", "placements", ["venue", "order_id"])
    known = text("venue_order_id IS NOT NULL")
    op.create_index(
        "placements_by_venue_order_id", "placements", ["venue_order_id"], sqlite_where=known, postgresql_where=known
    )
    op.create_table(
        "fills",
        Column("id", _ID, primary_key=True, autoincrement=False),
        Column("order_id", _ID, nullable=False),
        Column("client", Text, nullable=False),
        Column("instrument", Text, nullable=False),
        Column("side", Text, nullable=False),
        Column("venue", Text, nullable=False),
        Column("data", Text, nullable=False),
    )
    op.create_index("fills_by_order", "fills", ["order_id"])
    op.create_index("fills_by_client", "fills", ["client", "id"])
    op.create_table(
        "journal",
        Column("id", _ID, primary_key=True, autoincrement=False),
        Column("order_id", _ID, nullable=False),
        Column("report_to", Text),
        Column("data", Text, nullable=False),
    )
    op.create_index("journal_by_order", "journal", ["order_id"])
    is_report = text("report_to IS NOT NULL")
    op.create_index(
        "journal_by_recipient", "journal", ["report_to", "id"], sqlite_where=is_report, postgresql_where=is_report
    )
    op.create_table(
        "positions",
        Column("client", Text, primary_key=True),
        Column("instrument", Text, primary_key=True),
        Column("data", Text, nullable=False),
    )
    op.create_table(
        "breaks",
        Column("id", _ID, primary_key=True, autoincrement=False),
        Column("resolved_at", BigInteger),
        Column("data", Text, nullable=False),
    )
    op.create_index("breaks_by_resolution", "breaks", ["resolved_at"])
    op.create_table("fix_sessions", Column("client", Text, primary_key=True), Column("data", Text, nullable=False))
    op.create_table(
        "fix_sends",
        Column("client", Text, primary_key=True),
        Column("last_number", BigInteger, primary_key=True, autoincrement=False),
        Column("first_number", BigInteger, nullable=False),
        Column("first_report", BigInteger, nullable=False),
        Column("last_report", BigInteger, nullable=False),
        Column("data", Text, nullable=False),
    )
    op.create_table("facts", Column("name", Text, primary_key=True), Column("data", Text, nullable=False))
