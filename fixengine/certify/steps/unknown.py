"""An order that the venue never had. The engine relies on these answers when an order is lost on its way."""

from fixengine.certify.bench import Bench
from fixengine.certify.results import NotTried, Outcome, failed, held
from fixengine.certify.steps.step import Feature, said
from fixengine.core.reports import CancelRefused, NoSuchOrder, OrderReport, Refusal
from fixengine.core.states import Word

_BREAK = "so an order that is lost on its way will be a break for a person to settle"


async def unknown_status(bench: Bench) -> Outcome:
    feature = Feature(bench, bench.capabilities.query_size > 0, "recovery", "status")
    if not (feature.is_declared or "status" in bench.proven):
        raise NotTried("the engine sends this venue no status request")
    answer = await bench.query(bench.invent())
    if isinstance(answer, NoSuchOrder) or (isinstance(answer, OrderReport) and answer.word is Word.REJECTED):
        return held("it knows no such order")
    return feature.lacks(f"{answer}, {_BREAK}" if isinstance(answer, str) else "it shows an order that was never sent")


async def unknown_cancel(bench: Bench) -> Outcome:
    able = bench.capabilities
    if not able.client_ids:
        raise NotTried("the venue goes by its own ids, and an invented one could be a real order's")
    order = bench.invent()
    refusal = await bench.cancel(order)
    if order.word is not None:
        return failed(f"it shows an order that was never sent as {order.word}")
    if not able.query_size and able.request_ids:  # the cancel is the engine's only probe
        if any(isinstance(each, NoSuchOrder) for each in order.heard):
            return held("it knows no such order")
        text = f"it refused, but not as an unknown order ({said(refusal)})" if refusal else bench.silence
        return failed(f"{text}, {_BREAK}", "add status to `recovery`" if "unknown_status" in bench.proven else "")
    if refusal is None:
        return failed(bench.silence)
    if isinstance(refusal, CancelRefused) and refusal.refusal is Refusal.FINAL:
        return failed(f"its refusal reads as if the order were open: {said(refusal)}")
    return held(f"it refused: {said(refusal)}")
