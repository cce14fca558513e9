"""The checks that a FIX engine makes before its application sees a message."""

import re

from fixengine.sim.broker.settings import BrokerSettings, Place
from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import Message, whole_number
from fixengine.sim.fix.rejects import INCORRECT_FORMAT, TAG_WITHOUT_VALUE, VALUE_IS_INCORRECT, Defect, missing_tag

_DECIMAL = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)")
_TIME = re.compile(r"[0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{3,12})?")
_FORMATS = {
    tags.ORDER_QTY: _DECIMAL,
    tags.PRICE: _DECIMAL,
    tags.SENDING_TIME: _TIME,
    tags.TRANSACT_TIME: _TIME,
    tags.MARKET_DEPTH: re.compile("[0-9]{1,9}"),
}
_VALUES = {
    tags.SIDE: frozenset("12"),
    tags.HANDL_INST: frozenset("123"),
    tags.ORD_TYPE: frozenset("123456789ABCDEFGHIJKLMPQ"),
    tags.TIME_IN_FORCE: frozenset("0123456789"),
}
_GROUPS = {tags.NO_MD_ENTRY_TYPES: tags.MD_ENTRY_TYPE, tags.NO_RELATED_SYM: tags.SYMBOL}
_INCORRECT_GROUP_COUNT = "16"

_REQUIRED_WITH = {
    # (MsgType, tag, value): what that value calls for
    ("D", tags.ORD_TYPE, "2"): (tags.PRICE,),
    ("G", tags.ORD_TYPE, "2"): (tags.PRICE,),
    ("AF", tags.MASS_STATUS_REQ_TYPE, "1"): (tags.SYMBOL,),
    ("V", tags.SUBSCRIPTION_REQUEST_TYPE, "1"): (tags.MD_UPDATE_TYPE,),
}


class Validator:
    def __init__(self, settings: BrokerSettings) -> None:
        def added(place: Place) -> tuple[str, ...]:
            return tuple(map(str, settings.required_tags.get(place, ())))

        self._is_42, is_50 = settings.version == "FIX.4.2", settings.version == "FIXT.1.1"
        request = (tags.CL_ORD_ID, tags.SYMBOL, tags.SIDE, tags.TRANSACT_TIME)
        account = (tags.ACCOUNT,) if settings.account else ()
        handling = (tags.HANDL_INST,) if self._is_42 else ()
        original = () if is_50 else (tags.ORIG_CL_ORD_ID,)
        order = (*request, *handling, tags.ORD_TYPE, tags.ORDER_QTY, *account, *added("order"))
        self._header = added("header")
        self._required: dict[str, tuple[str, ...]] = {
            "A": added("logon"),
            "1": (tags.TEST_REQ_ID,),
            "D": order,
            "G": (*original, *order),
            "F": (*original, *request, *account, *added("cancel")),
            "H": (*(() if is_50 else (tags.CL_ORD_ID,)), tags.SYMBOL, tags.SIDE),
            "AF": () if self._is_42 else (tags.MASS_STATUS_REQ_ID, tags.MASS_STATUS_REQ_TYPE),
            "V": (tags.MD_REQ_ID, tags.SUBSCRIPTION_REQUEST_TYPE, tags.MARKET_DEPTH, *_GROUPS),
        }

    def defect(self, message: Message) -> Defect | None:
        return self._absence(message) or _bad_value(message) or self._bad_group(message)

    def _absence(self, message: Message) -> Defect | None:
        if not all(message.values()):
            tag = next(tag for tag, value in message.items() if not value)
            return Defect(f"tag {tag} has no value", TAG_WITHOUT_VALUE, tag)
        msg_type = message[tags.MSG_TYPE]
        required = self._header + self._required.get(msg_type, ())
        for (of_type, tag, value), called_for in _REQUIRED_WITH.items():
            if of_type == msg_type and message.get(tag) == value:
                required += called_for
        if msg_type == "H" and tags.ORDER_ID not in message:
            required += (tags.CL_ORD_ID,)
        if message.get(tags.POSS_DUP_FLAG) == "Y" and msg_type != "4":
            required += (tags.ORIG_SENDING_TIME,)
        return missing_tag(message, required)

    def _bad_group(self, message: Message) -> Defect | None:
        for counter, first in _GROUPS.items() if message[tags.MSG_TYPE] == "V" else ():
            if (whole_number(message, counter) or None) != len(message.every(first)):
                reason = VALUE_IS_INCORRECT if self._is_42 else _INCORRECT_GROUP_COUNT
                return Defect(f"tag {counter} must count the entries of its group, from 1 up", reason, counter)
        return None


def _bad_value(message: Message) -> Defect | None:
    for tag, pattern in _FORMATS.items():
        if tag in message and not pattern.fullmatch(message[tag]):
            return Defect(f"tag {tag} has the wrong format", INCORRECT_FORMAT, tag)
    for tag, values in _VALUES.items():
        if tag in message and message[tag] not in values:
            return Defect(f"tag {tag} must be one of {', '.join(sorted(values))}", VALUE_IS_INCORRECT, tag)
    return None
