"""Reads the output layouts of the YOLO family, and suppresses overlapping boxes."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Floats

_MOST_FINISHED = 1000  # a model that picks its own boxes gives no more rows; one that does not gives more
_MOST_CANDIDATES = 5000


def decode(path: str, outputs: Sequence[Any], wanted: int, size: tuple[int, int]) -> Floats:
    """Left, top, right, bottom and score of one class, in the pixels of an input of that size."""
    shapes = [list(np.shape(output)) for output in outputs]
    table = np.asarray(outputs[0], dtype=float) if isinstance(outputs[0], np.ndarray) else np.empty(0)
    batched = table.ndim == 3 and len(table) == 1
    table = table[0] if batched else table
    if table.ndim == 2 and all(len(shape) == 4 for shape in shapes[1:]):
        rows, columns = table.shape
        if columns == 7 and not batched:
            return _finished(path, table[:, [1, 2, 3, 4, 6, 5]], wanted, size)
        if columns == 6 and rows <= _MOST_FINISHED:
            return _finished(path, table, wanted, size)
        if batched and 5 <= rows < columns:
            return _from_centres(path, table[:4].T, _class_scores(path, table[4:].T, wanted), size)
        if batched and 6 <= columns <= rows:
            scores = table[:, 4] * _class_scores(path, table[:, 5:], wanted)
            return _from_centres(path, table[:, :4], scores, size)
    raise _unknown(path, f"the shapes {shapes}")


def suppress(boxes: Floats, overlap: float) -> Floats:
    """Non-maximum suppression of rows of left, top, width, height and score; the strongest come first."""
    boxes = boxes[np.argsort(-boxes[:, 4], kind="stable")[:_MOST_CANDIDATES]]
    kept = cv2.dnn.NMSBoxes(boxes[:, :4].tolist(), boxes[:, 4].tolist(), 0.0, overlap)
    return boxes[np.array(kept, np.int64).ravel()]


def _class_scores(path: str, scores: Floats, wanted: int) -> Floats:
    if wanted >= scores.shape[1]:
        raise InputError(f"{path}: has classes 0 to {scores.shape[1] - 1}; detector_class is {wanted}")
    return scores[:, wanted]


def _finished(path: str, table: Floats, wanted: int, size: tuple[int, int]) -> Floats:
    if (table[:, 5] % 1 > 0).any():
        raise _unknown(path, "class numbers that are not whole")
    if (table[:, 2:4] < table[:, :2])[table[:, 4] > 0.1].any():
        raise _unknown(path, "boxes that are not given by their corners")
    return _checked(path, table[:, :4], table[:, 4], size)[table[:, 5] == wanted]


def _from_centres(path: str, boxes: Floats, scores: Floats, size: tuple[int, int]) -> Floats:
    if (boxes[:, 2:] < 0).any():
        raise _unknown(path, "negative sizes, as from a head that is not decoded")
    corners = np.hstack([boxes[:, :2] - boxes[:, 2:] / 2, boxes[:, :2] + boxes[:, 2:] / 2])
    return _checked(path, corners, scores, size)


def _checked(path: str, corners: Floats, scores: Floats, size: tuple[int, int]) -> Floats:
    if ((scores < -1e-3) | (scores > 1.001)).any():
        raise _unknown(path, "scores outside 0 to 1")
    if not (corners > 2).any():  # shares of the input's size
        corners = corners * np.tile(size, 2)
    return np.column_stack([corners, scores])


def _unknown(path: str, found: str) -> InputError:
    return InputError(
        f"{path}: unknown output layout, with {found}; export a detection model that gives "
        "[1, 4 + classes, n], [1, n, 5 + classes], [1, n, 6] or [n, 7]"
    )
