"""A new user's first minutes, with an installed fixengine and nothing else. `scripts/check-install` runs it."""

import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from fixengine.client import Client
from fixengine.config.loading import load_config

ROOT = Path(__file__).parents[2]
PROGRAMS = Path(sysconfig.get_path("scripts"))
INSTALLED = Path(sysconfig.get_path("purelib"))


def run(program, *arguments, typed=None):
    done = subprocess.run([PROGRAMS / program, *arguments], input=typed, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, f"{program} {arguments}:\n{done.stdout}{done.stderr}"
    return done.stdout


@contextmanager
def left_running(program, command, *, until):
    log = Path(f"{command}.log")
    with log.open("w") as file, subprocess.Popen([PROGRAMS / program, command], stdout=file, stderr=file) as process:
        try:
            wait_for(lambda: until in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield
        finally:
            process.terminate()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it did not happen within a minute"
        time.sleep(0.05)


def every_file_is_installed():
    files = [path for package in ("fixengine", "bridges") for path in (ROOT / package).rglob("*") if path.is_file()]
    wanted = [path.relative_to(ROOT) for path in files if "__pycache__" not in path.parts]
    assert wanted and not (missing := [path for path in wanted if not (INSTALLED / path).exists()]), missing


def the_demo_prints_what_the_readme_shows(readme):
    printed = [line.strip() for line in run("fixengine", "demo").splitlines()]
    shown = [line.strip() for line in re.search(r"From the demo:\n\n```\n(.*?)```", readme, re.DOTALL)[1].splitlines()]
    assert not (missing := [line for line in shown if line not in printed]), missing


def the_first_order_fills(readme, running):
    section = readme.partition("## A first order")[2].partition("\n## ")[0]
    init, sim, engine, send, status = (
        shlex.split(line, comments=True) for line in re.findall("^fixengine .*", section, re.MULTILINE)
    )
    run(*init, "--free-ports")
    running.enter_context(left_running(*sim, until="Simulating"))
    running.enter_context(left_running(*engine, until="running: "))
    api = Client(f"http://{config().api.listen}", run("fixengine", "token").strip())
    wait_for(lambda: any(quote.fresh for quote in api.quotes("BTC/USD")) and all(s.up for s in api.sessions()[:2]))
    run(*send)
    assert json.loads(run(*status, "--json"))["status"] == "filled"


def the_blotter_loads():
    get = build_opener(ProxyHandler({})).open
    page = get(url := f"http://{config().api.listen}/").read().decode()
    files = re.findall(r'(?:src|href)="(static/[^"]+)"', page)
    assert files and all(get(url + file).read() for file in files)


def the_mmbot_broker_answers():
    secret = config().clients["desk1"].secret.get_secret_value()
    key = {"url": f"http://{config().api.listen}", "client": "desk1", "secret": secret}
    typed = "".join(f"{json.dumps(line)}\n" for line in (["setApiKey", key], ["getAllPairs"]))
    replies = [json.loads(line) for line in run("fixengine-mmbot", "key", typed=typed).splitlines() if line.strip()]
    assert replies[-1] == [True, ["BTC/USD", "ETH/USD"]], replies


def config():
    return load_config(Path("fixengine.yaml"))


if __name__ == "__main__":
    assert Path(sys.modules["fixengine"].__file__).is_relative_to(INSTALLED), "this is not an installed fixengine"
    for name in [name for name in os.environ if name.startswith(("FIXENGINE_", "PYTHON"))]:
        del os.environ[name]
    readme = (ROOT / "README.md").read_text()
    every_file_is_installed()
    the_demo_prints_what_the_readme_shows(readme)
    with ExitStack() as running:
        the_first_order_fills(readme, running)
        the_blotter_loads()
        the_mmbot_broker_answers()
