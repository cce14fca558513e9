"""A trade's entry: its terms from the sender's words, and its part of a step."""

from decimal import Decimal
from fractions import Fraction

from msgspec.structs import replace

from bridges.floats import without_noise
from bridges.superalgos.messages import EVERYTHING, Body, Direction, Kind, MessageType, Stage
from bridges.superalgos.trades import BRIDGE, Facts, Step, ending_of
from fixengine.core.amounts import ZERO, plain, round_down, round_up
from fixengine.core.commands import PlaceOrder, TakeDown
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Side, Terms
from fixengine.core.requests import validation
from fixengine.core.rules import Instrument, Listing
from fixengine.core.working import soundness

_TYPES = {Kind.MARKET: OrderType.MARKET, Kind.LIMIT: OrderType.LIMIT, Kind.STOP: OrderType.STOP}


class Refused(Exception):
    """Its text is for the sender."""


def side_of(order: Body) -> Side:
    return Side.BUY if order.direction is Direction.BUY else Side.SELL


def type_of(order: Body) -> OrderType:
    return _TYPES[order.type or Kind.LIMIT]


def with_levels(order: Body, levels: Body, instrument: Instrument, state: State) -> Body:
    """The order with the stop and the take profit of `levels`."""
    side, tick = side_of(order).opposite, _tick(order, instrument, state)
    stop, profit = _trigger("stop", levels.stop, side, tick), _limit("takeProfit", levels.take_profit, side, tick)
    if stop and profit and (stop >= profit if side is Side.SELL else stop <= profit):
        where = "below" if side is Side.SELL else "above"
        raise Refused(f"the stop {plain(stop)} of a {order.direction} is not {where} its takeProfit {plain(profit)}")
    return replace(order, stop=stop, take_profit=profit)


def checked(order: Body, client: str, instrument: Instrument, state: State) -> Body:
    """On the tick and the step. What can be refused now is, so that no one is asked to authorise it."""
    if order.type is None or order.direction is None:
        raise Refused("an entry needs a type and a direction")
    if order.size == EVERYTHING and state.rules.clients[client].balances is None:
        raise Refused(f"size -1 means all of an allotment, and {client} has no `balances` in the configuration")
    if order.size <= 0 and order.size != EVERYTHING:
        raise Refused(f"size {plain(order.size)} is neither above zero nor -1")
    to_tick, tick = _trigger if order.type is Kind.STOP else _limit, _tick(order, instrument, state)
    rate = ZERO if order.type is Kind.MARKET else to_tick("rate", order.rate, side_of(order), tick)
    if not rate and order.type is not Kind.MARKET:
        raise Refused("a limit or a stop entry needs a rate")
    order = replace(order, rate=rate, status=None, size_filled=ZERO, exit_outcome=None, status_details="")
    if order.size != EVERYTHING:
        order = replace(order, size=_size(order.size, step_at(_venue(order, state), instrument, state)))
    terms = _terms(order, instrument.step if order.size == EVERYTHING else order.size, state)
    if denial := validation.check_terms(terms, instrument, state):
        raise Refused(denial.text)
    return with_levels(order, order, instrument, state)


def terms_of(order: Body, client: str, instrument: Instrument, state: State) -> Terms:
    terms = _terms(order, order.size, state)
    return replace(terms, quantity=_everything(terms, client, instrument, state)) if order.size == EVERYTHING else terms


def advance(step: Step, facts: Facts) -> None:
    trade, entry = step.trade, facts.entry
    unwanted = trade.entry_unwanted or trade.closing_since or trade.told_exited or trade.closed_outside
    if entry is not None:
        trade.entry_id = entry.id
        if entry.is_open and unwanted and not entry.is_stopping:
            step.commands.append(TakeDown(entry.id, BRIDGE))
        step.under_way |= entry.is_open
    elif not unwanted:
        name, labels = trade.entry_names[facts.id_is_taken], trade.labels("entry")
        # With its time, so that the core refuses an entry that a long outage has left unsent.
        sent_at = trade.started_at
        step.commands.append(
            PlaceOrder(trade.client, name, trade.instrument, trade.terms, None, sent_at, True, labels=labels)
        )
        step.under_way = True
    elif trade.told_stage is None:
        _tell(step, Stage.CANCELLED, "it was cancelled before it was sent")


