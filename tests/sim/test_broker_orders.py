from decimal import Decimal

import pytest

from tests.sim.broker_client import VERSIONS

every_version = pytest.mark.parametrize("version", VERSIONS)


@every_version
def test_life_of_an_order(trade_at, version):
    broker, client = trade_at(version=version, pending_reports=True)
    old = version == "FIX.4.2"
    client.place()
    venue_id = client.expect("150=A|39=A", "150=0|39=0|151=10")["37"]
    client.amend("11=Y|41=X|44=101")
    client.expect("150=E|39=E|11=Y|41=X|44=100", f"150=5|39={5 if old else 0}|11=Y|41=X|44=101|37={venue_id}")
    fill = broker.fill("X", 4)
    client.expect(f"150={1 if old else 'F'}|39=1|11=Y|41=|17={fill.fill_id}|32=4|31=101|14=4|151=6")
    broker.correct("Y", fill.fill_id, 3, 99)
    corrected = client.expect(f"{'20=2' if old else '150=G'}|19={fill.fill_id}|14=3|6=99")
    broker.bust("X", corrected["17"])
    client.expect(f"{'20=1' if old else '150=H'}|19={corrected['17']}|14=0|39=0")
    client.query("11=X")
    client.expect(f"{'20=3|150=0' if old else '20=|150=I'}|17=0|11=Y|41=X")
    client.cancel("11=Z|41=Y")
    client.expect("150=6|39=6|11=Z|41=Y", "150=4|39=4|11=Z|41=Y|151=0")
    client.query(f"11=unknown|37={venue_id}")
    client.query("11=unknown")
    client.expect("39=4|11=Y", "39=8|103=5|11=unknown")
    assert [(order.order_id, order.front, order.state) for order in broker.orders()] == [("X", "fix", "cancelled")]


@every_version
def test_refused_requests(trade_at, version):
    broker, client = trade_at(version=version)
    client.rest()
    client.place("11=X|38=1")
    client.place("11=S|55=NONE")
    client.expect("150=8|103=6|39=0|38=10", "150=8|39=8|103=1")
    client.cancel("11=X|41=X")
    client.cancel("11=A|41=nothing")
    client.expect(f"35=9|434=1|39=0|102={2 if version == 'FIX.4.2' else 6}", "35=9|102=1|39=8|37=NONE")
    broker.refuse_next("amend", text="no")
    client.amend("11=B|41=X")
    client.amend("11=C|41=X|54=2")
    client.amend("11=Y|41=X|38=9")
    client.cancel("11=D|41=X")
    client.expect("35=9|434=2|102=2|58=no", "35=9|434=2|102=2", "150=5", "35=9|434=1|102=2|39=0|41=Y")
    broker.fill("X")
    client.amend("11=E|41=Y")
    client.expect("39=2", "35=9|434=2|102=0|39=2")
    assert [order.duplicate for order in broker.orders()] == [False, True, False]


def test_fill_overtakes_a_held_cancel(trade_at):
    broker, client = trade_at()
    client.rest()
    broker.hold_next("cancel")
    client.cancel("11=Y|41=X")
    client.amend("11=Z|41=X")
    client.expect("150=6", "35=9|11=Z|102=3|39=6")
    broker.fill("X")
    broker.release()
    client.expect("150=F|11=X|39=6|151=0", "35=9|11=Y|41=X|102=0|39=2")


def test_held_order_can_be_rejected_and_a_foreign_one_cancelled(trade_at):
    broker, client = trade_at()
    broker.hold_next("place")
    client.place()
    client.expect("150=A")
    broker.reject("X", "no")
    broker.release()
    foreign = broker.place_foreign("BTCUSD", "buy", 1, 100)
    client.cancel(f"11=Y|41={foreign.order_id}")
    client.expect("150=8|39=8|58=no", f"150=0|11={foreign.order_id}", "150=4|11=Y")


@pytest.mark.parametrize(("terms", "first"), [("38=9", "Y"), ("38=11", "B")])
def test_only_a_lower_quantity_keeps_its_place(trade_at, terms, first):
    broker, client = trade_at()
    broker.set_book("BTCUSD")
    client.rest()
    client.rest("11=B")
    client.amend(f"11=Y|41=X|{terms}")
    client.expect("150=5")
    broker.trade("BTCUSD", "sell", 1)
    client.expect(f"150=F|11={first}")


