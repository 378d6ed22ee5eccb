"""The cost of a trajectory, one sighting at a time.

A sighting's own cost holds the reconstruction (c_rec), visibility (c_vis) and false-positive (c_fpt) terms of its
frame. This module adds motion (c_mot), visibility in the gaps, start and end (c_tse), and the final `verdict`.
"""

import math
from typing import Annotated

from mcmtt_ros.batch.ends import entry_cost, exit_cost
from mcmtt_ros.batch.sightings import Evidence, Sighting, gap_misses
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.records import Record
from mcmtt_ros.numerics.subroutines import subroutine

AGILITY = 0.5  # m^2/s^3; the process noise, as the spectral density of a person's acceleration
START_SPEED = 1.0  # m/s; the standard deviation of the velocity at the first sighting
FALSE_SHARE = 0.05  # the share of its cost as a person that a false trajectory keeps
SIGHTING_REWARD = 0.5  # nats; offsets what even a perfect step costs in the filter
MISS_SHARE = 0.7  # a miss costs only this share of -log(gamma), because misses come in runs


class Belief(Record):
    """The Kalman filter's state after a sighting."""

    mean: Annotated[Floats, 4]  # x, y, vx, vy
    covariance: Annotated[Floats, 4, 4]
    spent: float  # the trajectory's cost up to this sighting


@kernel
def verdict(cost: float) -> float:
    """A trajectory with a positive cost is false. It keeps a little of that, so that pieces gain by joining."""
    return cost if cost < 0 else FALSE_SHARE * cost


@subroutine
def bridge_cost(evidence: Evidence, last: Sighting, sighting: Sighting) -> float:
    """The cost between two sightings: the misses, or an end and a start if the gap is too long to bridge."""
    if evidence.times[sighting.frame] - evidence.times[last.frame] > evidence.max_gap:
        return exit_cost(evidence, last) + entry_cost(evidence, sighting)
    return evidence.weight * evidence.miss_cost * gap_misses(evidence, last, sighting)


@kernel
def begin(belief: Belief, sighting: Sighting, weight: float) -> None:
    p = belief.covariance
    for i in range(4):
        belief.mean[i] = 0.0
        for j in range(4):
            p[i, j] = START_SPEED**2 if i == j else 0.0
    belief.mean[0], belief.mean[1] = sighting.x, sighting.y
    p[0, 0], p[1, 1] = sighting.xx / weight, sighting.yy / weight
    p[0, 1] = p[1, 0] = sighting.xy / weight
    belief.spent += weight * (sighting.cost - SIGHTING_REWARD)


@kernel
def advance(belief: Belief, sighting: Sighting, interval: float, max_gap: float, weight: float) -> None:
    """Filter the next sighting and add its cost. The squared innovations sum to the cost of the best smooth path."""
    if interval > max_gap:
        begin(belief, sighting, weight)
        return
    _predict(belief, interval)
    # After whitening, the position is two independent scalar measurements.
    a = math.sqrt(weight / sighting.xx)
    c = math.sqrt(weight / (sighting.yy - sighting.xy**2 / sighting.xx))
    b = -c * sighting.xy / sighting.xx
    first, first_variance = _correct(belief, a, 0.0, a * sighting.x)
    second, second_variance = _correct(belief, b, c, b * sighting.x + c * sighting.y)
    belief.spent += (first + second + math.log(first_variance * second_variance)) / 2 + weight * (
        sighting.cost - SIGHTING_REWARD
    )


@subroutine
def _predict(belief: Belief, interval: float) -> None:
    p = belief.covariance
    for axis in range(2):
        belief.mean[axis] += interval * belief.mean[axis + 2]
        for i in range(4):
            p[axis, i] += interval * p[axis + 2, i]
    for axis in range(2):
        for i in range(4):
            p[i, axis] += interval * p[i, axis + 2]
        p[axis, axis] += AGILITY * interval**3 / 3
        p[axis, axis + 2] += AGILITY * interval**2 / 2
        p[axis + 2, axis] += AGILITY * interval**2 / 2
        p[axis + 2, axis + 2] += AGILITY * interval


@subroutine
def _correct(belief: Belief, a: float, b: float, measured: float) -> tuple[float, float]:
    """Measure a x + b y with unit noise. Returns the squared, normalised innovation and its variance."""
    p = belief.covariance
    cross = (
        a * p[0, 0] + b * p[0, 1],
        a * p[1, 0] + b * p[1, 1],
        a * p[2, 0] + b * p[2, 1],
        a * p[3, 0] + b * p[3, 1],
    )
    variance = 1 + a * cross[0] + b * cross[1]
    innovation = measured - a * belief.mean[0] - b * belief.mean[1]
    for i in range(4):
        gain = cross[i] / variance
        belief.mean[i] += gain * innovation
        for j in range(4):
            p[i, j] -= gain * cross[j]
    return innovation**2 / variance, variance


@subroutine
def difference(one: Belief, other: Belief) -> float:
    total = 0.0
    for i in range(4):
        total += abs(one.mean[i] - other.mean[i]) + abs(one.covariance[i, i] - other.covariance[i, i])
    return total
