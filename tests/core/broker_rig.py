"""The core with north as a FIX broker."""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.commands import CancelOrder
from fixengine.core.events import CancelRejected, Execution
from fixengine.core.instructions import Amend
from fixengine.core.reports import CancelRefused, NoSuchOrder, OrderReport, Refusal, Trade
from fixengine.core.rules import Capabilities, VenueRules
from fixengine.core.states import Word
from tests.core.rig import Rig, rules

NATIVE = {"ioc": True, "fok": True, "post_only": True, "amend": True}
ONLY_REPLAYS = {"query_size": 0, "replays": True}
ONLY_MASS_STATUS = {"query_size": 0, "surveys": True}


def broker_rules(rate=None, able=None, **others):
    """Its fee is estimated at 0.1 %. South is plain."""
    plain = rules(**others)
    north = VenueRules(Capabilities(request_ids=True, **NATIVE | (able or {})), Decimal("0.001"), 100, rate)
    return replace(plain, venues=plain.venues | {"north": north})


class BrokerRig(Rig):
    def rest(self, *amounts, **others):
        """Returns its placement's id."""
        assert self.order(*amounts, venue="north", **others) is None
        self.tell(self.placed[-1][1].id, "open", 0)
        return self.placed[-1][1].id

    def tell(self, our_id, word, filled=None, trade=None, **others):
        """A trade is its id, quantity and price, and then perhaps its fee and that fee's asset."""
        amounts = {
            name: Decimal(others[name]) for name in others.keys() & {"quantity", "price", "average_price", "fees"}
        }
        trade = trade and Trade(trade[0], *map(Decimal, trade[1:4]), *trade[4:])
        filled = None if filled is None else Decimal(filled)
        self.handle(OrderReport("north", our_id, word=Word(word), filled=filled, trade=trade, **others | amounts))

    def refuse(self, request, refusal):
        self.handle(CancelRefused("north", request.id, Refusal(refusal), "no"))

    def deny(self, request):
        self.refuse(request, "unsure")
        self.handle(NoSuchOrder("north", request.id))

    def cancel(self, name):
        self.handle(CancelOrder("a", f"cancel {name}", name))

    def ticks(self, seconds):
        for _ in range(seconds):
            self.wait(1)

    def sent(self, kind):
        return [each for each in self.instructions if isinstance(each, kind)]

    def amend(self, name, *amounts, **others):
        assert self.replace(name, *amounts, **others) is None
        return self.sent(Amend)[-1]

    def told(self):
        reports = [event for event in self.events if isinstance(event, Execution | CancelRejected)]
        return [str(event.kind) if isinstance(event, Execution) else "refused" for event in reports]

    def moved(self):
        return {asset: amount for asset, amount in self.state.ledger.accounts["a"].moved.items() if amount}
