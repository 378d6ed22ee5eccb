"""The seam to cv_bridge, which is not on PyPI and which NumPy 2 breaks on many installs."""

import io
from array import array
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import cache
from typing import Any

import numpy as np
from sensor_msgs.msg import Image as ImageMessage

from mcmtt_ros.io.images.encodings import PLANAR, check_layout, decode_image, raw_pixels, to_bgr
from mcmtt_ros.io.images.pixels import BitDepth
from mcmtt_ros.numerics.arrays import Image

Unpack = Callable[[Any], np.ndarray]


def to_image(message: Any, unpack: Unpack | None = None, depth: BitDepth | None = None) -> Image:
    """An Image or CompressedImage as 8-bit BGR or grey. `depth` scales a camera's 16-bit images alike."""
    if hasattr(message, "format") or message.encoding.lower() in PLANAR:  # cv_bridge misreads the latter
        return decode_image(message, depth)
    check_layout(message)
    pixels = _unpacked(message, unpack or real_bridge() or raw_pixels)
    return to_bgr(np.ascontiguousarray(pixels), message.encoding, depth)


def _unpacked(message: Any, unpack: Unpack) -> np.ndarray:
    try:
        pixels = unpack(message)
    except (RuntimeError, TypeError, KeyError, AttributeError):  # cv_bridge knows fewer encodings
        return raw_pixels(message)
    # cv_bridge shears an image whose rows are padded by part of a pixel.
    return raw_pixels(message) if message.step % pixels[0, 0].nbytes else pixels


@cache
def real_bridge() -> Unpack | None:
    """cv_bridge's conversion, if it imports and gets an image right."""
    probe = ImageMessage(height=2, width=1, step=3, encoding="bgr8", data=array("B", range(6)))
    try:
        with redirect_stderr(io.StringIO()):
            from cv_bridge import CvBridge

            unpack: Unpack = CvBridge().imgmsg_to_cv2
            return unpack if np.array_equal(unpack(probe), raw_pixels(probe)) else None
    except Exception:  # a broken install raises anything
        return None
