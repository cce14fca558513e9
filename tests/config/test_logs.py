"""A record is one line, whatever a user's text holds, and never holds a token."""

import json
import logging

import pytest

from fixengine.config.sections import LogConfig
from fixengine.fix.message_log import MessageLog
from fixengine.runtime import logs
from fixengine.runtime.fix_log import log_fix_messages
from fixengine.runtime.spool import drain
from fixengine.tokens import make_token

TEXT = "one\ntwo \x1b[31m"


@pytest.fixture
def logger():
    handlers = logging.root.handlers[:]
    logging.root.handlers.clear()
    yield logging.getLogger("fixengine.test")
    logging.root.handlers[:] = handlers
    logging.getLogger("fixengine").setLevel(logging.NOTSET)


def test_text(logger, capsys):
    logs.log_to_stderr(LogConfig())
    logger.info("%s %s", TEXT, make_token("a", "s" * 32, 60))
    assert capsys.readouterr().err.endswith("Z INFO    one\\ntwo \\x1b[31m ***\n")


def test_json(logger, capsys):
    logs.log_to_stderr(LogConfig(format="json"))
    logger.warning(TEXT, extra={"fields": {"kind": "overfill"}})
    [line] = capsys.readouterr().err.splitlines()
    assert json.loads(line).items() >= {"level": "warning", "message": TEXT, "kind": "overfill"}.items()


def test_a_peer_cannot_flood_the_log(caplog):
    limited = logs.LimitedLog(logging.getLogger("fixengine.test"))
    for _ in range(1_000):
        limited.warning("again")
    assert len(caplog.records) == 10


def test_the_fix_log_masks_raw_data_and_rotates(tmp_path):
    log_fix_messages(LogConfig(max_file_bytes=10_000, keep_files=2), tmp_path)
    session = MessageLog("tresso")
    for _ in range(1_000):
        session.flush(["35=A\x0195=7\x0196=hunter2\x0198=0\x01"])
    drain(20)
    assert all(9_900 < (tmp_path / f"fix.log.{number}").stat().st_size <= 10_000 for number in (1, 2))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fix.log", "fix.log.1", "fix.log.2"]
    assert (tmp_path / "fix.log").read_text().endswith(" tresso > 35=A|95=7|96=***|98=0|\n")
