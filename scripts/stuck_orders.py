#!/usr/bin/env python3
"""List orders that have waited too long for a venue. It needs $FIXENGINE_TOKEN, and $FIXENGINE_URL unless it is
the default.

For cron: it prints nothing and exits with 0 if there are none, with 1 if there are some, and with 2 if it cannot tell.
"""

import argparse
import sys
from datetime import UTC, datetime

from fixengine.client import ApiError, Client

# The event that starts each wait. An order's `updated_at` will not do, since a query about it moves that too.
STARTS = {"pending_cancel": ("pending_cancel", "take_down_begun"), "pending_replace": ("pending_replace",)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="how long is too long (default: 30)")
    limit, now, stuck = parser.parse_args().seconds, datetime.now(UTC), 0
    with Client.from_environment() as api:
        api.check_ready()
        for order in api.orders(status="open", sort="oldest"):
            waits = [each.created_at for each in order.placements if each.state in ("queued", "sent", "pending")]
            if order.status in STARTS:
                waits += [event.at for event in api.timeline(order.order_id) if event.type in STARTS[order.status]][-1:]
            if waits and (seconds := (now - min(waits)).total_seconds()) >= limit:
                stuck += 1
                print(f"{order.order_id} {order.client} {order.cl_ord_id!a} {order.status}, waiting {seconds:.0f} s")
    return 1 if stuck else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (ApiError, ValueError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
