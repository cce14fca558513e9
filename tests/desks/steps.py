"""The openings that many conversations share."""

X = "35=D|11=X|55=BTCUSD|54=1|38=10|40=2|44=100"
Y = "35=F|11=Y|41=X|55=BTCUSD|54=1"


def replace(terms, cl_ord_id="Y", orig="X"):
    return f"35=G|11={cl_ord_id}|41={orig}|55=BTCUSD|54=1|40=2|{terms}"


def open_x(desk, venue, filled=None):
    """X, for 10 at 100, is accepted, and perhaps partly filled."""
    desk.send(X)
    placement = venue.accept()
    desk.expect("150=0|39=0|11=X")
    if filled:
        venue.fill(placement, filled, "100")
        desk.expect(f"{desk.kind('part_fill')}|14={filled}")
    return placement


def settle(desk, venue):
    """The engine has dealt with all that the venue has said, and has nothing more for either side."""
    venue.expect_nothing()
    desk.expect_nothing()


def restart(engine, desk, venue):
    desk.confirm()
    engine.crash()
    engine.start()
    venue.log_on()
    engine.wait_for_venue()
    desk.log_on(reset=False)
