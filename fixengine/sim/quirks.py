"""The other readings of the venues' documents. Each is a switch in a simulator's `quirks`."""

from collections.abc import Iterable, Mapping

TRESSO_QUIRKS: Mapping[str, str] = {
    # FIX
    "replays_reports": "after a Logon it sends every fill again, with PossResend(97)",
    "closes_a_session_in_use": "a second Logon gets no Logout: the connection is closed",
    "checks_sending_time": "it refuses a message whose SendingTime(52) is over 120 s from its own clock",
    "wants_the_whole_account_in_ids": "an order id starts with the whole account id",
    "needs_a_time_in_force": "an order with no TimeInForce(59) is refused",
    "expires_in_place_of_cancels": "an order that it ends by itself is expired (39=C)",
    "needs_a_new_id_to_cancel": "a cancel whose ClOrdID(11) is the order's is refused as a duplicate",
    "sends_no_acknowledgement": "a resting order gets no report until something happens to it",
    "omits_our_id": "reports bear only its own OrderID(37)",
    "omits_totals": "only a status reply has CumQty(14) and AvgPx(6)",
    "reports_as_fix_44": "ExecType(150) is F or I, and there is no ExecTransType(20)",
    "denies_without_a_reason": "no such order is 39=8 with no OrdRejReason(103)",
    "refuses_status_requests": "35=H gets a BusinessMessageReject",
    "forgets_closed_orders": "by FIX or REST, it knows no order that has closed",
    "cancel_rejects_say_rejected": "an OrderCancelReject always has 39=8, and no CxlRejReason(102)",
    "throttles_in_other_words": "every other cancel gets a BusinessMessageReject that says only 'quota'",
    "rejects_resend_requests": "a ResendRequest gets a Reject",
    "rounds_prices": "it works an order at the whole number under its price",
    # REST
    "expiry_in_milliseconds": "a token's `exp` is in milliseconds",
    "sends_no_date": "replies have no Date header",
    "error_codes_as_text": "an error's code is a string such as 0x05001A",
    "says_part_filled": "a part fill has the status PART_FILLED",
    "says_canceled": "the status CANCELLED is spelt with one L",
    "wraps_pushes": "a push comes in the standard envelope",
    "pushes_only_totals": "a push has no lastFilledQuantity or lastFilledPrice",
    "refuses_lists_with_an_unknown_id": "listOrderInfo fails as a whole if one id is unknown",
    "lists_no_open_orders": "listOpenOrder is cut short, to nothing",
    "zero_bounds": "a symbol's least and greatest price and quantity are 0",
    "sends_only_book_changes": "after the first, a market data message has only the levels that changed",
}

MOONBASE_QUIRKS: Mapping[str, str] = {
    "only_array_frames": "it speaks only Phoenix's version 2",
    "local_times": "its times are five hours behind UTC, and do not say so",
    "one_socket": "a key's second socket is refused",
    "ignores_heartbeats": "a heartbeat gets no reply",
    "refuses_a_second_join": "a topic that is joined stays so, and a second join is refused",
    "subscribes_late": "a channel gets no push in the half second after its snapshot, or until its first request",
    "unfamiliar_errors": "every error but a rate limit has the type `error_17`",
    "bare_rate_limits": "a rate limit comes as the document prints it, with no `ref`",
    "retry_after_in_milliseconds": "`retry_after` is in milliseconds",
    "counts_cancels": "cancels count toward the limit on requests",
    "unsigned_totals": "`filled_amount`, `filled_total` and `fee` have no sign",
    "omits_filled_total": "`filled_total` is null",
    "flags_cancels": "a cancelled order has `is_cancelled`, and no `cancelled_at`",
    "leaves_cancels_unmarked": "a cancelled order is only inactive",
    "lists_only_open_orders": "a join with no filter lists no closed order",
    "lists_oldest_first": "a page holds the account's first two orders, whatever limit is asked for",
    "ignores_the_status_filter": "a join lists open and closed orders, whatever `status` it asks for",
    "amounts_as_text": "an order's amounts must be strings",
    "never_deletes_levels": "a book's level that has gone is not announced",
}


def check_quirks(chosen: Iterable[str], known: Mapping[str, str]) -> None:
    if unknown := sorted(set(chosen) - known.keys()):
        raise ValueError(f"unknown quirk {unknown[0]!r}: use one of {', '.join(known)}")
