"""Reads smoothed positions from the history, and decides who is shown."""

import math

import numpy as np

from mcmtt_ros.mht.cylinder.layout import (
    ALIVE,
    ESTIMATE_COLUMNS,
    FULL_COVARIANCE,
    GONE,
    HAS_WALKED,
    IS_LAST_SIGHT,
    LAG,
    LAST_SEEN,
    OFFSET_X,
    OFFSET_Y,
    SIZE,
    WALKED,
    Site,
)
from mcmtt_ros.mht.cylinder.motion import load, smooth_back
from mcmtt_ros.mht.model import COV_XY, POSTURE, VAR_X, VAR_Y
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel


@kernel
def estimate(
    site: Site, leaves: Ints, step: int, parents: Ints, steps: Ints, times: Floats, states: Floats
) -> Floats:
    """Each track's belief in one frame, smoothed with all that came after."""
    tuning, belief, spare, other_spare = (
        site.tunings[0],
        site.spare_nodes[0],
        site.spare_nodes[1],
        site.spare_nodes[2],
    )
    estimates = np.full((len(leaves), ESTIMATE_COLUMNS), math.nan)
    offset_variance, lag_variance = _disagreement(site.habits, tuning.disagreement_weight)
    for row, leaf in enumerate(leaves):
        node, last_seen = leaf, states[leaf, LAST_SEEN]
        while steps[node] > step and times[node] > last_seen and parents[node] >= 0:
            node = parents[node]
        load(belief, states, node)
        while steps[node] > step and parents[node] >= 0:
            interval = min(times[node] - times[parents[node]], tuning.max_gap)
            node = parents[node]
            smooth_back(belief, states, node, interval, spare, other_spare, tuning)
        is_sure = belief.covariance[0, 0] + belief.covariance[1, 1] < tuning.coast_spread**2
        may_coast = is_sure and states[leaf, ALIVE] > states[leaf, GONE] + tuning.coast_odds
        if steps[node] != step or (times[node] > last_seen and not may_coast):
            continue
        for i in range(SIZE):
            estimates[row, i] = belief.mean[i]
            for j in range(SIZE):
                estimates[row, FULL_COVARIANCE + SIZE * i + j] = belief.covariance[i, j]
        estimates[row, POSTURE] = 1
        estimates[row, HAS_WALKED] = states[leaf, WALKED]
        estimates[row, IS_LAST_SIGHT] = times[node] == last_seen and states[leaf, GONE] > states[leaf, ALIVE]
        vx, vy, shared = belief.mean[2], belief.mean[3], tuning.shared_error**2 + offset_variance
        # A box's error lasts for many frames, so smoothing does not make a seen person much surer.
        if states[node, LAST_SEEN] == times[node]:
            load(belief, states, node)
        estimates[row, VAR_X] = tuning.inflation * belief.covariance[0, 0] + lag_variance * vx * vx + shared
        estimates[row, VAR_Y] = tuning.inflation * belief.covariance[1, 1] + lag_variance * vy * vy + shared
        estimates[row, COV_XY] = tuning.inflation * belief.covariance[0, 1] + lag_variance * vx * vy
    return estimates


@kernel
def _disagreement(habits: Records, weight: float) -> tuple[float, float]:
    """The variance of the cameras' offsets and lags. Any one of them may be the camera that is right."""
    offsets = lags = 0.0
    for c in range(len(habits)):
        biases = habits[c].biases
        offsets += (biases[OFFSET_X] ** 2 + biases[OFFSET_Y] ** 2) / 2
        lags += biases[LAG] ** 2
    return weight * offsets / len(habits), weight * lags / len(habits)
