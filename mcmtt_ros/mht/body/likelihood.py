"""The likelihood of a box given a track, and the Kalman update of the track with that box."""

import math

from mcmtt_ros.mht.body.outline import lacks_range
from mcmtt_ros.mht.body.records import (
    DROP,
    JITTER,
    MODES,
    SIZE,
    STATURE,
    Box,
    Innovation,
    Link,
    Parent,
    Sensor,
    TrackState,
)
from mcmtt_ros.numerics.subroutines import subroutine

TAIL = 4  # degrees of freedom of the Student's t density of an edge
# A single low camera gets lighter tails. There the boxes of near and far people overlap and differ only in the
# bottom edge, so one bad edge must not be cheap to treat as an outlier.
_LONE_TAIL = 8
_PEAK, _LONE_PEAK = 0.375, 0.3867  # the values of those two densities at 0
_LEAST_STATURE, _MOST_STATURE = 0.65, 2.1  # metres
_LEAST_DROP = -0.05  # metres; the head may be slightly higher than when standing
_LOWEST_HEAD = 0.2  # metres above the ground


@subroutine
def expect(innovation: Innovation, track: TrackState, parent: Parent, link: Link) -> None:
    """The predicted measurement of each mode: the mean and covariance of the box's edges, without the jitter."""
    jacobian = innovation.slopes
    for edge in range(4):
        for i in range(SIZE):
            jacobian[edge, i] = link.jacobian[edge, i] + link.coupling[edge, i]
    for mode in range(MODES):
        for edge in range(4):
            shift = link.bias[edge]
            for i in range(SIZE):
                shift += jacobian[edge, i] * (track.means[mode, i] - parent.mean[i])
                total = 0.0
                for j in range(SIZE):
                    total += jacobian[edge, j] * track.covariances[mode, j, i]
                innovation.cross[mode, edge, i] = total
            innovation.expected[mode, edge] = link.edges[edge] + link.size * shift
        for edge in range(4):
            for other in range(edge, 4):
                total = link.bias_covariance[edge, other]
                for i in range(SIZE):
                    total += innovation.cross[mode, edge, i] * jacobian[other, i]
                innovation.covariance[mode, edge, other] = total


@subroutine
def weigh(innovation: Innovation, track: TrackState, link: Link, box: Box, sensor: Sensor) -> float:
    """The log likelihood of a box's edges, as a density in units of the box's size.

    Each edge has a Student's t density, conditional on the edges before it, so that one edge can be an outlier.
    """
    errors, factors, jitter, total = innovation.errors, innovation.factors, jitter_of(box, link, sensor), 0.0
    per_size, is_lone = 1 / link.size, lacks_range(sensor) and link.unseen < math.inf
    for mode in range(MODES):
        for edge in range(4):
            errors[mode, edge] = (box.edges[edge] - innovation.expected[mode, edge]) * per_size
            for other in range(edge, 4):
                factors[mode, edge, other] = innovation.covariance[mode, edge, other]
        spread = 1.0  # becomes 1 / density^2, without the constant factors
        for edge in range(4):
            error, noise = errors[mode, edge], link.bias_covariance[edge, edge] + jitter
            if is_cropped(box, edge, error):
                # A cropped edge gives no update. It scores like a well predicted edge, whatever the outline's size.
                innovation.precisions[mode, edge] = 0.0
                spread *= 4 * jitter * (box.size * per_size) ** 2
                continue
            variance = factors[mode, edge, edge] + jitter
            mahalanobis2 = error * error / variance
            if is_lone:
                spread *= variance * (1 + mahalanobis2 / _LONE_TAIL) ** (_LONE_TAIL + 1)
            else:
                spread *= variance * (1 + mahalanobis2 / TAIL) ** (TAIL + 1)
            # The update inflates the measurement noise of an outlier, as Student's t weights do.
            precision = 1 / (variance + min(noise, variance) * max(0.0, mahalanobis2 - 1) / (TAIL + 1))
            innovation.precisions[mode, edge] = precision
            for later in range(edge + 1, 4):
                gain = factors[mode, edge, later] * precision
                errors[mode, later] -= gain * error
                for other in range(later, 4):
                    factors[mode, later, other] -= gain * factors[mode, edge, other]
        innovation.weights[mode] = track.weights[mode] / math.sqrt(spread)
        total += innovation.weights[mode]
    for mode in range(MODES):
        innovation.weights[mode] /= total
    return math.log(total * ((_LONE_PEAK if is_lone else _PEAK) * box.size * per_size) ** 4)


@subroutine
def correct(track: TrackState, innovation: Innovation) -> None:
    """The Kalman update of each mode, with the box of the last call to `weigh`."""
    cross = innovation.conditioned
    for mode in range(MODES):
        track.weights[mode] = innovation.weights[mode]
        for edge in range(4):
            for i in range(SIZE):
                cross[edge, i] = innovation.cross[mode, edge, i]
        for edge in range(4):
            for i in range(SIZE):
                gain = cross[edge, i] * innovation.precisions[mode, edge]
                track.means[mode, i] += gain * innovation.errors[mode, edge]
                for j in range(SIZE):
                    track.covariances[mode, i, j] -= gain * cross[edge, j]
                for later in range(edge + 1, 4):
                    cross[later, i] -= gain * innovation.factors[mode, edge, later]
        _confine(track, mode, STATURE, _LEAST_STATURE, _MOST_STATURE)
        _confine(track, mode, DROP, _LEAST_DROP, track.means[mode, STATURE] - _LOWEST_HEAD)


@subroutine
def jitter_of(box: Box, link: Link, sensor: Sensor) -> float:
    """The variance of the white noise on an edge, including the error of the lens model."""
    return float(sensor.learned[JITTER] + (box.lens_error / link.size) ** 2)


@subroutine
def is_cropped(box: Box, edge: int, error: float) -> bool:
    """Whether the image's border explains an edge's innovation: the body is predicted to reach beyond it."""
    return bool(box.at_border[edge] and (error > 0) == (edge < 2))


@subroutine
def _confine(track: TrackState, mode: int, entry: int, low: float, high: float) -> None:
    """Clamp one entry of a mode's mean to its limits, and move the other entries by their covariance with it."""
    excess = track.means[mode, entry] - min(high, max(low, track.means[mode, entry]))
    for i in range(SIZE if excess else 0):
        variance = track.covariances[mode, entry, entry] + (i != entry) * 1e-4
        track.means[mode, i] -= excess * track.covariances[mode, entry, i] / variance
