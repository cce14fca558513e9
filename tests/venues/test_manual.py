"""The code in docs/venues, run as it is printed."""

import re
import tomllib
from pathlib import Path

from fixengine.sim import MOONBASE_QUIRKS, TRESSO_QUIRKS, MoonbaseSimulator, TressoSimulator
from tests.support.engines import EngineThread, Site

PAGE = "\n".join(page.read_text() for page in sorted((Path(__file__).parents[2] / "docs" / "venues").glob("*.md")))


def block(containing):
    [found] = [code for code in re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL) if containing in code]
    return found


def function(name):
    exec(block(f"def {name}("), names := {})
    return names[name]


def test_the_adapter_is_found_by_its_entry_point_and_trades(tmp_path, monkeypatch):
    [(group, entries)] = tomllib.loads(block("entry-points"))["project"]["entry-points"].items()
    (info := tmp_path / "packages" / "paper_venue-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: paper-venue\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}]\npaper = {entries['paper']}\n")
    (info.parent / "paper_venue.py").write_text(block("class Paper:"))
    monkeypatch.syspath_prepend(info.parent)
    site = Site(
        tmp_path,
        venues={"tresso": None, "mine": {"type": "paper", "price": 100}},
        instruments={"BTC/USD": {"venues": {"tresso": None, "mine": "BTC-USD"}}},
    )
    with EngineThread(site) as engine:
        engine.wait_for_venue("mine")
        # Its reports are given from within `send`, in the middle of the engine's turn.
        desk = site.desk().log_on()
        desk.send("35=D|11=X|55=BTCUSD|54=1|38=2|40=2|44=99")
        desk.expect("150=0|11=X")
        desk.send("35=G|11=Y|41=X|55=BTCUSD|54=1|38=3|40=2|44=101")
        desk.expect("150=E", "150=5|11=Y", "32=3|31=100|39=2|30=mine")
        desk.close()
        assert engine.breaks() == []


def test_each_quirk_is_beside_its_assumption():
    assert [quirk for quirk in (*TRESSO_QUIRKS, *MOONBASE_QUIRKS) if f"`{quirk}`" not in PAGE] == []


async def test_the_tresso_client(monkeypatch):
    async with TressoSimulator() as venue:
        monkeypatch.setenv("TRESSO_SECRET_KEY", venue.settings.secret_key)
        order = await function("buy_at_tresso")(venue.rest_url)
        assert [placed.order_id for placed in venue.orders()] == [order.order_id]


async def test_the_moonbase_client(monkeypatch):
    async with MoonbaseSimulator() as venue:
        monkeypatch.setenv("MOONBASE_KEY", venue.settings.key)
        monkeypatch.setenv("MOONBASE_SECRET", venue.settings.secret)
        order = await function("place_and_cancel_at_moonbase")(venue.url)
        assert (order.status, venue.order(order.id).state) == ("cancelled", "cancelled")
