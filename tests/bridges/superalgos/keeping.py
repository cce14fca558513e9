"""`python -m tests.bridges.superalgos.keeping` adds a store in today's format to `formats`. None is ever changed."""

import sqlite3
import tempfile
from contextlib import closing, contextmanager
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

from bridges.superalgos import exits
from bridges.superalgos.messages import Entity
from fixengine.core.rules import Limits
from fixengine.store.sqlite import SqliteDatabase
from tests.bridges.superalgos.bench import Bench

KEPT = Path(__file__).with_name("formats")


@contextmanager
def bench_on(database, **options):
    try:
        with closing(database.open_store()) as store:  # which migrates it
            yield Bench("ask", store, limits=Limits(max_order_notional=Decimal(500)), **options)
    finally:
        database.unlock()


def _sell_everything(bench):
    """Its stop buys back less than was sold."""
    said = [bench.tell(id="all", creator="H", direction="Sell", size=-1, stop=105, takeProfit=0)]
    bench.fill(bench.live[0])
    bench.is_prompt = False
    bench.quote(104)
    bench.fill(bench.live[0])
    return said


def _close_by_hand(bench):
    """Its exit lapses and is withdrawn, another order closes it, and then its entry is busted."""
    said = [bench.tell(id="hand", creator="H")]
    bench.fill(entry := bench.live[0])
    bench.close(bench.live[0])
    said.append(bench.tell("UPD", id="hand", status="CAN"))
    bench.trade_by_hand("sell", 2)
    bench.bust(entry)
    return said


def _pay_in_base(bench):
    said = [bench.tell(id="fee", creator="H", size=1, stop=0, takeProfit=0)]
    bench.fill(bench.live[0], fee=(Decimal("0.01"), "BTC"))
    return said


def _trade(bench):
    """It leaves something in the fields that are stored, and returns what the client said."""
    said = [bench.tell(id=1, creator="H", size=3, stop=0, takeProfit=0, marginEnabled=1)]
    bench.fill(bench.live[0], 2)
    said.append(bench.tell("UPD", id=1, status="CAN"))
    bench.is_prompt = False
    said.append(bench.tell("CLO", id=1, exitOutcome="SL"))
    for _ in range(2):
        bench.fill(bench.live[0], 1)
        bench.answer()
        bench.run()
    bench.is_prompt = True
    said.append(bench.tell(id="bare", creator="H", size=1, stop=0, takeProfit=0))
    bench.fill(bench.live[0])

    said.append(bench.tell(id="live", size=3, exchange="north"))
    said.append(bench.tell("RES", sender="CO", id="live", status="MAU", statusDetails="agreed"))
    bench.fill(bench.live[0], 2)
    bench.executor.book("a").confirm(Entity.SIMULATION_ENGINE, bench.news()[-1]["number"])
    said.append(bench.tell("UPD", id="live", takeProfit=400))
    said.append(bench.tell(id="waiting", market="ETH_USD", size=0.5))
    return said


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, patch.object(exits, "KEPT_EXITS", 1):
        with bench_on(database := SqliteDatabase(Path(scratch)), balances={"BTC": "2"}) as bench:
            frames = _sell_everything(bench)
        with bench_on(database) as bench:
            frames += _close_by_hand(bench) + _pay_in_base(bench) + _trade(bench)
        with closing(sqlite3.connect(database.path)) as connection:
            statements = list(connection.iterdump())
    (folder := KEPT / f"{len(list(KEPT.glob('*'))) + 1:04}").mkdir(parents=True)
    (folder / "store.sql").write_text("\n".join(statements) + "\n")
    (folder / "frames.txt").write_text("\n".join(frames) + "\n")
