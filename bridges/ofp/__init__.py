"""The Open Finance Protocol, as a WebSocket on the engine's API.

It may import `fixengine` and `bridges.websocket`, and does so only when it is served.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastapi import FastAPI

    from fixengine.api.context import Context

PATH = "/api/v2/open_finance"


def serve(app: "FastAPI", context: "Context") -> None:
    from bridges.ofp.session import endpoint

    app.router.add_websocket_route(PATH, endpoint(context).serve)
