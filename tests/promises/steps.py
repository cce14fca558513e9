"""The openings that many conversations share."""

from tests.promises.engine import book

CALM = book("100", "100.1")
FALLEN = book("95", "95.1")  # it fires a sell stop at 95
FLOOR = "94.53"  # the bid of FALLEN less the slippage, on the tick


def sell_stop(quantity="1", cl_ord_id="S"):
    return f"35=D|11={cl_ord_id}|55=BTCUSD|54=2|38={quantity}|40=3|99=95"


def arm_stop(engine, desk, quantity="1"):
    """S, a sell stop at 95, is accepted while the bid is 100."""
    engine.show(CALM)
    desk.send(sell_stop(quantity))
    desk.expect("150=0|11=S")


def rest(desk, venue, cl_ord_id, terms):
    """A limit order is accepted."""
    desk.send(f"35=D|11={cl_ord_id}|55=BTCUSD|40=2|{terms}")
    placement = venue.accept()
    desk.expect(f"150=0|11={cl_ord_id}")
    return placement


def trade(desk, venue, cl_ord_id, terms):
    """A limit order is accepted, and filled at its price."""
    placement = rest(desk, venue, cl_ord_id, terms)
    venue.fill(placement, placement.message[38], placement.message[44])
    desk.expect(f"39=2|11={cl_ord_id}")
    return placement


def confirm_cancel(venue, placement):
    venue.expect_cancel(placement)
    venue.cancel(placement)


def shut_down(engine, desk):
    """The desk has confirmed its reports, so it is sent none of them again."""
    engine.let_pass(1)  # the most that the engine waits before it asks
    desk.confirm()
    desk.close()
    engine.crash()
