"""A person's appearance, learned online by boosting (Bae and Yoon, Algorithm 1)."""

import math

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.tracklets.descriptors import describe

_WEAK, _KEPT = 5, 4  # weak classifiers in an ensemble (K), and how many of them an update keeps (T)
_RIDGE = 0.003  # regularises the least-squares fit of a weak classifier
_LEAST_ERROR = 0.05  # a floor on a classifier's error rate, which bounds its vote
_SHARPNESS = 4.0  # the score H when all classifiers are sure


def features_of(image: Image, boxes: Floats) -> Floats:
    """The square roots of the HSV, HOG and LBP histograms, and a constant for the classifiers' bias."""
    return np.sqrt(np.column_stack([*describe(image, boxes), np.ones(len(boxes))]))


class Ensemble:
    """Weak linear classifiers, each fitted by weighted least squares, and their votes."""

    def __init__(self) -> None:
        self._planes: list[Floats] = []
        self._votes: list[float] = []

    def score(self, features: Floats) -> Floats:
        """H of equation 25: positive for this person, and 0 before any learning."""
        if not self._planes:
            return np.zeros(len(features))
        answers = np.clip(features @ np.transpose(self._planes), -1, 1)
        return np.asarray(_SHARPNESS * answers @ self._votes / sum(self._votes))

    def learn(self, positives: Floats, negatives: Floats) -> None:
        """Keep the best old classifiers, with new votes, and train the remaining ones on the reweighted samples."""
        samples, counts = np.vstack([positives, negatives]), [len(positives), len(negatives)]
        labels, weights = np.repeat([1.0, -1.0], counts), np.repeat(0.5 / np.array(counts), counts)
        old = [(plane, _losses(samples, labels, plane)) for plane in self._planes]
        self._planes, self._votes = [], []
        for k in range(_WEAK):
            weights /= weights.sum()
            if old and k < _KEPT:
                plane, losses = old.pop(int(np.argmin([weights @ losses for _, losses in old])))
            else:
                plane = samples.T @ np.linalg.solve(samples @ samples.T + np.diag(_RIDGE / weights), labels)
                losses = _losses(samples, labels, plane)
            error = min(max(float(weights @ losses), _LEAST_ERROR), 0.499)
            self._planes.append(plane)
            self._votes.append(0.5 * math.log((1 - error) / error))
            weights *= np.exp(self._votes[-1] * losses)


def _losses(samples: Floats, labels: Floats, plane: Floats) -> Floats:
    return np.asarray(np.abs(np.clip(samples @ plane, -1, 1) - labels) / 2)
