"""An engine on a thread with its HTTP API, and callers of it."""

from contextlib import ExitStack

import httpx

from fixengine.api.server import serving
from fixengine.client import Client
from fixengine.tokens import make_token
from tests.support.engines import EngineThread, secret_of


def token_of(client, seconds=600):
    return make_token(client, secret_of(client), seconds)


class ServedEngine(EngineThread):
    def __init__(self, site):
        super().__init__(site)
        self._server = ExitStack()
        self._callers = ExitStack()

    def start(self):
        super().start()
        self._server.enter_context(serving(self.service))
        return self

    def client(self, name="ops"):
        """The typed client."""
        return self._callers.enter_context(Client(self.site.api_url, client=name, secret=secret_of(name)))

    def http(self, name="ops"):
        """Plain HTTP, with this client's token, or with none."""
        headers = {"Authorization": f"Bearer {token_of(name)}"} if name else {}
        # No certificate is checked over plain HTTP, and loading them all is slow.
        plain = httpx.Client(base_url=self.site.api_url, headers=headers, timeout=20, verify=False, trust_env=False)
        return self._callers.enter_context(plain)

    def stop_serving(self):
        self._server.close()

    def _end(self, how):
        self._server.close()
        super()._end(how)

    def __exit__(self, *_):
        self._callers.close()
        self.crash()
