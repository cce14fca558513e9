"""All that the broker keeps: each account's key and settings, as JSON that only its owner can read."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from bridges.mmbot.arguments import Name
from bridges.mmbot.conversation import log
from bridges.mmbot.wire import Refusal
from fixengine.config.textfile import FileError, read_text

ANY_VENUE = "*"

T = TypeVar("T")


class Key(Struct, frozen=True):
    url: Annotated[str, Meta(max_length=2_048)]
    client: Name
    secret: Annotated[str, Meta(max_length=1_024)]

    def __repr__(self) -> str:
        return "Key(...)"


class Settings(Struct, frozen=True):
    venue: Name = ANY_VENUE
    simulator: Literal["no", "yes"] = "no"


def load(path: Path, shape: type[T], remedy: str) -> T | None:
    """None if there is no such file, or it is empty."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            raise Refusal(f"{path} is not a file; correct the broker's line in brokers.conf")
        if not (text := read_text(path).strip()):
            return None
        value = msgspec.json.decode(text, type=shape)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise Refusal(f"{path} cannot be read: {error.strerror}") from None
    except FileError as error:
        raise Refusal(f"{error}; {remedy}") from None
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise Refusal(f"{path} is damaged, or another broker's; {remedy}") from None
    if mode & (stat.S_IRWXG | stat.S_IRWXO):
        try:
            path.chmod(mode & stat.S_IRWXU)
        except OSError:
            raise Refusal(f"{path} is open to other users; make it MMBot's own, with the mode 600") from None
        log(f"{path} was open to other users, and is now for its owner only")
    return value


def save(path: Path, value: Struct) -> None:
    """Whole or not at all."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise Refusal(f"{path} is not a file; correct the broker's line in brokers.conf")
        target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(dir=target.parent, prefix=".fixengine-")  # with the mode 600
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(msgspec.json.encode(value) + b"\n")
                file.flush()
                os.fsync(descriptor)
            Path(name).replace(target)
        finally:
            Path(name).unlink(missing_ok=True)
    except OSError as error:
        raise Refusal(f"{path} cannot be written: {error.strerror}") from None


def remove(path: Path) -> None:
    try:
        with suppress(FileNotFoundError):
            if (target := Path(os.path.realpath(path))).is_file():
                target.unlink()
    except OSError as error:
        raise Refusal(f"{path} cannot be removed: {error.strerror}") from None
