"""The appearance affinity (eq. 6)."""

import numpy as np

from mcmtt_ros.batch.intake import Look
from mcmtt_ros.numerics.arrays import Floats, Image, Ints
from mcmtt_ros.tracklets import descriptors
from mcmtt_ros.tracklets.images import reduced

FEATURE_WEIGHTS = (0.8, 0.1, 0.1)  # colour, gradients, local binary patterns (lambda 1 to 3)
_SENSITIVITY = 2.0


def describe(camera: str, size: tuple[int, int], image: Image, boxes: Floats) -> list[Look | None]:
    """The roots of each box's histograms, so that a dot product is their Bhattacharyya coefficient."""
    small = reduced(camera, image)
    scale = np.array([small.shape[1] / size[0], small.shape[0] / size[1]] * 2)
    roots = map(np.sqrt, descriptors.describe(small, boxes * scale))
    return [look if look[0].any() else None for look in zip(*roots, strict=True)]


def appearance_affinities(looks: list[Look | None], lasts: Ints, firsts: Ints) -> Floats:
    """From each row of last boxes to each of first ones, over the cameras with images of both; else NaN."""
    distances, views = np.zeros((2, len(lasts), len(firsts)))
    for camera in range(lasts.shape[1]):
        rows, earlier = _described(looks, lasts[:, camera])
        columns, later = _described(looks, firsts[:, camera])
        if rows and columns:
            views[np.ix_(rows, columns)] += 1
            for weight, one, other in zip(FEATURE_WEIGHTS, earlier, later, strict=True):
                distances[np.ix_(rows, columns)] += weight * np.sqrt(np.maximum(1 - one @ other.T, 0))
    return np.exp(-_SENSITIVITY * distances / np.where(views > 0, views, np.nan))


def _described(looks: list[Look | None], boxes: Ints) -> tuple[list[int], list[Floats]]:
    found = {
        row: look for row, box in enumerate(boxes.tolist()) if box >= 0 and (look := looks[box]) is not None
    }
    return list(found), [np.array(feature, float) for feature in zip(*found.values(), strict=True)]
