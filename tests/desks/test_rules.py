"""What a desk may send, and what it is told when it may not."""

from datetime import UTC, datetime, timedelta

import pytest

from fixengine.runtime.spool import drain
from tests.desks.steps import X, Y, open_x, settle


def with_field(field):
    """X with this field in place of its own, or without it if there is no value."""
    tag = field.split("=")[0]
    kept = [old for old in X.split("|") if old.split("=")[0] != tag]
    return "|".join(kept if field.endswith("=") else [*kept, field])


REFUSALS = [
    ("55=DOGEUSD", "1", "1", "'DOGEUSD' is not a configured instrument"),
    ("44=7290.003", "0", "99", "price 7290.003 is not a multiple of the tick 0.01"),
    ("38=0.000000011", "0", "13", "quantity 0.000000011 is not a multiple of the step 0.00000001"),
    ("38=0", "0", "13", "quantity 0 is not above zero"),
    ("38=-1", "0", "13", "quantity -1 is not above zero"),
    ("44=-0.01", "0", "99", "price -0.01 is not above zero"),
    ("38=NaN", "0", "13", "OrderQty(38) 'NaN' is not a decimal number"),
    ("44=Infinity", "0", "99", "Price(44) 'Infinity' is not a decimal number"),
    ("38=1,000", "0", "13", "is not a decimal number"),
    ("38=1234567890123456789", "0", "13", "more than 18 digits"),
    ("44=0.1234567890123456789", "0", "99", "more than 18 digits"),
    ("38=1e400", "0", "13", "more than 18 digits"),
    ("38=", "0", "13", "OrderQty(38) is missing"),
    ("44=", "0", "99", "a limit order needs a price"),
    ("40=P", "0", "11", "OrdType(40) 'P' is not supported"),
    ("54=5", "0", "11", "Side(54) '5' is not supported"),
    ("54=Z", "0", "11", "Side(54) 'Z' is not supported"),
    ("59=2", "0", "11", "TimeInForce(59) '2' is not supported"),
    ("59=4", "0", "11", "fill or kill"),
    ("59=6", "0", "99", "needs an expiry time"),
    ("432=00010101", "0", "99", "ExpireDate(432) '00010101' is not a date"),
    ("126=20200101-00:00:00", "0", "99", "has passed"),
    ("18=6", "0", "11", "post-only is not supported"),
    ("18=6 G", "0", "11", "ExecInst(18) '6 G' is not supported"),
    ("110=5", "0", "11", "MinQty(110)"),
    ("111=0", "0", "11", "MaxFloor(111) '0' (hidden)"),
    ("99=90", "0", "99", "takes no stop price"),
    ("100=NYSE", "2", "2", "not traded at venue 'NYSE', only at tresso"),
    ("52=20200101-00:00:00", "8", "8", "over the limit of 30 s"),
    ("11=" + "x" * 129, "0", "99", "ClOrdID has 129 characters"),
]


def test_a_bad_order_is_refused_with_its_reason_and_never_reaches_the_venue(desk, venue):
    for number, (field, code_42, code_44, text) in enumerate(REFUSALS):
        desk.send(with_field(field).replace("11=X", f"11=X{number}"))
        desk.expect(f"35=8|150=8|39=8|151=0|14=0|103={code_44 if desk.is_44 else code_42}|58~{text}")
    venue.expect_nothing()


def test_a_refusal_echoes_a_side_that_we_do_not_take(desk):
    desk.send(with_field("54=5"))
    desk.expect("150=8|54=5")


def test_a_message_that_cannot_be_answered_is_rejected_and_the_session_goes_on(desk, venue):
    desk.send(with_field("11="), X + "|095=1")
    desk.expect("35=3|45=2|371=11", "35=3|45=3|58~tag number")
    open_x(desk, venue)


def test_tags_and_groups_that_we_do_not_use_are_ignored(desk, venue):
    parties = "453=2|448=A|447=D|452=1|802=2|523=a|803=1|523=b|803=2|448=B|447=D|452=3|" if desk.is_44 else ""
    ours = "5000=2|5001=mine|5001=ours|20001=too"
    extras = f"21=1|15=USD|47=A|110=0|78=2|79=A|80=4|79=B|80=6|{parties}{ours}|354=3|355=a\x01b"
    desk.send(f"{X}|{extras}|60={desk.timestamp()}")
    venue.accept()
    desk.expect("150=0")


