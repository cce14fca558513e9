"""The scripts that people copy, run as they would run them."""

import csv
import io
import subprocess
import sys
from pathlib import Path

import pytest

from tests.api.steps import becomes, working
from tests.support.api import token_of

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture
def run(site):
    def run(name, *arguments, client="ops"):
        environment = {"FIXENGINE_URL": site.api_url, "FIXENGINE_TOKEN": token_of(client) if client else ""}
        line = [sys.executable, SCRIPTS / name, *arguments]
        return subprocess.run(line, env=environment, capture_output=True, text=True, timeout=60)

    return run


def test_order_status(run, desk1, desk2, venue):
    working(desk1, venue, "A\x1b[2J\n")
    working(desk2, venue, "A\x1b[2J\n")
    found = run("order_status.py", "A\x1b[2J\n", "--client", "desk1")
    assert found.returncode == 0 and "Accepted: buy 10 BTC/USD at 100" in found.stdout and "\x1b" not in found.stdout
    shared = run("order_status.py", "A\x1b[2J\n")
    assert shared.returncode == 1 and "desk1, desk2" in shared.stderr
    assert run("order_status.py", "B").returncode == 1


def test_stuck_orders_tells_cron_by_its_exit_code(run, desk1, venue):
    working(desk1, venue, "resting")
    desk1.place("BTC/USD", "buy", 1, 100, cl_ord_id="unanswered")
    calm = run("stuck_orders.py", "--seconds", "600")
    assert (calm.returncode, calm.stdout) == (0, "")
    stuck = run("stuck_orders.py", "--seconds", "0")
    assert stuck.returncode == 1 and "unanswered" in stuck.stdout and "resting" not in stuck.stdout
    blind = run("stuck_orders.py", client=None)
    assert blind.returncode == 2 and "FIXENGINE_TOKEN" in blind.stderr


def test_fills_as_csv_keeps_text_as_text(run, desk1, venue):
    order, placement = working(desk1, venue, '=SUM(A1),"\n\x1b[2J\x9b;=1')
    venue.fill(placement, "0.00000001", "100")
    becomes(desk1, order, status="partially_filled")
    [row] = csv.DictReader(io.StringIO(run("fills_csv.py", "--since", "1h").stdout))
    assert row["cl_ord_id"] == "'=SUM(A1),\"\\n\\x1b[2J\\x9b;'=1"
    assert (row["quantity"], row["order_id"]) == ("0.00000001", order.order_id)
    assert row["at"].endswith("Z") and row["inferred"] == "false"  # as `fixengine fills --csv` spells them
    assert len(run("fills_csv.py", "--since", "2020-01-01", "--until", "yesterday").stdout.splitlines()) == 1
    one_day = run("fills_csv.py", "--until", "today")
    assert (one_day.returncode, one_day.stdout) == (2, "") and "the day after" in one_day.stderr
