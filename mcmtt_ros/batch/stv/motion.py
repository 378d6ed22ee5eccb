"""The motion and smoothness affinities (eq. 7 and 8)."""

import math

import numpy as np

from mcmtt_ros.batch.sightings import Evidence, separation
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel

MOTION_SENSITIVITY = 0.25  # per standard deviation (lambda 4)
SMOOTHNESS_SENSITIVITY = 3.0  # per metre (lambda 5)
_SLACK, _SLACK_RATE = 0.15, 0.2  # metres and m/s: the error of a prediction, besides that of its sightings
_GAP_COST = 0.3  # lowers the log of the affinity, per second unseen
_END = 1.0  # seconds at a node's end that give its velocity, and that the spline runs through
_KNOT_SPACING = 0.5  # seconds


@kernel
def motion_affinities(evidence: Evidence, sightings: Records, starts: Ints) -> Floats:
    """A term of eq. 7 from each node, sightings[starts[i]:starts[i + 1]], to each that can follow it."""
    count, times, max_gap, max_speed = len(starts) - 1, evidence.times, evidence.max_gap, evidence.max_speed
    affinities, velocities = np.zeros((count, count)), np.empty((count, 4))
    for i in range(count):
        velocities[i, 0], velocities[i, 1] = _velocity(sightings, times, starts[i], starts[i + 1], 1)
        velocities[i, 2], velocities[i, 3] = _velocity(sightings, times, starts[i + 1] - 1, starts[i] - 1, -1)
    for i in range(count):
        for j in range(count):
            last, first = sightings[starts[i + 1] - 1], sightings[starts[j]]
            gap, dx, dy = times[first.frame] - times[last.frame], first.x - last.x, first.y - last.y
            if 0 < gap <= max_gap and separation(last, first, dx, dy, max_speed * gap / 4) < 4:
                slack = _SLACK + _SLACK_RATE * gap
                forward = separation(
                    last, first, dx - gap * velocities[i, 2], dy - gap * velocities[i, 3], slack
                )
                backward = separation(
                    last, first, dx - gap * velocities[j, 0], dy - gap * velocities[j, 1], slack
                )
                unseen = times[first.frame] - times[last.frame + 1]
                affinities[i, j] = math.exp(-MOTION_SENSITIVITY * (forward + backward) - _GAP_COST * unseen)
    return affinities


@kernel
def _velocity(sightings: Records, times: Floats, start: int, stop: int, step: int) -> tuple[float, float]:
    """The velocity from a line fit to the sightings at one end of a node, shrunk to zero if they are few."""
    total = t = tt = x = y = tx = ty = 0.0
    for i in range(start, stop, step):
        sighting = sightings[i]
        offset = times[sighting.frame] - times[sightings[start].frame]
        weight = 2 / (sighting.xx + sighting.yy)
        if abs(offset) > _END:
            break
        total, t, tt = total + weight, t + weight * offset, tt + weight * offset**2
        x, tx = x + weight * sighting.x, tx + weight * offset * sighting.x
        y, ty = y + weight * sighting.y, ty + weight * offset * sighting.y
    spread = tt - t * t / total + 1.0
    return (tx - t * x / total) / spread, (ty - t * y / total) / spread


@kernel
def smoothness(sightings: Records, starts: Ints, times: Floats, first: int, middle: int, last: int) -> float:
    """Eq. 8 for nodes in the order of time, of which `middle` may be -1."""
    points = np.empty((len(times), 3))
    begin = times[sightings[starts[first + 1] - 1].frame] - _END
    end, count = times[sightings[starts[last]].frame] + _END, 0
    for node in (first, middle, last):
        for i in range(starts[node], starts[node + 1] if node >= 0 else 0):
            time = times[sightings[i].frame]
            if begin <= time <= end:
                points[count, 0], points[count, 1], points[count, 2] = time, sightings[i].x, sightings[i].y
                count += 1
    return math.exp(-SMOOTHNESS_SENSITIVITY * spline_error(points[:count], _KNOT_SPACING))


@kernel
def spline_error(points: Floats, spacing: float) -> float:
    """The mean distance of points (time, x, y) from a natural cubic spline with knots about `spacing` apart."""
    knots, count = np.zeros(len(points), np.int64), 1
    for i in range(2, len(points)):
        if i == len(points) - 1 or (
            i > knots[count - 1] + 1 and points[i, 0] - points[knots[count - 1], 0] >= spacing
        ):
            knots[count], count = i, count + 1
    if count == 1:
        return 0.0
    bends, total = _second_derivatives(points, knots[:count]), 0.0
    for k in range(count - 1):
        low, high = knots[k], knots[k + 1]
        span = points[high, 0] - points[low, 0]
        for i in range(low + 1, high):
            b = (points[i, 0] - points[low, 0]) / span
            a, square = 1 - b, 0.0
            for axis in (1, 2):
                curve = ((a**3 - a) * bends[k, axis] + (b**3 - b) * bends[k + 1, axis]) * span**2 / 6
                square += (a * points[low, axis] + b * points[high, axis] + curve - points[i, axis]) ** 2
            total += math.sqrt(square)
    return total / (len(points) - count)


@kernel
def _second_derivatives(points: Floats, knots: Ints) -> Floats:
    """Columns 1 and 2, for x and y, by the tridiagonal algorithm; column 0 holds its factors."""
    bends = np.zeros((len(knots), 3))
    for k in range(1, len(knots) - 1):
        low, here, high = knots[k - 1], knots[k], knots[k + 1]
        left, right = points[here, 0] - points[low, 0], points[high, 0] - points[here, 0]
        pivot = 2 * (left + right) - left * bends[k - 1, 0]
        bends[k, 0] = right / pivot
        for axis in (1, 2):
            turn = (points[high, axis] - points[here, axis]) / right - (
                points[here, axis] - points[low, axis]
            ) / left
            bends[k, axis] = (6 * turn - left * bends[k - 1, axis]) / pivot
    for k in range(len(knots) - 2, 0, -1):
        for axis in (1, 2):
            bends[k, axis] -= bends[k, 0] * bends[k + 1, axis]
    return bends
