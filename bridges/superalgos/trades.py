"""A trade is an entry and the exits of what it has filled. This is what is stored of one, and what moves it on.

A step looks at the whole trade and its orders as they stand, and says what is now due. It names its orders from the
record, so a step that is repeated, or whose commands were lost in a crash, does no harm.

The store keeps these as JSON, so a field may be added with a default, but never renamed.
"""

from collections.abc import Callable, Mapping
from decimal import Decimal

from msgspec import Struct

from bridges.superalgos.messages import Body, Entity, MessageType, Outcome, Stage
from fixengine.core.accounting import fees
from fixengine.core.amounts import ZERO, plain
from fixengine.core.commands import Command
from fixengine.core.denials import Denial, Reason
from fixengine.core.orders import Order, Side, Status, Terms
from fixengine.core.requests.rehearsal import Prospect
from fixengine.core.rules import assets_of

TRADE_LABEL = "superalgos_trade"
BRIDGE = "the Superalgos bridge"  # who takes an order down

_CANCELLED_BY, _BY_KILL = "cancelled by ", "cancelled by the kill switch"


class Signal(Struct, frozen=True, omit_defaults=True):
    """An entry as it was asked for."""

    key: str  # the fingerprint of its message
    client: str
    sender: Entity
    order: Body  # with the exit levels as they now stand
    instrument: str
    received_at: int
    expires_at: int = 0  # unless it is decided
    request_id: int = 0  # of the message that asks the cockpit


class Trade(Struct, omit_defaults=True):
    key: str
    client: str
    sender: Entity
    order: Body
    instrument: str
    terms: Terms  # of the entry
    step: Decimal
    started_at: int
    authorized_by: str = ""
    reason: str = ""

    entry_id: int = 0
    entry_unwanted: bool = False
    closing_since: int = 0  # a stop has fired or the client has asked, so what is open goes at the market
    outcome: Outcome | None = None  # of that closing

    exit_count: int = 0
    exit: str = ""  # the ClOrdID of the one exit that may be open
    old_exits: tuple[str, ...] = ()  # closed, but a venue may yet report a fill
    settled: Decimal = ZERO  # filled by exits that are older still
    uncovered: Decimal = ZERO  # left out of the latest exit of a sale, since the proceeds do not buy it back
    written_off: Decimal = ZERO  # still not covered once that exit had filled, so it is no longer part of the trade
    paid_as_fee: Decimal = ZERO  # of a purchase, in the base asset, so it is not there to sell
    closed_outside: Decimal = ZERO  # by the client's other orders
    closed_by: dict[str, str] = {}  # the ClOrdIDs of the latest of those, by order id
    exit_was_withdrawn: bool = False  # by a person or by `UPD CAN`, which is how a closing by hand begins
    asked: Terms | None = None  # in the latest replace
    refused: tuple[Terms, ...] = ()  # and not to be tried again before `retry_at`
    retry_at: int = 0
    failures: int = 0  # since an exit was last accepted
    lapses: int = 0  # exits in a row that a venue accepted, and that did not last
    working_since: int = 0  # when the present exit was first seen accepted

    # What the client was last told.
    told_stage: Stage | None = None
    told_entered: Decimal = ZERO
    told_exited: Decimal = ZERO
    told_outside: Decimal = ZERO
    told_excess: Decimal = ZERO
    told_exit: Terms | None = None
    told_problem: str = ""
    refused_profit: Decimal = ZERO  # the take profit that cannot be placed

    @property
    def wants_exit(self) -> bool:
        return bool(self.closing_since or self.order.stop or self.order.take_profit)

    @property
    def told_open(self) -> Decimal:
        return self.told_entered - self.told_exited - self.not_to_exit

    @property
    def not_to_exit(self) -> Decimal:
        return self.closed_outside + self.written_off + self.paid_as_fee

    @property
    def entry_names(self) -> tuple[str, str]:
        return entry_names(self.order, self.key)

    def labels(self, part: str) -> dict[str, str]:
        labels = {TRADE_LABEL: self.key, "superalgos_order_id": str(self.order.id), "superalgos_part": part}
        decision = {"authorized_by": self.authorized_by, "authorization_reason": self.reason}
        return labels | {name: text for name, text in decision.items() if text}


