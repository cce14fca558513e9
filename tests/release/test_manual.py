"""The manual's links and names are true, and its examples run. Those of fix, venues and bridges are tested there."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
import yaml

from fixengine.cli.app import app
from fixengine.config.loading import load_config
from tests.cli.commands import fixengine
from tests.release.names import ROOT
from tests.support.api import ServedEngine
from tests.support.engines import VENUE_KEY, Site, secret_of
from tests.support.simulators import eventually, running_tresso

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
each_page = pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.stem)


def block(page, containing):
    blocks = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(), re.DOTALL)
    [found] = [code for code in blocks if containing in code]
    return found


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def tresso():
    with running_tresso(secret_key=VENUE_KEY) as simulator:
        yield simulator


@pytest.fixture
def site(tmp_path, tresso):
    return Site(tmp_path, tresso.fix_port, venues={"tresso": {"market_data_url": tresso.market_data_url}})


@pytest.fixture
def engine(site):
    with ServedEngine(site) as engine:
        engine.wait_for_venue()
        engine.wait_for_book()
        yield engine


@each_page
def test_its_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{path}#{anchor}"


@each_page
def test_the_files_that_it_names_exist(page):
    named = re.findall(r"`((?:fixengine|bridges|bench|cfg|scripts|tests|requirements|\.ci)/[\w./-]*)", page.read_text())
    assert [path for path in named if not (ROOT / path).exists()] == []


@each_page
def test_the_commands_and_flags_that_it_names_exist(page):
    commands = typer.main.get_command(app).commands
    code = "\n".join(re.findall(r"```sh\n.*?```|`fixengine [^`]*`", page.read_text(), re.DOTALL))
    for name, rest in re.findall(r"(?:`|^|\$\()fixengine ([a-z][a-z-]*)([^`#)|\n]*)", code, re.MULTILINE):
        known = {"--help", *(flag for parameter in commands[name].params for flag in parameter.opts)}
        assert set(re.findall(r"--[a-z-]+", rest)) <= known, f"{name}{rest}"


def test_the_least_configuration_passes_the_check(tmp_path):
    (path := tmp_path / "fixengine.yaml").write_text(block("configuration", "data_dir"))
    variables = dict.fromkeys(("MOONBASE_KEY", "MOONBASE_SECRET", "DESK1_SECRET"), secret_of("anyone"))
    assert "1 venue, 1 instrument, 1 client" in fixengine("check", "-c", path, env=variables).stdout


def test_the_standbys_setting_loads(tmp_path):
    site = Site(tmp_path, **yaml.safe_load(block("operations", "database:")))
    assert load_config(site.path).database is not None


def test_the_commands_that_act(site, tresso, engine):
    tresso.place_foreign("BTCUSD", "buy", 1, 100)
    break_id = engine.wait_for_break("unknown_order").id
    for line in block("commands", "fixengine send").splitlines():
        fixengine(*shlex.split(re.sub(r"\d{16}", str(break_id), line))[1:], site=site, input="y\n")
    assert [(order.type, order.status) for order in engine.client().orders()] == [
        ("stop", "canceled"),  # by the kill of its only venue
        ("limit", "canceled"),
    ]
    assert engine.breaks() == [] and engine.client().kills() == []


def test_the_curl_lines(site, engine):
    script = block("api", "curl").replace("http://127.0.0.1:8080", site.api_url)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    variables = {"PATH": path, "FIXENGINE_CONFIG": str(site.path)}
    printed = subprocess.run(["sh", "-ec", script], env=variables, capture_output=True, text=True, check=True).stdout
    found, end = json.JSONDecoder().raw_decode(printed)
    assert found == {"items": [], "next": None} and json.loads(printed[end:])["cl_ord_id"] == "A1"


def test_the_python_client(site, engine):
    exec(block("api", "api.place(").replace("http://127.0.0.1:8080", site.api_url), {"secret": secret_of("desk1")})
    eventually(lambda: [order.status for order in engine.client().orders()] == ["canceled"])


@pytest.fixture
def webhook(tmp_path, monkeypatch):
    [(group, entries)] = tomllib.loads(block("api", "entry-points"))["project"]["entry-points"].items()
    (info := tmp_path / "packages" / "webhook-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: webhook\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}]\nwebhook = {entries['webhook']}\n")
    (info.parent / "webhook.py").write_text(block("api", "def serve("))
    monkeypatch.syspath_prepend(info.parent)


def test_the_added_route_buys_once(webhook, tresso, engine):
    assert engine.http(None).post("/alerts/7").status_code == 401
    caller = engine.http("desk1")
    eventually(lambda: caller.post("/alerts/7").json() == {"status": "filled"})
    assert len(tresso.orders()) == 1
