"""The configuration of one Tresso account."""

import ipaddress
import re
import ssl
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from fixengine.fix.cfg import read_initiator_settings
from fixengine.settings import AnyCase, ExistingFile
from fixengine.tokens import check_secret
from fixengine.venues.interface import VenueSettings

MAX_URL_LENGTH = 2_000
MAX_SECRET_LENGTH = 4_096

_HOST_NAME = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?")


class Transport(StrEnum):
    FIX = "fix"
    REST = "rest"

    @property
    def other(self) -> "Transport":
        return Transport.REST if self is Transport.FIX else Transport.FIX


def checked_url(url: str, *schemes: str) -> str:
    """The URL without a final slash. An error never quotes it, as it may hold a password."""
    if len(url) > MAX_URL_LENGTH or not (url.isascii() and url.isprintable()) or " " in url:
        raise ValueError(f"a URL has at most {MAX_URL_LENGTH} characters, all ASCII, and no spaces")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
        if host and (host.replace(".", "").isdigit() or not _HOST_NAME.fullmatch(host)):
            ipaddress.ip_address(host)
    except ValueError:
        raise ValueError("the URL's host or port is not valid") from None
    if parts.scheme not in schemes or not host or port == 0:
        raise ValueError(f"expected a URL that starts with {' or '.join(f'{s}://' for s in schemes)} and names a host")
    if "@" in parts.netloc or "?" in url or "#" in url:
        raise ValueError("the URL must have no user name, password, query or fragment")
    return parts.scheme + url[len(parts.scheme) :].rstrip("/")


def _identifier(text: str) -> str:
    if not all("!" <= character <= "~" for character in text):
        raise ValueError("expected ASCII letters, digits and punctuation, with no spaces")
    return text


_HttpUrl = Annotated[str, AfterValidator(lambda url: checked_url(url, "https", "http"))]
_WebSocketUrl = Annotated[str, AfterValidator(lambda url: checked_url(url, "wss", "ws"))]
_Identifier = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_identifier)]


class TressoSettings(VenueSettings):
    account_id: _Identifier
    secret_key_id: _Identifier
    secret_key: SecretStr
    transport: Annotated[Transport, AnyCase] = Transport.FIX
    fix_settings: ExistingFile | None = None
    rest_url: _HttpUrl | None = None  # ends in /broker/spot/openApi
    market_data_url: _WebSocketUrl | None = None  # ends in /v1
    market_data_rest_url: _HttpUrl | None = None  # ends in /v1 too; by default, the same host
    ca_file: ExistingFile | None = None
    logon_method: _Identifier = "new_gbbo_order"
    logon_digest_text: str | None = Field(default=None, max_length=1_000)  # by default, the key id
    reply_timeout_seconds: float = Field(default=10, ge=0.05, le=300)
    refresh_interval_seconds: float = Field(default=10, ge=0.05, le=3_600)
    errors_per_minute: int = Field(default=80, ge=10, le=1_000_000)
    ban_backoff_seconds: float = Field(default=5, ge=0.05, le=300)

    @field_validator("secret_key")
    @classmethod
    def _usable_secret(cls, secret: SecretStr) -> SecretStr:
        if not 0 < len(secret.get_secret_value()) <= MAX_SECRET_LENGTH:
            raise ValueError(f"expected from 1 to {MAX_SECRET_LENGTH} characters")
        check_secret(secret.get_secret_value())
        return secret

    @field_validator("fix_settings")
    @classmethod
    def _describes_a_session(cls, path: Path | None) -> Path | None:
        if path is not None:
            read_initiator_settings(path)
        return path

    @field_validator("ca_file")
    @classmethod
    def _holds_certificates(cls, path: Path | None) -> Path | None:
        if path is not None:
            try:
                ssl.create_default_context(cafile=path)
            except OSError:
                raise ValueError(f"{path} holds no PEM certificate that can be read") from None
        return path

    @model_validator(mode="after")
    def _transport_has_an_address(self) -> Self:
        if self.transport is Transport.FIX and self.fix_settings is None:
            raise ValueError("fix_settings is needed, unless transport is rest")
        if self.transport is Transport.REST and self.rest_url is None:
            raise ValueError("rest_url is needed when transport is rest")
        return self

    def warnings(self) -> list[str]:
        return [] if self.fix_settings is None else list(read_initiator_settings(self.fix_settings).warnings)

    @property
    def book_url(self) -> str | None:
        """Where REST serves a book, once the symbol is added."""
        root = self.market_data_rest_url or (self.market_data_url and "http" + self.market_data_url.removeprefix("ws"))
        return f"{root}/marketdata/orderbook/" if root else None
