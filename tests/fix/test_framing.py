"""Bytes to messages, and on into real QuickFIX."""

import signal
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime
from decimal import localcontext

import pytest
import simplefix
from hypothesis import given
from hypothesis import strategies as st

from fixengine.core.amounts import EXACT
from fixengine.core.orders import TimeInForce
from fixengine.desks import reports
from fixengine.desks.requests import Translator
from fixengine.fix.framing import Frame, Framer, Garbled, Refused, encode, frame_bytes
from fixengine.fix.session import Session, acceptor_settings
from fixengine.fix.values import body, format_timestamp, parse_timestamp
from fixengine.venues.fix.dialect import Dialect
from fixengine.venues.fix.reading import Reader
from tests.core.rig import Rig, rules

values = st.binary(min_size=1, max_size=12).filter(lambda value: b"\x01" not in value)
messages = st.dictionaries(st.sampled_from([1, 11, 44, 55, 58, 9000]), values, max_size=4)


def written(fields, kind="D"):
    message = simplefix.FixMessage()
    for tag, value in {8: "FIX.4.2", 35: kind, **fields}.items():
        message.append_pair(tag, value)
    return message.encode()


def frames_of(*chunks):
    framer, frames = Framer(1_000), []
    for chunk in chunks:
        framer.feed(chunk)
        while True:
            with suppress(Garbled):
                if (frame := framer.next()) is None:
                    break
                frames.append(frame)
    return frames


@given(
    st.lists(messages, max_size=4), st.integers(1, 60), st.binary(max_size=50).filter(lambda noise: b"8" not in noise)
)
def test_messages_come_out_whole_however_the_stream_is_cut_and_whatever_lies_between(sent, size, noise):
    stream = noise.join(map(written, sent))
    frames = frames_of(*(stream[start : start + size] for start in range(0, len(stream), size)))
    read = [{int(tag): value.encode("latin-1") for tag, value in frame.fields.items()} for frame in frames]
    assert [{tag: fields[tag] for tag in fields if tag not in (8, 9, 10, 35)} for fields in read] == sent


@given(st.binary(min_size=1, max_size=30))
def test_a_data_field_may_hold_anything_and_quickfix_sees_no_credential(data):
    [frame] = frames_of(written({95: len(data), 96: data, 554: "hunter2", 58: "after"}, "A"))
    assert frame.fields["96"].encode("latin-1") == data
    assert frame.text.split("\x01")[2:-2] == ["35=A", "58=after"]


def test_an_oversized_message_is_refused_by_its_header_alone():
    with pytest.raises(Refused, match="1001 is over the limit of 1000"):
        frames_of(b"8=FIX.4.2\x019=1001\x01")


@given(st.text(min_size=1))
def test_text_stays_in_its_field(text):
    message = frame_bytes("FIX.4.2", body({"35": "8", "58": text, "11": "X"}).encode()).decode()
    [frame] = frames_of(encode(message, "latin-1"))
    assert list(frame.fields) == ["8", "9", "35", "58", "11", "10"]


@given(st.integers(0, 2**42))
def test_a_timestamp_comes_back_to_the_millisecond(milliseconds):
    assert parse_timestamp(format_timestamp(milliseconds * 1_000)) == milliseconds * 1_000


@pytest.mark.parametrize("text", ["20260230-00:00:00", "20260101-24:00:00", "2026-01-01T00:00:00", "00000101-00:00:00"])
def test_what_is_not_a_timestamp(text):
    with pytest.raises(ValueError, match="is not a UTC time"):
        parse_timestamp(text)


def test_importing_quickfix_leaves_ctrl_c_alone():
    program = (
        "import os, signal, time, fixengine.fix.session\ntry:\n os.kill(os.getpid(), signal.SIGINT); time.sleep(60)\n"
    )
    child = subprocess.run(
        [sys.executable, "-c", program + "finally:\n print('cleaned up')"],
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert child.stdout == b"cleaned up\n"


class Conversation:
    """A logged-on desk's path from bytes, through QuickFIX and the core, back to bytes."""

    def __init__(self):
        self.rig = Rig(rules())
        self.translator = Translator("a", TimeInForce.GTC, datetime.min.replace(tzinfo=UTC).timetz())
        self.session = Session("t", self, ("FIX.4.4", "E", "D"), acceptor_settings("FIX.4.4"))
        self.say(b"A", b"98=0\x01108=30\x01")

    def say(self, kind, fields):
        now = format_timestamp(self.rig.now).encode()
        header = b"35=%b\x0134=%d\x0149=D\x0156=E\x0152=%b\x01" % (kind, self.session.next_in, now)
        with suppress(Garbled, Refused):
            for frame in frames_of(frame_bytes("FIX.4.4", header + fields)):
                self.session.receive(frame)
        output = []
        self.session.flush(output.append)
        return frames_of(*output)

    def on_message(self, frame):
        if (command := self.translator.command(frame.fields)) is not None and (told := self.rig.handle(command)):
            self.session.send(reports.message(told, is_44=True))

    def on_logon(self):
        pass

    on_admin = on_admin_sent = lambda self, fields: None


_TAGS = "1 6 7 11 14 16 17 18 19 20 31 32 36 37 38 39 40 41 44 54 55 59 78 79 95 96 99 100 102 103 122 126 150"
_TAGS += " 432 453 448 0 x"
_VALUES = ["", "0", "1", "2", "3", "4", "6", "8", "-1", "1e9", "NaN", "BTCUSD", "X", "\xe9", "99991231", "9" * 25, "\0"]
odd_fields = st.dictionaries(st.sampled_from(_TAGS.split()), st.sampled_from(_VALUES), max_size=8)


@given(st.lists(st.tuples(st.sampled_from("DFGHqj012345A"), odd_fields), max_size=4))
def test_no_message_from_a_desk_raises_and_every_order_is_answered_or_placed(said):
    conversation = Conversation()
    for kind, fields in said:
        fields = {"11": "X", "41": "X", "55": "BTCUSD", "54": "1", "38": "1", "40": "2", "44": "1"} | fields
        placed, alive = len(conversation.rig.placed), conversation.session.logged_on
        answers = conversation.say(kind.encode(), body(fields).encode("latin-1"))
        if kind == "D" and alive and len(fields.get("36", "0")) < 15 and fields.get("36", "0").isdigit():
            assert answers or len(conversation.rig.placed) > placed


@given(st.lists(odd_fields, max_size=5), st.booleans())
def test_no_report_from_a_venue_raises_or_unbalances_the_order(said, is_distrustful):
    rig, dialect = Rig(rules()), Dialect()
    rig.order("buy", 10, 100)
    dialect.distrusts_faulty_reports = is_distrustful
    [order], reader = rig.state.orders.values(), Reader("north", dialect, str)
    for fields in said:
        fields = {"39": "1", "17": "E"} | fields | {"11": str(rig.placed[0][1].id)}
        rig.handle(reader.execution_report(Frame(fields, body(fields))))
        rig.handle(reader.order_cancel_reject(fields))
    with localcontext(EXACT):
        assert 0 <= order.filled == rig.state.ledger.accounts["a"].position("BTC/USD")
