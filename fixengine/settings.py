"""The building blocks of configuration sections. Every scalar arrives as text and is converted by its field."""

import difflib
import ipaddress
import ssl
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from fixengine.core.amounts import parse_amount, plain


class SettingError(ValueError):
    """A validator's complaint about a key further down, so that the error gives that key's line."""

    def __init__(self, path: tuple[str, ...], text: str) -> None:
        super().__init__(text)
        self.path = path


def nearest(word: str, valid: Iterable[str]) -> str:
    """The end of an error message about a word that is not among the valid ones."""
    by_lower_case = {name.lower(): name for name in valid}
    close = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.5)
    if close:
        return f"did you mean {by_lower_case[close[0]]!r}?"
    return f"expected one of: {', '.join(sorted(by_lower_case.values())) or 'none'}"


class Section(BaseModel):
    # An error must not quote its input, which may be a secret.
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: object) -> object:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise SettingError((key,), f"unknown key; {nearest(key, cls.model_fields)}")
        return data


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def _amount(value: object) -> Decimal:
    if isinstance(value, str | int | Decimal):
        return parse_amount(str(value))
    raise ValueError("expected a decimal number")


def _not_negative(amount: Decimal) -> Decimal:
    if amount < 0:
        raise ValueError(f"{plain(amount)} is negative")
    return amount


def _positive(amount: Decimal) -> Decimal:
    if amount <= 0:
        raise ValueError(f"{plain(amount)} is not above zero")
    return amount


def _fraction(amount: Decimal) -> Decimal:
    if not 0 <= amount < 1:
        raise ValueError(f"{plain(amount)} is not a fraction from 0 to under 1; write 0.01 for 1 %")
    return amount


def _address(value: object) -> Address:
    if isinstance(value, Address):
        return value
    host, _, port = str(value).rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536):
        raise ValueError(f"{value!r} is not HOST:PORT with a port from 1 to 65535")
    return Address(host.strip("[]") or "127.0.0.1", int(port))


def _path(path: Path, info: ValidationInfo) -> Path:
    folder: Path = info.context["folder"] if info.context else Path.cwd()
    if not str(path).isprintable():
        raise ValueError("a path cannot hold a control character")
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise ValueError(f"{path.parts[0]} is no user's home") from None


def _file(path: Path) -> Path:
    try:
        if not path.is_file():
            raise ValueError(f"there is no file {path}")
    except OSError as error:
        raise ValueError(f"the file cannot be read: {error.strerror}") from None
    return path


def _lower(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


Amount = Annotated[Decimal, PlainValidator(_amount), AfterValidator(_not_negative)]
PositiveAmount = Annotated[Decimal, PlainValidator(_amount), AfterValidator(_positive)]
Fraction = Annotated[Decimal, PlainValidator(_amount), AfterValidator(_fraction)]
ListenAddress = Annotated[Address, PlainValidator(_address)]
RelativePath = Annotated[Path, AfterValidator(_path)]  # from the configuration file's folder
ExistingFile = Annotated[RelativePath, AfterValidator(_file)]
AnyCase = BeforeValidator(_lower)


class ServerTls(Section):
    certificate: ExistingFile
    key: ExistingFile

    @model_validator(mode="after")
    def _loads(self) -> "ServerTls":
        try:
            self.context()
        except OSError as error:
            raise ValueError(f"these are not a PEM certificate and its unencrypted key: {error}") from None
        return self

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        # Without a password given, OpenSSL would stop to ask for one on the terminal.
        context.load_cert_chain(self.certificate, self.key, password="")
        return context
