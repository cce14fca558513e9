#!/usr/bin/env python3
"""Print an order's story, by any of its ids. It needs $FIXENGINE_TOKEN, and $FIXENGINE_URL unless it is the default.

Exits with 1 if no order, or those of several clients, have the id, and with 2 if the engine cannot be asked.
"""

import argparse
import sys

from fixengine.client import ApiError, Client


def show(line: str) -> None:
    """An id is a client's own text, which must not steer the terminal."""
    print("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("id", help="a ClOrdID, our order id, or the venue's")
    parser.add_argument("--client")
    arguments = parser.parse_args()
    with Client.from_environment() as api:
        orders = api.find(arguments.id, arguments.client)
        clients = sorted({order.client for order in orders})
        if len(clients) != 1:
            print(f"add --client: one of {', '.join(clients)}" if clients else "no such order", file=sys.stderr)
            return 1
        order = orders[0]
        show(f"{order.client} {order.cl_ord_id}: {order.side} {order.quantity} {order.instrument} is {order.status}")
        for event in api.timeline(order.order_id):
            show(f"{event.at:%Y-%m-%d %H:%M:%S.%f} {event.text}")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (ApiError, ValueError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
