"""Smooth lines and readable text."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.numerics.arrays import Floats, Image

_SHIFT = 4  # bits of a pixel's fraction
_FAR = 1e4  # pixels


def polyline(canvas: Image, pixels: Floats, colour: Sequence[int], width: int = 1) -> None:
    """Points that are NaN, or very far off, break the line."""
    drawable = np.asarray((np.abs(pixels) < _FAR).all(axis=1))
    runs = np.split(np.arange(len(pixels)), np.flatnonzero(np.diff(drawable)) + 1)
    pieces = [
        np.round(pixels[run] * 2**_SHIFT).astype(np.int32) for run in runs if len(run) and drawable[run[0]]
    ]
    cv2.polylines(canvas, pieces, False, colour, width, cv2.LINE_AA, _SHIFT)


def polygon(canvas: Image, corners: Floats, colour: Sequence[int], filled: bool) -> None:
    """A convex one."""
    polyline(canvas, np.r_[corners, corners[:1]], colour, 1 if filled else 2)
    if filled and (np.abs(corners) < _FAR).all():
        cv2.fillConvexPoly(
            canvas, np.round(corners * 2**_SHIFT).astype(np.int32), colour, cv2.LINE_AA, _SHIFT
        )


def label(
    canvas: Image, text: str, at: ArrayLike, colour: Sequence[int], ground: Sequence[int] | None = None
) -> None:
    """`at` is the text's bottom left corner; `ground` fills a plate behind it."""
    x, y = point(at)
    if ground is not None:
        (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.45, 1)
        cv2.rectangle(canvas, (x - 2, y - height - 2), (x + width + 2, y + 3), ground, -1)
    cv2.putText(canvas, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.45, colour, 1, cv2.LINE_AA)


def point(pixel: ArrayLike) -> tuple[int, int]:
    x, y = np.clip(np.nan_to_num(np.asarray(pixel, float), nan=-_FAR), -_FAR, _FAR).round()
    return int(x), int(y)