def entry_names(order: Body, key: str) -> tuple[str, str]:
    """The entry's ClOrdID is the sender's own id. If that has been used, it is the second of these."""
    return str(order.id), f"{order.id}~{key}"


class Facts(Struct, frozen=True):
    """What the core has to say of a trade, with every command of earlier steps either handled or lost for good."""

    now: int  # by the core's steady clock, which no step of the wall clock moves
    entry: Order | None
    exits: Mapping[str, Order]  # by first ClOrdID
    rehearse: Callable[[Terms, Order | None], Prospect]  # would an exit pass, in the place of this order?
    id_is_taken: bool = False  # the sender's id is another order's ClOrdID
    refusals: Mapping[int, Denial] = {}  # in this batch, of an order or of a change to it, by its id
    fired: frozenset[int] = frozenset()  # the orders whose stops fired in this batch
    stuck: Mapping[int, str] = {}  # why a fired stop has not traded, if that became a break in this batch
    break_mark: str | None = None  # the cause in the trade's break, if it has one
    unprotected_since: int | None = None


class Step(Struct):
    trade: Trade
    commands: list[Command] = []
    notices: list[tuple[MessageType, Body]] = []
    problems: list[str] = []  # with the exits, for the operator
    again_at: int | None = None  # when to step again, though no order has changed
    under_way: bool = False
    denial: Denial | None = None  # why the exit is not the one that was asked for
    unprotected_since: int | None = None


def entered(facts: Facts) -> Decimal:
    return ZERO if facts.entry is None else facts.entry.filled


def fee_in_base(facts: Facts) -> Decimal:
    entry = facts.entry
    if entry is None or entry.terms.side is Side.SELL:
        return ZERO
    return max(fees.paid(entry, assets_of(entry.instrument)[0]), ZERO)


def exited(trade: Trade, facts: Facts) -> Decimal:
    kept = (facts.exits[name].filled for name in (*trade.old_exits, trade.exit) if name in facts.exits)
    return sum(kept, trade.settled)


def open_quantity(trade: Trade, facts: Facts) -> Decimal:
    return max(entered(facts) - exited(trade, facts) - trade.not_to_exit, ZERO)


def excess(trade: Trade, facts: Facts) -> Decimal:
    """A position the other way, after a bust of the entry, or an exit that raced a closing by hand."""
    return max(exited(trade, facts) + trade.closed_outside - entered(facts), ZERO)


def excess_text(trade: Trade, quantity: Decimal) -> str:
    what = "sold than bought" if trade.terms.side is Side.BUY else "bought than sold"
    return f"{plain(quantity)} {trade.instrument} more was {what}, and the bridge does not close that position"


# A closed order's text is its only record of who cancelled it, so a test cancels an exit in every way there is.
# A wording that is not known here counts as neither, and so the exit is put back.
def cancelled_by_bridge(order: Order) -> bool:
    return order.text == _CANCELLED_BY + BRIDGE


def cancelled_by_hand(order: Order) -> bool:
    """By an operator, or by the client through another door. A cancel with its own ClOrdID leaves no text."""
    if order.end is not Status.CANCELED or cancelled_by_bridge(order) or order.text == _BY_KILL:
        return False
    return not order.text or order.text.startswith(_CANCELLED_BY)


def ending_of(order: Order, refusal: Denial | None) -> tuple[Stage, str]:
    """Of an order that closed without filling."""
    if order.end is not Status.REJECTED:
        return Stage.CANCELLED, "it was cancelled by hand" if cancelled_by_hand(order) else order.text
    return stage_of(refusal), order.text


def stage_of(refusal: Denial | None) -> Stage:
    unreachable = refusal is not None and refusal.reason in (Reason.NO_VENUE, Reason.NOT_PLACED)
    return Stage.UNDELIVERABLE if unreachable else Stage.REJECTED
