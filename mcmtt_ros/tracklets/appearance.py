"""Colour descriptors of the people in boxes. A box with no pixel in the image gets zeros."""

import math

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Floats32, Image
from mcmtt_ros.numerics.kernels import kernel

RGB_BINS = 16
_TONES, _HUES = 7, 3  # bins of brightness, and of each colour axis (red-green and blue-yellow)
_BODY_BINS = _TONES * _HUES * _HUES
_BODY_PARTS = ((0.15, 0.52), (0.52, 0.92))  # upper and lower body, as shares of the height from the top
_SAMPLES = 12  # pixels sampled across and down each part
_HUE_GAIN = 7.0  # clothes are rarely saturated, so the outer bins begin close to grey


@kernel
def rgb_histograms(image: Image, boxes: Floats) -> Floats32:
    """The visual feature of Yoo et al.: 16 bins each of red, green and blue, every channel summing to 1."""
    histograms = np.zeros((len(boxes), 3 * RGB_BINS), np.float32)
    for box in range(len(boxes)):
        left, top = max(0, int(boxes[box, 0])), max(0, int(boxes[box, 1]))
        right = min(image.shape[1], math.ceil(boxes[box, 0] + boxes[box, 2]))
        bottom = min(image.shape[0], math.ceil(boxes[box, 1] + boxes[box, 3]))
        for v in range(top, bottom):
            for u in range(left, right):
                for channel in range(3):
                    histograms[box, channel * RGB_BINS + int(image[v, u, 2 - channel]) * RGB_BINS // 256] += 1
        for entry in range(3 * RGB_BINS):
            histograms[box, entry] /= max(1, (right - left) * (bottom - top))
    return histograms


@kernel
def body_descriptors(image: Image, boxes: Floats) -> Floats32:
    """Centre-weighted colour histograms of the upper and the lower body.

    They are square-rooted to unit length, so a dot product is the Bhattacharyya coefficient.
    """
    descriptors = np.zeros((len(boxes), len(_BODY_PARTS) * _BODY_BINS), np.float32)
    counts = np.empty(descriptors.shape[1])
    for box in range(len(boxes)):
        counts[:] = total = 0.0
        for part, (begin, end) in enumerate(_BODY_PARTS):
            for row in range(_SAMPLES):
                v = boxes[box, 1] + boxes[box, 3] * (begin + (end - begin) * (row + 0.5) / _SAMPLES)
                for column in range(_SAMPLES):
                    side = (2 * column + 1) / _SAMPLES - 1
                    u = boxes[box, 0] + boxes[box, 2] * (0.5 + 0.35 * side)
                    if 0 <= u < image.shape[1] and 0 <= v < image.shape[0]:
                        x, y, weight = int(u), int(v), 1 - side * side
                        blue, green, red = float(image[y, x, 0]), float(image[y, x, 1]), float(image[y, x, 2])
                        _vote(counts, part * _BODY_BINS, blue, green, red, weight)
                        total += weight
        for entry in range(len(counts) if total else 0):
            descriptors[box, entry] = math.sqrt(counts[entry] / total)
    return descriptors


@kernel
def _vote(counts: Floats, first: int, blue: float, green: float, red: float, weight: float) -> None:
    """Add a pixel to its eight nearest bins, so that a small change of light changes the histogram little."""
    light = blue + green + red
    tone = min(math.sqrt(light / 765) * (_TONES - 1), _TONES - 1.001)
    redness = min(max(1 + _HUE_GAIN * (red - green) / (light + 60), 0.0), _HUES - 1.001)
    blueness = min(max(1 + _HUE_GAIN * (blue - (red + green) / 2) / (light + 60), 0.0), _HUES - 1.001)
    for i in range(int(tone), int(tone) + 2):
        for j in range(int(redness), int(redness) + 2):
            for k in range(int(blueness), int(blueness) + 2):
                share = (1 - abs(tone - i)) * (1 - abs(redness - j)) * (1 - abs(blueness - k))
                counts[first + (i * _HUES + j) * _HUES + k] += weight * share
