"""Logging on, books, and coming back after a break in the link."""

from fixengine.certify.bench import Bench
from fixengine.certify.results import NotTried, Outcome, failed, held
from fixengine.certify.steps.step import Feature, fate
from fixengine.core.amounts import plain
from fixengine.core.reports import VenueRestricted
from fixengine.core.states import Word


async def log_on(bench: Bench) -> Outcome:
    if not await bench.until_up():
        return failed(bench.link.down_because)
    if bench.link.has_news_for_the_engine:
        return failed("it has reports on the engine's orders", "run the engine until it has them, and try again")
    restrictions = [each.text for each in bench.link.reports if isinstance(each, VenueRestricted)]
    return failed(restrictions[-1]) if restrictions and restrictions[-1] else held("logged on")


async def books(bench: Bench) -> Outcome:
    traits, terms = bench.traits, bench.terms
    if traits.has_books is False:
        raise NotTried(f"there is no book without `{traits.book_setting}`, so market orders and stops cannot go there")
    await bench.until(lambda: terms.book and terms.book.bids and terms.book.asks)
    if (book := terms.book) is None and not traits.has_books:
        raise NotTried("the adapter published no book")
    advice = f"check `{traits.book_setting}` and the symbol" if traits.book_setting else ""
    if book is None:
        return failed("; ".join([f"no book came in {bench.request.wait_seconds:g} s", *bench.link.bad_frames]), advice)
    bench.evidence.received(book)
    if not (book.bids and book.asks):
        return failed("the book has only one side", advice)
    bid, ask = book.bids[0][0], book.asks[0][0]
    text = f"{plain(bid)} bid, {plain(ask)} offered"
    return held(text) if bid <= ask else failed(f"the book is crossed: {text}")


async def reconnect(bench: Bench) -> Outcome:
    order, able = bench.resting, bench.capabilities
    await bench.link.drop()
    heard = len(order.reports)

    def is_shown() -> bool:
        return any(report.word is Word.OPEN for report in order.reports[heard:])

    await bench.link.restart()
    if not await bench.until_up():
        return failed(f"it did not log on again: {bench.link.down_because}")
    if able.query_size and "status" in bench.proven:
        await bench.query(order)
    elif able.surveys and "mass_status" in bench.proven:
        if not is_shown():  # a venue that lists its orders at each logon may ration the lists
            await bench.survey()
    elif not order.is_closed:
        return held("logged on again, and no report has ended the order")
    if order.word is Word.CANCELED:
        return failed("the venue cancelled the order when the link dropped", "turn off cancel-on-disconnect there")
    if order.is_closed or is_shown():
        return held(f"logged on again, and {fate(bench, order) if order.is_closed else 'the order is still open'}")
    return failed("logged on again, but the venue did not show the order")


async def replay(bench: Bench) -> Outcome:
    """The cancel's report is read but not committed, as in a crash. So it is known that there is one to replay."""
    feature, link = Feature(bench, bench.capabilities.replays, "recovery", "replay"), bench.link
    feature.require()
    if not bench.traits.keeps_numbers:
        raise NotTried("the session keeps no sequence numbers from one logon to the next")
    if "cancel" not in bench.proven:
        raise NotTried("it needs an order that rests and can be cancelled")
    order = await bench.place()
    if order.word is not Word.OPEN:
        raise NotTried(f"it needs a resting order, but {fate(bench, order)}")
    link.stop_saving()
    try:
        await bench.cancel(order)
    finally:
        await link.drop()
    was_cancelled, heard = order.is_closed, len(order.reports)
    await link.restart()
    is_up = await bench.until_up()
    is_replayed = any(report.word is Word.CANCELED for report in order.reports[heard:])
    await bench.close(order)
    if not is_up:
        return failed(f"it did not log on after a crash: {link.down_because}")
    if is_replayed:
        return feature.works("a report that was lost in a crash came again at the next logon")
    if not was_cancelled:
        raise NotTried("the cancel was not confirmed, so there may have been nothing to replay")
    return feature.lacks("a report that was lost in a crash did not come again")