def test_amend_can_trade_and_can_end_the_order(trade_at):
    broker, client = trade_at(new_order_id_on_amend=True, balances={"USD": Decimal(500_050)})
    first = client.rest()["37"]
    client.amend("11=Y|41=X|44=50005")
    assert client.expect("150=5|14=0", "150=F|11=Y|14=1|151=9")["37"] != first
    client.amend("11=Z|41=Y|44=50005|38=0.5")
    client.expect("150=5|39=2|38=1|14=1|151=0")
    assert (broker.open_orders(), broker.balances()["USD"].frozen, broker.book("BTCUSD")[0][0][0]) == ([], 0, 49995)


@pytest.mark.parametrize(
    ("settings", "terms", "reports", "rests"),
    [
        ({}, "59=3", ["150=0", "150=F|32=1", "150=4|14=1|41="], False),
        ({}, "59=4", ["150=0", "150=4|14=0"], False),
        ({}, "59=4|44=50010", ["150=0", "39=1", "39=2"], False),
        ({}, "40=1|44=", ["150=0|44=", "39=1", "39=2"], False),
        ({}, "18=6", ["150=8"], False),
        ({}, "18=6|44=100", ["150=0|18=6"], True),
        ({}, "59=6", ["150=8|103=11"], False),
        ({"post_only_cancels": True}, "18=6", ["150=0", "150=4|14=0"], False),
        ({"native": []}, "59=3", ["150=8|103=11"], False),
        ({"native": [], "version": "FIX.4.2"}, "18=6|44=100", ["150=8|103=0"], False),
        ({"native": [], "ignores_unsupported": True}, "59=4|18=6", ["150=0|18=", "39=1"], True),
    ],
)
def test_instructions(trade_at, settings, terms, reports, rests):
    broker, client = trade_at(**settings)
    client.place(f"11=X|38=2|44=50005|{terms}")
    client.expect(*reports)
    client.expect_nothing()
    assert broker.order("X").is_live == rests


def test_what_is_off_is_refused(trade_at):
    _, client = trade_at(native=[], status_requests=False, mass_status=False)
    client.rest()
    client.amend("11=Y|41=X")
    client.query("11=X")
    client.send("35=AF|584=M|585=7")
    client.expect("35=9|434=2|102=2|39=0", "35=j|372=H|380=3", "35=j|372=AF|380=3")


@pytest.mark.parametrize(("version", "lists_closed"), [("FIX.4.4", True), ("FIXT.1.1", False)])
def test_mass_status(trade_at, version, lists_closed):
    broker, client = trade_at(version=version, mass_status_lists_closed=lists_closed)
    client.send("35=AF|584=M|585=7")
    client.expect("150=I|584=M|911=0|912=Y|39=8")
    client.rest()
    client.rest("11=E|55=ETHUSD")
    client.send("35=AF|584=N|585=1|55=ETHUSD")
    client.expect("11=E|584=N|911=1|912=Y")
    broker.cancel("X")
    client.send("35=AF|584=O|585=7")
    client.expect("150=4", *["11=X|39=4|911=2|912="] * lists_closed, f"11=E|911={1 + lists_closed}|912=Y")


@every_version
@pytest.mark.parametrize(
    ("settings", "second_fill", "status", "asset", "change"),
    [
        ({}, "12=|136=", "136=", "USD", "-303"),
        ({"fee_style": "commission"}, "12=2|13=3", "12=", "USD", "-303"),
        ({"fee_style": "commission", "fee_rate": Decimal("-0.01")}, "12=-2", "12=", "USD", "-297"),
        ({"fee_style": "misc", "fee_asset": "base"}, "136=1|137=0.02|138=BTC|139=4", "136=", "BTC", "2.97"),
        (
            {"fee_style": "running", "fee_asset": "BNB", "fee_asset_price": Decimal(4)},
            "137=0.75|138=BNB",
            "137=0.75",
            "BNB",
            "-0.75",
        ),
    ],
)
def test_fees(trade_at, version, settings, second_fill, status, asset, change):
    broker, client = trade_at(**{"version": version, "fee_rate": Decimal("0.01")} | settings)
    client.rest()
    broker.fill("X", 1)
    broker.fill("X", 2)
    client.query("11=X")
    report = client.expect("32=1", second_fill)
    client.expect(status)
    assert report.get("479") == ("USD" if "12" in report and version != "FIX.4.2" else None)
    assert broker.balances()[asset].amount == 10**9 + Decimal(change)
