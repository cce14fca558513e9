"""`fixengine decode`."""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Argument, Option

from fixengine.cli.failures import BAD_USAGE, Failure, tell
from fixengine.cli.options import Json

if TYPE_CHECKING:
    from io import BufferedIOBase

    from fixengine.fix.decode import DecodedMessage

_STDIN = Path("-")


def decode(
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE", help="Logs or pastes, also compressed. By default, stdin.")
    ] = None,
    as_json: Json = False,
    _config_file: Annotated[Path | None, Option("--config", "-c", hidden=True)] = None,  # as every command takes it
) -> None:
    """Explain FIX messages: names for tags and values, with credentials masked."""
    from dataclasses import asdict
    from itertools import chain

    from fixengine.cli.exports import write_json_list

    messages = _messages(files or [_STDIN])
    if (first := next(messages, None)) is None:
        raise Failure("no FIX message was found: fields look like 35=D, with SOH, | or ^A between them")
    if as_json:
        write_json_list(asdict(message) | {"file": str(file)} for file, message in chain([first], messages))
        return
    for number, (file, message) in enumerate(chain([first], messages)):
        print("\n" * bool(number) + _explanation(message, file if len(files or ()) > 1 else None))


def _messages(files: list[Path]) -> Iterator[tuple[Path, "DecodedMessage"]]:
    from fixengine.fix.decode import TooLargeError, iter_decode
    from fixengine.fix.log_files import UnreadableError

    for file in files:  # before a long output can bury it
        if file != _STDIN and not os.path.exists(file):  # noqa: PTH110, as Path's raises if the name is too long
            # A message given in its place may hold a password, so it is not repeated.
            advice = "there is no such file. To decode a message, pass it on stdin"
            raise Failure(advice if "=" in str(file) else f"there is no file {file}", BAD_USAGE)
    for file in files:
        name, is_empty = "stdin" if file == _STDIN else file, True
        try:
            with _opened(file) as stream:
                for message in iter_decode(stream):
                    is_empty = False
                    yield file, message
                    sys.stdout.flush()  # the next may be long in coming
        except TooLargeError as error:
            raise Failure(f"{name}: {error}", BAD_USAGE) from None
        except UnreadableError as error:
            raise Failure(f"{name} {error}", BAD_USAGE) from None
        if is_empty and len(files) > 1:
            tell(f"No FIX message was found in {name}.")


def _opened(file: Path) -> AbstractContextManager["BufferedIOBase"]:
    if file == _STDIN:
        if sys.stdin.isatty():
            tell("Paste the messages, then press Ctrl-D on an empty line.")
        return nullcontext(cast("BufferedIOBase", sys.stdin.buffer))
    try:
        return file.open("rb")
    except OSError as error:
        raise Failure(f"{file} cannot be read: {error.strerror}", BAD_USAGE) from None


def _explanation(message: "DecodedMessage", file: Path | None) -> str:
    way = {"in": ("received", "from"), "out": ("sent", "to"), None: ()}[message.direction]
    passage = " ".join((*way, message.session) if message.session else way[:1])
    name = repr(str(file))[1:-1] if file else None
    heading = (message.type_name or "Message", name, f"line {message.line}", message.time)
    width = max(len(field.name or "?") for field in message.fields)
    lines = [", ".join(filter(None, (*heading, passage)))]
    for field in message.fields:
        meaning = f" ({field.value_name})" if field.value_name else ""
        lines.append(f"{field.tag:>6}  {field.name or '?':<{width}}  {field.value}{meaning}")
    return "\n".join([*lines, *(f"  Note: {note}" for note in message.notes)])