def report(step: Step, facts: Facts) -> None:
    trade, entry = step.trade, facts.entry
    if entry is None:
        return
    if trade.told_stage is None and (entry.placements or entry.accepted):
        _tell(step, Stage.EXECUTING, f"ClOrdID {entry.cl_ord_id}")
    if trade.told_stage is Stage.EXECUTING and entry.accepted:
        _tell(step, Stage.PLACED)
    if entry.filled >= entry.terms.quantity and entry.declined:
        stage, details = Stage.CANCELLED, f"{plain(entry.declined)} of it ended at a venue without trading"
    elif entry.filled >= entry.terms.quantity:
        stage, details = Stage.FILLED, ""
    elif not entry.is_open:
        stage, details = ending_of(entry, facts.refusals.get(entry.id))
        if stage is Stage.REJECTED and trade.told_stage is Stage.UNDELIVERABLE:
            return
    elif entry.accepted:
        stage, details = Stage.PARTIALLY_FILLED if entry.filled else Stage.PLACED, ""
    else:
        return
    if (stage, entry.filled) != (trade.told_stage, trade.told_entered):
        if entry.filled < trade.told_entered:
            details = f"a bust or correction has taken back {plain(trade.told_entered - entry.filled)} of its fills"
        _tell(step, stage, details, entry)
        trade.retry_at = 0  # an exit that was refused may pass in its new size


def _tell(step: Step, stage: Stage, details: str = "", entry: Order | None = None) -> None:
    trade = step.trade
    body = replace(trade.order, size=trade.terms.quantity, status=stage, status_details=details)
    if entry is not None and entry.filled:
        body = replace(body, rate=entry.average_price, size_filled=entry.filled)
    trade.told_stage, trade.told_entered = stage, body.size_filled
    step.notices.append((MessageType.ORDER_UPDATE, body))


def _terms(order: Body, quantity: Decimal, state: State) -> Terms:
    return Terms(
        side_of(order),
        quantity,
        price=order.rate if order.type is Kind.LIMIT else None,
        type=type_of(order),
        stop_price=order.rate if order.type is Kind.STOP else None,
        venue=_venue(order, state),
    )


def _venue(order: Body, state: State) -> str | None:
    venues = state.rules.venues
    alike = (name for name in venues if name.lower() == order.exchange.lower())
    return order.exchange if order.exchange in venues else next(alike, None)


def step_at(venue: str | None, instrument: Instrument, state: State) -> Decimal:
    return _finest(instrument.step, [at.step for at in _listings_at(venue, instrument, state)])


def _listings_at(venue: str | None, instrument: Instrument, state: State) -> list[Listing]:
    return [state.markets.current(at) for at in instrument.listings if venue in (None, at.venue)]


def _tick(order: Body, instrument: Instrument, state: State) -> Decimal:
    return _finest(instrument.tick, [at.tick for at in _listings_at(_venue(order, state), instrument, state)])


def _finest(unit: Decimal, of_venues: list[Decimal | None]) -> Decimal:
    """The least multiple of the instrument's tick or step that one of the venues takes."""
    return unit * min(((Fraction(theirs or unit) / Fraction(unit)).numerator for theirs in of_venues), default=1)


def _everything(terms: Terms, client: str, instrument: Instrument, state: State) -> Decimal:
    """The most that the client's allotment covers, at the worst price that the core may reserve."""
    price, listings = terms.price, _listings_at(terms.venue, instrument, state)
    if price is None:
        touches = (soundness.touch_at(state, at, terms.side) for at in listings)
        reference = terms.stop_price or max(filter(None, touches), default=None)
        if reference is None:
            raise Refused(f"a market order needs a sound book for {instrument.name}, and there is none")
        price = terms.side.worsened(reference, instrument.slippage)
    unit, account = state.ledger.exposure(instrument.name, terms.side, Decimal(1), price), state.ledger.accounts[client]
    allotted = (state.rules.clients[client].balances or {}).get(unit.asset, ZERO)
    available = max(allotted + account.moved[unit.asset] - account.reserved[unit.asset], ZERO)
    step = step_at(terms.venue, instrument, state)
    quantity = available // (unit.reserved * step) * step
    if not quantity:
        raise Refused(f"size -1 comes to nothing: {plain(available)} {unit.asset} is available")
    return quantity


def _size(size: Decimal, step: Decimal) -> Decimal:
    """Strategies divide money by a price, so their sizes are seldom on the step."""
    if not (rounded := round_down(without_noise(size, step), step)):
        raise Refused(f"size {plain(size)} is under the step {plain(step)}")
    return Decimal(plain(rounded))


# Strategies compute prices to 17 digits. Each goes to the tick that means the same in a market that trades on ticks.
def _limit(name: str, price: Decimal, side: Side, tick: Decimal) -> Decimal:
    price = without_noise(price, tick)
    if price and price < tick:
        raise Refused(f"{name} {plain(price)} is under the tick {plain(tick)}")
    return round_down(price, tick) if side is Side.BUY else round_up(price, tick)


def _trigger(name: str, price: Decimal, side: Side, tick: Decimal) -> Decimal:
    return _limit(name, price, side.opposite, tick)
