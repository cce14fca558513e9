"""A model desk: what it asks for. It knows of its orders only what its session has told it."""

from decimal import Decimal
from itertools import count

from msgspec.structs import replace

from fixengine.core.commands import CancelAll, CancelOrder, PlaceOrder, ReplaceOrder, RequestAllStatus, RequestStatus
from fixengine.core.orders import OrderType, Side, Terms, TimeInForce
from tests.faults.blotter import Blotter
from tests.faults.scenario import TICK, WITH_IDS
from tests.faults.sessions import DeskSession


class ModelDesk:
    def __init__(self, world, name):
        self.name = name
        self.blotter = Blotter(world, name)
        self.session = DeskSession(world, name, self.blotter)
        self._world, self._scenario, self._random = world, world.scenario, world.scenario.random
        # Half of the desks share the engine's clock. The others' orders look stale while that is ahead.
        self._now = self._random.choice((world.timeline.now, world.timeline.true_time))
        self._numbers = count(1)  # so the desks use the same ClOrdIDs

    def place(self):
        kind, earlier = self._random.choice(self._scenario.kinds), self._world.last_order
        if kind == "twin" and earlier is not None:
            symbol, terms = earlier.symbol, earlier.terms
        else:
            symbol = self._random.choice(list(self._scenario.rules.instruments))
            terms = self._reducing(symbol) if kind == "reduce_only" else self._terms(kind, symbol)
        command = PlaceOrder(self.name, self._name("X"), symbol, terms, sent_at=self._now())
        self._world.last_order = command
        self._request(command)
        if self._scenario.happens("desk repeats order"):
            self.session.request(replace(command, maybe_repeat=self._random.random() < 0.5))
        if kind == "twin" and self._random.random() < 0.5:
            self._request(replace(command, cl_ord_id=self._name("X")))

    def get_out(self):
        """Reduce-only orders share the position, and the trader closes a part of it by hand as well."""
        symbol = self._random.choice(list(self._scenario.rules.instruments))
        position = self.blotter.position(symbol)
        if abs(position) < 2:
            return
        side = Side.SELL if position > 0 else Side.BUY
        stop = replace(self._terms("stop", symbol, side), quantity=abs(position) // 2, reduce_only=True)
        by_hand = replace(self._terms("market", symbol, side), quantity=min(self._quantity(), abs(position)))
        resting = replace(self._terms("limit", symbol, side), quantity=stop.quantity, reduce_only=True)
        for terms in (*self._random.choice(((stop, stop), (resting, stop, stop), (resting, resting))), by_hand):
            self._request(PlaceOrder(self.name, self._name("X"), symbol, terms, sent_at=self._now()))

    def cancel(self):
        if (target := self._target()) is not None:
            self._request(CancelOrder(self.name, self._name("C"), target.cl_ord_id))

    def reprice(self):
        """A market maker moves a resting order. With none, it sends one."""
        lines = [line for line in self.blotter.lines.values() if line.is_open and not (line.cancel or line.replace)]
        if resting := [line for line in lines if line.last.terms.type is OrderType.LIMIT]:
            line = self._random.choice(resting)
            self.replace(replace(line.last, cl_ord_id=line.name))
        else:
            self._quote(self._random.choice((Side.BUY, Side.SELL)))

    def burst(self):
        """More than a venue's rate allows."""
        for _ in range(self._random.randint(2, 5)):
            self._quote(Side.BUY)
            self.cancel()

    def _quote(self, side):
        symbol, kinds = self._random.choice(list(self._scenario.rules.instruments)), self._scenario.kinds
        away = TICK * self._random.randint(-2, 4) * (-1 if side is Side.BUY else 1)
        post_only = "post_only" in kinds and self._random.random() < 0.4
        venue = self._random.choice((None, WITH_IDS)) if WITH_IDS in self._scenario.rules.venues else None
        terms = Terms(side, self._quantity(), self._world.middles[symbol] + away, venue=venue, post_only=post_only)
        self._request(PlaceOrder(self.name, self._name("X"), symbol, terms, sent_at=self._now()))

    def replace(self, target=None):
        if (target := target or self._target()) is None:
            return
        terms, shift = target.terms, TICK * self._random.randint(-2, 2)
        terms = replace(
            terms,
            quantity=self._random.choice((terms.quantity, self._quantity())),
            price=terms.price and terms.price + shift,
            stop_price=terms.stop_price and terms.stop_price + shift,
            expire_at=self._expiry() if terms.time_in_force is TimeInForce.GTD else None,
        )
        if terms.type is OrderType.LIMIT and self._random.random() < 0.1:
            kind = self._random.choice(self._scenario.kinds)
            terms = replace(terms, post_only=kind == "post_only")
            if kind in ("ioc", "fok"):
                terms = replace(terms, time_in_force=TimeInForce(kind), expire_at=None)
        self._request(ReplaceOrder(self.name, self._name("R"), target.cl_ord_id, target.symbol, terms, self._now()))

    def mass_cancel(self):
        symbol = self._random.choice((None, *self._scenario.rules.instruments))
        self._request(CancelAll(self.name, self._name("M"), symbol, self._random.choice((None, None, *Side))))

    def status(self):
        target = self._target()
        if target is None or self._random.random() < 0.3:
            self.session.request(RequestAllStatus(self.name, self._name("S")))
        else:
            self.session.request(RequestStatus(self.name, target.cl_ord_id))

    def _request(self, command):
        self.blotter.expect(command)
        self.session.request(command)

    def _name(self, letter):
        return f"{letter}{next(self._numbers)}"

    def _target(self):
        """Mostly an order that it believes open, or has yet to hear of."""
        blotter = self.blotter
        lines = [line.last for line in blotter.lines.values() if line.is_open or self._random.random() < 0.1]
        lines += [command for command in blotter.unanswered.values() if isinstance(command, PlaceOrder | ReplaceOrder)]
        chosen = self._random.choice(lines) if lines else None
        return None if chosen is None else replace(chosen, cl_ord_id=blotter.current_name(chosen))

    def _quantity(self):
        return Decimal(self._random.randint(1, 10))

    def _expiry(self):
        return self._now() + self._scenario.a_while()

    def _reducing(self, symbol):
        position = self.blotter.position(symbol)
        kind = self._random.choice(("limit", "stop", "stop", "stop_limit", "oco", *{"fok"} & {*self._scenario.kinds}))
        terms = self._terms(kind, symbol, Side.SELL if position > 0 else Side.BUY)
        return replace(terms, quantity=min(terms.quantity, abs(position) or Decimal(1)), reduce_only=True)

    def _terms(self, kind, symbol, side=None):
        random = self._random
        side = side or random.choice((Side.BUY, Side.SELL))
        towards = TICK if side is Side.BUY else -TICK
        middle = self._world.middles[symbol]
        price, stop = middle + towards * random.randint(-6, 4), middle + towards * random.randint(1, 5)
        terms = Terms(side, self._quantity(), price)
        if self._scenario.happens("bad order"):
            return replace(terms, **random.choice(({"price": price + TICK / 2}, {"hidden": True}, {"venue": "none"})))
        match kind:
            case "ioc" | "day":
                return replace(terms, time_in_force=TimeInForce(kind))
            case "fok":
                at_market = {"type": OrderType.MARKET, "price": None} if random.random() < 0.3 else {}
                return replace(terms, time_in_force=TimeInForce.FOK, **at_market)
            case "post_only":
                return replace(terms, post_only=True)
            case "gtd":
                return replace(terms, time_in_force=TimeInForce.GTD, expire_at=self._expiry())
            case "market":
                return replace(terms, type=OrderType.MARKET, price=None)
            case "stop":
                return replace(terms, type=OrderType.STOP, price=None, stop_price=stop)
            case "stop_limit":
                return replace(terms, type=OrderType.STOP_LIMIT, stop_price=stop)
            case "oco":
                limit = middle - towards * random.randint(0, 4)
                return replace(terms, type=OrderType.OCO, price=limit, stop_price=stop, keep_stop=random.random() < 0.5)
            case "sweep":  # more than the books show within its price, so it may be split and a part rests
                return replace(terms, quantity=Decimal(random.randint(8, 10)), price=middle + towards * 2)
            case "directed":
                return replace(terms, venue=random.choice(list(self._scenario.rules.venues)))
        return terms
