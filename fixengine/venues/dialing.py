"""Opens a venue's WebSocket."""

from websockets.asyncio.client import connect


class ConnectWithoutRedirects(connect):
    """The address is signed, so it must go to no host but the configured one."""

    def process_redirect(self, exc: Exception) -> Exception:
        return exc
