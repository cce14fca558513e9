"""Who is calling. A failed attempt is slowed and logged, and counts against no one."""

import asyncio
import logging
from typing import NamedTuple

from starlette.requests import HTTPConnection

from fixengine.config.sections import Config, Role
from fixengine.runtime.logs import LimitedLog
from fixengine.schema import ApiError
from fixengine.tokens import BadCredential, BadToken, claimed_client, verify_token

log = logging.getLogger(__name__)

FAILURE_DELAY_SECONDS = 0.25

_LAST_EXPIRY = 253_402_300_799  # the end of the year 9999
# One text for an unknown client and for a wrong signature, so that names cannot be probed.
_NOT_VALID = "the token is not a JWT signed by HS256 with the secret of the client that its uid names"


class Caller(NamedTuple):
    name: str
    role: Role
    expires_at: int  # seconds since the epoch

    @property
    def trader(self) -> str | None:
        """Its name, if it may see only its own."""
        return self.name if self.role is Role.TRADER else None


class Authenticator:
    """It raises an `ApiError` with the status 401."""

    def __init__(self, config: Config) -> None:
        self.failures = 0
        self._clients = config.clients
        self._complaints = LimitedLog(log)

    async def by_header(self, connection: HTTPConnection) -> Caller:
        """For a request or a WebSocket."""
        scheme, _, token = connection.headers.get("authorization", "").strip().partition(" ")
        if scheme.lower() != "bearer":
            self._note(connection, "it has no token")
            raise ApiError(401, "unauthorized", "send a token from `fixengine token`, as `Authorization: Bearer TOKEN`")
        return await self.by_token(token.strip(), connection)

    async def by_token(self, token: str, connection: HTTPConnection) -> Caller:
        """For a protocol that carries its token elsewhere."""
        try:
            caller = connection.state.caller = self._verify(token)  # which also protects its connection
            return caller
        except BadCredential as error:
            self._note(connection, str(error))
            await asyncio.sleep(FAILURE_DELAY_SECONDS)
            raise ApiError(401, "unauthorized", str(error) if isinstance(error, BadToken) else _NOT_VALID) from None

    def _verify(self, token: str) -> Caller:
        name = claimed_client(token)
        client = self._clients.get(name)
        if client is None or client.unset_variable:
            raise BadCredential("the token's uid names no client")  # not quoted: it may be a misplaced secret
        try:
            expires_at = verify_token(token, client.secret.get_secret_value())
        except BadCredential as error:
            raise type(error)(f"for {name}, {error}") from None
        return Caller(name, client.role, min(expires_at, _LAST_EXPIRY))

    def _note(self, connection: HTTPConnection, cause: str) -> None:
        self.failures += 1
        peer = connection.client.host if connection.client else "an unknown address"
        self._complaints.warning("refused an HTTP request from %s: %s", peer, cause)
