"""The bridges' chapters of `fixengine demo`. Each client speaks in its own words, as the real one would."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from websockets.sync.client import ClientConnection, connect

from fixengine.cli.access import api_url
from fixengine.cli.demo.stage import Chapter, Stage
from fixengine.tokens import make_token

_WAIT_SECONDS = 30
_POLL_SECONDS = 0.02
_TRADER_TAG = 7


def _mmbot(stage: Stage) -> None:
    command = [sys.executable, "-m", "bridges.mmbot", str(stage.config_file.parent / "mmbot.key")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as broker:

        def ask(*request: object) -> Any:
            assert broker.stdin is not None and broker.stdout is not None
            print(_line(request), file=broker.stdin, flush=True)
            reply = json.loads(next((line for line in broker.stdout if line.strip()), "[null]"), parse_float=Decimal)
            stage.check(f"the broker's reply to {request[0]}", reply, [True, *reply[1:]])
            return reply[-1]

        ask("setApiKey", {"url": api_url(stage.config), "client": "mmbot", "secret": _secret(stage, "mmbot")})
        cursor = ask("syncTrades", {"pair": "ETH/USD", "lastId": None})["lastId"]
        order = {"pair": "ETH/USD", "size": 2, "price": 3005, "clientOrderId": _TRADER_TAG}
        stage.say("MMBot", _line(["placeOrder", order]))
        stage.say("broker", _line([True, order_id := ask("placeOrder", order)]))
        _wait_until_filled(stage, order_id)
        ask("reset")
        trades = ask("syncTrades", {"pair": "ETH/USD", "lastId": cursor})["trades"]
        held = ask("getBalance", {"pair": "ETH/USD", "symbol": "ETH"})
    stage.check("what MMBot bought, and holds", (sum(trade["eff_size"] for trade in trades), held), (2, 12))
    stage.say("MMBot", "syncTrades, getBalance")
    stage.say("broker", f"bought 2 at {trades[0]['price']}; the balance has gone from 10 ETH to {held}")


def _ofp(stage: Stage) -> None:
    request = [1, 1, "create_order", ["ETH/USD", "m", "sell", "3", "O1"]]
    with _socket(stage, "/api/v2/open_finance", "ofp") as socket:
        stage.say("client", _line(request))
        socket.send(_line(request))
        response = _until(socket, lambda frame: frame[:2] == [2, 1])
    stage.say("engine", _line(response))
    stage.check("the kind of response", response[2], "create_order")
    _wait_until_filled(stage, response[3][-1])


def _superalgos(stage: Stage) -> None:
    kind, status, outcome = 3, 13, 15  # positions in a message, and in its order
    signal = ["S1", "S", 0, "U", "", "ETH_USD", 0, "L", 3005, 2900, 3100, "Buy", 1, "SIG", 0, ""]
    with _socket(stage, "/superalgos", "superalgos") as socket:
        stage.say("strategy", "a signal: buy 1 ETH_USD at 3005, with a stop at 2900 and a take profit at 3100")
        socket.send(_line([1, "EN", "EX", "ORD", 0, signal]))
        _until(socket, lambda message: message[kind] == "RES" and message[-1][status] == "AAU")
        stage.say("engine", "RES AAU: the autopilot authorised it")
        _until(socket, lambda message: message[-1][status] == "FIL")
        stage.say("engine", "UPD FIL: the entry is filled")
        _until(socket, lambda message: (message[-1][status], message[-1][outcome]) == ("PLA", "TP"))
        stage.say("engine", "UPD PLA: the stop and the take profit are working")
        venue = stage.venues["tresso"]
        [take_profit] = venue.open_orders()
        venue.fill(take_profit.order_id, take_profit.quantity)
        stage.say("tresso", "fills the take profit at 3100")
        closed = _until(socket, lambda message: message[kind] == "CLO" and message[-1][status] == "FIL")
    stage.check("what closed the trade", closed[-1][outcome], "TP")
    stage.say("engine", "CLO FIL: the trade is closed by its take profit")


def _socket(stage: Stage, path: str, client: str) -> ClientConnection:
    headers = {"Authorization": f"Bearer {make_token(client, _secret(stage, client), 10 * _WAIT_SECONDS)}"}
    return connect(api_url(stage.config).replace("http", "ws", 1) + path, additional_headers=headers, proxy=None)


def _until(socket: ClientConnection, wanted: Callable[[Any], bool]) -> Any:
    while not wanted(message := json.loads(socket.recv(_WAIT_SECONDS), parse_float=Decimal)):
        pass
    return message


def _wait_until_filled(stage: Stage, order_id: str) -> None:
    deadline = time.monotonic() + _WAIT_SECONDS
    while (order := stage.api.order(order_id)).leaves and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    stage.check(f"the status of {order.cl_ord_id}", order.status, "filled")


def _secret(stage: Stage, client: str) -> str:
    return stage.config.clients[client].secret.get_secret_value()


def _line(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


mmbot = Chapter("MMBot trades through its broker", _mmbot, "clients: {mmbot: {balances: {ETH: 10, USD: 100000}}}")
ofp = Chapter("An Open Finance Protocol client sells at the market", _ofp, "clients: {ofp: {role: trader}}")
superalgos = Chapter(
    "A Superalgos signal becomes a trade with exits",
    _superalgos,
    "clients: {superalgos: {superalgos: {autopilot: authorize}}}",
)
