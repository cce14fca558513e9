"""The order types that the engine leaves to a venue that has them."""

from fixengine.certify.bench import Bench
from fixengine.certify.results import NotTried, Outcome, held
from fixengine.certify.steps.step import Feature, fate
from fixengine.core.orders import TimeInForce
from fixengine.core.states import Word


async def ioc(bench: Bench) -> Outcome:
    return await _ends_at_once(bench, TimeInForce.IOC, bench.capabilities.ioc)


async def fok(bench: Bench) -> Outcome:
    return await _ends_at_once(bench, TimeInForce.FOK, bench.capabilities.fok)


async def post_only(bench: Bench) -> Outcome:
    feature = _feature(bench, "post_only", bench.capabilities.post_only)
    order = await bench.place(post_only=True)
    rested, text = order.word is Word.OPEN and not order.filled, fate(bench, order)
    await bench.close(order)
    if not rested:
        return feature.lacks(text)
    text = "the order rested, as it also would if the venue ignored the flag"
    if not feature.is_declared:
        raise NotTried(f"it is not in `native`, and {text}")
    return held(text)


async def post_only_would_take(bench: Bench) -> Outcome:
    feature = _feature(bench, "post_only", bench.capabilities.post_only)
    if not any(order.ticket.post_only and order.word is Word.CANCELED and order.ids for order in bench.orders.placed):
        raise NotTried("no post-only order has rested")
    if not bench.request.fill:
        raise NotTried("it fills if the venue ignores the flag, so it needs --fill")
    order = await bench.place(post_only=True, to_fill=True)
    await bench.until(lambda: order.is_closed)
    was_ended, text = order.word in (Word.CANCELED, Word.REJECTED), fate(bench, order)
    await bench.close(order)
    if order.filled:
        return feature.lacks(f"the flag was ignored: {fate(bench, order)}")
    if not was_ended:
        raise NotTried(f"{text}, so it may not have reached the market")
    return feature.works(text)


async def _ends_at_once(bench: Bench, time_in_force: TimeInForce, is_declared: bool) -> Outcome:
    feature = _feature(bench, time_in_force.value, is_declared)
    order = await bench.place(time_in_force)
    if order.word is not None:
        await bench.until(lambda: order.is_closed)
    word, text = order.word, fate(bench, order)
    await bench.close(order)
    if word is Word.CANCELED and not order.filled:
        return feature.works("it could not fill, and the venue ended it")
    return feature.lacks(f"the time in force was ignored: {text}" if word is Word.OPEN else text)


def _feature(bench: Bench, word: str, is_declared: bool) -> Feature:
    feature = Feature(bench, is_declared, "native", word)
    feature.require()
    if "cancel" not in bench.proven:
        filled = any(order.filled for order in bench.orders.placed)
        raise NotTried("an order has filled, so no more are placed" if filled else "no cancel has been seen to work")
    return feature
