"""How much boxes overlap. They are rows that begin with left, top, width and height."""

import numpy as np

from mcmtt_ros.numerics.arrays import Floats


def intersections(boxes: Floats, others: Floats) -> Floats:
    """The area that each box shares with each of the others."""
    low = np.maximum(boxes[:, None, :2], others[:, :2])
    high = np.minimum((boxes[:, :2] + boxes[:, 2:4])[:, None], others[:, :2] + others[:, 2:4])
    return np.asarray((high - low).clip(0).prod(axis=2))


def overlaps(boxes: Floats, others: Floats) -> Floats:
    """The intersection over union of each box with each of the others."""
    shared = intersections(boxes, others)
    return np.asarray(shared / (boxes[:, None, 2:4].prod(axis=2) + others[:, 2:4].prod(axis=1) - shared))
