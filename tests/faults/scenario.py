"""What one seed switches on. Each seed leaves many faults and features out, so the rest meet more often."""

from dataclasses import dataclass, fields
from decimal import Decimal
from random import Random

from fixengine.core.rules import Capabilities, ClientRules, Instrument, Limits, Listing, Routing, Rules, VenueRules
from fixengine.core.times import SECOND, to_datetime
from tests.faults.timeline import EPOCH

WITH_IDS, NAMELESS = "with_ids", "nameless"
TRADERS, DROP_COPY = ("ann", "bob"), "copy"
TICK = Decimal("0.5")
FEE_RATE = Decimal("0.001")
THIRD_ASSET = "BNB"

# How often each happens when it could, if it is on.
CHANCES = {
    "drop report": 0.15,
    "delay report": 0.15,
    "repeat report": 0.15,
    "drop request": 0.15,
    "delay request": 0.12,
    "hold place": 0.1,
    "refuse order": 0.15,
    "pending submit": 0.25,
    "refuse cancel": 0.25,
    "slow cancel": 0.25,
    "omit average": 0.2,
    "omit totals": 0.15,
    "anomaly": 0.03,
    "overfill": 0.05,
    "someone is quicker": 0.3,
    "fill past the limit": 0.05,
    "omit optional fields": 0.3,
    "deny as a rejection": 0.6,
    "late fee": 0.3,
    "add in floats": 0.5,
    "reuse an id": 0.4,
    "cancel sticks": 0.06,
    "short snapshot": 0.4,
    "skip survey": 0.5,
    "commit fails": 0.015,
    "commit fails but holds": 0.015,
    "slow commit": 0.03,
    "crash between sends": 0.015,
    "desk repeats order": 0.1,
    "bad order": 0.08,
    "refuse amend": 0.15,
    "slow amend": 0.25,
    "a fill races the amend": 0.3,
    "an ioc rests": 0.1,
    "sequence reset": 0.3,
}
# The weight of each as the next step of a run, if it is on.
STEPS = {
    "cancel": 4,
    "replace": 5,
    "reprice": 5,
    "burst": 0.7,
    "mass cancel": 0.5,
    "get out": 1.5,
    "status": 0.7,
    "desk leaves": 1,
    "desk asks again": 1,
    "desk stalls": 0.7,
    "move market": 3,
    "market gaps": 0.5,
    "stall feed": 0.4,
    "hollow feed": 0.6,
    "cross feed": 0.4,
    "freeze feed": 0.6,
    "long outage": 0.15,
    "refuse status requests": 0.25,
    "throttle cancels": 0.6,
    "edit the configuration": 0.5,
    "cut link": 1.2,
    "leave a side door": 0.4,
    "amend trade": 3,
    "cancel unasked": 0.7,
    "foreign order": 0.7,
    "lookalike order": 1,
    "deny orders": 0.5,
    "restrict venue": 0.3,
    "kill": 0.7,
    "operate": 1.2,
    "write off": 1,
    "crash": 0.7,
    "step clock": 0.7,
}
ALWAYS = {"place": 9, "trade": 7}
# Half of the seeds also have a theme: things that must come together for the rarest paths, on and more frequent.
THEMES = (
    ((WITH_IDS,), ("amend trade", "trade", "drop report", "delay report", "repeat report")),
    ((WITH_IDS,), ("amend trade", "trade", "kill", "mass cancel", "replace", "gtd", "slow cancel")),
    ((WITH_IDS,), ("omit totals", "omit average", "trade", "drop report", "delay report", "deny orders")),
    ((NAMELESS,), ("twin", "delay request", "delay report", "drop report", "drop request", "lookalike order")),
    ((WITH_IDS, NAMELESS), ("replace", "oco", "delay request", "drop request", "refuse cancel", "write off")),
    ((WITH_IDS, NAMELESS), ("stop", "stop_limit", "oco", "move market", "refuse order", "someone is quicker")),
    ((WITH_IDS, NAMELESS), ("stop", "oco", "market", "market gaps", "hollow feed", "freeze feed", "cut link")),
    ((NAMELESS, WITH_IDS), ("reduce_only", "stop", "move market", "replace", "edit the configuration")),
    ((WITH_IDS,), ("get out", "market", "market gaps", "move market", "delay report", "delay request")),
    ((NAMELESS,), ("get out", "reduce_only", "twin", "market gaps", "move market", "replace", "delay report")),
    ((WITH_IDS, NAMELESS), ("sweep", "someone is quicker", "drop request", "cancel unasked", "amend trade", "replace")),
    ((NAMELESS,), ("step clock", "drop report", "drop request", "short snapshot", "reuse an id", "crash")),
    ((WITH_IDS,), ("desk leaves", "desk asks again", "desk stalls", "crash", "crash between sends")),
)
# With these, the venue that takes our ids is a FIX broker, with every native type.
BROKER_THEMES = (
    ((WITH_IDS,), ("reprice", "slow amend", "a fill races the amend", "drop report", "delay report", "crash")),
    ((WITH_IDS,), ("reprice", "post_only", "refuse amend", "drop request", "delay request", "crash between sends")),
    ((WITH_IDS,), ("cut link", "crash", "commit fails", "sequence reset", "drop request", "reprice")),
    ((WITH_IDS, NAMELESS), ("fok", "ioc", "post_only", "get out", "reduce_only", "refuse order", "late fee")),
)
KINDS = (
    *("ioc", "fok", "post_only", "market", "stop", "stop_limit", "oco", "day", "gtd"),
    *("twin", "directed", "reduce_only", "sweep"),
)
# Whether a broker replays, answers status requests, and answers mass status.
RECOVERIES = ((1, 1, 0), (0, 1, 0), (0, 1, 0), (1, 0, 0), (1, 0, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1))


