"""The two ways to refuse a message as a whole: Reject (35=3) and BusinessMessageReject (35=j)."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import Message

RejectLevel = Literal["session", "business"]

BUSINESS_REJECT = "j"
REQUIRED_TAG_MISSING, TAG_WITHOUT_VALUE, VALUE_IS_INCORRECT, INCORRECT_FORMAT = "1", "4", "5", "6"
OTHER, UNSUPPORTED_MESSAGE_TYPE, THROTTLE_LIMIT_EXCEEDED = "0", "3", "8"


class Defect(NamedTuple):
    text: str
    reason: str = ""
    """SessionRejectReason(373)."""
    tag: str = ""


def missing_tag(message: Message, required: Iterable[str]) -> Defect | None:
    for tag in required:
        if not message.get(tag):
            return Defect(f"required tag {tag} is missing", REQUIRED_TAG_MISSING, tag)
    return None


def session_reject(message: Message, defect: Defect) -> dict[str, str]:
    return {
        tags.REF_SEQ_NUM: message[tags.MSG_SEQ_NUM],
        tags.REF_TAG_ID: defect.tag,
        tags.REF_MSG_TYPE: message[tags.MSG_TYPE],
        tags.SESSION_REJECT_REASON: defect.reason,
        tags.TEXT: defect.text,
    }


def business_reject(message: Message, reason: str, text: str) -> dict[str, str]:
    request_id = message.get(tags.CL_ORD_ID) or message.get(tags.MASS_STATUS_REQ_ID, "")
    return {
        tags.REF_SEQ_NUM: message[tags.MSG_SEQ_NUM],
        tags.REF_MSG_TYPE: message[tags.MSG_TYPE],
        tags.BUSINESS_REJECT_REF_ID: request_id,
        tags.BUSINESS_REJECT_REASON: reason,
        tags.TEXT: text,
    }
