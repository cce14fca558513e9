"""The broker as a process: its start, its lines and its end."""

import json
import os
import pty
import socket
import subprocess
import sys

import pytest

from bridges.mmbot.wire import MAX_LINE_BYTES
from tests.bridges.mmbot.mmbot import AS_MODULE, PAIR, MMBot, key_of, order, parse_reply
from tests.support.ports import free_port

BAD_LINES = [
    (b"hello", "not JSON"),
    (b'["reset"', "not JSON"),
    (b'["reset"] ["reset"]', "not JSON"),
    (b'["getTicker",NaN]', "NaN is not a number"),
    (b'["getTicker","\xff"]', "UTF-8"),
    (b'["getTicker","\\ud800"]', "Unicode"),
    (b'["x",1e99999999999999999999]', "too large"),
    (b'["x",' + b"9" * 5000 + b"]", "100 characters"),
    (b'["x",{"a":1,"a":2}]', "twice"),
    (b"[" * 100_000, "more than 16 deep"),
    (b" " * (3 * MAX_LINE_BYTES) + b'["reset"]', "limit of 1048576 bytes"),
    (b"x" * (MAX_LINE_BYTES + 1), "limit of 1048576 bytes"),
    (b"[]", "a request is"),
    (b'{"reset":1}', "a request is"),
    (b"[1]", "a request is"),
    (b'["reset",1,2]', "a request is"),
    (b'["selfDestruct"]', "'selfDestruct' is not supported"),
]
BAD_ARGUMENTS = [
    (["getTicker"], "the argument is missing"),
    (["getTicker", None], "expected str, got null"),
    (["getInfo", "x" * 65], "length <= 64"),
    (["getBalance", {"pair": PAIR}], "missing required field symbol"),
    (["syncTrades", {"pair": PAIR, "lastId": [1, "x"]}], "lastId is not one that this broker gave"),
    (["syncTrades", {"pair": PAIR, "lastId": True}], "lastId is not one that this broker gave"),
    (["placeOrder", order(1, 1) | {"size": "NaN"}], "size is wrong: expected a number"),
    (["placeOrder", order(1, 1) | {"size": True}], "size is wrong: expected a number"),
    (["placeOrder", order(1, 1e30)], "price is wrong: it has more than 18 digits"),
    (["placeOrder", order(1, 1, tag="me")], "clientOrderId is wrong"),
    (["placeOrder", order(0, 0, replaces="../kill")], "expected an id that this broker gave"),
    (["placeOrders", None], "expected array"),
    (["getTradingStatus", [PAIR, {"tag": "1"}]], "missing required field cursor"),
    (["areMinuteDataAvailable", ["BTC"]], "length 2"),
    (["setApiKey", {"url": "http://127.0.0.1:1"}], "missing required field client"),
    (["subaccount", ["s1"]], "subaccount takes"),
    (["enableDebug", 1], "expected bool"),
    (["testCall", "other"], "only test call is ping"),
]


def test_bad_input_gets_one_error_and_the_conversation_goes_on(keyless):
    for line, cause in BAD_LINES + [(json.dumps(request), cause) for request, cause in BAD_ARGUMENTS]:
        done, error = keyless.say(line)
        assert (done, cause in error) == (False, True), error
        assert keyless.say('["reset"]') == [True]
    assert keyless.say(b'\n \r\n\xef\xbb\xbf["reset"]\r') == [True]
    assert keyless.say(b'["reset"]'.rjust(MAX_LINE_BYTES)) == [True]


def test_every_line_before_eof_is_answered_and_nothing_else_is_written(tmp_path):
    lines = tmp_path / "lines"
    lines.write_text('["bin"]\n["reset"]\n["getTicker","BTC/USD"]')
    with lines.open() as stdin:
        done = subprocess.run(AS_MODULE, stdin=stdin, capture_output=True, timeout=60, cwd=tmp_path)
    *first, (_, error) = [parse_reply(line) for line in done.stdout.splitlines() if line]
    assert (done.returncode, done.stderr, first) == (0, b"", [[False, "not supported"], [True]])
    assert "brokers.conf must name one key file" in error


@pytest.mark.parametrize(("arguments", "code"), [(["--help"], 0), ([], 2)])
def test_person_at_a_terminal_is_shown_the_line_for_brokers_conf(arguments, code):
    keyboard, terminal = pty.openpty()
    with os.fdopen(keyboard), os.fdopen(terminal) as stdin:
        done = subprocess.run([*AS_MODULE, *arguments], stdin=stdin, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "fixengine=/path/to/" in (done.stderr if code else done.stdout)) == (code, True)


def test_only_debugging_logs_commands(keyless):
    for debugging in (False, True, False):
        assert keyless.say(json.dumps(["enableDebug", debugging])) == [True]
        keyless.call("subaccount", ["s1", "reset"])
        keyless.error("getWallet")
    logged = [line.partition(" in ")[0] for line in keyless.log.read_text().splitlines()]
    assert logged == ["reset for s1: done", "getWallet: failed"]


def test_keep_alives_while_the_engine_is_silent_and_eof_ends_the_wait(keyless):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        keyless.send("setApiKey", key_of(f"http://127.0.0.1:{silent.getsockname()[1]}", "bot"))
        assert keyless.read_line() == b""
        keyless.process.stdin.close()
        assert keyless.reply() == [False, "stdin closed before the engine answered, so the outcome is unknown"]
        assert keyless.keep_alives >= 1
        assert keyless.process.wait(20) == 0


def test_bin_is_answered_before_the_slow_imports_and_the_heavy_ones_never_come(tmp_path):
    def imported():
        return {line.rpartition("|")[2].strip() for line in bot.log.read_text().splitlines()}

    with MMBot(tmp_path, [sys.executable, "-X", "importtime", "-m", "bridges.mmbot"]) as bot:
        bot.start()
        assert imported() & {"bridges.mmbot.wire", "fixengine.client", "msgspec", "jwt"} == {"bridges.mmbot.wire"}
        bot.key_file.parent.mkdir()
        bot.key_file.write_text(json.dumps(key_of(f"http://127.0.0.1:{free_port()}", "bot")))
        assert (bot.call("getBrokerInfo")["trading_enabled"], "jwt" in imported()) == (True, False)
        assert "fixengine run" in bot.error("getWallet")
        assert imported() & {"jwt", "quickfix", "sqlalchemy", "fastapi", "pydantic", "httpx"} == {"jwt"}
        bot.process.stdin.close()
        assert bot.process.wait(20) == 0


@pytest.mark.parametrize("key_file", [".", "broker-stderr.txt/key"])
def test_key_file_that_cannot_be_one(tmp_path, key_file):
    with MMBot(tmp_path, arguments=[key_file]) as bot:
        assert bot.call("getBrokerInfo")["trading_enabled"] is False
        assert bot.error("getMarkets").startswith((". is not a file", f"{key_file} cannot be read"))
