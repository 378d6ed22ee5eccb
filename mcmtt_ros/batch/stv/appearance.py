"""The appearance affinity (eq. 6)."""

import numpy as np

from mcmtt_ros.batch.intake import Appearance
from mcmtt_ros.numerics.arrays import Floats, Ints

FEATURE_WEIGHTS = (0.8, 0.1, 0.1)  # colour, gradients, local binary patterns (lambda 1 to 3)
_SENSITIVITY = 2.0  # how fast the affinity falls with the Bhattacharyya distance


def appearance_affinities(appearances: list[Appearance | None], lasts: Ints, firsts: Ints) -> Floats:
    """The affinity of each row of `lasts` to each of `firsts`, over the cameras with images of both; else NaN."""
    distances, views = np.zeros((2, len(lasts), len(firsts)))
    for camera in range(lasts.shape[1]):
        rows, earlier = _described(appearances, lasts[:, camera])
        columns, later = _described(appearances, firsts[:, camera])
        if rows and columns:
            views[np.ix_(rows, columns)] += 1
            for weight, one, other in zip(FEATURE_WEIGHTS, earlier, later, strict=True):
                distances[np.ix_(rows, columns)] += weight * np.sqrt(np.maximum(1 - one @ other.T, 0))
    return np.exp(-_SENSITIVITY * distances / np.where(views > 0, views, np.nan))


def _described(appearances: list[Appearance | None], boxes: Ints) -> tuple[list[int], list[Floats]]:
    found = {
        row: appearance
        for row, box in enumerate(boxes.tolist())
        if box >= 0 and (appearance := appearances[box]) is not None
    }
    return list(found), [np.array(feature, float) for feature in zip(*found.values(), strict=True)]
