"""Rewrites what Tresso sends, for the quirks that change only that."""

from collections.abc import Collection

from fixengine.sim.fix import tags

_STATUS_REPLY, _UNKNOWN_ORDER = "3", "5"


def bend_fix(quirks: Collection[str], msg_type: str, fields: dict[str, str]) -> dict[str, str]:
    """A field that is made empty is not sent."""
    if not quirks or msg_type not in "89":
        return fields
    bent, is_status = dict(fields), fields.get(tags.EXEC_TRANS_TYPE) == _STATUS_REPLY
    if "omits_our_id" in quirks:
        bent[tags.CL_ORD_ID] = bent[tags.ORIG_CL_ORD_ID] = ""
    if msg_type == "9":
        if "cancel_rejects_say_rejected" in quirks:
            bent[tags.ORD_STATUS], bent[tags.CXL_REJ_REASON] = "8", ""
        return bent
    if "omits_totals" in quirks and not is_status:
        bent[tags.CUM_QTY] = bent[tags.AVG_PX] = ""
    if "denies_without_a_reason" in quirks and fields.get(tags.ORD_REJ_REASON) == _UNKNOWN_ORDER:
        bent[tags.ORD_REJ_REASON] = ""
    if "expires_in_place_of_cancels" in quirks and fields[tags.ORD_STATUS] == "4" and not fields[tags.ORIG_CL_ORD_ID]:
        bent[tags.ORD_STATUS] = bent[tags.EXEC_TYPE] = "C"
    if "reports_as_fix_44" in quirks:
        as_event = "F" if bent[tags.EXEC_TYPE] in "12" else bent[tags.EXEC_TYPE]
        bent[tags.EXEC_TYPE] = {"1": "H", "2": "G", "3": "I"}.get(bent.pop(tags.EXEC_TRANS_TYPE), as_event)
    return bent


def bend_status(quirks: Collection[str], status: str, *, has_fills: bool) -> str:
    if "says_part_filled" in quirks and status == "SUBMITTED" and has_fills:
        return "PART_FILLED"
    return "CANCELED" if "says_canceled" in quirks and status == "CANCELLED" else status
