"""Finds people by motion in a camera that has no calibration yet, and so no size to expect of them."""

import cv2
import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.tracklets.images import reduced

_WORKING_PIXELS = 640 * 480
_MEMORY = 150  # images
_SHORTEST = 16  # pixels at the working size
_FILL = (0.3, 0.9)  # the share of its box that a person covers


class BlobDetector:
    """A box round each patch that differs from the background. People who overlap give one box, of no use."""

    def __init__(self, name: str, size: tuple[int, int]) -> None:
        shrink = min(1.0, np.sqrt(_WORKING_PIXELS / (size[0] * size[1])))
        self._name, self._size = name, (max(1, round(size[0] * shrink)), max(1, round(size[1] * shrink)))
        self._scale = np.tile(np.divide(size, self._size), 2)
        self._background = cv2.createBackgroundSubtractorMOG2(_MEMORY, 25)
        self._background.setShadowThreshold(0.6)

    def detect(self, image: Image) -> Floats:
        """Rows of left, top, width, height and a score of 1."""
        small = cv2.resize(reduced(self._name, image), self._size, interpolation=cv2.INTER_AREA)
        differs = (self._background.apply(small) == 255).astype(np.uint8)  # shadows are 127
        patches = cv2.morphologyEx(cv2.medianBlur(differs, 3), cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
        found = np.asarray(cv2.connectedComponentsWithStats(patches)[2][1:], float)
        fill = found[:, 4] / found[:, 2:4].prod(axis=1)
        found = found[(found[:, 2:4].max(axis=1) >= _SHORTEST) & (fill > _FILL[0]) & (fill < _FILL[1])]
        return np.c_[found[:, :4] * self._scale, np.ones(len(found))]
