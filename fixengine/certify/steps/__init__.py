"""The assumptions, in the order in which they are tried. A new one is a function and a line here.

A step reads `Bench.proven` for the steps that it builds on, and closes any order of its own.
"""

from fixengine.certify.evidence import BOOKS
from fixengine.certify.steps import closing, filling, native, resting, session, unknown
from fixengine.certify.steps.step import Step

# These place nothing, and come before the question.
OPENING = (
    Step("logon", "The venue takes our logon", session.log_on),
    Step(BOOKS, "It sends a book with both sides", session.books),
)
TRADING = (
    Step("rest", "An order far from the market is acknowledged, and rests", resting.rest),
    Step("status", "It answers a status request", resting.status),
    Step("amend", "It amends a resting order", resting.amend),
    Step("mass_status", "It lists the account's orders", resting.mass_status),
    Step("reconnect", "The session and the order outlive a dropped link", session.reconnect),
    Step("cancel", "It cancels an order, and says so", resting.cancel),
    Step("replay", "It sends again the reports that we missed", session.replay),
    Step("unknown_status", "Asked about an unknown order, it says that there is none", unknown.unknown_status),
    Step("unknown_cancel", "It refuses the cancel of an unknown order", unknown.unknown_cancel),
    Step("ioc", "An IOC order never rests", native.ioc),
    Step("fok", "A FOK order never rests", native.fok),
    Step("post_only", "It accepts a post-only order", native.post_only),
    Step("post_only_would_take", "A post-only order never takes", native.post_only_would_take),
    Step("fill", "A fill is reported with its quantity and price", filling.fill),
    Step("fees", "A fill's fee is reported as the settings say", filling.fees),
)
# These follow an interruption or an error too.
CLOSING = (
    Step("closed", "No order is left open, and none has filled by accident", closing.close_all),
    Step("readable", "Every message can be read, and is about our orders", closing.readable),
)
