"""`fixengine decode`, on logs as they are kept and followed."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys

import pytest

from fixengine.fix import log_files
from fixengine.fix.framing import frame_bytes
from tests.cli.commands import as_json, fixengine, in_background


def wire(text, separator="|"):
    return frame_bytes("FIX.4.2", f"35=D\x0111={text}\x01".encode()).decode().replace("\x01", separator)


LOG = f"20261224-17:00:00.123 desk1 < {wire('Zürich')}\n20261224-17:00:01.456 tresso > {wire('B')}\n"


def ids(messages):
    return [field["value"] for message in messages for field in message["fields"] if field["tag"] == 11]


def test_each_line_keeps_its_time_and_direction():
    told = fixengine("decode", input=LOG).stdout
    assert "NewOrderSingle, line 1, 20261224-17:00:00.123, received from desk1\n" in told
    assert "NewOrderSingle, line 2, 20261224-17:00:01.456, sent to tresso\n" in told


@pytest.mark.parametrize(
    ("layout", "time", "direction"),
    [
        ("20300101-09:30:00.123456000 : {}", "20300101-09:30:00.123456000", None),
        ("<20300101-09:30:00, FIX.4.4:A->B, incoming>\n  ({})", "20300101-09:30:00", "in"),
        ("2030-01-01 09:30:00,123 INFO quickfixj.msg.outgoing - {}", "2030-01-01 09:30:00,123", "out"),
        ("2030-01-01T09:30:00+02:00 OUT: [{}]", "2030-01-01T09:30:00+02:00", "out"),
        ("09:30:00 timed out in pool, password hunter2 {}", "09:30:00", None),
        ("received, and then sent {}", None, None),
    ],
)
def test_so_do_other_programs_logs_where_they_say(layout, time, direction):
    [message] = as_json("decode", input=layout.format(wire("A")))
    assert (message["time"], message["direction"]) == (time, direction) and "hunter2" not in repr(message)


def test_several_files_however_they_were_saved(tmp_path):
    data = LOG.encode()
    saved = [gzip.compress(data[:99]) + gzip.compress(data[99:]), bz2.compress(data), lzma.compress(data)]
    saved += [LOG.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")]
    saved += [data.replace(b"\n", b"\r"), data.replace(b"\n", b"\r\n").rstrip(), bytes(100) + data]
    paths = [tmp_path / f"fix.log.{number}" for number in range(len(saved))]
    for path, content in zip(paths, saved, strict=True):
        path.write_bytes(content)
    messages = as_json("decode", *paths)
    assert ids(messages) == ["Zürich", "B"] * len(saved)
    places = [(message["file"], message["line"], message["notes"]) for message in messages]
    assert places == [(str(path), line, []) for path in paths for line in (1, 2)]
    assert f"{paths[1]}, line 2" in fixengine("decode", *paths).stdout
    assert ids(as_json("decode", input=saved[0])) == ["Zürich", "B"]


def test_a_log_of_any_size(tmp_path):
    with (path := tmp_path / "fix.log.1").open("w") as file:
        file.writelines([LOG, *[" " * 500_000 + "\n"] * 70, LOG])
    assert [message["line"] for message in as_json("decode", path)] == [1, 2, 73, 74]


@pytest.mark.parametrize("size", [1, 7, 64])
def test_where_a_read_ends_changes_nothing(monkeypatch, size):
    over_two_lines = wire("a|10=123|\nb")
    text = LOG.replace("\n", "\r\n") + f"{over_two_lines}\n{wire('C', chr(10))}{wire('D')[:25]}\n{wire('D')[25:]}\n"
    whole = as_json("decode", input=text)
    assert [message["line"] for message in whole] == [1, 2, 3, 5, 10]
    monkeypatch.setattr(log_files, "CHUNK_BYTES", size)
    assert as_json("decode", input=text) == as_json("decode", input=text.encode("utf-16")) == whole


def test_it_follows_a_pipe_that_stays_open(tmp_path):
    quiet = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with in_background(tmp_path, "decode", stdin=subprocess.PIPE, env=quiet) as decode, decode.process.stdin as pipe:
        for text, shown in [(LOG, "sent to tresso"), ("35=F|11=part|\n", "part"), (wire("raw", "\x01"), "raw")]:
            pipe.write(text.encode())
            pipe.flush()
            decode.wait_for(shown)


def test_what_cannot_be_read_is_named(tmp_path):
    (good := tmp_path / "fix.log").write_text(LOG)
    (cut := tmp_path / "cut.gz").write_bytes(gzip.compress(LOG.encode())[:-6])
    result = fixengine("decode", cut, code=2)
    assert "cut.gz is a damaged or unfinished gzip file" in result.stderr and "Zürich" in result.stdout
    assert "zip file: unpack it" in fixengine("decode", input=b"PK\x03\x04" + LOG.encode(), code=2).stderr
    assert fixengine("decode", good, tmp_path / "gone", code=2).stdout == ""
    (empty := tmp_path / "empty").write_text("")
    assert f"No FIX message was found in {empty}" in fixengine("decode", good, empty).stderr


def test_a_message_that_was_cut_short_says_so():
    [message] = as_json("decode", input="8=FIX.4.2|9=99|35=D|38=10")
    assert message["notes"] == ["there is no CheckSum(10), so the message and its last value may be cut short"]


def test_a_terminal_that_has_only_ascii():
    line, variables = [sys.executable, "-m", "fixengine", "decode"], os.environ | {"PYTHONIOENCODING": "ascii"}
    assert b"Z\\xfcrich" in subprocess.run(line, input=LOG.encode(), env=variables, capture_output=True).stdout
