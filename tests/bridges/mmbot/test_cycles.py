"""Fifty of MMBot's cycles, with fills, replaces, and kills of the broker and of the engine."""

import random
from collections import Counter
from decimal import Decimal as D
from itertools import pairwise

from tests.bridges.mmbot.mmbot import PAIR, TAG, BrokerError, key_of, order
from tests.bridges.mmbot.world import running_world
from tests.support.simulators import eventually

CYCLES = 50
BROKER_DIES_BETWEEN_CYCLES = {5, 33}
BROKER_DIES_IN_AN_ORDER = {9: "cancel", 17: "place", 28: "at once", 44: "place"}  # once this has reached the venue
ENGINE_DIES_BETWEEN_CYCLES = 21
ENGINE_DIES_IN_AN_ORDER = 38


class Trader:
    """It believes what MMBot would, and checks each cycle's answers against that."""

    def __init__(self, bot):
        self.bot, self.seen, self.counts = bot, set(), Counter()
        bot.call("getBrokerInfo")
        bot.call("getInfo", PAIR)
        bot.call("reset")
        for _ in range(3):
            assert bot.trades() == []
        self.position, self.currency = bot.balances()

    def read(self):
        """Its orders by side, and whether anything has traded."""
        listed, trades = self.bot.open_orders(), self.bot.trades()
        orders = {1 if each["size"] > 0 else -1: each for each in listed}
        assert len(orders) == len(listed), listed
        assert all(each["clientOrderId"] == TAG for each in listed)
        for trade in trades:
            assert trade["id"] not in self.seen
            self.seen.add(trade["id"])
            self.position += trade["eff_size"]
            self.currency -= trade["eff_size"] * trade["eff_price"]
        assert self.bot.balances() == [self.position, self.currency]
        return orders, bool(trades)

    def ask_to_move(self, old, size, price):
        replaced = {"replaces": old["id"], "left": abs(old["size"])} if old else {}
        self.bot.send("placeOrder", order(size, price, **replaced))

    def hear(self, old):
        try:
            self.counts["overtaken" if self.bot.result() is None else "replaced" if old else "new"] += 1
        except BrokerError as error:
            self.counts[str(error)] += 1


def test_fifty_cycles(keyless, tmp_path):
    bot, dice = keyless, random.Random(7)
    with running_world(tmp_path) as world:
        tresso = world.tresso
        bot.call("setApiKey", key_of(world.site.api_url, "bot0"))
        bot.call("setSettings", {"venue": "tresso"})
        trader, deaths = Trader(bot), dict(BROKER_DIES_IN_AN_ORDER) | {ENGINE_DIES_IN_AN_ORDER: "engine"}

        def fill_something():
            if resting := [each for each in tresso.open_orders() if each.state == "open"]:
                lucky = dice.choice(resting)
                tresso.fill(lucky.order_id, min(lucky.leaves, dice.choice([D("0.01"), D("0.07"), D(1)])))

        def venue_position():
            return 10 + sum(each.filled if each.side == "buy" else -each.filled for each in tresso.orders())

        def start_the_engine():
            world.engine.start()
            world.wait_until_ready()

        def move(cycle, side, old):
            due = next((at for at in sorted(deaths) if at <= cycle), None)
            death = deaths.pop(due) if due and (old or deaths[due] != "cancel") else None
            kind = "cancel" if death == "cancel" else "place"
            before = tresso.request_count(kind)
            if death == "engine":
                tresso.delay_replies("place")
            trader.ask_to_move(old, side * D(dice.randint(10, 30)) / 100, 50000 - side * (100 + cycle))
            if death in ("cancel", "place", "engine"):
                eventually(lambda: tresso.request_count(kind) > before)
            if death == "engine":
                world.engine.kill()
                tresso.release()
                start_the_engine()
            elif death:
                return bot.kill()
            return trader.hear(old)

        for cycle in range(CYCLES):
            if cycle in BROKER_DIES_BETWEEN_CYCLES:
                bot.kill()
            if cycle == ENGINE_DIES_BETWEEN_CYCLES:
                world.engine.kill()
                fill_something()
                bot.call("reset")
                assert "fixengine run" in bot.error("getOpenOrders", PAIR)
                start_the_engine()
            # A death must find its order, which an unseen fill would take away.
            if is_calm := any(at <= cycle for at in deaths):
                eventually(lambda: world.ops.balances("bot0")[0].total == venue_position())
            if not is_calm and dice.random() < 0.25:
                fill_something()  # it lands somewhere among the reads
            orders, has_traded = trader.read()
            bot.call("getTicker", PAIR)
            if not is_calm and dice.random() < 0.25:
                fill_something()  # and this one before or during a replace
            for side in () if has_traded or not cycle else (1, -1):
                move(cycle, side, orders.get(side))

        def is_wound_up():
            orders, _ = trader.read()
            for each in orders.values():
                bot.cancel(each["id"])
            return not orders and not tresso.open_orders() and trader.position == venue_position()

        eventually(is_wound_up)
        assert (deaths, list(world.ops.breaks())) == ({}, [])
        assert (trader.counts["replaced"] >= 20, len(trader.seen) >= 8) == (True, True), (trader.counts, trader.seen)
        # By the venue's own record, each order had ended before the next on its side arrived.
        for side in ("buy", "sell"):
            for earlier, later in pairwise(each for each in tresso.orders() if each.side == side):
                assert (earlier.cancelled_seconds or earlier.fills[-1].time_seconds) <= later.created_seconds
                assert earlier.state in ("cancelled", "filled")
        assert not any(each.duplicate for each in tresso.orders())
