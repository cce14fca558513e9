"""The building blocks of configuration sections. Every scalar arrives as text and is converted by its field."""

import ipaddress
import ssl
from decimal import Decimal
from pathlib import Path
from typing import Annotated, NamedTuple, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from fixengine.config.typed import host_name, one_value, squeezed, typed_amount
from fixengine.config.typed import nearest as nearest
from fixengine.core.amounts import EXACT, plain


class SettingError(ValueError):
    """A validator's complaint about a key further down, so that the error gives that key's line."""

    def __init__(self, path: tuple[str, ...], text: str) -> None:
        super().__init__(text)
        self.path = path


class Section(BaseModel):
    # An error must not quote its input, which may be a secret.
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: object) -> object:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise SettingError((key,), f"unknown key; {cls._advice_on(key)}")
        return data

    @classmethod
    def _advice_on(cls, key: str) -> str:
        homes = []
        for name, field in cls.model_fields.items():
            kinds = (field.annotation, *(get_args(field.annotation) if not field.is_required() else ()))
            if any(key in getattr(kind, "model_fields", ()) for kind in kinds):
                homes.append(name)
        return f"it belongs under {' or '.join(homes)}, indented further" if homes else nearest(key, cls.model_fields)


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
    if isinstance(value, float):
        raise ValueError("expected a decimal number")
    return typed_amount(one_value(value))


def _ratio(value: object) -> Decimal:
    if isinstance(value, str) and value.endswith("%"):
        return EXACT.divide(typed_amount(value[:-1].rstrip()), 100)
    return _amount(value)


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
    text = one_value(value)
    if "://" in text:
        raise ValueError("write HOST:PORT, with no http:// or other scheme; it is `tls` that turns on TLS")
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536):
        raise ValueError(f"{text[:80]!r} is not HOST:PORT with a port from 1 to 65535")
    return Address(host_name(host or "127.0.0.1"), int(port))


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
            raise ValueError(f"{path} is a folder, not a file" if path.is_dir() else f"there is no file {path}")
    except OSError as error:
        raise ValueError(f"the file cannot be read: {error.strerror}") from None
    return path


def _lower(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


def _listed(value: object) -> object:
    return [item.strip() for item in value.split(",")] if isinstance(value, str) else value


def spelt_like(*words: str, **aliases: str) -> BeforeValidator:
    """Takes each word in any letter case and with any marks, as Best-Price for best_price."""
    known = {squeezed(word): word for word in words} | aliases
    return BeforeValidator(lambda value: known.get(squeezed(value), value) if isinstance(value, str) else value)


Amount = Annotated[Decimal, PlainValidator(_amount), AfterValidator(_not_negative)]
PositiveAmount = Annotated[Decimal, PlainValidator(_amount), AfterValidator(_positive)]
Fraction = Annotated[Decimal, PlainValidator(_ratio), AfterValidator(_fraction)]  # 0.01, or 1%
PositiveRatio = Annotated[Decimal, PlainValidator(_ratio), AfterValidator(_positive)]
ListenAddress = Annotated[Address, PlainValidator(_address)]
RelativePath = Annotated[Path, AfterValidator(_path)]  # from the configuration file's folder
ExistingFile = Annotated[RelativePath, AfterValidator(_file)]
AnyCase = BeforeValidator(_lower)
OneOrMore = BeforeValidator(_listed)  # a list, also without its brackets


def tls_fault(error: Exception, otherwise: str) -> str:
    """Why certificate files did not load. OpenSSL's own text names only a line of its source."""
    if isinstance(error, ssl.SSLError):
        causes = {
            "KEY_VALUES_MISMATCH": "the key is not that of the certificate",
            "EE_KEY_TOO_SMALL": "the key is too short to be safe",
        }
        return causes.get(error.reason, otherwise)
    if isinstance(error, FileNotFoundError):
        return "there is no such file"
    return "this user may not read it" if isinstance(error, PermissionError) else otherwise


class ServerTls(Section):
    certificate: ExistingFile
    key: ExistingFile

    @model_validator(mode="after")
    def _loads(self) -> "ServerTls":
        try:
            self.context()
        except OSError as error:
            raise ValueError(tls_fault(error, "these are not a PEM certificate and its unencrypted key")) from None
        return self

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        # Without a password given, OpenSSL would stop to ask for one on the terminal.
        context.load_cert_chain(self.certificate, self.key, password="")
        return context
