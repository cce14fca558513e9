"""Under each other reading of a venue's document, the client gets what it asked for, or is told, or there is a break.

The table has the situations that each reading bears on, and how each must end. EVERY_SITUATION=1 also plays all the
others, which must end with the client's view equal to the venue's, or with a break.
"""

import asyncio
import os
from decimal import Decimal

import pytest

from fixengine.sim import MOONBASE_QUIRKS, TRESSO_QUIRKS
from tests.edges.fake_clock import on_a_fake_clock
from tests.edges.situations import SITUATIONS
from tests.edges.world import world_on

FIX, BOTH, REST, MOONBASE = "tresso", "tresso-fix-and-rest", "tresso-rest", "moonbase"
LOST_FILL, LOST_REPLY = "fills_and_its_reply_is_lost", "rests_and_its_reply_is_lost"
CANCEL, REPLACE = "part_fills_then_a_cancel", "replaced_while_it_fills"
# An ending is a status with no break, or "rejected: words", "down: words" or "kind of break: words".
READINGS = [
    (FIX, "replays_reports", "fills_in_an_outage_that_holds_its_cancel", "canceled"),
    (FIX, "closes_a_session_in_use", "placed_while_the_old_engine_holds_the_session", "new"),
    (FIX, "checks_sending_time", "placed_after_the_venues_clock_jumps", "down: this machine's clock"),
    (FIX, "wants_the_whole_account_in_ids", CANCEL, "rejected: the order id must be"),
    (FIX, "needs_a_time_in_force", CANCEL, "rejected: TimeInForce(59) is required"),
    (FIX, "expires_in_place_of_cancels", "cancelled_by_the_venue", "canceled"),
    (FIX, "needs_a_new_id_to_cancel", "killed", "cancel_refused: duplicate ClOrdID"),
    (BOTH, "needs_a_new_id_to_cancel", CANCEL, "canceled"),
    (FIX, "sends_no_acknowledgement", CANCEL, "canceled"),
    (FIX, "omits_our_id", CANCEL, "unknown_outcome: neither accepted nor refused"),
    (FIX, "omits_totals", REPLACE, "partially_filled"),
    (FIX, "reports_as_fix_44", LOST_FILL, "filled"),
    (FIX, "denies_without_a_reason", "never_arrives", "rejected: no such order"),
    (FIX, "refuses_status_requests", LOST_FILL, "unknown_outcome: neither accepted nor refused"),
    (BOTH, "refuses_status_requests", LOST_FILL, "filled"),
    (FIX, "forgets_closed_orders", LOST_FILL, "unknown_outcome: also denies one that it filled"),
    (
        REST,
        "forgets_closed_orders",
        "fills_while_the_engine_is_down",
        "unknown_outcome: also denies one that it filled",
    ),
    (FIX, "forgets_closed_orders", "cancelled_too_late", "missing_order: knows no such order"),
    (FIX, "cancel_rejects_say_rejected", "cancelled_too_late", "filled"),
    (FIX, "throttles_in_other_words", "killed", "cancel_refused: quota"),
    (BOTH, "throttles_in_other_words", "killed", "canceled"),
    (FIX, "rejects_resend_requests", "fills_behind_a_gap", "partially_filled"),
    (FIX, "rounds_prices", CANCEL, "anomaly: works the order as 10 at 100"),
    (REST, "expiry_in_milliseconds", CANCEL, "down: the token has expired"),
    (REST, "sends_no_date", "placed_after_the_venues_clock_jumps", "new"),
    (REST, "error_codes_as_text", "refused", "unknown_outcome: neither accepted nor refused"),
    (REST, "says_part_filled", CANCEL, "canceled"),
    (REST, "says_canceled", CANCEL, "anomaly: status that we do not know: CANCELED"),
    (REST, "wraps_pushes", "crosses_two_levels", "filled"),
    (REST, "pushes_only_totals", "crosses_two_levels", "filled"),
    (REST, "refuses_lists_with_an_unknown_id", "never_arrives", "rejected: no such order"),
    (REST, "lists_no_open_orders", LOST_REPLY, "new"),
    (REST, "zero_bounds", CANCEL, "canceled"),
    (FIX, "sends_only_book_changes", "a_stop_that_only_deep_levels_reach", "new"),
    (FIX, "sends_only_book_changes", "a_stop_that_the_market_falls_through", "filled"),
    (MOONBASE, "only_array_frames", CANCEL, "down: authentication failed"),
    (MOONBASE, "local_times", LOST_FILL, "ambiguous_match: though its time or terms differ"),
    (MOONBASE, "one_socket", CANCEL, "canceled"),
    (MOONBASE, "one_socket", "a_stop_that_the_market_falls_through", "rejected: a stop needs a fresh book"),
    (MOONBASE, "ignores_heartbeats", "fills_in_an_outage_that_holds_its_cancel", "canceled"),
    (MOONBASE, "refuses_a_second_join", "cancelled_too_late", "filled"),
    (MOONBASE, "subscribes_late", "fills_as_the_link_returns", "partially_filled"),
    (MOONBASE, "unfamiliar_errors", "refused", "rejected: no such order"),
    (MOONBASE, "bare_rate_limits", "killed_under_a_rate_limit", "canceled"),
    (MOONBASE, "retry_after_in_milliseconds", "killed_under_a_rate_limit", "canceled"),
    (MOONBASE, "counts_cancels", "killed", "cancel_unconfirmed: throttles it"),
    (MOONBASE, "unsigned_totals", "crosses_two_levels", "filled"),
    (MOONBASE, "omits_filled_total", "crosses_two_levels", "unpriced_fill: no price to book it at"),
    (MOONBASE, "flags_cancels", CANCEL, "canceled"),
    (MOONBASE, "leaves_cancels_unmarked", CANCEL, "anomaly: inactive, but neither filled nor cancelled"),
    (MOONBASE, "lists_only_open_orders", LOST_FILL, "unverifiable: lacks an order that it filled"),
    (MOONBASE, "lists_oldest_first", "fills_while_the_engine_is_down", "unverifiable: lacks an order that it filled"),
    (MOONBASE, "ignores_the_status_filter", "fills_while_older_than_a_page", "unverifiable: does not reach back"),
    (MOONBASE, "amounts_as_text", CANCEL, "rejected: must be a string"),
    (MOONBASE, "never_deletes_levels", "a_stop_that_the_market_falls_through", "filled"),
]
EARLIER_ORDERS = 3
# What else a reading needs before it shows.
SETTINGS = {
    "counts_cancels": {"max_requests": EARLIER_ORDERS + 1},
    "ignores_the_status_filter": {"max_snapshot_rows": 3},
}
OTHERS = [
    (route, quirk, name, None)
    for route, quirk in dict.fromkeys(reading[:2] for reading in READINGS)
    for name in (SITUATIONS if os.environ.get("EVERY_SITUATION") else ())
]