@pytest.mark.parametrize("symbol", ["BTC/USD", "btcusd", "BTC-USD"])
def test_a_reply_echoes_the_desks_spelling_of_the_symbol(desk42, venue, symbol):
    desk42.send(with_field(f"55={symbol}") + "|100=tresso")
    venue.accept("55=BTCUSD")
    desk42.expect(f"150=0|55={symbol}")


@pytest.mark.parametrize("name", ["caf\xe9", "caf\xc3\xa9", "a=b 58=c", "two\nlines", "'; DROP TABLE orders; --"])
def test_an_id_comes_back_byte_for_byte(site, desk42, venue, name):
    desk42.send(with_field(f"11={name}"))
    venue.accept()
    assert desk42.expect("150=0")[11] == name
    drain(20)
    assert all(line[:8].isdigit() for line in (site.data_dir / "fix.log").read_text().splitlines())


@pytest.mark.settings(clients={"desk1": {"fix": {"encoding": "utf-8"}}})
def test_a_desk_that_writes_utf_8_is_stored_as_it_meant(engine, desk42, venue):
    name = "注文".encode().decode("latin-1")
    desk42.send(with_field(f"11={name}"))
    venue.accept()
    assert desk42.expect("150=0")[11] == name
    assert engine.look(lambda state: list(state.names)) == [("desk1", "注文")]


@pytest.mark.settings(instruments={"BTC/USD": {"tick": "0.00000001", "step": "0.000000000000000001"}})
@pytest.mark.parametrize("quantity", ["123456789.12345678", "999999999999999999.999999999999999999"])
def test_amounts_are_exact(desk, venue, quantity):
    desk.send(f"35=D|11=X|55=BTCUSD|54=1|38={quantity}|40=2|44=0.00000001")
    placement = venue.accept(f"38={quantity}|44=0.00000001")
    venue.report(placement, f"150=2|39=2|32={quantity}|31=0.00000001|14={quantity}|6=0.00000001")
    desk.expect(
        f"38={quantity}|151={quantity}|44=0.00000001", f"32={quantity}|31=0.00000001|14={quantity}|6=0.00000001"
    )


@pytest.mark.settings(venues={"tresso": {"fee_rate": "0.001"}})
def test_a_fee_that_the_venue_does_not_report_is_estimated(desk, venue):
    venue.fill(open_x(desk, venue), "4", "100")
    desk.expect("12=0.4|13=3|58~estimate")


def test_ioc_is_cancelled_as_soon_as_it_is_acknowledged(desk, venue):
    desk.send(X + "|59=3")
    placement = venue.accept("59=")
    venue.expect_cancel(placement)
    venue.fill(placement, "4", "100")
    venue.cancel(placement)
    desk.expect("150=0|59=3", "32=4", "150=4|11=X|41=|14=4")


def test_a_market_order_or_a_stop_is_refused_without_a_book(desk):
    desk.send("35=D|11=M|55=BTCUSD|54=1|38=1|40=1|44=0", "35=D|11=S|55=BTCUSD|54=1|38=1|40=3|99=100")
    desk.expect("150=8|58~needs a sound book", "150=8|58~needs a fresh book")


_DAY = {"fix": {"default_time_in_force": "day"}}


@pytest.mark.settings(clients={"desk1": _DAY, "desk2": _DAY})
@pytest.mark.parametrize("how", ["default", "59=0", "59=6|126={time}", "59=6|432={date}"])
def test_an_order_is_cancelled_at_the_venue_when_due_and_then_expired(engine, desk, venue, how):
    now = datetime.now(UTC)
    engine.skip((now.replace(hour=12) + timedelta(1) - now).total_seconds())
    terms = how.format(time=desk.timestamp(11 * 3600), date=desk.timestamp()[:8])
    desk.send(X if how == "default" else f"{X}|{terms}")
    placement = venue.accept()
    desk.expect("150=0")
    engine.skip(10 * 3600)
    settle(desk, venue)
    engine.skip(2 * 3600)
    venue.expect_cancel(placement)
    desk.expect_nothing()
    venue.cancel(placement)
    desk.expect("150=C|39=C|11=X|151=0")


@pytest.mark.parametrize("never", ["126=99991231-23:59:60.123", "432=99991231"])
def test_an_expiry_at_the_end_of_time(desk42, venue, never):
    desk42.send(f"{X}|59=6|{never}")
    venue.accept()
    desk42.expect("150=0|126~999912")


def test_a_cancel_is_never_too_old(desk, venue):
    placement = open_x(desk, venue)
    desk.send(Y + "|52=20200101-00:00:00")
    venue.expect_cancel(placement)
