"""The real fill, and its fee."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate

from fixengine.certify.bench import Bench
from fixengine.certify.results import NotTried, Outcome, failed, held
from fixengine.certify.steps.step import fate
from fixengine.certify.trial_orders import TrialOrder
from fixengine.core.amounts import ZERO, plain
from fixengine.core.rules import assets_of

_SAME_RATE = Decimal("0.1")  # fees are rounded


async def fill(bench: Bench) -> Outcome:
    if not bench.request.fill:
        raise NotTried("it needs --fill")
    order = _filled_order(bench)
    if order is None and "cancel" not in bench.proven:
        raise NotTried("no cancel has been seen to work")
    order = order or await bench.place(to_fill=True)
    await bench.until(lambda: order.is_closed)
    text = fate(bench, order)
    await bench.close(order)
    if not order.filled:
        return failed(text, "check the account's funds, and the price")
    if (price := order.line.average_price) is None:
        return failed(f"{fate(bench, order)}, but no report gave the price")
    if price > order.ticket.price or order.filled > order.ticket.quantity:
        return failed(f"{fate(bench, order)} at {plain(price)}, which is more than the order allowed")
    return held(f"{fate(bench, order)} at {plain(price)}")


async def fees(bench: Bench) -> Outcome:
    if (order := _filled_order(bench)) is None:
        raise NotTried("nothing has filled")
    totals = [report for report in order.reports if report.fees is not None and report.filled]
    trades = [trade for trade in order.trades.values() if trade.fee is not None]
    if not (totals or trades):
        raise NotTried("the venue reported no fee, so the engine will estimate fees from `fee_rate`")
    is_running = bench.traits.fees_are_running
    if is_running is not None and (advice := _style_advice(order, is_running=is_running)):
        return failed("the fees of the order's fills do not add up as `fees` says", advice)
    fee = (totals[-1].fees or ZERO) if totals else sum((trade.fee or ZERO for trade in trades), ZERO)
    asset = (totals[-1] if totals else trades[-1]).fee_asset or assets_of(bench.request.instrument.name)[1]
    text = f"the fee was {plain(fee)} {asset}"
    if is_running is not None and len(order.trades) < 2:
        text += ". One fill cannot show whether `fees` should be per_fill or running"
    return held(text)


def _filled_order(bench: Bench) -> TrialOrder | None:
    return next((order for order in bench.orders.placed if order.filled), None)


def _style_advice(order: TrialOrder, *, is_running: bool) -> str:
    charges = {r.trade.id: (r.trade.quantity, r.fees or r.trade.fee or ZERO) for r in order.reports if r.trade}
    quantities, amounts = [each[0] for each in charges.values()], [each[1] for each in charges.values()]
    by_fill, running = _in_proportion(amounts, quantities), _in_proportion(amounts, list(accumulate(quantities)))
    if by_fill == running or running == is_running:
        return ""
    return f"set `fees: {'running' if running else 'per_fill'}`"


def _in_proportion(amounts: Sequence[Decimal], quantities: Sequence[Decimal]) -> bool:
    rates = [amount / quantity for amount, quantity in zip(amounts, quantities, strict=True) if quantity]
    return all(abs(rate - rates[0]) <= abs(rates[0]) * _SAME_RATE for rate in rates)
