"""The pixels of sensor_msgs images. Messages are duck-typed, so that nodes and the bag reader share this."""

import re
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Image

MOST_PIXELS = 100_000_000

# Encoding: channels, bytes in each, and OpenCV's conversion to BGR. OpenCV names a Bayer pattern by its
# second row, ROS by its first.
_LAYOUTS: dict[str, tuple[int, int, str | None]] = {
    "yuv422": (2, 1, "YUV2BGR_UYVY"),
    "uyvy": (2, 1, "YUV2BGR_UYVY"),
    "yuv422_yuy2": (2, 1, "YUV2BGR_YUY2"),
    "yuyv": (2, 1, "YUV2BGR_YUY2"),
    "8uc1": (1, 1, None),
    "8uc3": (3, 1, None),
    "8uc4": (4, 1, "BGRA2BGR"),
    "16uc1": (1, 2, None),
} | {
    f"{name}{8 * size}": (channels, size, conversion)
    for name, channels, conversion in (
        ("mono", 1, None),
        ("bgr", 3, None),
        ("rgb", 3, "RGB2BGR"),
        ("bgra", 4, "BGRA2BGR"),
        ("rgba", 4, "RGBA2BGR"),
        ("bayer_rggb", 1, "BayerBG2BGR"),
        ("bayer_bggr", 1, "BayerRG2BGR"),
        ("bayer_gbrg", 1, "BayerGR2BGR"),
        ("bayer_grbg", 1, "BayerGB2BGR"),
    )
    for size in (1, 2)
}
_PNG_START = b"\x89PNG\r\n\x1a\n"


def decode_image(message: Any) -> Image:
    """An Image or CompressedImage as 8-bit BGR (height, width, 3) or grey (height, width)."""
    if hasattr(message, "format"):
        return _decompress(message)
    return to_bgr(raw_pixels(message), message.encoding)


def check_layout(message: Any) -> tuple[int, int]:
    """The channels of an Image and the bytes in each, if its fields agree with each other."""
    if (layout := _LAYOUTS.get(message.encoding.lower())) is None:
        raise InputError(f"image encoding {message.encoding[:40]!r} is not supported; publish bgr8 or mono8")
    width, height, step = message.width, message.height, message.step
    if not 0 < width * height <= MOST_PIXELS:
        raise InputError(f"an image of {width}x{height} is empty or has more than {MOST_PIXELS} pixels")
    if step < width * layout[0] * layout[1] or len(message.data) < height * step:
        raise InputError(
            f"a {width}x{height} {message.encoding} image cannot have rows of {step} bytes and "
            f"{len(message.data)} bytes in all; check the publisher's encoding and step"
        )
    return layout[:2]


def raw_pixels(message: Any) -> np.ndarray:
    """The unconverted pixels of an Image, without the padding of its rows."""
    channels, size = check_layout(message)
    rows = np.frombuffer(message.data, np.uint8, message.height * message.step).reshape(message.height, -1)
    pixels = np.ascontiguousarray(rows[:, : message.width * channels * size])
    if size == 2:
        pixels = pixels.view(">u2" if message.is_bigendian else "<u2").astype(np.uint16)
    return pixels.reshape(message.height, message.width, channels) if channels > 1 else pixels


def to_bgr(pixels: np.ndarray, encoding: str) -> Image:
    """Pixels of a ROS encoding as 8-bit BGR, or grey if they have no colour."""
    import cv2  # slow to import, and a camera without images never needs it

    pixels = _eight_bits(pixels)
    if (conversion := _LAYOUTS[encoding.lower()][2]) is None:
        return pixels
    try:
        return np.asarray(cv2.cvtColor(pixels, getattr(cv2, f"COLOR_{conversion}")))
    except cv2.error:
        raise InputError(f"a {encoding} image cannot be {pixels.shape[1]}x{pixels.shape[0]}") from None


def _eight_bits(pixels: np.ndarray) -> Image:
    if pixels.dtype == np.uint8:
        return pixels
    # Sensors put 10, 12 or 14 bits into the 16, and their images would be black if scaled by the type.
    used = int(pixels.max()).bit_length()
    return np.asarray(pixels >> max(0, used + used % 2 - 8), np.uint8)


def _decompress(message: Any) -> Image:
    import cv2

    data = np.frombuffer(message.data, np.uint8)
    if (size := _declared_size(data.tobytes())) is None:
        raise InputError(f"a compressed image ({message.format[:40]!r}) is neither JPEG nor PNG")
    if size[0] * size[1] > MOST_PIXELS:
        raise InputError(f"an image of {size[0]}x{size[1]} has more than {MOST_PIXELS} pixels")
    pixels = cv2.imdecode(data, cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION)
    if pixels is None:
        raise InputError(f"a compressed image of {len(data)} bytes is damaged or cut off")
    # image_transport compresses colour as BGR, but leaves a Bayer mosaic as it is.
    mosaic = re.match(r"bayer_(rggb|bggr|gbrg|grbg)(8|16)", message.format)
    return to_bgr(pixels, mosaic[0]) if mosaic and pixels.ndim == 2 else _eight_bits(pixels)


def _declared_size(data: bytes) -> tuple[int, int] | None:
    """The width and height in the header of a PNG or JPEG, before memory is spent on them."""
    if data.startswith(_PNG_START):
        return int.from_bytes(data[16:20], "big"), int.from_bytes(data[20:24], "big")
    if not data.startswith(b"\xff\xd8"):
        return None
    at = 2
    while (at := data.find(b"\xff", at)) >= 0 and at + 9 <= len(data):
        marker = data[at + 1]
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):
            return int.from_bytes(data[at + 7 : at + 9], "big"), int.from_bytes(data[at + 5 : at + 7], "big")
        bare = marker in (0x00, 0x01, 0xFF) or 0xD0 <= marker <= 0xD9
        at += 1 if bare else 2 + int.from_bytes(data[at + 2 : at + 4], "big")
    return 0, 0
