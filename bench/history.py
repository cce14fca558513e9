"""Does a long history slow the API, and does an export stall trading? Run it as `python -m bench.history`.

Two engines run side by side, on a small store and on a large one, and requests take turns between them. Unlike the
rest of the benchmark it imports fixengine: the core writes the stores, and the client makes the requests.
"""

import argparse
import os
import random
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from statistics import median, quantiles

from sqlalchemy import ColumnElement, Connection, Text, func, insert, select, update

from bench import contenders
from bench.driver import MIX, Driver
from bench.wire import LOOPBACK
from fixengine.client import Client
from fixengine.config.loading import load_config
from fixengine.config.sections import Config, Role
from fixengine.core.changes import Recovered
from fixengine.core.commands import PlaceOrder, TakeDown
from fixengine.core.entrance import Core, Input
from fixengine.core.orders import Side, Terms
from fixengine.core.reports import OrderReport, Trade, VenueUp
from fixengine.core.rules import Capabilities
from fixengine.core.states import Word
from fixengine.core.times import to_datetime
from fixengine.store import records, tables
from fixengine.store.batch import Batch
from fixengine.store.sqlite import SqliteDatabase
from fixengine.store.writer import Store
from fixengine.tokens import make_token

BLOCK_ORDERS = 1_000
_BLOCK_TIME = 10**8  # 100 s, so all the ids and times in a block start with the same eight digits
_IDS_AND_TIMES = ("id", "order_id", "since")
_EXPORT = """
from fixengine.client import Client
for number, _ in enumerate(Client.from_environment().orders(sort="oldest", until=input()), 1):
    if number % 1000 == 0:
        print(number, flush=True)
"""


@dataclass(frozen=True)
class History:
    blocks: range

    def cl_ord_id(self, number: int) -> str:
        return f"H{self.blocks[number // BLOCK_ORDERS]}-{number % BLOCK_ORDERS}"

    def time(self, number: int) -> int:
        return self.blocks.start * _BLOCK_TIME + number * _BLOCK_TIME // BLOCK_ORDERS

    def __len__(self) -> int:
        return len(self.blocks) * BLOCK_ORDERS


