"""The steady load: desks that order, cancel and replace, and a venue that fills."""

import asyncio
import itertools
import threading
import time
from decimal import Decimal

from tests.kill.blotter import Blotter, Order, Request
from tests.kill.session import RecoveringDesk

BURST_SECONDS = 0.05
FILL_SECONDS = 0.04
OPEN_ORDERS = 20  # about how many a desk keeps

_POLL_SECONDS = 0.004
_TICK = Decimal("0.01")
# Far on either side of the simulators' market, so that only `keep_filling` trades.
_FIRST_PRICE = {"1": Decimal(100), "2": Decimal(60_000)}


class Trader:
    """One desk on a thread. Hold `lock` to look at its `blotter`."""

    def __init__(self, site, client, ports, random, serials):
        """Traders share `serials`, which make each ClOrdID and each price unique."""
        self.blotter = Blotter()
        self.desk = RecoveringDesk(site, client, ports, self.blotter.on_report)
        self.lock = threading.Lock()
        self.just_sent = threading.Event()
        self.trading = True
        self._random, self._serials = random, serials
        self._open = []
        self._was_logged_on = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()
        self.desk.close()

    def cancel_everything(self):
        with self.lock:
            self.desk.submit([self._cancel(order) for order in self.blotter.orders if order.is_open])

    def _run(self):
        next_burst = 0
        try:
            while not self._stopping.wait(_POLL_SECONDS if self.desk.sock else BURST_SECONDS):
                with self.lock:
                    self.desk.poll()
                    if self.trading and time.monotonic() >= next_burst:
                        next_burst = time.monotonic() + self._random.uniform(0, 2 * BURST_SECONDS)
                        self._burst()
        except Exception as error:
            self.desk.faults.append(f"{self.desk.sender} failed: {error!r}")
            raise

    def _burst(self):
        # One burst goes into each outage, so that there is always something to resend.
        was_logged_on, self._was_logged_on = self._was_logged_on, self.desk.logged_on
        if self.desk.logged_on or was_logged_on:
            self._open = [order for order in self._open if order.is_open]
            self.desk.submit([self._next_request() for _ in range(self._random.randint(1, 5))])
            self.just_sent.set()
        if self._random.random() < 0.01:
            self.desk.ask_again(self._random.randint(1, 20))

    def _next_request(self):
        # Now and then it is an order whose last request is unanswered, as in a race.
        eager = self._random.random() < 0.15
        orders = [order for order in self._open if eager or all(r.granted is not None for r in order.requests)]
        if self._random.random() >= min(len(orders) / OPEN_ORDERS, 0.8):
            self._open.append(order := Order("", self._random.choice("12")))
            return self._terms("D", order)
        order = self._random.choice(orders)
        return self._cancel(order) if self._random.random() < 0.5 else self._terms("G", order)

    def _terms(self, kind, order):
        serial = next(self._serials)
        quantity, price = Decimal(self._random.randint(1, 10)), _FIRST_PRICE[order.side] + serial * _TICK
        self.blotter.add(request := Request(kind, f"{kind}{serial}", order, quantity, price))
        original = f"41={order.cl_ord_id}|" if order.cl_ord_id else ""
        order.cl_ord_id = order.cl_ord_id or request.cl_ord_id
        return f"35={kind}|11={request.cl_ord_id}|{original}55=BTCUSD|54={order.side}|38={quantity}|40=2|44={price}"

    def _cancel(self, order):
        self.blotter.add(request := Request("F", f"F{next(self._serials)}", order))
        return f"35=F|11={request.cl_ord_id}|41={order.cl_ord_id}|55=BTCUSD|54={order.side}"


async def keep_filling(simulator, random):
    """On the simulator's loop, whether or not an engine is there to hear of it. Prices vary, so that totals tell."""
    for improvement in itertools.cycle(range(3)):
        await asyncio.sleep(random.uniform(0, 2 * FILL_SECONDS))
        if orders := [order for order in simulator.open_orders() if order.state == "open"]:
            order = random.choice(orders)
            price = order.price + (-improvement if order.side == "buy" else improvement)
            simulator.fill(order.order_id, min(order.leaves, random.randint(1, 3)), price)
