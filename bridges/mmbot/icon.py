"""The blotter's icon as a PNG, the only kind of image that MMBot takes."""

import base64
import struct
import zlib

_CELLS, _SCALE = 32, 2
_CORNER_RADIUS = 6
_GROUND = "1d2633"
_BARS = ((7, 26, "6cb2ff"), (14, 18, "4cc79a"), (21, 22, "f0857d"))  # top, right end, colour
_BAR_LEFT, _BAR_HEIGHT = 6, 4


def as_base64() -> str:
    size = _CELLS * _SCALE
    rows = (b"\0" + b"".join(_pixel((x + 0.5) / _SCALE, (y + 0.5) / _SCALE) for x in range(size)) for y in range(size))
    header = struct.pack(">II5B", size, size, 8, 6, 0, 0, 0)  # 8 bits each of red, green, blue and alpha
    chunks = _chunk(b"IHDR", header), _chunk(b"IDAT", zlib.compress(b"".join(rows))), _chunk(b"IEND", b"")
    return base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(chunks)).decode()


def _pixel(x: float, y: float) -> bytes:
    into_corner = (max(_CORNER_RADIUS - min(along, _CELLS - along), 0) for along in (x, y))
    if sum(distance**2 for distance in into_corner) > _CORNER_RADIUS**2:
        return bytes(4)
    bars = (colour for top, right, colour in _BARS if top <= y < top + _BAR_HEIGHT and _BAR_LEFT <= x < right)
    return bytes.fromhex(next(bars, _GROUND) + "ff")


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
