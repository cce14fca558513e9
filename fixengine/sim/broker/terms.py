"""Reads the terms of an order or an amend, and gives FIX's reasons for refusing them."""

from fixengine.sim.amounts import read_positive
from fixengine.sim.book import Side
from fixengine.sim.broker.settings import BrokerSettings, Version
from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import Message
from fixengine.sim.orders import Order, TimeInForce

MARKET, LIMIT, POST_ONLY = "1", "2", "6"
SIDES: dict[str, Side] = {"1": "buy", "2": "sell"}
SIDE_CODES = {side: code for code, side in SIDES.items()}
_TIMES_IN_FORCE: dict[str, TimeInForce] = {"0": "day", "1": "gtc", "3": "ioc", "4": "fok"}
TIME_IN_FORCE_CODES = {name: code for code, name in _TIMES_IN_FORCE.items()}

# OrdRejReason(103)
BROKER_OPTION, UNKNOWN_SYMBOL, EXCHANGE_CLOSED, EXCEEDS_LIMIT, UNKNOWN_ORDER, DUPLICATE_ORDER = "012356"
_UNSUPPORTED_CHARACTERISTIC, _UNKNOWN_ACCOUNT = "11", "15"
# CxlRejReason(102)
TOO_LATE, CANCEL_UNKNOWN_ORDER, CANCEL_BROKER_OPTION, ALREADY_PENDING, DUPLICATE_ID = "01236"


class RefusedError(Exception):
    """Carries an OrdRejReason(103) or a CxlRejReason(102), and a stand-in where FIX 4.2 lacks that reason."""

    def __init__(self, text: str, reason: str, reason_in_42: str | None = None) -> None:
        super().__init__(text)
        self._reason, self._reason_in_42 = reason, reason_in_42 or reason

    def code(self, version: Version) -> str:
        return self._reason_in_42 if version == "FIX.4.2" else self._reason


def check_account(message: Message, settings: BrokerSettings) -> None:
    if settings.account and message[tags.ACCOUNT] != settings.account:
        raise RefusedError("unknown Account(1)", _UNKNOWN_ACCOUNT, BROKER_OPTION)


def read_terms(message: Message, order: Order, settings: BrokerSettings) -> None:
    """Write the terms into `order`, as far as they can be read. Raises RefusedError."""
    order_type = message[tags.ORD_TYPE]
    try:
        order.quantity = read_positive("OrderQty(38)", message[tags.ORDER_QTY])
        order.price = read_positive("Price(44)", message[tags.PRICE]) if order_type == LIMIT else None
    except ValueError as error:
        raise RefusedError(str(error), BROKER_OPTION) from None
    if order_type not in (MARKET, LIMIT):
        raise RefusedError("OrdType(40) must be 1 or 2", _UNSUPPORTED_CHARACTERISTIC, BROKER_OPTION)
    # An amend restates the order, so an instruction that it leaves out is gone.
    order.time_in_force, order.post_only = "day", False
    code = message.get(tags.TIME_IN_FORCE, "0")
    wanted = _TIMES_IN_FORCE.get(code)
    if wanted and (wanted in ("day", "gtc") or wanted in settings.native):
        order.time_in_force = wanted
    else:
        _unsupported(f"TimeInForce(59) {code}", settings)
    for instruction in message.get(tags.EXEC_INST, "").split():
        if instruction == POST_ONLY and "post_only" in settings.native:
            order.post_only = True
        else:
            _unsupported(f"ExecInst(18) {instruction[:10]}", settings)


def _unsupported(what: str, settings: BrokerSettings) -> None:
    if not settings.ignores_unsupported:
        raise RefusedError(f"{what} is not supported", _UNSUPPORTED_CHARACTERISTIC, BROKER_OPTION)