@dataclass
class Habits:
    """What FIX leaves to each broker, and the engine is not told."""

    fee_asset: str
    fees_are_running: bool
    pays_rebates: bool
    reports_pending_amends: bool
    renumbers_on_amend: bool
    reopens_filled_orders: bool  # by an amend for more that was pending when it filled
    amends_down_to_filled: bool  # or else it refuses an amend for less than that
    refuses_stale_ids: bool
    echoes_ids: bool  # a status answer bears the ClOrdID that it was asked by, and not the latest
    forgets_closed_orders: bool  # in a mass status, and in refusing a cancel


class Scenario:
    def __init__(self, seed, timeline):
        self.random = random = Random(seed)
        self.calm = False
        self._timeline = timeline
        density, fury = random.choice((0.2, 0.4, 0.6, 0.85)), random.choice((0.5, 1, 1, 2))
        self.chances = {name: rate * fury for name, rate in CHANCES.items() if random.random() < density}
        self.steps = ALWAYS | {
            name: weight * random.choice((1, 1, 3))
            for name, weight in STEPS.items()
            if random.random() < (0.8 if name in ("cancel", "replace", "move market") else density)
        }
        self.kinds = ["limit", "limit", *(kind for kind in KINDS if random.random() < 0.45)]
        venues, theme = random.choice(THEMES + BROKER_THEMES) if random.random() < 0.5 else (None, ())
        self.chances |= {name: 2 * CHANCES[name] for name in theme if name in CHANCES}
        self.steps |= {name: 2 * (STEPS | ALWAYS)[name] for name in theme if name in STEPS | ALWAYS}
        self.kinds += 4 * [name for name in theme if name in KINDS]
        self.length = random.randint(15, 45)
        self.gaps = random.choice(((0, 2_000, 50_000, SECOND), (0, 20_000, 400_000, SECOND, 3 * SECOND)))
        self.turn_lag = random.choice((100, 5_000, 40_000))
        self.reserved_numbers, self.reports_per_turn = random.choice(((8, 3), (40, 200), (4_000, 200)))
        self.average_places = Decimal(random.choice(("1e-8", "1e-8", "0.01")))
        asset = random.choice(("quote", "quote", "base", "received", THIRD_ASSET))
        self.habits = Habits(asset, *(random.random() < 0.5 for _ in fields(Habits)[1:]))
        self.rules = self._rules(venues, is_about_brokers=(venues, theme) in BROKER_THEMES)
        if any(venue.capabilities.amend for venue in self.rules.venues.values()):
            self.steps["reprice"] = 3 * self.steps.get("reprice", 2)
            self.chances = {name: CHANCES[name] for name in ("slow amend", "a fill races the amend")} | self.chances
        if any(venue.capabilities.fok for venue in self.rules.venues.values()):
            self.kinds.append("fok")
        self.faults_end_at = 0

    def happens(self, name):
        if self.calm or name not in self.chances or self.random.random() >= self.chances[name]:
            return False
        self._timeline.reached[name] += 1
        self._timeline.note("fault", name)
        return True

    def next_step(self):
        return self.random.choices(list(self.steps), list(self.steps.values()))[0]

    def a_while(self):
        """On both sides of each of the core's timeouts."""
        return self.random.randrange(self.random.choice((SECOND // 10, SECOND, 5 * SECOND, 14 * SECOND)))

    def a_long_while(self):
        """Half the time, long enough for the core to give an order up."""
        return self.random.choice((self.a_while(), self.random.randrange(6 * SECOND, 14 * SECOND)))

    def an_age(self):
        """On both sides of the deadlines after which a wait is a break. The calm waits for its end."""
        duration = self.random.choice((self.a_while(), self.random.randrange(25 * SECOND, 75 * SECOND)))
        self.faults_end_at = max(self.faults_end_at, self._timeline.elapsed + duration)
        return duration

    def _broker(self, share_of_natives):
        random = self.random
        replays, status, mass_status = random.choice(RECOVERIES)
        natives = {kind: random.random() < share_of_natives for kind in ("ioc", "fok", "post_only", "amend")}
        able = Capabilities(True, status, bool(mass_status), request_ids=True, replays=bool(replays), **natives)
        return VenueRules(able, FEE_RATE, messages_per_second=random.choice((None, None, None, 3, 6, 12)))

    def _rules(self, names, is_about_brokers):
        random = self.random
        with_ids = Capabilities(query_size=random.choice((1, 3)), surveys=random.random() < 0.2)
        venues = {
            WITH_IDS: VenueRules(with_ids, FEE_RATE, queries_per_second=random.choice((20, 100))),
            NAMELESS: VenueRules(
                Capabilities(client_ids=False, query_size=0, surveys=True),
                FEE_RATE,
                messages_per_second=random.choice((None, None, None, None, 6)),
            ),
        }
        if is_about_brokers or random.random() < 0.45:
            venues[WITH_IDS] = self._broker(1 if is_about_brokers else 0.7)
        names = names or random.choice(
            ([WITH_IDS], [NAMELESS], [WITH_IDS, NAMELESS], [NAMELESS, WITH_IDS], list(venues))
        )
        instruments = {}
        for name in ("BTC/USD", "ETH/USD")[: random.choice((1, 1, 2))]:
            listings = tuple(
                Listing(venue, name[:3], min_quantity=random.choice((None, None, Decimal(2)))) for venue in names
            )
            routing = random.choice((Routing.PRIORITY, Routing.BEST_PRICE, Routing.BEST_PRICE))
            routing = Routing.BEST_PRICE if "sweep" in self.kinds else routing
            instruments[name] = Instrument(name, TICK, Decimal(1), listings, routing, Decimal("0.01"))
        clients = {name: self._client(instruments) for name in TRADERS[: random.choice((1, 2))]}
        if random.random() < 0.3:
            clients[DROP_COPY] = ClientRules(may_trade=False)
        return Rules(
            {name: venues[name] for name in names},
            instruments,
            clients,
            reconcile_interval=random.choice((10, 25)) * SECOND,
            day_end=to_datetime(EPOCH + random.randint(4, 17) * SECOND).timetz(),
            prevent_self_trade=random.random() < 0.9,
        )

    def _client(self, instruments):
        random = self.random
        bounds = {
            "instruments": frozenset({"BTC/USD"}),
            "max_order_quantity": dict.fromkeys(instruments, Decimal(8)),
            "max_order_notional": Decimal(820),
            "max_open_orders": 3,
            "max_open_notional": Decimal(1_500),
            "max_orders_per_second": 2,
            "max_position": dict.fromkeys(instruments, Decimal(14)),
            "price_collar": Decimal("0.015"),
        }
        limits = Limits(**{name: bound for name, bound in bounds.items() if random.random() < 0.15})
        allotment = {"USD": Decimal(2_000), "BTC": Decimal(15), "ETH": Decimal(15)}
        return ClientRules(
            limits=limits,
            balances=allotment if random.random() < 0.3 else None,
            disconnect_grace=2 * SECOND if random.random() < 0.15 else None,
        )
