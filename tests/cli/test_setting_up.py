"""`init`, `check`, `sim`, `token` and `decode`, and the example configuration."""

import re
import socket
import stat
import time
from decimal import Decimal
from pathlib import Path

import jwt
import pytest

from fixengine.cli.access import Access
from fixengine.cli.simulators import simulator_for
from fixengine.config.loading import load_config
from fixengine.store.sqlite import SqliteDatabase
from tests.cli.commands import as_json, fixengine, in_background
from tests.support.engines import VENUE_KEY, Site, secret_of
from tests.support.peers import Desk
from tests.support.simulators import eventually, running_tresso

EXAMPLE = Path(__file__).parents[2] / "cfg" / "fixengine.yaml"
MOONBASE = {"type": "moonbase", "url": "ws://127.0.0.1:4000/socket/api/websocket", "key": "k", "secret": "s" * 32}


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_init_then_sim_then_run_fills_an_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = fixengine("init", "--free-ports").stdout
    config = load_config(tmp_path / "fixengine.yaml")
    with in_background(tmp_path, "sim") as sim:
        sim.wait_for("Simulating")
        findings = as_json("check", "--connect")
        assert {finding["subject"] for finding in findings} == {"configuration", "store", "tresso", "moonbase"}
        assert not any(finding["warning"] for finding in findings)
        with in_background(tmp_path, "run") as engine:
            engine.wait_for("running: ")
            eventually(lambda: [link["up"] for link in as_json("sessions")][:2] == [True, True])
            with Access(None, None, None).engine() as api:  # a collar needs a book
                eventually(lambda: [quote.fresh for quote in api.quotes()] == [True] * 4)
            desk = Desk(config.fix.listen.port, "DESK2", config.clients["desk2"].secret.get_secret_value(), "FIX.4.4")
            desk.log_on().send("35=D|11=X|55=ETH/USD|54=1|38=2|40=2|44=3100|100=moonbase")
            desk.until("150=F|39=2|11=X|14=2|30=moonbase")
            desk.close()

            send, status = (line.split() for line in re.findall(r"fixengine ((?:send|status) .*)", steps))
            assert as_json(*send).items() >= {"status": "filled", "client": "desk1"}.items()
            for whose in ([], ["--client", "desk1"], ["--client", "desk2"]):
                assert "max_order_notional" in as_json("send", "buy", 800, "BTC/USD", 50_000, *whose, code=1)["text"]
                assert "price_collar" in as_json("send", "buy", 1, "BTC/USD", 500_000, *whose, code=1)["text"]
            assert "Route: best_price" in fixengine(*status).stdout
    assert (sim.process.returncode, engine.process.returncode) == (0, 0)


def test_the_first_order_at_a_fix_broker_as_the_manual_prints_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs" / "venues" / "fix.md").read_text()
    init, _, _, send, status = (line.split() for line in re.findall(r"^fixengine ([^#\n]*)", page, re.MULTILINE)[:5])
    fixengine(*init, "--free-ports")
    with in_background(tmp_path, "sim") as sim:
        sim.wait_for("Simulating")
        assert not any(finding["warning"] for finding in as_json("check", "--connect"))
        with in_background(tmp_path, "run") as engine:
            engine.wait_for("running: ")
            with Access(None, None, None).engine() as api:
                eventually(lambda: [quote.fresh for quote in api.quotes()] == [True] * 2)
            assert as_json(*send).items() >= {"status": "filled", "fees_estimated": False}.items()
            assert "on broker" in fixengine(*status).stdout


def test_init_writes_fresh_secrets_for_the_owner_only(tmp_path):
    secrets = []
    for folder in (tmp_path / "one", tmp_path / "two"):
        assert f"fixengine run -c {folder}/my.yaml" in fixengine("init", "-c", folder / "my.yaml").stdout
        assert [stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()] == [0o600, 0o600]
        secrets += re.findall(r"(?:secret|key): (\w{32,})", (folder / "my.yaml").read_text())
    assert len(set(secrets)) == 12


