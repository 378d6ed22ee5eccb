"""Turns JPEG, PNG and TIFF bytes into 8-bit pixels, the same way for files and for messages."""

import logging
import struct

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Image

MOST_PIXELS = 100_000_000
_CLIPPED_SHARE = 0.01  # hot pixels and lamps cover less
_log = logging.getLogger(__name__)


class BitDepth:
    """The bits that one camera uses of its 16. Sensors fill 10, 12 or 14, and would look black if scaled by
    the type. Scaling each frame by its own peak would make the whole image flicker."""

    def __init__(self) -> None:
        self._bits = 0

    def observe(self, pixels: np.ndarray) -> None:
        """Take the depth from the first image, and widen it if a later one would be washed out."""
        if not self._bits or np.count_nonzero(pixels >> self._bits) > _CLIPPED_SHARE * pixels.size:
            used = int(pixels.max()).bit_length()
            self._bits = max(8, used + used % 2)

    def to_8_bits(self, pixels: np.ndarray) -> Image:
        if pixels.dtype == np.uint8:
            return pixels
        before = self._bits
        self.observe(pixels)
        if before not in (0, self._bits):
            _log.warning(f"16-bit images use {self._bits} bits, not {before}; they are darker from here on")
        return np.asarray(np.minimum(pixels >> (self._bits - 8), 255), np.uint8)


def decompress(data: bytes) -> np.ndarray:
    """Grey or three channels, of 8 or 16 bits, turned as the EXIF orientation says."""
    import cv2  # slow to import, and a camera without images never needs it

    width, height = declared_size(data) or (0, 0)
    if width * height > MOST_PIXELS:
        raise InputError(f"an image of {width}x{height} has more than {MOST_PIXELS} pixels")
    try:
        pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise InputError(f"a compressed image of {len(data)} bytes is damaged or cut off")
    if pixels.dtype not in (np.uint8, np.uint16):
        raise InputError(f"an image holds {pixels.dtype} values; only 8 and 16 unsigned bits are supported")
    return pixels


def declared_size(data: bytes) -> tuple[int, int] | None:
    """The width and height in the header, before memory is spent on them. None unless PNG, JPEG or TIFF."""
    try:
        if data.startswith(b"\x89PNG\r\n\x1a\n"):
            return struct.unpack_from(">II", data, 16)
        if data.startswith(b"\xff\xd8"):
            return _jpeg_size(data)
        return _tiff_size(data) if data.startswith((b"II*\0", b"MM\0*")) else None
    except struct.error:
        return 0, 0


def _jpeg_size(data: bytes) -> tuple[int, int]:
    at = 2
    while (at := data.find(b"\xff", at)) >= 0:
        marker, length, height, width = struct.unpack_from(">xBHxHH", data, at)
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):
            return width, height
        bare = marker in (0x00, 0x01, 0xFF) or 0xD0 <= marker <= 0xD9
        at += 1 if bare else 2 + length
    return 0, 0


def _tiff_size(data: bytes) -> tuple[int, int]:
    order = "<" if data.startswith(b"II") else ">"
    (directory,) = struct.unpack_from(f"{order}I", data, 4)
    (count,) = struct.unpack_from(f"{order}H", data, directory)
    values: dict[int, int] = {}
    for at in range(directory + 2, directory + 2 + 12 * count, 12):
        tag, kind = struct.unpack_from(f"{order}HH", data, at)
        values.setdefault(tag, struct.unpack_from(order + ("H" if kind == 3 else "I"), data, at + 8)[0])
    return values.get(256, 0), values.get(257, 0)
