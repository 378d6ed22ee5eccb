"""How boxes move between images: FAST features, KLT and the major disparity (Yoo et al., eq. 11 to 14)."""

import math
from collections import deque
from typing import Any

import cv2
import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Floats32, Image, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.tracklets.matching import LOOK_BACK

STATIC_DISPARITY = 0.1  # pixels; a feature that moves less is static (delta_min)
NEIGHBOUR_WINDOW = 0.2  # box widths; disparities that differ by less are neighbours (w_delta)
GRID_COLUMNS, GRID_ROWS = 3, 4  # each cell of this grid over a box gives one feature
_MOST_FEATURES = 240  # in one image; in a crowd each box gets a coarser grid
_FAST_THRESHOLD = 8
_LARGEST_ERROR = 25  # grey levels; KLT also reports success for a feature that is no longer there
_KLT: dict[str, Any] = {
    "winSize": (8, 8),
    "maxLevel": 2,
    "criteria": (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.05),
}


class BoxFlow:
    """Remembers the last images of one camera, and the features in the last one's boxes."""

    def __init__(self) -> None:
        self._corners = cv2.FastFeatureDetector_create(_FAST_THRESHOLD)  # type: ignore[attr-defined]
        self._past: deque[np.ndarray] = deque(maxlen=LOOK_BACK)
        self._features = (np.empty((0, 2), np.float32), np.empty(0, np.int64), np.empty(0))

    def update(self, image: Image, boxes: Floats) -> tuple[Floats, Floats]:
        """Shifts of the previous boxes into this image, and of these boxes into each earlier image; NaN if lost."""
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        if self._past and self._past[0].shape != grey.shape:
            self._past.clear()
        forward = _follow(self._past[0], grey, *self._features)[0] if self._past else np.empty((0, 2))
        points, owners = self._find_features(grey, boxes)
        widths = boxes[:, 2].copy()
        self._features = (points, owners, widths)
        backward, later = np.empty((len(boxes), len(self._past), 2)), grey
        for back, earlier in enumerate(self._past):
            backward[:, back], points, owners = _follow(later, earlier, points, owners, widths)
            later = earlier
        self._past.appendleft(grey)
        return forward, backward.cumsum(axis=1)

    def _find_features(self, grey: np.ndarray, boxes: Floats) -> tuple[Floats32, Ints]:
        corners = self._corners.detect(grey, _box_mask(boxes, *grey.shape)) if len(boxes) else ()
        points = np.array(cv2.KeyPoint.convert(corners) if corners else (), np.float32).reshape(-1, 2)
        strengths = np.array([corner.response for corner in corners], float)
        crowded = len(boxes) * GRID_COLUMNS * GRID_ROWS > _MOST_FEATURES
        return spread_features(points, strengths, boxes, GRID_COLUMNS - crowded, GRID_ROWS - crowded)


def _follow(
    source: np.ndarray, target: np.ndarray, points: Floats32, owners: Ints, widths: Floats
) -> tuple[Floats, Floats32, Ints]:
    """Each box's major disparity, and the features that were found again, with their boxes."""
    if not len(points):
        return np.full((len(widths), 2), math.nan), points, owners
    moved, status, errors = cv2.calcOpticalFlowPyrLK(source, target, points, points.copy(), **_KLT)
    found = (status.ravel() == 1) & (errors.ravel() < _LARGEST_ERROR)
    arrived, owners = np.asarray(moved[found], np.float32), owners[found]
    return major_disparities(arrived - points[found], owners, widths), arrived, owners


@kernel
def _box_mask(boxes: Floats, height: int, width: int) -> Image:
    mask = np.zeros((height, width), np.uint8)
    for box in range(len(boxes)):
        for v in range(max(0, int(boxes[box, 1])), min(height, int(boxes[box, 1] + boxes[box, 3]) + 1)):
            for u in range(max(0, int(boxes[box, 0])), min(width, int(boxes[box, 0] + boxes[box, 2]) + 1)):
                mask[v, u] = 1
    return mask


@kernel
def spread_features(
    points: Floats32, strengths: Floats, boxes: Floats, columns: int, rows: int
) -> tuple[Floats32, Ints]:
    """The strongest point in each cell of a grid over each box, box after box, and the box of each."""
    chosen = np.empty((len(boxes) * columns * rows, 2), np.float32)
    owners, count = np.empty(len(chosen), np.int64), 0
    for box in range(len(boxes)):
        strongest = np.full(columns * rows, -1)
        for point in range(len(points)):
            across = (points[point, 0] - boxes[box, 0]) / boxes[box, 2]
            down = (points[point, 1] - boxes[box, 1]) / boxes[box, 3]
            if 0 <= across < 1 and 0 <= down < 1:
                cell = int(down * rows) * columns + int(across * columns)
                if strongest[cell] < 0 or strengths[point] > strengths[strongest[cell]]:
                    strongest[cell] = point
        for point in strongest:
            if point >= 0:
                chosen[count, 0], chosen[count, 1], owners[count] = points[point, 0], points[point, 1], box
                count += 1
    return chosen[:count], owners[:count]


@kernel
def major_disparities(disparities: Floats32, owners: Ints, widths: Floats) -> Floats:
    """Eq. 12 to 14 for each box; `owners` must be sorted. Of equally large neighbourhoods the tightest wins."""
    major, moving, end = np.full((len(widths), 2), math.nan), np.empty(len(owners), np.int64), 0
    while end < len(owners):
        begin, box, count = end, owners[end], 0
        while end < len(owners) and owners[end] == box:
            moving[count] = end
            count += math.hypot(disparities[end, 0], disparities[end, 1]) > STATIC_DISPARITY
            end += 1
        major[box, 0] = major[box, 1] = most = 0.0
        if 2 * count < end - begin:
            continue
        window = NEIGHBOUR_WINDOW * widths[box]
        for i in moving[:count]:
            support = 0.0
            for j in moving[:count]:
                apart = math.hypot(
                    disparities[i, 0] - disparities[j, 0], disparities[i, 1] - disparities[j, 1]
                )
                if apart < window:
                    support += 1 - apart / window / count
            if support > most:
                most, major[box, 0], major[box, 1] = support, disparities[i, 0], disparities[i, 1]
    return major
