"""The first orders of OFP and Superalgos in docs/bridges, run as they are printed but for the port.

No test reaches a registry, so the two npm packages are played by the few lines below. To use the real ones, install
them anywhere and name that `node_modules` in NODE_PATH.
"""

import json
import os
import re
import signal
import subprocess
import sysconfig
from contextlib import contextmanager, suppress
from pathlib import Path

import playwright
import pytest
import yaml

from fixengine.client import Client
from tests.cli.commands import fixengine, in_background
from tests.support.engines import merged, secret_of
from tests.support.simulators import eventually

PAGES = Path(__file__).parents[2] / "docs" / "bridges"
PROGRAMS = sysconfig.get_path("scripts"), str(Path(playwright.__file__).with_name("driver"))  # which brings node
PACKAGES = {
    "ws": """module.exports = class extends WebSocket {
        on(name, handle) { this.addEventListener(name, (event) => handle(event.data)) }
    }""",
    "@superalgos/mqservice": """exports.orderMessage = { newOrderMessage: () => ({
        createMessage: (...fields) => [...fields.slice(0, 5), Array.from({ length: 17 }, (_, n) => fields[5 + n])],
        getMessage: ([, , , messageType, , order]) =>
            ({ messageType, order: { status: order[13], exitOutcome: order[15], statusDetails: order[16] } }),
    }) }""",
}


def first_order(bridge):
    return (PAGES / f"{bridge}.md").read_text().partition("\n## A first order")[2].partition("\n## ")[0]


def block(section, language):
    [code] = re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)
    return code


class Terminal:
    def __init__(self, folder, address):
        self.folder, self._address = folder, address
        kept = {name: value for name, value in os.environ.items() if not re.match(r"FIXENGINE_|(?i:.*_proxy$)", name)}
        self.environment = kept | {
            "PATH": os.pathsep.join([*PROGRAMS, kept["PATH"]]),
            "NODE_PATH": os.pathsep.join(filter(None, [kept.get("NODE_PATH"), str(folder / "packages")])),
            "STRATEGY_SECRET": secret_of("strategy"),
        }

    def save(self, name, code):
        assert code.count("127.0.0.1:8080") == 1
        (self.folder / name).write_text(code.replace("127.0.0.1:8080", self._address))

    @contextmanager
    def printed_by(self, script):
        options = {"cwd": self.folder, "env": self.environment, "text": True, "start_new_session": True}
        with subprocess.Popen(["bash", "-ec", script], stdout=subprocess.PIPE, **options) as shell:
            try:
                yield shell.stdout
            finally:
                with suppress(OSError):  # it may have ended
                    os.killpg(shell.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def terminal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    fixengine("init", "--free-ports", "-c", path := folder / "fixengine.yaml")
    settings = merged(yaml.safe_load(path.read_text()), yaml.safe_load(block(first_order("superalgos"), "yaml")))
    path.write_text(yaml.safe_dump(settings, sort_keys=False))
    terminal = Terminal(folder, address := settings["api"]["listen"])
    with in_background(folder, "sim", env=terminal.environment) as sim:
        sim.wait_for("Simulating")
        with (
            in_background(folder, "run", env=terminal.environment) as run,
            Client(f"http://{address}", client="ops", secret=settings["clients"]["ops"]["secret"]) as ops,
        ):
            run.wait_for("running: ")
            eventually(lambda: all(session.up for session in ops.sessions() if session.name in settings["venues"]))
            eventually(lambda: [quote.fresh for quote in ops.quotes("BTC/USD")] == [True, True])
            yield terminal


def test_each_page_gives_its_first_order_an_id_of_its_own():
    pages = (PAGES.parents[1] / "README.md").read_text(), first_order("ofp"), first_order("superalgos")
    assert len({re.search(r"fixengine status (\w+)", page)[1] for page in pages}) == len(pages)


def test_ofp(terminal):
    section = first_order("ofp")
    terminal.save("first.py", block(section, "python"))
    with terminal.printed_by(block(section, "sh")) as lines:
        response, status = json.loads(lines.readline()), lines.read()
    shown = json.loads(re.search(r"The response is like `(.*)`", section)[1])
    assert response[3][-1] in status and "filled" in status
    for frame in (response, shown):
        frame[3][5], frame[3][8] = len(str(frame[3][5])), len(frame[3][8])  # the time and the order id
    assert response == shown


def test_superalgos(terminal):
    section = first_order("superalgos")
    install, start = block(section, "sh").splitlines()
    for name in install.removeprefix("npm install ").split():
        (package := terminal.folder / "packages" / name).mkdir(parents=True)
        (package / "index.js").write_text(PACKAGES[name])
    terminal.save("first.js", block(section, "js"))
    shown = re.findall(r"`((?:RES|UPD) [A-Z ]+)`", section)
    assert shown
    with terminal.printed_by(start) as lines:
        for wanted in shown:
            while (printed := re.match(r"[A-Z]{3} [A-Z]{3}(?: SL| TP)?|", line := lines.readline())[0]) != wanted:
                assert printed in ("UPD PRT", "UPD PLA SL", "UPD PLA TP"), line  # the entry may fill in parts
    with terminal.printed_by(re.search(r"`(fixengine status .*?)`", section)[1]) as lines:
        assert "filled" in lines.read()