def build_store(config: Config, orders: int) -> History:
    """Fill a new SQLite store with this many closed orders, in whole thousands, ten a second up to the present.

    The core decides the first thousand, for the configuration's traders and instruments: half are filled, most of the
    rest cancelled, and one in twenty rejected. SQL then copies those with their ids and times moved on.
    """
    present = time.time_ns() // 1_000 // _BLOCK_TIME
    history = History(range(present - max(orders // BLOCK_ORDERS, 1), present))
    database = SqliteDatabase(config.data_dir)
    if database.path.exists():
        raise FileExistsError(f"there is already a store at {database.name}")
    with closing(database.connect_writer()) as connection:
        Store(connection, database.name).commit(_first_block(config, history))
        connection.exec_driver_sql("PRAGMA synchronous=OFF")
        connection.exec_driver_sql("PRAGMA cache_size=-200000")
        _copy_first_block(connection, history.blocks)
    with database.path.open("rb") as file:
        os.fsync(file.fileno())  # or the engine's first checkpoint would wait for all of it
    database.unlock()
    return history


def _first_block(config: Config, history: History) -> Batch:
    rules, chance = config.rules(dict.fromkeys(config.venues, Capabilities())), random.Random(0)
    traders = [name for name, client in config.clients.items() if client.role is Role.TRADER]
    core = Core(rules, Recovered(), now := history.time(0), now)

    def handle(item: Input) -> None:
        core.handle(item, now, now)

    for venue in config.venues:
        handle(VenueUp(venue))
    for number in range(BLOCK_ORDERS):
        now, instrument = history.time(number), chance.choice(list(rules.instruments.values()))
        client, name, fate = chance.choice(traders), history.cl_ord_id(number), chance.random()
        quantity = instrument.step * max(int(Decimal(chance.randint(1, 200)) / 100 / instrument.step), 1)
        price = instrument.tick * chance.randint(4_990_000, 5_010_000) + (instrument.tick / 2 if fate < 0.05 else 0)
        has_base = core.state.ledger.accounts[client].position(instrument.name) >= quantity
        handle(PlaceOrder(client, name, instrument.name, Terms(Side.SELL if has_base else Side.BUY, quantity, price)))
        order = core.state.names[client, name]
        for placement in list(order.placements):
            names = placement.venue, placement.id, f"V{placement.id}"
            now += 2_000
            handle(OrderReport(*names, Word.OPEN))
            if fate < 0.5:
                handle(TakeDown(order.id, client))
                handle(OrderReport(*names, Word.CANCELED, Decimal(0)))
            else:
                trade = Trade(f"T{placement.id}", placement.quantity, price)
                handle(OrderReport(*names, Word.FILLED, placement.quantity, price, trade=trade))
    return Batch(core.take_changes())


def _copy_first_block(connection: Connection, blocks: range) -> None:
    first = blocks.start
    for table in (tables.orders, tables.order_names, tables.placements, tables.fills, tables.journal):
        key = table.c.order_id if table is tables.order_names else table.c.id
        for block in blocks[1:]:
            moved: list[ColumnElement[object]] = [
                column + (block - first) * _BLOCK_TIME
                if column.name in _IDS_AND_TIMES
                else func.replace(column, str(first), str(block))
                if isinstance(column.type, Text)
                else column
                for column in table.c
            ]
            of_orders = table.c.order_id + 0 > 0 if table is tables.journal else key > 0
            rows = select(*moved).where(key < (first + 1) * _BLOCK_TIME, of_orders)
            connection.execute(insert(table).from_select(list(table.c), rows))
            if block % 20 == 0:
                connection.commit()
    for data in connection.scalars(select(tables.positions.c.data)).all():
        position = records.decode_position(data)
        for name in ("bought", "sold", "paid", "received", "fees"):
            setattr(position, name, getattr(position, name) * len(blocks))
        row = tables.positions.c.data == data
        connection.execute(update(tables.positions).where(row).values(data=records.to_json(position)))
    last_id = str(blocks.stop * _BLOCK_TIME - 1)
    connection.execute(update(tables.facts).where(tables.facts.c.name == "last_id").values(data=last_id))
    connection.commit()


@dataclass(frozen=True)
class Engine:
    history: History
    driver: Driver
    pid: int
    url: str
    token: str


@contextmanager
def _running(orders: int, folder: Path) -> Iterator[Engine]:
    secret, built = secrets.token_hex(24), []

    def configure(site: contenders.Site) -> list[str]:
        command = contenders.prepare(contenders.ENGINE, folder).configure(site)
        with (file := site.folder / "fixengine.yaml").open("a") as text:
            text.write(f"  viewer: {{secret: {secret}, role: viewer}}\n")
        print(f"building a store of {orders:,} orders", file=sys.stderr)
        built.append((build_store(load_config(file), orders), f"http://{LOOPBACK}:{site.api_port}"))
        return command

    with contenders.running(contenders.Contender(contenders.ENGINE, configure), folder) as (driver, pid):
        driver.saturate(0, in_flight=100)  # so that some orders are open
        yield Engine(built[0][0], driver, pid, built[0][1], make_token("viewer", secret, 86_400))


# Each is given a place in the history, and must find something.
_REQUESTS: dict[str, Callable[[Client, History, int], object]] = {
    "lookup by ClOrdID": lambda api, history, at: api.order_page(cl_ord_id=history.cl_ord_id(at)).items,
    "lookup by any id": lambda api, history, at: api.find(history.cl_ord_id(at)),
    "newest orders": lambda api, history, at: api.order_page().items,
    "orders from a cursor": lambda api, history, at: api.order_page(str(history.time(at))).items,
    "orders until a time": lambda api, history, at: api.order_page(until=to_datetime(history.time(at))).items,
    "a client's orders": lambda api, history, at: api.order_page(str(history.time(at)), client="desk3").items,
    "a client's open orders": lambda api, history, at: api.order_page(client="desk0", status="open").items,
    "rejected orders": lambda api, history, at: api.order_page(status="rejected").items,
    "orders in two statuses": lambda api, history, at: api.order_page(status="filled,canceled").items,
    "a venue's orders": lambda api, history, at: api.order_page(str(history.time(at)), venue="tresso").items,
    "a client's fills": lambda api, history, at: api.fill_page(str(history.time(at)), client="desk3").items,
    "a client's account": lambda api, history, at: api.account("desk0").open_orders,
}


def _compare_requests(engines: list[Engine], rounds: int) -> bool:
    small, large = (len(engine.history) for engine in engines)
    print(f"{'lower quartile, ms':<26}{small:>12,}{large:>12,}{'ratio':>8}")
    clients, chance, ratios = [Client(engine.url, engine.token) for engine in engines], random.Random(0), []
    times: dict[str, list[list[float]]] = {name: [[], []] for name in _REQUESTS}
    # Every round has every request, so that a bad few seconds do not fall on one of them alone.
    for name, request in [*_REQUESTS.items()] * rounds:
        for engine, client, taken in zip(engines, clients, times[name], strict=True):
            # From the middle, so that a whole page lies on either side.
            at, began = round(len(engine.history) * chance.uniform(0.2, 0.7)), time.perf_counter()
            if not request(client, engine.history, at):
                raise SystemExit(f"{name} found nothing")
            taken.append(time.perf_counter() - began)
            engine.driver.network.turn(0)
    for name, both in times.items():
        # Other work on the machine only ever adds time, and moves a median more.
        with_few, with_many = (quantiles(taken)[0] * 1_000 for taken in both)
        ratios.append(with_many / with_few)
        print(f"{name:<26}{with_few:>12.2f}{with_many:>12.2f}{ratios[-1]:>8.2f}", flush=True)
    return max(ratios) <= 2


def _megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _export(engine: Engine, rounds: int) -> None:
    """The exporter is stopped and continued, so that trading with it and without it take turns."""
    driver, environment = engine.driver, os.environ | {"FIXENGINE_URL": engine.url, "FIXENGINE_TOKEN": engine.token}
    command, pipe = [sys.executable, "-c", _EXPORT], subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as exporter, ExitStack() as end:
        end.callback(exporter.kill)
        assert exporter.stdin is not None and exporter.stdout is not None
        print(to_datetime(engine.history.time(len(engine.history))).isoformat(), file=exporter.stdin, flush=True)
        exporter.stdout.readline()
        rates: dict[int, list[float]] = {signal.SIGSTOP: [], signal.SIGCONT: []}
        latencies: dict[int, list[float]] = {signal.SIGSTOP: [], signal.SIGCONT: []}
        for _ in range(rounds):
            for phase in rates:
                exporter.send_signal(phase)
                driver.network.idle(0.5)
                rates[phase].append(driver.saturate(2, MIX))
                driver.pace(2, 100)
                latencies[phase] += driver.latencies
        if exporter.poll() is not None:
            raise SystemExit("the export ended before trading had been measured; give it more orders")
        print(f"\n{'trading':<26}{'alone':>12}{'exporting':>12}{'ratio':>8}")
        for name, (alone, beside) in {
            "orders a second": [median(each) for each in rates.values()],
            "p50 ms at 100 a second": [median(each) * 1_000 for each in latencies.values()],
            "p99 ms at 100 a second": [quantiles(each, n=100)[-1] * 1_000 for each in latencies.values()],
            "worst ms at 100 a second": [max(each) * 1_000 for each in latencies.values()],
        }.items():
            print(f"{name:<26}{alone:>12.1f}{beside:>12.1f}{beside / alone:>8.2f}", flush=True)

        print(f"\n{'orders exported':<26}{'engine MB':>12}{'client MB':>12}")
        count, total = 0, len(engine.history)
        for line in exporter.stdout:
            driver.network.turn(0)
            if (count := int(line)) % (total // 5) == total // 10:
                print(f"{count:<26,}{_megabytes(engine.pid):>12.0f}{_megabytes(exporter.pid):>12.0f}", flush=True)
        if exporter.wait() or count != total:
            raise SystemExit(f"the export gave {count:,} of {total:,} orders")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=1_000_000, help="in the large store, which takes 3 kB for each")
    parser.add_argument("--folder", type=Path, help="where the stores go for the run (default: a temporary folder)")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory(dir=arguments.folder) as folder,
        _running(arguments.orders, Path(folder, "large")) as large,
    ):
        with _running(10_000, Path(folder, "small")) as small:
            is_flat = _compare_requests([small, large], rounds=40)
        _export(large, rounds=3)
    return 0 if is_flat else 1


if __name__ == "__main__":
    sys.exit(main())