@pytest.mark.parametrize("name", ["fixengine.yaml", "tresso.cfg"])
def test_init_never_overwrites(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert f"{name} is already there" in fixengine("init", "-c", tmp_path / "fixengine.yaml", code=1).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_the_file_comes_from_the_option_then_the_variable_then_the_folder(site, monkeypatch):
    monkeypatch.chdir(site.folder)
    fixengine("check")
    monkeypatch.setenv("FIXENGINE_CONFIG", "other.yaml")
    assert f"there is no configuration file {site.folder / 'other.yaml'}" in fixengine("check", code=2).stderr
    fixengine("check", site=site)


def test_the_example_loads_and_can_be_simulated(monkeypatch):
    assert "TRESSO_SECRET_KEY is not set" in fixengine("check", "-c", EXAMPLE, code=2).stderr
    for variable in re.findall(r"\$\{(\w+)\}", EXAMPLE.read_text()):
        monkeypatch.setenv(variable, variable * 5)
    config = load_config(EXAMPLE)
    [_, ether] = simulator_for(config, "moonbase").settings.markets
    assert (ether.symbol, ether.step, ether.min_quantity) == ("ETH:USD", Decimal("0.001"), Decimal("0.01"))
    assert simulator_for(config, "tresso").settings.fix_port == 9878


def test_a_warning_does_not_fail_the_check(site):
    site.change(venues={"tresso": {"fee_rate": "0.1"}})
    assert re.search(r"warning +configuration +\S+:\d+: venues.tresso.fee_rate", fixengine("check", site=site).stdout)
    findings = as_json("check", site=site)
    assert [(each["ok"], each["warning"]) for each in findings] == [(True, False), (True, True), (True, False)]


def test_check_finds_a_damaged_store_and_leaves_it(site):
    database = SqliteDatabase(site.data_dir)
    database.connect_writer().close()
    database.unlock()
    assert "is sound" in fixengine("check", site=site).stdout
    whole = database.path.read_bytes()
    database.path.write_bytes(damaged := whole[:-8192] + b"\xff" * 8192)
    assert re.search("FAILED +store +.* is damaged", fixengine("check", site=site, code=1).stdout)
    assert database.path.read_bytes() == damaged


def test_check_connect_names_a_wrong_key_and_places_nothing(tmp_path):
    with running_tresso(secret_key=VENUE_KEY + "-rotated", http_port=None) as tresso:
        result = fixengine("check", "--connect", site=Site(tmp_path, tresso.fix_port), code=1)
        assert re.search("FAILED +tresso +.*secret_key", result.stdout) and VENUE_KEY not in result.output
        assert tresso.orders() == []


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("ws://moonbase.invalid/socket/api/websocket", "moonbase.invalid is not a loopback address"),
        ("wss://127.0.0.1:4000/socket/api/websocket", "asks for TLS"),
        ("ws://127.0.0.1:4000/socket", "at the path /socket/api/websocket"),
    ],
)
def test_sim_refuses_an_address_that_it_cannot_stand_in_for(site, url, cause):
    site.change(venues={"moonbase": MOONBASE | {"url": url}})
    assert cause in fixengine("sim", "--venue", "moonbase", site=site, code=2).stderr


def test_sim_names_a_port_that_is_taken(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on 127.0.0.1:{port}" in fixengine("sim", site=Site(tmp_path, port), code=1).stderr


@pytest.mark.parametrize(
    ("instrument", "tick", "about"),
    [("BTC/USD", "0.01", 50_000), ("ETH/BTC", "0.000001", "0.06"), ("NEW/USD", "0.01", 100), ("XRP/USD", "5", 500)],
)
def test_simulated_prices_are_plausible_on_the_tick_and_differ_between_venues(site, instrument, tick, about):
    listed = {"tick": tick, "step": "0.001", "venues": {"tresso": "AB", "moonbase": "A:B"}}
    site.change(venues={"moonbase": MOONBASE}, instruments={"BTC/USD": None})
    site.change(instruments={instrument: listed})
    config = load_config(site.path)
    books = [simulator_for(config, name).book(symbol) for name, symbol in listed["venues"].items()]
    for bids, asks in books:
        assert Decimal(about) * Decimal("0.95") < bids[0][0] < asks[0][0] < Decimal(about) * Decimal("1.05")
        assert not any(price % Decimal(tick) or size % Decimal("0.001") for price, size in bids + asks)
    assert books[0] != books[1]


@pytest.mark.parametrize(
    ("arguments", "client", "seconds"),
    [((), "ops", 43_200), (("desk1", "--lifetime", "15m"), "desk1", 900), (("--as", "desk2"), "desk2", 43_200)],
)
def test_token(site, arguments, client, seconds):
    began = int(time.time())
    claims = jwt.decode(fixengine("token", *arguments, site=site).stdout.strip(), secret_of(client), ["HS256"])
    assert claims["uid"] == client and began <= claims["exp"] - seconds <= time.time()


def test_token_says_what_is_missing(site):
    assert "did you mean 'desk1'" in fixengine("token", "desk_1", site=site, code=2).stderr
    assert "--lifetime" in fixengine("token", "--lifetime", "400d", site=site, code=2).stderr
    site.change(clients={"ops": {"secret": "${NOT_SET_ANYWHERE}"}})
    assert "NOT_SET_ANYWHERE" in fixengine("token", site=site, code=2).stderr
    fixengine("token", "desk1", site=site)
    site.change(clients={"ops": None})
    assert "no client with `role: operator`" in fixengine("token", site=site, code=2).stderr


def test_decode_reads_stdin_or_a_file_and_masks_credentials(tmp_path):
    pasted = "12:00 in [35=A|49=DESK1|554=hunter2|]\r\n35=D|11=[red]\x1b[2J|54=1|\r\n"
    told = fixengine("decode", input=pasted).stdout
    assert re.search(r"54 +Side +1 \(Buy\)", told) and r"[red]\x1b[2J" in told and "hunter2" not in told
    (tmp_path / "paste").write_text(pasted, "utf-16")
    assert [message["type_name"] for message in as_json("decode", tmp_path / "paste")] == ["Logon", "NewOrderSingle"]


def test_decode_says_what_is_wrong_without_repeating_a_password(tmp_path):
    assert "no FIX message" in fixengine("decode", input="hello", code=1).stderr
    assert "cannot be read" in fixengine("decode", tmp_path, code=2).stderr
    assert "hunter2" not in fixengine("decode", "35=A|554=hunter2|", code=2).output


def test_an_unforeseen_error_is_one_line(site, monkeypatch):
    monkeypatch.setattr("fixengine.tokens.make_token", lambda *_: 1 / 0)
    with pytest.raises(AssertionError, match=r"^fixengine: an internal error \(ZeroDivisionError.*shows where\n"):
        fixengine("token", site=site, code=1)


@pytest.mark.parametrize("line", ["--help", "kill --help"])
def test_help_shows_no_value_for_a_flag(line):
    assert "bool" not in fixengine(*line.split()).stdout.lower()
