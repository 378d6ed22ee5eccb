"""One track in the image: its filters and its affinities (Bae and Yoon, sections IV-B2 and IV-D1).

A state is the centre, width and height of a box. Distances are in heights of the box, and times in seconds.
"""

from collections import deque

import numpy as np

from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.tracklets.existence.boosting import Ensemble

_BOX_NOISE, _SIZE_NOISE = 0.07, 0.12  # box heights; the measurement noise of a box's centre, and of its size
_SIZE_DRIFT = 0.12  # box heights; the random walk of the size in one second
_GROWTH_SPREAD = 0.2  # the standard deviation of the log ratio of a box's height to the track's
_ACCELERATION = 0.5  # box heights/s; the random walk of the velocity in one second
_FIRST_SPEED = 1.0  # box heights/s; the standard deviation of a new track's velocity
# The standard deviation of a predicted centre (Sigma) in x and y, in box heights, and its growth per second.
_SPREAD, _SPREAD_GROWTH = np.array([0.2, 0.2]), np.array([0.4, 0.25])
_POSITIVES = 10  # a track's latest appearance samples, kept for learning
_HEAD = 8  # a track's first states, kept to estimate its velocity backward in time


class Motion:
    """A constant-velocity Kalman filter. Both axes share one covariance."""

    def __init__(self, state: Floats) -> None:
        self.position, self.velocity = state[:2], np.zeros(2)
        self._covariance = np.diag([_BOX_NOISE**2, _FIRST_SPEED**2])

    def update(self, gap: float, state: Floats) -> None:
        step = np.array([[1, gap], [0, 1]])
        noise = _ACCELERATION**2 * np.array([[gap**3 / 3, gap**2 / 2], [gap**2 / 2, gap]])
        covariance = step @ self._covariance @ step.T + noise
        gain = covariance[0] / (covariance[0, 0] + _BOX_NOISE**2)
        innovation = state[:2] - self.ahead(gap)
        self.position = self.ahead(gap) + gain[0] * innovation
        self.velocity = self.velocity + gain[1] * innovation
        self._covariance = covariance - np.outer(gain, covariance[0])

    def ahead(self, gap: float) -> Floats:
        return self.position + self.velocity * gap


class ImageTrack:
    """One person's track in the image. Its times are whole microseconds."""

    def __init__(self, label: int, time: int, state: Floats) -> None:
        self.label, self.time, self.state, self.box = label, time, state, state
        self.existence, self.length, self.confirmed = 1.0, 1, False
        self.head, self.motion = [(time, state)], Motion(state)
        self.appearance = Ensemble()
        self.positives: deque[Floats] = deque(maxlen=_POSITIVES)
        self.first_features: Floats | None = None
        self._particles: Floats | None = None

    def likelihoods(self, time: int, states: Floats, features: Floats | None) -> Floats:
        """Equation 28, for each box."""
        gap = (time - self.time) / 1e6
        likelihoods = self._shape(states) * self._nearness(self.motion.ahead(gap) - states[:, :2], gap)
        if features is not None and self.positives:
            likelihoods *= _logistic(self.appearance.score(features))
        return likelihoods

    def affinity(self, later: "ImageTrack") -> float:
        """Equation 24, between this track's tail and the head of a later one."""
        start, first = later.head[0]
        if (gap := (start - self.time) / 1e6) <= 0:
            return 0.0
        backward = Motion(later.head[-1][1])
        for (after, _), (before, state) in zip(later.head[::-1], later.head[-2::-1], strict=False):
            backward.update((after - before) / 1e6, state)
        affinity = self._shape(first) * self._nearness(self.motion.ahead(gap) - backward.position, gap)
        affinity *= self._nearness(backward.ahead(gap) - self.motion.position, gap)
        if self.positives and later.first_features is not None:
            votes = self.appearance.score(later.first_features[None]) + later.appearance.score(
                self.positives[-1][None]
            )
            affinity *= _logistic(votes)[0]
        return float(affinity)

    def update(self, time: int, box: Floats, count: int, random: np.random.Generator) -> None:
        """Predict, weight and resample `count` particles, then update the Kalman filter."""
        gap, height = (time - self.time) / 1e6, self.state[3]
        noise = height * np.array([_BOX_NOISE, _BOX_NOISE, _SIZE_NOISE, _SIZE_NOISE])
        if self._particles is None:
            self._particles = self.state + noise * random.standard_normal((count, 4))
        drift = height * np.sqrt(gap) * np.array([*_SPREAD_GROWTH, _SIZE_DRIFT, _SIZE_DRIFT])
        particles = self._particles + drift * random.standard_normal((count, 4))
        particles[:, :2] += self.motion.velocity * gap
        particles[:, 2:] = np.abs(particles[:, 2:])
        costs = (((particles - box) / noise) ** 2).sum(axis=1) / 2
        weights = np.exp(costs.min() - costs)
        weights /= weights.sum()
        chosen = np.searchsorted(weights.cumsum(), (np.arange(count) + random.random()) / count)
        self._particles = particles[np.minimum(chosen, count - 1)]
        self.time, self.state, self.box, self.length = time, weights @ particles, box, self.length + 1
        self.motion.update(gap, box)
        if len(self.head) < _HEAD:
            self.head.append((time, box))

    def _shape(self, states: Floats) -> Floats:
        """The shape affinity: equation 26, times a Gaussian in the log ratio of the heights."""
        sizes = states[..., 2:]
        differences = (np.abs(sizes - self.state[2:]) / (sizes + self.state[2:])).sum(axis=-1)
        growth = np.log(states[..., 3] / self.state[3]) / _GROWTH_SPREAD
        return np.asarray(np.exp(-(differences + growth**2) / 2))

    def _nearness(self, offsets: Floats, gap: float) -> Floats:
        """The Gaussian of equations 27 and 28, with a peak of 1."""
        spread = self.state[3] * (_SPREAD + _SPREAD_GROWTH * gap)
        return np.asarray(np.exp(-((offsets / spread) ** 2).sum(axis=-1) / 2))


def _logistic(scores: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-scores)))
