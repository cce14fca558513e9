"""What `fix.log` is given, `decode` gives back: the same fields, whatever their text."""

import logging

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fixengine.fix import message_log
from fixengine.fix.decode import iter_decode
from fixengine.fix.framing import Framer, frame_bytes
from fixengine.runtime.logs import printable

FORGED = "Z9|38=999|54=2"
PREFIX = "20261224-17:00:00.123 desk1 < "


@pytest.fixture
def logged(monkeypatch):
    """The line that a desk's message gets."""
    lines = []
    monkeypatch.setattr(message_log.LOGGER, "isEnabledFor", lambda level: level >= logging.INFO)
    monkeypatch.setattr(message_log.LOGGER, "info", lambda _, text: lines.append(text))

    def logged(body, encoding="latin-1"):
        framer, log = Framer(65_536, encoding), message_log.MessageLog("desk1")
        framer.feed(frame_bytes("FIX.4.2", body.encode(encoding)))
        log.received.append(framer.next().text)
        log.flush([])
        return lines.pop()

    return logged


def body_of(message):
    return [(field.tag, field.value) for field in message.fields[2:-1]]


def as_the_first_release_wrote(body):
    return PREFIX + frame_bytes("FIX.4.2", body.encode()).decode().replace("\x01", "|")


pieces = ["|", "38=999", "\\", "x7c", "\\x01", "^A", "8=FIX.4.2", "9=5", "10=000", "\n", "\x1b[m", "é", " ", PREFIX]


@given(text=st.lists(st.sampled_from(pieces), min_size=1).map("".join), encoding=st.sampled_from(["latin-1", "utf-8"]))
@example(text=FORGED, encoding="latin-1")
def test_a_cl_ord_id_stays_text(logged, text, encoding):
    line = logged(f"35=D\x0111={text}\x0138=1\x01", encoding)
    assert line.isprintable() and line.count("|") == 6
    [message] = iter_decode(line)
    assert (body_of(message), message.notes) == ([(35, "D"), (11, printable(text)), (38, "1")], ())


def test_a_data_field_is_left_out_and_that_is_the_cause_given(logged):
    line = logged("35=D\x01354=8\x01355=a\x0138=999\x0138=1\x01")
    [message] = iter_decode(line)
    assert "|38=999" not in line and body_of(message) == [(35, "D"), (38, "1")]
    assert "leaves out data fields" in message.notes[0]


def test_a_masked_message_cannot_forge_another(logged):
    [message] = iter_decode(logged("35=D\x0111=eyJ12345678 8=FIX.4.2|9=5|35=F|\x0138=1\x01"))
    assert ([field.tag for field in message.fields], message.notes) == ([8, 9, 35, 11, 38, 10], ())


def test_a_logon_whose_password_was_withheld_is_not_called_wrong(logged):
    [message] = iter_decode(logged("35=A\x01554=hunter2\x01108=30\x01"))
    assert (body_of(message), message.notes) == ([(35, "A"), (108, "30")], ())


@pytest.mark.parametrize("text", ["C:\\new\\x41", "a|b", "Zürich"])
def test_a_line_of_the_first_release_decodes(text):
    [message] = iter_decode(as_the_first_release_wrote(f"35=D\x0111={text}\x01"))
    assert (body_of(message), message.notes) == ([(35, "D"), (11, text)], ())


@pytest.mark.parametrize("start", [0, len(PREFIX)])
def test_forged_fields_in_a_log_that_does_not_escape_are_pointed_out(start):
    [message] = iter_decode(as_the_first_release_wrote(f"35=D\x0111={FORGED}\x0138=1\x01")[start:])
    assert "if 2 of the separators are text inside a value" in message.notes[0]


def test_a_line_from_grep_with_its_file_and_colours(logged):
    line = logged("35=D\x0111=A1\x01").replace("11=A1", "\x1b[01;31m\x1b[K11=A1\x1b[m\x1b[K")
    [message] = iter_decode(f"var/fix.log.1:12:{line}\r\n")
    assert (body_of(message), message.notes) == ([(35, "D"), (11, "A1")], ())
    assert (message.session, message.direction) == ("desk1", "in")
