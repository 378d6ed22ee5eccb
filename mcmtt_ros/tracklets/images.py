"""Brings a camera's image, of any size, into the forms that flow, appearance and networks work on."""

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Floats, Image

_MOST_PIXELS = 250_000


def checked(camera_name: str, image: Image) -> Image:
    """The image, if it is 8-bit grey, BGR or BGRA."""
    image = np.asarray(image)
    has_channels = image.ndim >= 2 and image.shape[2:] in ((), (1,), (3,), (4,))
    if image.dtype != np.uint8 or not has_channels or not image.size:
        raise InputError(
            f"camera '{camera_name}': images must be uint8, grey (rows, columns) or BGR (rows, columns, 3); "
            f"got {image.dtype} {image.shape}"
        )
    return image


def as_bgr(image: Image) -> Image:
    import cv2  # slow to import, and a camera without images never needs it

    if image.shape[2:] == (3,):
        return image
    return np.asarray(
        cv2.cvtColor(image, cv2.COLOR_BGRA2BGR if image.shape[2:] == (4,) else cv2.COLOR_GRAY2BGR)
    )


def scale_to(image: Image, size: tuple[int, ...]) -> Floats:
    """The factors that take a box (left, top, width, height) from an image of that size to this image."""
    return np.tile(np.divide(image.shape[1::-1], size), 2)


def reduced(camera_name: str, image: Image) -> Image:
    """A BGR copy, halved until it is small."""
    import cv2

    small = image = checked(camera_name, image)
    while small.shape[0] * small.shape[1] > _MOST_PIXELS and min(small.shape[:2]) > 1:
        height, width = small.shape[0] // 2, small.shape[1] // 2
        halved = cv2.resize(small[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA)
        small = np.asarray(halved, np.uint8)
    small = as_bgr(small)
    return small.copy() if small is image else small
