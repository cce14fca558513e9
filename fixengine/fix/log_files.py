"""Reads a log as it was kept, or while it grows, in blocks of whole lines that do not divide a message."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import select
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from fixengine.config.textfile import declared_encoding
from fixengine.fix.pasted import TooLargeError, is_field

CHUNK_BYTES = 65_536
MAX_LINE_BYTES = 32 * 1024 * 1024
PAUSE_SECONDS = 0.2

_PAUSE = b""  # among chunks and lines: the writer has stopped for now, so nothing should be held back
_BLOCK_BYTES, _MAX_BLOCK_BYTES = 65_536, 4 * 1024 * 1024
_PACKED: dict[bytes, tuple[str, Callable[..., io.BufferedIOBase] | None]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zX": ("xz", lzma.open),
    b"PK\x03\x04": ("zip", None),
    b"\x28\xb5\x2f\xfd": ("zstd", None),
}
_HEADER = re.compile(rb"8=FIXT?\.\d\.\d\D{1,6}9=(\d{1,9})")
_TRAILER = re.compile(rb"10=(?<!\d10=)\d{3}")
_CLOSED = re.compile(rb"[\x01|]10=\d{3}[\x01|]\Z")


class UnreadableError(ValueError):
    """Its text can follow the name of the file."""


def read_blocks(stream: io.BufferedIOBase) -> Iterator[tuple[int, bytes]]:
    """Each block with the number of its first line. UTF-16 and UTF-32 become UTF-8; other bytes stay as they are."""
    return _blocks(_lines(_as_bytes(_unpacked(_chunks(stream)))))


def _blocks(lines: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    block, first, number = bytearray(), 1, 1
    owed = 0  # how far the BodyLength of the last message reaches: a line break before that may be inside a value
    for line in chain(lines, [_PAUSE]):
        start, last_header = len(block), 0
        block += line
        number += line.endswith((b"\n", b"\r"))
        for header in _HEADER.finditer(line):
            last_header = header.end()
            if start + header.start() >= owed:
                owed = start + last_header + int(header[1])
        is_ended = _TRAILER.search(line, last_header) or (len(block) > _BLOCK_BYTES and not is_field(line))
        if block and (line == _PAUSE or (is_ended and len(block) >= owed) or len(block) > _MAX_BLOCK_BYTES):
            yield first, bytes(block)
            block, first, owed = bytearray(), number, 0


def _chunks(stream: io.BufferedIOBase) -> Iterator[bytes]:
    while chunk := stream.read1(CHUNK_BYTES):
        yield chunk
        if not stream.seekable() and not stream.isatty() and not select.select([stream], [], [], PAUSE_SECONDS)[0]:
            yield _PAUSE


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first four bytes or more, and all the chunks."""
    start = b""
    for chunk in chunks:
        if len(start := start + chunk) >= 4:
            break
    return start, chain([start], chunks)


class _Joined(io.RawIOBase):
    """Chunks as a file, which is what the decompressors read."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = filter(None, chunks), b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self._rest or next(self._chunks, b"")
        taken, self._rest = data[: len(buffer)], data[len(buffer) :]
        buffer[: len(taken)] = taken
        return len(taken)


def _unpacked(chunks: Iterator[bytes]) -> Iterator[bytes]:
    start, chunks = _peek(chunks)
    kind, opener = next((how for mark, how in _PACKED.items() if start.startswith(mark)), (None, None))
    if kind is None:
        yield from chunks
        return
    if opener is None:
        raise UnreadableError(f"is a {kind} file: unpack it first")
    try:
        with opener(_Joined(chunks)) as file:
            while chunk := file.read1(CHUNK_BYTES):
                yield chunk
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise UnreadableError(f"is a damaged or unfinished {kind} file, and the rest of it cannot be read") from None


def _as_bytes(chunks: Iterator[bytes]) -> Iterator[bytes]:
    start, chunks = _peek(chunks)
    encoding = declared_encoding(start)
    if encoding in (None, "utf-8-sig"):
        yield next(chunks).removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(str(encoding))("replace")
    for chunk in chunks:
        if (text := decoder.decode(chunk)) or chunk == _PAUSE:
            yield text.encode()


def _lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest, after_return = bytearray(), False
    for chunk in chunks:
        if chunk == _PAUSE:
            if _CLOSED.search(rest[-8:]):  # a capture has no line breaks at all
                yield bytes(rest)
                rest.clear()
            yield _PAUSE
            continue
        # A CR that ends a chunk may be half of a CRLF.
        for piece in (b"\r" + chunk if after_return else chunk).removesuffix(b"\r").splitlines(keepends=True):
            rest += piece
            if piece.endswith((b"\n", b"\r")):
                yield bytes(rest)
                rest.clear()
        after_return = chunk.endswith(b"\r")
        if len(rest) > MAX_LINE_BYTES:
            raise TooLargeError(f"a line is over the limit of {MAX_LINE_BYTES // 1024**2} MiB")
    yield bytes(rest)
