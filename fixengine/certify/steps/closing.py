"""What is done and judged at the end, however the other steps went."""

from fixengine.certify.bench import Bench
from fixengine.certify.results import NotTried, Outcome, failed, held


async def close_all(bench: Bench) -> Outcome:
    if not bench.orders.placed:
        raise NotTried("no order was placed")
    for order in bench.orders.open:
        await bench.close(order)
    if left := bench.orders.open:
        ids = ", ".join(str(order.ticket.id) for order in left)
        return failed(f"the venue has not confirmed the end of order {ids}", "cancel it by hand at the venue")
    if any(order.filled and not order.may_fill for order in bench.orders.placed):
        return failed("none is open, but one has filled that was not meant to")
    return held("the venue has ended every order")


async def readable(bench: Bench) -> Outcome:
    frames = [text for number, text in enumerate(bench.link.bad_frames) if number not in bench.excused_frames]
    if faults := list(dict.fromkeys([*bench.orders.anomalies, *frames])):
        return failed("; ".join(faults[:5]))
    if others := bench.orders.others_fills:
        names = ", ".join(dict.fromkeys(str(each.venue_order_id or each.placement_id) for each in others[:20]))
        text = f"the venue reported fills of other orders, which the engine may never hear of: {names}"
        return failed(text, "compare them with `fixengine fills`")
    if "logon" not in bench.proven:
        raise NotTried("there was no logon")
    return held("nothing came that would be a break")
