"""Messages as a Superalgos component writes and reads them, with none of the bridge's code."""

import json
from decimal import Decimal
from itertools import count

FIELDS = (
    *("id", "creator", "dateTime", "owner", "exchange", "market", "marginEnabled", "type", "rate", "stop"),
    *("takeProfit", "direction", "size", "status", "sizeFilled", "exitOutcome", "statusDetails"),
)
_USUAL = ("1", "S", 155385234234, "U", "Poloniex", "BTC_USD", 0, "L", 49000, 0, 0, "Buy", 2, "SIG", 0, "")
_ids = count(1)


def message(kind="ORD", sender="EN", to="EX", **changes):
    order = dict(zip(FIELDS, _USUAL, strict=False)) | changes
    return json.dumps([next(_ids), sender, to, kind, 1553850096262, list(order.values())])


def heard(frame):
    """The order's fields, with the message's own as `number`, `sender`, `to` and `kind`."""
    number, sender, to, kind, _, order = json.loads(frame, parse_float=Decimal)
    return dict(zip(FIELDS, order, strict=True)) | {"number": number, "sender": sender, "to": to, "kind": kind}


def gist(said):
    """Such as "UPD PLA" of an entry, or "CLO FIL SL" of an exit."""
    return " ".join(filter(None, (said["kind"], said["status"], said["exitOutcome"])))


def check(said, wanted_gist, because="", **fields):
    assert gist(said) == wanted_gist, said
    assert because in said["statusDetails"], said
    assert {name: str(said[name]) for name in fields} == {name: str(value) for name, value in fields.items()}, said
    return said
