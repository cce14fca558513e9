"""How the FIX session is opened, kept, and opened again."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from fixengine.core.instructions import Cancel, Place
from fixengine.core.reports import NotSent, OrderReport, VenueDown, VenueUp
from fixengine.core.states import Word
from fixengine.fix import tags
from fixengine.fix.session import Session
from fixengine.fix.tags import MsgType
from fixengine.sim.tresso import fix_front
from fixengine.venues.fix import initiator
from tests.venues.tresso.running_adapter import fix_settings, running, simulated, ticket
from tests.venues.tresso.scripted_venue import until


@pytest.mark.parametrize(
    ("text", "waits"),
    [
        ("the account is already logged on", ["0.01", "0.02"]),
        ("Already logged in", ["0.01", "0.02"]),
        ("SESSION_ALREADY_CONNECTED", ["0.01", "0.02"]),
        ("the token has already expired", ["0.04", "0.08"]),
    ],
)
async def test_only_a_session_in_use_is_spared_the_long_back_off(by_fix, monkeypatch, caplog, text, waits):
    monkeypatch.setattr(initiator, "_FIRST_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(initiator, "_FIRST_RETRY_AFTER_REFUSAL_SECONDS", 0.04)
    admit, refusals = fix_front.FixFront.admit, [text, text]
    monkeypatch.setattr(fix_front.FixFront, "admit", lambda *logon: refusals.pop() if refusals else admit(*logon))
    async with running(**by_fix):
        assert re.findall(r"trying again in (\S+) s", caplog.text) == waits


async def test_logout_by_the_venue_is_explained_and_followed_by_a_logon(tresso, by_fix):
    async with running(**by_fix) as engine:
        tresso.log_out("closing")
        await engine.wait(VenueUp, 2)
        assert engine.all(VenueDown) == [VenueDown("tresso", "it logged us out: closing")]


async def test_message_of_an_unknown_type_is_counted_and_the_session_lives(tresso, by_fix):
    async with running(**by_fix) as engine:
        tresso.send_fix("C", {147: "mail"})
        await until(lambda: engine.bad_frames)
        assert "'C'" in engine.bad_frames[0] and not engine.all(VenueDown)


async def test_further_hosts_are_tried_in_turn(tresso, by_fix):
    await tresso.go_down()
    async with simulated() as spare:
        with by_fix["fix_settings"].open("a") as cfg:
            cfg.write(f"\nSocketConnectHost1=127.0.0.1\nSocketConnectPort1={spare.fix_port}")
        async with running(**by_fix):
            assert spare.is_logged_on()


async def test_no_logon_outside_the_sessions_hours(tresso, by_fix):
    start, end = (datetime.now(UTC) + timedelta(hours=hours) for hours in (1, 2))
    with by_fix["fix_settings"].open("a") as cfg:
        cfg.write(f"\nStartTime={start:%H:%M:%S}\nEndTime={end:%H:%M:%S}")
    async with running(up=False, **by_fix) as engine:
        await engine.wait(VenueDown, text="it is outside the session's hours")
    assert not tresso.logon_count()


async def test_logon_claims_can_be_set(tmp_path):
    claims = {"logon_method": "logon", "logon_digest_text": ""}
    async with simulated(**claims) as tresso, running(up=False, **fix_settings(tresso, tmp_path), **claims) as engine:
        assert await engine.wait(VenueUp | VenueDown) == VenueUp("tresso")


CANCELS = [Cancel(ticket(number)) for number in range(3)]
LATE = Place(ticket(len(CANCELS)))


@pytest.fixture
def until_a_cancel_is_encoded(monkeypatch):
    """An `in_time` whose deadline passes while the first cancel is encoded."""
    send, kinds = Session.send, set()

    def note_and_send(session, fields):
        kinds.add(fields[tags.MSG_TYPE])
        send(session, fields)

    monkeypatch.setattr(Session, "send", note_and_send)
    return lambda: MsgType.ORDER_CANCEL_REQUEST not in kinds


@pytest.mark.parametrize(
    "batch", [CANCELS, [*CANCELS, LATE], [LATE, *CANCELS]], ids=["only cancels", "an order last", "an order first"]
)
async def test_cancels_that_outlast_the_deadline_are_written_and_the_session_lives(
    tresso, by_fix, until_a_cancel_is_encoded, batch
):
    async with running(**by_fix) as engine:
        engine.send(*(Place(cancel.ticket) for cancel in CANCELS))
        await engine.wait(OrderReport, len(CANCELS), word=Word.OPEN)

        engine.send(*batch, in_time=until_a_cancel_is_encoded)
        await until(lambda: engine.all(VenueDown) or len(engine.all(OrderReport, word=Word.CANCELED)) == len(CANCELS))

        assert not engine.all(VenueDown) and tresso.logon_count() == 1
        assert not tresso.open_orders() and tresso.request_count("place") == len(CANCELS)
        assert [report.placement_id for report in engine.all(NotSent)] == ([LATE.ticket.id] if LATE in batch else [])