def test_every_switch_is_in_the_table():
    assert {quirk for _, quirk, *_ in READINGS} == {*TRESSO_QUIRKS, *MOONBASE_QUIRKS}


@pytest.mark.parametrize(("route", "quirk", "situation", "ending"), READINGS + OTHERS)
@on_a_fake_clock
async def test_it_ends_as_asked_or_someone_is_told(tmp_path, route, quirk, situation, ending):
    section = None if route == MOONBASE else lambda venue: {"market_data_url": venue.market_data_url}
    simulated = {"quirks": [quirk], **SETTINGS.get(quirk, {})}
    async with world_on(tmp_path, route, up=False, section=section, **simulated) as world:
        await asyncio.sleep(1)
        for number in range(EARLIER_ORDERS):
            await world.place(f"earlier{number}", "buy", "0.1", 50_005)
            await asyncio.sleep(0.5)
        await SITUATIONS[situation](world)
        if ending is None:
            await world.until(lambda: is_settled(world) or world.breaks(), 75)
        else:
            await world.until(lambda: has_ended(world, *ending.split(": ", 1)), 75)
        await asyncio.sleep(4)
        assert world.breaks() or is_settled(world)
        assert sum(order.filled + order.leaves for order in orders_for_x(world)) <= 12


def orders_for_x(world):
    return [order for order in world.venue.orders() if order.quantity != Decimal("0.1")]


def is_settled(world):
    """The client's view of X is the venue's, and nothing of it is pending."""
    told, orders = world.told("X"), orders_for_x(world)
    if told is None or world.status("X").startswith("pending"):
        return False
    is_armed = told.terms.stop_price and not orders
    return (
        told.filled == sum(order.filled for order in orders)
        and round(told.filled * told.average_price, 6) == sum(order.total for order in orders)
        and (is_armed or told.leaves == sum(order.leaves for order in orders))
    )


def has_ended(world, kind, words=None):
    if kind == "down":
        return words in world.down_because and world.status("X") == "rejected" and is_settled(world)
    if words is not None and kind != "rejected":
        return any(raised == kind and words in text for raised, text in world.breaks())
    return (
        world.status("X") == kind and (words or "") in world.told("X").text and is_settled(world) and not world.breaks()
    )
