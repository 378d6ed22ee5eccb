"""Brings a camera's image, of any size, into the one form that flow and appearance work on."""

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Image

_MOST_PIXELS = 250_000


def reduced(camera_name: str, image: Image) -> Image:
    """A BGR copy of an 8-bit grey, BGR or BGRA image, halved until it is small."""
    import cv2  # slow to import, and a camera without images never needs it

    image = np.asarray(image)
    if (
        image.dtype != np.uint8
        or image.ndim < 2
        or image.shape[2:] not in ((), (1,), (3,), (4,))
        or not image.size
    ):
        raise InputError(
            f"camera '{camera_name}': images must be uint8, grey (rows, columns) or BGR (rows, columns, 3); "
            f"got {image.dtype} {image.shape}"
        )
    small: np.ndarray = image
    while small.shape[0] * small.shape[1] > _MOST_PIXELS and min(small.shape[:2]) > 1:
        height, width = small.shape[0] // 2, small.shape[1] // 2
        small = cv2.resize(small[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA)
    if small.shape[2:] == (3,):
        return small.copy() if small is image else small
    return np.asarray(
        cv2.cvtColor(small, cv2.COLOR_BGRA2BGR if small.shape[2:] == (4,) else cv2.COLOR_GRAY2BGR)
    )
