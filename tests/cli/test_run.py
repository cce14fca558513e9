"""`fixengine run` as a real process."""

import os
import re
import signal
import socket
import stat
import subprocess
import sys
from decimal import Decimal

import pytest

from fixengine.sim import Market
from tests.cli.commands import as_json, fixengine, in_background
from tests.support.engines import VENUE_KEY, EngineProcess, Site
from tests.support.simulators import eventually, nth_order, running_tresso

QUANTITY, PRICE = "123456789.12345678", "0.00000001"


@pytest.fixture
def tresso():
    with running_tresso(secret_key=VENUE_KEY, http_port=None, markets=(Market("BTCUSD", "BTC", "USD"),)) as simulator:
        yield simulator


@pytest.fixture
def site(tmp_path, tresso):
    return Site(tmp_path, tresso.fix_port, instruments={"BTC/USD": {"tick": PRICE}})


def wait_for_the_venue(site):
    eventually(lambda: any(link["up"] for link in as_json("sessions", site=site) if link["kind"] == "venue"))


def test_amounts_stay_exact_and_orders_outlive_kill_9(site, tresso):
    with EngineProcess(site) as engine:
        wait_for_the_venue(site)
        desk = site.desk().log_on()
        desk.send(f"35=D|11=exact|55=BTCUSD|54=1|38={QUANTITY}|40=2|44={PRICE}")
        desk.expect(f"150=0|11=exact|38={QUANTITY}|44={PRICE}")
        at_venue = nth_order(tresso)
        assert (at_venue.quantity, at_venue.price) == (Decimal(QUANTITY), Decimal(PRICE))
        tresso.fill(at_venue.order_id)
        desk.expect(f"150=2|11=exact|32={QUANTITY}|31={PRICE}|14={QUANTITY}|6={PRICE}|151=0")

        for name in ("partial", "resting", "gone"):
            desk.send(f"35=D|11={name}|55=BTCUSD|54=1|38=10|40=2|44=100")
            desk.expect(f"150=0|11={name}")
        tresso.fill(nth_order(tresso, 2).order_id, "4")
        desk.expect("150=1|11=partial")
        desk.send("35=F|11=gone2|41=gone|55=BTCUSD|54=1", "35=D|11=refused|55=BTCUSD|54=1|38=0|40=2|44=100")
        desk.until("150=4|41=gone")
        desk.confirm()

        def every_order():
            found = [as_json("status", name, site=site) for name in ("exact", "partial", "resting", "gone", "refused")]
            for order in found:
                for placement in order["placements"]:
                    del placement["in_doubt"]  # it is being asked about again
            return found

        before = every_order()
        assert [order["status"] for order in before] == ["filled", "partially_filled", "new", "canceled", "rejected"]
        engine.kill()
        desk.close()

        stored = every_order()
        assert stored == before
        amounts = [stored[0][key] for key in ("quantity", "filled", "price", "average_price")]
        assert amounts == [QUANTITY, QUANTITY, PRICE, PRICE]
        told = fixengine("status", "exact", site=site)
        assert f"buy {QUANTITY} BTC/USD at {PRICE}" in told.stdout
        assert "the engine is not running" in told.stderr

        engine.start()
        wait_for_the_venue(site)
        assert every_order() == before
        desk = site.desk().log_on()
        desk.send("35=F|11=stop|41=partial|55=BTCUSD|54=1")
        desk.until("150=4|11=stop|41=partial|14=4")
        assert as_json("cancel", "resting", site=site)["status"] == "canceled"
        assert (len(tresso.orders()), tresso.open_orders()) == (4, [])
        desk.close()


def test_sighup_is_only_logged_and_sigterm_logs_out_of_every_session_and_exits_0(site):
    engine = EngineProcess(site)
    try:
        engine.start("logged on to tresso", umask=0)
        desk = site.desk().log_on()
        engine.process.send_signal(signal.SIGHUP)
        engine.wait_for_log("SIGHUP")
        desk.expect_nothing()
        engine.process.send_signal(signal.SIGTERM)
        desk.expect("35=5|58~stopping")  # and it never answers
        engine.process.send_signal(signal.SIGINT)  # an impatient second signal changes nothing
        assert engine.process.wait(20) == 0
        desk.close()
    finally:
        engine.kill()
    assert engine.log.endswith("stopped\n") and "Traceback" not in engine.log and engine.log.count("SIGHUP") == 1
    assert re.search(r"tresso.*\|35=5\|.*49=ST-00000015", (site.data_dir / "fix.log").read_text())
    assert {stat.S_IMODE(path.stat().st_mode) for path in site.data_dir.iterdir()} == {0o600}
    assert stat.S_IMODE(site.data_dir.stat().st_mode) == 0o700


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_during_start_up_exits_0(tmp_path, number):
    os.mkfifo(slow_file := tmp_path / "fixengine.yaml")
    with in_background(tmp_path, "run") as engine:
        # It opens once the engine reads it. Python handles a signal that comes just before a read only after that read.
        with slow_file.open("w"):
            engine.process.send_signal(number)
        assert (engine.process.wait(20), engine.output) == (0, "")


def test_a_stop_that_hangs_is_cut_short(site):
    script = """
import os, signal, time
from fixengine.cli import main, run
from fixengine.runtime.service import Service

async def hang(self, stop):
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(100)

Service.serve, run.STOP_DEADLINE_SECONDS = hang, 0.1
main()
"""
    ended = subprocess.run([sys.executable, "-c", script, "run", "-c", site.path], capture_output=True, timeout=60)
    assert ended.returncode == 0 and b"the next start reconciles" in ended.stderr


def test_a_wrong_venue_key_is_logged_and_a_second_engine_is_refused(site, tresso):
    site.change(venues={"tresso": {"secret_key": "a-key-that-the-venue-does-not-know-0123"}})
    with EngineProcess(site) as engine:
        engine.wait_for_log("trying again in")
        assert re.search(r"WARNING tresso: .*secret_key.*trying again in", engine.log)

        second = site.command("run")
        holder = (
            f"another fixengine (process {engine.process.pid}) is running on the store {site.data_dir}/fixengine.db"
        )
        assert (second.returncode, second.stderr) == (1, f"fixengine: {holder}\n")
        assert holder in fixengine("check", "--connect", site=site, code=1).stdout
        assert engine.stop(signal.SIGINT) == 0 and engine.log.endswith("stopped\n")


def test_a_port_that_is_taken_is_one_line_and_exit_1(site):
    with socket.create_server(("127.0.0.1", site.fix_port)):
        ended = site.command("run")
    assert ended.returncode == 1 and "Traceback" not in ended.stderr
    assert ended.stderr.splitlines()[-1].startswith(f"fixengine: cannot listen on 127.0.0.1:{site.fix_port}: ")


def test_a_wrong_configuration_gives_the_file_the_line_and_the_cause(site):
    site.path.write_text(site.path.read_text().replace("data_dir:", "data_dri:"))
    ended = site.command("run")
    expected = f"fixengine: {site.path}:1: data_dri: unknown key; did you mean 'data_dir'?\n"
    assert (ended.returncode, ended.stderr) == (2, expected)


def test_listing_the_commands_imports_nothing_heavy():
    script = "import sys, fixengine.cli.app; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "typer" in loaded and not loaded & {"rich", "pydantic", "sqlalchemy", "quickfix", "fastapi", "asyncio"}
