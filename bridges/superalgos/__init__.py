"""Superalgos order messages over a WebSocket. The bridge plays the Simulation Executor and the Trading Assistant.

The wire:             messages, codec
Pure:                 trades (what is stored of one) and stepping, which moves it on through entries, exits
                      (with choosing and telling) and protection
The engine's thread:  executor, with a book for each client, and the book's records in the store
The API's loop:       link, sockets, routes
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastapi import FastAPI

    from fixengine.api.context import Context


def serve(app: "FastAPI", context: "Context") -> None:
    from bridges.superalgos import routes, sockets
    from bridges.superalgos.link import Link

    link = Link(context)
    routes.add_to(app, link)
    sockets.add_to(app, link)
