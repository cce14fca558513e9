"""`fixengine decode`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fixengine.cli.failures import BAD_USAGE, Failure, tell
from fixengine.cli.options import Json

if TYPE_CHECKING:
    from fixengine.fix.decode import DecodedMessage


def decode(
    file: Annotated[Path | None, Argument(metavar="FILE", help="A log or a paste. By default, stdin.")] = None,
    as_json: Json = False,
    _config_file: Annotated[Path | None, Option("--config", "-c", hidden=True)] = None,  # as every command takes it
) -> None:
    """Explain FIX messages: names for tags and values, with credentials masked."""
    from dataclasses import asdict
    from itertools import chain

    from fixengine.cli.exports import write_json_list
    from fixengine.fix.decode import MAX_INPUT_BYTES, TooLargeError, iter_decode

    try:
        messages = iter_decode(_read(file, MAX_INPUT_BYTES + 1))
        if (first := next(messages, None)) is None:
            raise Failure("no FIX message was found: fields look like 35=D, with SOH, | or ^A between them")
        if as_json:
            write_json_list(map(asdict, chain([first], messages)))
            return
        print(_explanation(first))
        for message in messages:
            print(f"\n{_explanation(message)}")
    except TooLargeError as error:
        raise Failure(str(error), BAD_USAGE) from None


def _read(file: Path | None, most_bytes: int) -> bytes:
    if file is None or str(file) == "-":
        if sys.stdin.isatty():
            tell("Paste the messages, then press Ctrl-D on an empty line.")
        return sys.stdin.buffer.read(most_bytes)
    try:
        with file.open("rb") as opened:
            return opened.read(most_bytes)
    except OSError as error:
        if "=" in str(file):  # it may hold a password, so it is not repeated
            raise Failure("there is no such file. To decode a message, pass it on stdin", BAD_USAGE) from None
        raise Failure(f"{file} cannot be read: {error.strerror}", BAD_USAGE) from None


def _explanation(message: "DecodedMessage") -> str:
    width = max(len(field.name or "?") for field in message.fields)
    lines = [f"{message.type_name or 'Message'}, line {message.line}"]
    for field in message.fields:
        meaning = f" ({field.value_name})" if field.value_name else ""
        lines.append(f"{field.tag:>6}  {field.name or '?':<{width}}  {field.value}{meaning}")
    return "\n".join([*lines, *(f"  Note: {note}" for note in message.notes)])
