"""MMBot's end of the pipe. It is as strict about what the broker writes as the real program."""

import json
import os
import select
import subprocess
import sys
from decimal import Decimal

from tests.support.engines import secret_of

PAIR = "BTC/USD"
TAG = 3114473362
AS_MODULE = [sys.executable, "-m", "bridges.mmbot"]


class BrokerError(Exception):
    pass


def parse_reply(line):
    def refuse(name):
        raise AssertionError(f"{name} is not JSON")

    def each_key_once(pairs):
        assert len(dict(pairs)) == len(pairs)
        return dict(pairs)

    reply = json.loads(line, parse_float=Decimal, parse_constant=refuse, object_pairs_hook=each_key_once)
    assert (reply[0] is True and len(reply) <= 2) or (reply[0] is False and [type(each) for each in reply[1:]] == [str])
    return reply


def key_of(url, client):
    return {"url": url, "client": client, "secret": secret_of(client)}


def order(size, price, tag=TAG, replaces=None, left=0, pair=PAIR):
    """The argument of placeOrder, in doubles as MMBot has them."""
    words = {"clientOrderId": tag, "pair": pair, "price": float(price), "size": float(size)}
    return words | {"replaceOrderSize": float(left)} | ({} if replaces is None else {"replaceOrderId": replaces})


class MMBot:
    """It starts the broker at the first command, and again after a kill."""

    def __init__(self, folder, program=AS_MODULE, arguments=("secure_data/fixengine",)):
        self.folder, self.line = folder, [*program, *arguments]
        self.key_file = folder / "secure_data" / "fixengine"
        self.process = None
        self.keep_alives = 0
        self.log = folder / "broker-stderr.txt"
        self.cursor = None

    def start(self):
        with self.log.open("ab") as log:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            self.process = subprocess.Popen(self.line, cwd=self.folder, umask=0, **pipes)
        self._unread = b""
        assert self.say('["bin"]') == [False, "not supported"]

    def kill(self):
        if self.process is not None:
            with self.process:
                self.process.kill()
            self.process = None

    def write(self, line):
        if self.process is None:
            self.start()
        self.process.stdin.write((line if isinstance(line, bytes) else line.encode()) + b"\n")
        self.process.stdin.flush()

    def send(self, *request):
        self.write(json.dumps(request, separators=(",", ":"), sort_keys=True))

    def read_line(self):
        while b"\n" not in self._unread:
            assert select.select([self.process.stdout], [], [], 30)[0], "the broker is silent"
            data = os.read(self.process.stdout.fileno(), 65_536)
            assert data, "the broker has gone"
            self._unread += data
        line, _, self._unread = self._unread.partition(b"\n")
        return line

    def reply(self):
        while not (line := self.read_line()):
            self.keep_alives += 1
        return parse_reply(line)

    def say(self, line):
        self.write(line)
        return self.reply()

    def result(self):
        done, *value = self.reply()
        if not done:
            raise BrokerError(*value)
        return value[0] if value else None

    def call(self, *request):
        self.send(*request)
        return self.result()

    def error(self, *request):
        self.send(*request)
        done, *text = self.reply()
        assert not done, text
        return text[0]

    def place(self, *terms, **more):
        return self.call("placeOrder", order(*terms, **more))

    def cancel(self, order_id):
        return self.place(0, 0, replaces=order_id)

    def open_orders(self):
        self.call("reset")
        return self.call("getOpenOrders", PAIR)

    def trades(self):
        news = self.call("syncTrades", {"lastId": self.cursor, "pair": PAIR})
        self.cursor = news["lastId"]
        return news["trades"]

    def new_trades(self):
        self.call("reset")
        return self.trades()

    def balances(self):
        return [self.call("getBalance", {"pair": PAIR, "symbol": symbol}) for symbol in ("BTC", "USD")]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        log = self.log.read_text() if self.log.exists() else ""
        assert log[-1:] in ("", "\n")
        assert "only-tests-know" not in log
        assert 'File "' not in log, log
