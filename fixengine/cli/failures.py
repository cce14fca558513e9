"""How a command ends badly: one line on stderr, and an exit code that scripts can rely on."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from fixengine.config.textfile import FileError

REFUSED = 1  # or not found
BAD_USAGE = 2  # or a bad configuration

_MALFORMED_REQUEST = (400, 413, 414, 422)


class Failure(Exception):
    def __init__(self, text: str, exit_code: int = REFUSED) -> None:
        super().__init__(text)
        self.exit_code = exit_code


def tell(text: str) -> None:
    """A line for the person, on stderr, so that it never mixes with what a script reads."""
    from fixengine.runtime.logs import printable

    print(printable(text), file=sys.stderr, flush=True)


def confirm(question: str) -> None:
    """Returns only on a yes."""
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not (sys.stdin.isatty() and answer.endswith("\n")):
        print(file=sys.stderr)
    if answer.strip().lower() not in ("y", "yes"):
        raise Failure("nothing was done. With --yes it does not ask")


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except (typer.Exit, typer.Abort, typer.TyperException, BrokenPipeError):
        raise
    except Exception as error:
        if os.environ.get("FIXENGINE_TRACEBACK"):
            raise
        failure = _as_failure(error)
        tell(f"fixengine: {failure}")
        raise typer.Exit(failure.exit_code) from None


def _as_failure(error: Exception) -> Failure:
    if isinstance(error, Failure):
        return error
    if isinstance(error, FileError):
        return Failure(str(error), BAD_USAGE)
    if isinstance(error, OSError) and error.strerror:
        return Failure(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)

    from fixengine.schema import ApiError

    if isinstance(error, ApiError):
        return Failure(str(error), BAD_USAGE if error.status in _MALFORMED_REQUEST else REFUSED)

    from fixengine.fix.message_log import mask
    from fixengine.store.errors import StoreFault, StoreRefused

    if isinstance(error, StoreFault | StoreRefused):
        return Failure(str(error))
    cause = mask(f"{type(error).__name__}: {error}"[:500])
    return Failure(f"an internal error ({cause}). FIXENGINE_TRACEBACK=1 shows where")
