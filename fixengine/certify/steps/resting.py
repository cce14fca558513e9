"""The life of one order that rests: placed, asked about, amended, listed and cancelled."""

from fixengine.certify.bench import Bench
from fixengine.certify.results import NotTried, Outcome, failed, held
from fixengine.certify.steps.step import Feature, fate, said
from fixengine.certify.trial_orders import TrialOrder
from fixengine.core.accounting.precision import are_alike
from fixengine.core.amounts import EXACT, plain
from fixengine.core.reports import OrderReport
from fixengine.core.rules import is_same_symbol
from fixengine.core.states import Word

_CHECK_THE_TERMS = "check the instrument's symbol, `tick` and `step`"


async def rest(bench: Bench) -> Outcome:
    order = await bench.place()
    if order.word is Word.OPEN and not order.filled:
        if difference := _difference(order, order.reports[-1]):
            return failed(difference, _CHECK_THE_TERMS)
        return held(f"it rests at {plain(order.ticket.price)}")
    if order.filled:
        advice = "if the market is well above that price, the venue fills whatever it is sent; else lower --price"
        return failed(f"{fate(bench, order)}, though it was meant to rest. No more orders are placed", advice)
    if order.word is Word.REJECTED:
        advice = "check the symbol, the account, --quantity and --price"
        advice += ". If the venue takes only Day orders, set `time_in_force: day`" * bench.traits.rests_as_gtc
        return failed(fate(bench, order), advice)
    if anomalies := [report.anomaly for report in order.reports if report.anomaly]:
        return failed(anomalies[0], _CHECK_THE_TERMS)
    return failed(fate(bench, order))


async def status(bench: Bench) -> Outcome:
    feature = Feature(bench, bench.capabilities.query_size > 0, "recovery", "status")
    feature.require()
    order = _open_or_filled(bench)
    answer = await bench.query(order)
    if not isinstance(answer, OrderReport) or answer.word is Word.REJECTED:
        return feature.lacks(answer if isinstance(answer, str) else f"asked about our order, {said(answer)}")
    if difference := _difference(order, answer):
        return feature.lacks(difference)
    if answer.word is not Word.OPEN and not order.filled:
        return failed(f"it shows the resting order as {answer.word}")
    return feature.works(f"it shows the order as {answer.word}")


async def amend(bench: Bench) -> Outcome:
    feature = Feature(bench, bench.capabilities.amend, "native", "amend")
    feature.require()
    order = bench.resting
    price = EXACT.subtract(order.ticket.price, bench.terms.tick)  # away from the market
    if refusal := await bench.amend(order, price):
        return feature.lacks(f"the amend was refused: {said(refusal)}")
    if order.amend is not None:
        return feature.lacks(fate(bench, order) if order.is_closed else bench.silence)
    answer = await bench.query(order) if "status" in bench.proven else None
    shown = (answer.price if isinstance(answer, OrderReport) else None) or order.ticket.price
    if shown != price:
        return feature.lacks(f"it confirmed a price of {plain(price)}, but shows {plain(shown)}")
    return feature.works(f"the price moved to {plain(price)}")


async def mass_status(bench: Bench) -> Outcome:
    feature = Feature(bench, bench.capabilities.surveys, "recovery", "mass_status")
    feature.require()
    if not bench.traits.can_list:
        raise NotTried("FIX 4.2 has no mass status request")
    order = bench.resting
    if isinstance(listed := await bench.survey(), str):
        return feature.lacks(listed)
    if not any(bench.orders.named_by(row) is order for row in listed.orders):
        return feature.lacks(f"the list has {len(listed.orders)} order(s), and not ours")
    return feature.works("the list has our order")


async def cancel(bench: Bench) -> Outcome:
    order = bench.resting
    refusal = await bench.cancel(order)
    if order.word is Word.CANCELED:
        return held("the order is cancelled")
    if order.is_closed:
        raise NotTried(f"{fate(bench, order)} first")
    await bench.close(order)
    return failed(f"the cancel was refused: {said(refusal)}" if refusal else bench.silence)


def _open_or_filled(bench: Bench) -> TrialOrder:
    """A venue that fills every order can still be asked about it."""
    return next((order for order in bench.orders.placed if order.filled), None) or bench.resting


def _difference(order: TrialOrder, report: OrderReport) -> str:
    ticket = order.ticket
    if not is_same_symbol(report.symbol, ticket.symbol) or report.side not in (None, ticket.side):
        return f"it shows the order as a {report.side or ticket.side} of {report.symbol or ticket.symbol}"
    quantity, price = report.quantity or ticket.quantity, report.price or ticket.price
    if not are_alike((quantity, price), (ticket.quantity, ticket.price)):
        return f"it shows the order as {plain(quantity)} at {plain(price)}, which is not what was sent"
    return ""
