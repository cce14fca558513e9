"""How a command reaches the engine and as whom, and how a reader falls back on the store."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from fixengine.cli.failures import BAD_USAGE, Failure, tell
from fixengine.cli.options import TOKEN_VARIABLE, config_path, load
from fixengine.client import ApiError, Client, Reads, Unreachable
from fixengine.schema import Order

if TYPE_CHECKING:
    from fixengine.config.sections import Config

URL_VARIABLE = "FIXENGINE_URL"
CA_FILE_VARIABLE = "FIXENGINE_CA_FILE"
PROBE_SECONDS = 3
_MOST_NAMED = 10
_TLS_ADVICE = f"name its authority in {CA_FILE_VARIABLE}, or the certificate's own host name in --url"
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class NoCredential(Failure):
    def __init__(self, text: str) -> None:
        super().__init__(text, BAD_USAGE)


def api_url(config: "Config") -> str:
    listen = config.api.listen
    return f"http{'s' if config.api.tls else ''}://{listen._replace(host=_EVERY_ADDRESS.get(listen.host, listen.host))}"


def signer(config: "Config", name: str | None, *, viewer_will_do: bool = False) -> tuple[str, str]:
    """The name and secret of this client, or else of the first operator."""
    from fixengine.config.sections import Role
    from fixengine.settings import nearest

    if name is None:
        roles = (Role.OPERATOR, Role.VIEWER) if viewer_will_do else (Role.OPERATOR,)
        name = next((known for role in roles for known, client in config.clients.items() if client.role is role), None)
        if name is None:
            raise NoCredential("the configuration has no client with `role: operator`: add one, or give --as NAME")
    if name not in config.clients:
        raise Failure(f"there is no client {name!r}; {nearest(name, config.clients)}", BAD_USAGE)
    if variable := config.clients[name].unset_variable:
        raise NoCredential(f"the environment variable {variable}, which holds the secret of {name}, is not set")
    return name, config.clients[name].secret.get_secret_value()


@dataclass(frozen=True)
class Access:
    config_file: Path | None
    url: str | None
    as_client: str | None

    @property
    def expects_an_engine(self) -> bool:
        return bool(self._given_url) or self._is_listening()

    @contextmanager
    def engine(self) -> Iterator[Client]:
        """For a command that acts, which only a running engine can do."""
        with self._client() as client:
            try:
                client.me()
            except Unreachable as error:
                advice = _TLS_ADVICE if "CERTIFICATE_VERIFY_FAILED" in str(error) else "is `fixengine run` running?"
                raise Failure(f"{error}. Nothing was done; {advice}") from None
            yield client

    @contextmanager
    def reads(self) -> Iterator[Reads]:
        if self._given_url:
            with self._client() as client:
                yield client
        elif (obstacle := self._obstacle()) is None:
            with self._client(only_reads=True) as client:
                yield client
        else:
            from fixengine.api.reader import StoreReader
            from fixengine.config.sections import Role

            config, name = self._config, self.as_client
            is_trader = name is not None and config.clients[name].role is Role.TRADER
            tell(f"Reading from the store, as {obstacle}.")
            yield StoreReader(config).seen_by(name if is_trader else None)

    @cached_property
    def _config(self) -> "Config":
        return load(self.config_file, secrets_needed=False)

    @property
    def _given_url(self) -> str | None:
        """A file that is named on the command line counts for more than a variable."""
        return self.url or (None if self.config_file else os.environ.get(URL_VARIABLE))

    def _obstacle(self) -> str | None:
        """Why the engine cannot be asked."""
        try:
            with self._client(only_reads=True, timeout_seconds=PROBE_SECONDS) as client:
                client.check_ready()
                client.me()
        except NoCredential as error:
            return f"the engine cannot be asked ({error})" if self._is_listening() else "the engine is not running"
        except Unreachable as error:
            return f"the engine does not answer ({error})" if self._is_listening() else "the engine is not running"
        except ApiError as error:
            return f"the engine answers: {error}"
        return None

    def _is_listening(self) -> bool:
        import socket

        host, port = self._config.api.listen
        try:
            socket.create_connection((_EVERY_ADDRESS.get(host, host), port), PROBE_SECONDS).close()
        except OSError:
            return False
        return True

    def _client(self, *, only_reads: bool = False, timeout_seconds: float = 30) -> Client:
        url, token = self._given_url, None if self.as_client else os.environ.get(TOKEN_VARIABLE)
        ca_file: str | Path | None = os.environ.get(CA_FILE_VARIABLE) or None
        name = secret = None
        if not (url and token):
            if url and not config_path(self.config_file).exists():
                raise NoCredential(f"with --url and no file, set {TOKEN_VARIABLE} to a token from `fixengine token`")
            config, tls = self._config, self._config.api.tls
            url, ca_file = url or api_url(config), ca_file or (tls.certificate if tls else None)
            try:
                (name, secret), token = signer(config, self.as_client, viewer_will_do=only_reads), None
            except NoCredential:
                if not token:
                    raise
        try:
            return Client(url, token, client=name, secret=secret, ca_file=ca_file, timeout_seconds=timeout_seconds)
        except ValueError as error:
            raise Failure(str(error), BAD_USAGE) from None
        except OSError as error:
            raise Failure(f"{ca_file} holds no certificate that can be read: {error.strerror}", BAD_USAGE) from None


def find_order(source: Reads, any_id: str, client: str | None) -> Order:
    """The one order that the id names. It never guesses between two clients, or between two kinds of id."""
    if not any_id:
        raise Failure("the id is empty", BAD_USAGE)
    found = source.find(any_id, client)
    if not found:
        raise Failure(f"no order{f' of {client}' if client else ''} has the id {any_id}")
    if len(found) == 1:
        return found[0]
    named = [f"{order.client}'s order {order.order_id} ({order.status})" for order in found[:_MOST_NAMED]]
    if len({order.client for order in found}) > 1:
        raise Failure(f"{any_id} is ambiguous: it names {' and '.join(named)}. Add --client NAME")
    if not all(any_id in order.cl_ord_ids for order in found) or any(order.is_open for order in found[1:]):
        if own := [order for order in found if order.order_id == any_id]:
            return own[0]
        raise Failure(f"{any_id} is ambiguous: it names {' and '.join(named)}. Give the order's own id")
    tell(f"This is the latest order with that ClOrdID. Earlier: {', '.join(named[1:])}.")
    return found[0]
