"""An adapter that was written for the first release trades unchanged."""

from contextlib import closing

from fixengine.core.states import Word
from tests.release import first_release_adapter as stall
from tests.support.engines import EngineThread, Site
from tests.support.simulators import eventually


def install(folder, monkeypatch):
    (info := folder / "stall-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stall\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[fixengine.venues]\nstall = {stall.__name__}:venue_type\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(stall, "ORDERS", {})
    monkeypatch.setattr(stall, "INSTRUCTIONS", [])


def test_it_fills_replaces_cancels_and_recovers_and_is_sent_nothing_new(tmp_path, monkeypatch):
    install(tmp_path / "packages", monkeypatch)
    site = Site(
        tmp_path,
        venues={"tresso": None, "mine": {"type": "stall", "offer": 100, "lot": 3}},
        instruments={"BTC/USD": {"venues": {"tresso": None, "mine": "BTC-USD"}}},
    )
    with EngineThread(site) as engine, closing(site.desk()) as desk:
        engine.wait_for_venue("mine")
        desk.log_on().send("35=D|11=A|55=BTCUSD|54=1|38=2|40=2|44=101")
        desk.expect("150=0|11=A", "150=2|32=2|31=100|12=0.25|30=mine")
        desk.send("35=D|11=IOC|55=BTCUSD|54=1|38=5|40=2|44=100|59=3")
        desk.expect("150=0|11=IOC", "150=1|32=3", "150=4|14=3|151=0")
        for only_if_native in ("11=FOK|59=4", "11=POST|18=6"):
            desk.send(f"35=D|{only_if_native}|55=BTCUSD|54=1|38=1|40=2|44=100")
            desk.expect("150=8")
        desk.send("35=D|11=X|55=BTCUSD|54=1|38=4|40=2|44=99")
        desk.expect("150=0|11=X")
        desk.send("35=G|11=Y|41=X|55=BTCUSD|54=1|38=6|40=2|44=100")
        desk.expect("150=E", "150=5|11=Y", "150=1|32=3|151=3")
        desk.confirm()
        engine.crash()
        stall.INSTRUCTIONS.clear()
        engine.start()
        eventually(lambda: {type(each).__name__ for each in stall.INSTRUCTIONS} == {"Query", "Survey"})
        desk.log_on(reset=False).send("35=F|11=Z|41=Y|55=BTCUSD|54=1")
        desk.expect("150=6", "150=4|11=Z|14=3")
        desk.expect_nothing()
        assert engine.breaks() == []
    assert [(*order.terms[2:], order.word) for order in stall.ORDERS.values()] == [
        (2, 101, Word.FILLED),
        (5, 100, Word.CANCELED),
        (4, 99, Word.CANCELED),
        (6, 100, Word.CANCELED),
    ]
