"""The seam to cv_bridge, which is not on PyPI and which NumPy 2 breaks on many installs."""

import io
from array import array
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import cache
from typing import Any

import numpy as np
from sensor_msgs.msg import Image as ImageMessage

from mcmtt_ros.arrays import Image
from mcmtt_ros.io.encodings import check_layout, decode_image, raw_pixels, to_bgr

Unpack = Callable[[Any], np.ndarray]


def to_image(message: Any, unpack: Unpack | None = None) -> Image:
    """An Image or CompressedImage as 8-bit BGR or grey."""
    if hasattr(message, "format"):
        return decode_image(message)
    check_layout(message)
    try:
        pixels = (unpack or real_bridge() or raw_pixels)(message)
    except (RuntimeError, TypeError, KeyError):  # cv_bridge knows fewer encodings
        pixels = raw_pixels(message)
    return to_bgr(np.ascontiguousarray(pixels), message.encoding)


@cache
def real_bridge() -> Unpack | None:
    """cv_bridge's conversion, if it imports and gets a padded image right."""
    probe = ImageMessage(height=2, width=1, step=4, encoding="bgr8", data=array("B", range(8)))
    try:
        with redirect_stderr(io.StringIO()):
            from cv_bridge import CvBridge

            unpack: Unpack = CvBridge().imgmsg_to_cv2
            return unpack if np.array_equal(unpack(probe), raw_pixels(probe)) else None
    except Exception:  # a broken install raises anything
        return None
