"""MMBot's first order in docs/bridges/mmbot.md, run as it is printed, but on free ports."""

import re
import shlex
import sys
from decimal import Decimal as D
from pathlib import Path

from fixengine.client import Client
from fixengine.config.loading import load_config
from tests.bridges.mmbot.mmbot import PAIR, MMBot
from tests.cli.commands import as_json, fixengine, in_background
from tests.support.engines import secret_of
from tests.support.simulators import eventually

PAGE = (Path(__file__).parents[3] / "docs" / "bridges" / "mmbot.md").read_text()
SECTION = PAGE.partition("\n## A first order\n")[2].partition("\n## ")[0]


def block(language):
    """Its lines, without the indent of the list that it is in."""
    [(indent, code)] = re.findall(rf"^( *)```{language}\n(.*?)^ *```", SECTION, re.DOTALL | re.MULTILINE)
    return [line.removeprefix(indent) for line in code.splitlines()]


def test_from_nothing_to_a_first_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MMBOT_SECRET", secret := secret_of("mmbot"))
    fixengine("init", "--free-ports")
    config = tmp_path / "fixengine.yaml"
    config.write_text(config.read_text().replace("\nclients:\n", "\n".join(["", *block("yaml"), ""])))
    url = f"http://{load_config(config).api.listen}"

    [line] = block("ini")
    program, *arguments = shlex.split(line.partition("=")[2].replace("/path/to", str(Path(sys.executable).parent)))
    (conf := tmp_path / "conf").mkdir()
    with (
        in_background(tmp_path, "sim"),
        in_background(tmp_path, "run") as engine,
        MMBot(conf, [program], arguments) as bot,
        Client(url, client="mmbot", secret=secret) as api,
    ):
        engine.wait_for("running: ")
        eventually(
            lambda: {each.name for each in api.sessions() if each.up} & {q.venue for q in api.quotes() if q.fresh}
        )
        typed = [line.replace("http://127.0.0.1:8080", url).replace("THE SECRET", secret) for line in block("json")]
        key_set, (done, order_id), listed = map(bot.say, typed)
        assert (key_set, done) == ([True], True), order_id
        assert listed == [True, [{"id": order_id, "clientOrderId": 1, "size": D("0.01"), "price": 40000}]]
        assert (tmp_path / "secure_data" / "fixengine").is_file()
        assert bot.call("getBalance", {"pair": PAIR, "symbol": "BTC"}) > 0

        [cl_ord_id] = re.findall(r"by its ClOrdID, `(.*?)`", " ".join(SECTION.split()))
        assert [as_json("status", name)["order_id"] for name in (order_id, cl_ord_id)] == [order_id] * 2
        assert order_id in fixengine("orders").stdout
