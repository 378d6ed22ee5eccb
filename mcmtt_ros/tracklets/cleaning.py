"""Checks a detector's boxes, and drops those that no tracker can use."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import are_ignored
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.projection import CAMERA, back_project_point, height_at
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import inlined, kernel
from mcmtt_ros.numerics.sorting import ascending
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import NO_SCORE

MOST_BOXES = 500  # of one camera in one frame; the weakest of any more are skipped
MOST_PILED = 8  # a box is skipped if this many stronger ones overlap it
_PILE_OVERLAP = 0.4  # the intersection over union above which a box counts for MOST_PILED
_DUPLICATE_OVERLAP = 0.9  # the intersection over union above which the weaker box is a duplicate
# Where the feet may be, as shares of a box's width and height. The bottom is tried first; the other edges serve
# cameras that are rotated, and the rim of a fisheye image.
_FOOT_ENDS = ((0.5, 1.0), (0.5, 0.0), (0.0, 0.5), (1.0, 0.5))
_LARGEST_COORDINATE = 65536.0  # below it, multiples of 1/256 px are exact in float32


class CleanBoxes(NamedTuple):
    """The usable boxes of one frame, in the detector's order."""

    boxes: Floats  # (n, 4) left, top, width, height; not clipped to the image
    confidences: Floats
    sources: Ints  # the row of each box in the detector's output
    people: Floats  # (n, 3) ground x, y and height; NaN without a calibration


class BoxCleaner:
    """Cleans one camera's boxes. Without a camera, only what needs no calibration is checked.

    Boxes are rounded to 1/256 px and scores to float32, so that a trip through messages changes nothing.
    """

    def __init__(self, name: str, camera: Camera | None, parameters: Parameters) -> None:
        self.skipped = 0  # unusable boxes so far; duplicates and those that a parameter drops do not count
        self._name, self._camera = name, camera
        self._packed = np.zeros(0, CAMERA) if camera is None else camera.packed
        self._limits = (parameters.min_confidence, parameters.min_height, parameters.max_height)

    def clean(self, boxes: ArrayLike) -> CleanBoxes:
        """Take rows of left, top, width, height and optionally score."""
        rows = as_rows(self._name, boxes)
        ignored = are_ignored(self._camera, rows) if self._camera else np.zeros(len(rows), np.bool_)
        kept, confidences, sources, people, skipped = _clean(self._packed, rows, ignored, self._limits)
        self.skipped += skipped
        return CleanBoxes(kept, confidences, sources, people)


def as_rows(camera: str, boxes: ArrayLike) -> Floats:
    """The boxes as an array. Raises `InputError` unless they are a table of 4 or 5 columns."""
    try:
        rows = np.array(boxes, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        found = "uneven rows or something other than numbers"
    else:
        if rows.ndim == 2 and rows.shape[1] in (4, 5):
            return rows
        if rows.ndim and not len(rows):
            return np.empty((0, 5))
        found = f"the shape {rows.shape}"
    raise InputError(
        f"camera '{camera}': boxes must be rows of left, top, width, height and optionally score; got {found}"
    )


@kernel
def _clean(
    packed: Records, rows: Floats, ignored: Flags, limits: tuple[float, float, float]
) -> tuple[Floats, Floats, Ints, Floats, int]:
    min_confidence, min_height, max_height = limits
    boxes, people = np.empty((len(rows), 4)), np.full((len(rows), 3), math.nan)
    weakness, wanted, skipped = np.zeros(len(rows)), np.zeros(len(rows), np.bool_), 0
    for row in range(len(rows)):
        score = np.float32(rows[row, 4] if rows.shape[1] > 4 else NO_SCORE)
        if ignored[row] or (score != NO_SCORE and score < np.float32(min_confidence)):
            continue
        for column in range(4):
            boxes[row, column] = np.rint(rows[row, column] * 256) / 256
        if not (math.isfinite(score) and _locate(packed, boxes, row, people)):
            skipped += 1
        elif not (people[row, 2] < min_height > 0 or people[row, 2] > max_height > 0):
            wanted[row], weakness[row] = True, -score
    skipped += _thin_out(boxes, ascending(weakness), wanted)
    confidences, sources, count = np.empty(len(rows)), np.empty(len(rows), np.int64), 0
    for row in range(len(rows)):
        if wanted[row]:
            confidences[count], sources[count] = -weakness[row], row
            for column in range(4):
                boxes[count, column] = boxes[row, column]
            for column in range(3):
                people[count, column] = people[row, column]
            count += 1
    return boxes[:count], confidences[:count], sources[:count], people[:count], skipped


@inlined
def _locate(packed: Records, boxes: Floats, row: int, people: Floats) -> bool:
    """Whether a box can be a person in this image. If so, write the ground position and height to `people`."""
    left, top, width, height = boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3]
    if not (width > 0 and height > 0 and abs(left) + abs(top) + width + height < _LARGEST_COORDINATE):
        return False
    if left + width <= 0 or top + height <= 0:
        return False
    if len(packed) == 0:
        return True
    camera = packed[0]
    if left >= camera.width or top >= camera.height:
        return False
    for across, down in _FOOT_ENDS:
        x, y = back_project_point(camera, left + across * width, top + down * height, 0.0)
        if math.isfinite(x):
            people[row, 0], people[row, 1] = x, y
            people[row, 2] = height_at(camera, x, y, left + (1 - across) * width, top + (1 - down) * height)
            return True
    return False


@kernel
def _thin_out(boxes: Floats, strongest_first: Ints, wanted: Flags) -> int:
    """Clear `wanted` for duplicates, piled boxes and those past MOST_BOXES. Returns the number of the last two."""
    kept, count, skipped = np.empty(min(len(boxes), MOST_BOXES), np.int64), 0, 0
    for row in strongest_first:
        if not wanted[row]:
            continue
        piled, duplicate = 0, False
        for i in range(count if count < MOST_BOXES else 0):
            shared = _overlap(boxes, row, kept[i])
            piled += shared > _PILE_OVERLAP
            duplicate |= shared > _DUPLICATE_OVERLAP
        if duplicate or piled >= MOST_PILED or count == MOST_BOXES:
            wanted[row] = False
            skipped += not duplicate
        else:
            kept[count] = row
            count += 1
    return skipped


@inlined
def _overlap(boxes: Floats, a: int, b: int) -> float:
    width = min(boxes[a, 0] + boxes[a, 2], boxes[b, 0] + boxes[b, 2]) - max(boxes[a, 0], boxes[b, 0])
    height = min(boxes[a, 1] + boxes[a, 3], boxes[b, 1] + boxes[b, 3]) - max(boxes[a, 1], boxes[b, 1])
    shared = max(width, 0.0) * max(height, 0.0)
    return shared / (boxes[a, 2] * boxes[a, 3] + boxes[b, 2] * boxes[b, 3] - shared)
