"""HSV, HOG and LBP histograms of boxes, as Bae and Yoon and Wen et al. use them."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Floats32, Image
from mcmtt_ros.numerics.kernels import inlined, kernel

_WIDTH, _HEIGHT, _CELL = 16, 32, 8  # every box is resampled to this patch
_BANDS, _COLUMNS = _HEIGHT // _CELL, _WIDTH // _CELL
_HUES, _VALUES, _ORIENTATIONS, _PATTERNS = 8, 6, 9, 10
COLOUR_SIZE = _BANDS * (_HUES + _VALUES)
GRADIENT_SIZE = _BANDS * _COLUMNS * _ORIENTATIONS
TEXTURE_SIZE = _BANDS * _PATTERNS
_RING = ((-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1))
_NOISE = 2.0  # grey levels by which a neighbour must be brighter to set its bit


class Descriptors(NamedTuple):
    """One row for each box. A row sums to 1, or is all zero where the box is off the image."""

    colour: Floats32  # hue and value histograms of four bands from head to feet, weighted by saturation
    gradient: Floats32  # nine unsigned orientations in 4 x 2 cells (HOG)
    texture: Floats32  # rotation-invariant uniform local binary patterns in the four bands (LBP)


def describe(image: Image, boxes: Floats) -> Descriptors:
    """Describe boxes (left, top, width, height, in the image's own pixels) of a BGR image."""
    return Descriptors(*_describe(np.ascontiguousarray(image), np.ascontiguousarray(boxes, dtype=float)))


@kernel
def _describe(image: Image, boxes: Floats) -> tuple[Floats32, Floats32, Floats32]:
    colour = np.zeros((len(boxes), COLOUR_SIZE), np.float32)
    gradient = np.zeros((len(boxes), GRADIENT_SIZE), np.float32)
    texture = np.zeros((len(boxes), TEXTURE_SIZE), np.float32)
    patch = np.empty((_HEIGHT + 2, _WIDTH + 2, 4))
    for i in range(len(boxes)):
        left, top, width, height = boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3]
        if not (-width < left < image.shape[1] and -height < top < image.shape[0]):
            continue
        if not (0 < width < math.inf and 0 < height < math.inf):
            continue
        _resample(image, left, top, width, height, patch)
        _count_colours(patch, colour[i])
        _count_gradients(patch, gradient[i])
        _count_patterns(patch, texture[i])
    return colour, gradient, texture


@kernel
def _resample(image: Image, left: float, top: float, width: float, height: float, patch: Floats) -> None:
    """Fill the patch with blue, green, red and grey, bilinearly, with a margin of one pixel for the filters."""
    last_y, last_x = image.shape[0] - 1, image.shape[1] - 1
    for row in range(_HEIGHT + 2):
        v = min(max(top + height * (row - 0.5) / _HEIGHT - 0.5, 0.0), last_y)
        y, below, down = int(v), min(int(v) + 1, last_y), v - int(v)
        for column in range(_WIDTH + 2):
            u = min(max(left + width * (column - 0.5) / _WIDTH - 0.5, 0.0), last_x)
            x, beside, across = int(u), min(int(u) + 1, last_x), u - int(u)
            for channel in range(3):
                upper = image[y, x, channel] * (1 - across) + image[y, beside, channel] * across
                lower = image[below, x, channel] * (1 - across) + image[below, beside, channel] * across
                patch[row, column, channel] = upper * (1 - down) + lower * down
            patch[row, column, 3] = (
                patch[row, column, 0] + patch[row, column, 1] + patch[row, column, 2]
            ) / 3


@kernel
def _count_colours(patch: Floats, counts: Floats32) -> None:
    for row in range(_HEIGHT):
        first = row // _CELL * (_HUES + _VALUES)
        for column in range(_WIDTH):
            weight = 1 - abs(2 * column + 1 - _WIDTH) / _WIDTH  # the sides are mostly background
            blue, green = patch[row + 1, column + 1, 0], patch[row + 1, column + 1, 1]
            red = patch[row + 1, column + 1, 2]
            value = max(blue, green, red)
            chroma = value - min(blue, green, red)
            saturation = chroma / (value + 20)  # damped, because the hue of a dark pixel is noise
            if chroma > 0:
                if value == red:
                    sixths = (green - blue) / chroma
                elif value == green:
                    sixths = 2 + (blue - red) / chroma
                else:
                    sixths = 4 + (red - green) / chroma
                _vote(counts, first, _HUES, (sixths + 6) / 6 * _HUES, weight * saturation)
            _vote(counts, first + _HUES, _VALUES, value / 256 * (_VALUES - 1), weight * (1 - saturation))
    _normalise(counts)


@kernel
def _count_gradients(patch: Floats, counts: Floats32) -> None:
    counts[:] = 1e-3  # so that a patch without gradients gets a uniform histogram
    for row in range(_HEIGHT):
        for column in range(_WIDTH):
            across = patch[row + 1, column + 2, 3] - patch[row + 1, column, 3]
            down = patch[row + 2, column + 1, 3] - patch[row, column + 1, 3]
            first = (row // _CELL * _COLUMNS + column // _CELL) * _ORIENTATIONS
            position = (math.atan2(down, across) / math.pi + 1) * _ORIENTATIONS
            _vote(counts, first, _ORIENTATIONS, position, math.sqrt(across * across + down * down))
    _normalise(counts)


@kernel
def _count_patterns(patch: Floats, counts: Floats32) -> None:
    for row in range(1, _HEIGHT + 1):
        for column in range(1, _WIDTH + 1):
            level = patch[row, column, 3] + _NOISE
            previous, ones, changes = patch[row, column - 1, 3] > level, 0, 0
            for down, across in _RING:
                brighter = patch[row + down, column + across, 3] > level
                ones += brighter
                changes += brighter != previous
                previous = brighter
            counts[(row - 1) // _CELL * _PATTERNS + (ones if changes <= 2 else _PATTERNS - 1)] += 1
    _normalise(counts)


@inlined
def _vote(counts: Floats32, first: int, bins: int, position: float, weight: float) -> None:
    """Split a weight between the two nearest bins of a circular histogram."""
    lower = int(position)
    counts[first + lower % bins] += weight * (1 + lower - position)
    counts[first + (lower + 1) % bins] += weight * (position - lower)


@kernel
def _normalise(counts: Floats32) -> None:
    total = 0.0
    for count in counts:
        total += count
    for i in range(len(counts)):
        counts[i] /= total
