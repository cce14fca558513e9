"""Reads a text file however an editor saved it."""

import codecs
from pathlib import Path

MAX_FILE_BYTES = 4 * 1024 * 1024
GUESSED_ENCODING = "cp1252"

# What a chat or a word processor leaves in text that is copied from it.
CODE_FENCE, HAS_CODE_FENCE = "```", "remove the ``` lines, which are not part of the file"
CURLY_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb"
HAS_CURLY_QUOTES = 'it has curly quotes, as from a word processor: use straight ones ("), or none'

_DOCUMENTS = (b"{\\rtf", b"PK\x03\x04", b"%PDF", b"\xd0\xcf\x11\xe0")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FileError(ValueError):
    """A fault in a file that a user wrote. Its text gives the file, the line and the cause."""

    def __init__(self, path: Path, line: int | None, cause: str) -> None:
        super().__init__(f"{path}: {cause}" if line is None else f"{path}:{line}: {cause}")


def read_text(path: Path) -> str:
    return read_with_encoding(path)[0]


def read_with_encoding(path: Path) -> tuple[str, str]:
    """UTF-8, UTF-16, UTF-32 or else Windows-1252, with every line ending as a newline; and which it was."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FileError(path, None, f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise FileError(path, None, f"is over the limit of {MAX_FILE_BYTES} bytes")
    if data.startswith(_DOCUMENTS):
        raise FileError(path, None, "is a document or an archive: save it as plain text")
    declared = declared_encoding(data)
    for encoding in [declared] if declared else ["utf-8", GUESSED_ENCODING]:
        try:
            return _tidied(data.decode(encoding)), encoding
        except UnicodeDecodeError as error:
            readable = data[: error.start].decode(encoding, "replace")
    cause = "this line is not in an encoding that can be read: save the file as UTF-8"
    raise FileError(path, _tidied(readable).count("\n") + 1, cause)


def declared_encoding(start: bytes) -> str | None:
    """What a file's first four bytes show its encoding to be, if they do."""
    if start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return next((name for mark, name in _MARKS if start.startswith(mark)), None)


def _tidied(text: str) -> str:
    # Some tools add a second mark, and DOS ends a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
