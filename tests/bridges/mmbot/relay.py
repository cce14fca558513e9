"""Stands between the broker and the engine, to hold an order's request back or to lose its reply."""

import queue
import threading
from contextlib import closing, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Relay(ThreadingHTTPServer):
    def __init__(self, engine_port):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.engine_port = engine_port
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.plan = []  # for the next new orders: "hold", "lose the reply", or a function to call first
        self.held = queue.Queue()  # each a function that delivers the request, and gives the HTTP status
        self.orders = []  # the body of every new order
        self.closing = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        relay, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))

        def deliver():
            with closing(HTTPConnection("127.0.0.1", relay.engine_port, timeout=30)) as engine:
                engine.request(self.command, self.path, body, dict(self.headers))
                response = engine.getresponse()
                return response.status, response.read()

        fate = None
        if self.command == "POST" and self.path.startswith("/api/v1/orders?"):
            relay.orders.append(body)
            fate = relay.plan.pop(0) if relay.plan else None
        if fate == "hold":
            relay.held.put(lambda: deliver()[0])
            relay.closing.wait()
            return
        if callable(fate):
            fate()
        with suppress(OSError):
            status, reply = deliver()
            if fate != "lose the reply":
                self.send_response(status)
                self.send_header("Content-Length", str(len(reply)))
                self.end_headers()
                self.wfile.write(reply)

    do_POST = do_GET

    def log_message(self, *_):
        pass
