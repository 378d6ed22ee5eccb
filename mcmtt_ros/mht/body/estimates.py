"""Reads smoothed states from the history, and decides who is shown, and in which posture."""

import math

import numpy as np

from mcmtt_ros.mht import model
from mcmtt_ros.mht.body.records import AIM_Z, DROP, LAG, OFFSET_X, OFFSET_Y, SIZE, STATURE, VX, VY
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine
from mcmtt_ros.results import POSTURES

STANDING, SEATED, LYING = map(POSTURES.index, ("standing", "seated", "lying"))
_SEATED_FROM, _LYING_FROM = 0.13, 0.6  # the least drop of the head, as a share of the stature
_PLACE_ERROR = 0.15  # m; the calibration error that all cameras share, which their disagreement cannot reveal
_DISAGREEMENT = 4.0  # multiplies the variance of the learned offsets and lags, which their priors have shrunk
_SHOWN_ODDS = -2.0  # nats; a track is shown above these log odds of person to phantom
_SMOOTHING = 1.0  # s; the lag of the smoother
_COAST_ODDS = -1.5  # nats; an unseen person is shown only while the log odds of being present are higher
_COAST_SPREAD = 1.5  # m; an unseen person is shown only while the RMS error of the position is lower
_LONGEST_COAST = 15.0  # s; a person who is unseen for longer keeps their id, but is not shown

Lineage = tuple[Ints, Ints, Floats]  # the history's parents, steps and times


@kernel
def estimate(sensors: Records, leaves: Ints, step: int, lineage: Lineage, nodes: Records) -> Floats:
    """Each track's estimate for the frame `step`, smoothed with later frames; NaN if it is not shown."""
    (parents, steps, times), (offset_variance, lag_variance) = lineage, _disagreement(sensors)
    estimates, state = np.full((len(leaves), model.ESTIMATE_WIDTH), math.nan), np.empty((2, SIZE))
    for row in range(len(leaves)):
        leaf, node = nodes[leaves[row]], leaves[row]
        while steps[node] > step and parents[node] >= 0:
            node = parents[node]
        if steps[node] != step or not leaf.person_odds > _SHOWN_ODDS:
            continue
        covariance = nodes[node].place_covariance
        unseen = times[leaves[row]] - leaf.last_seen
        least_odds = _COAST_ODDS if unseen < _LONGEST_COAST else math.inf
        # The leaf's variance may be the smaller one, since a long gap makes the resting mode more probable.
        variance = min(covariance[0] + covariance[2], leaf.place_covariance[0] + leaf.place_covariance[2])
        is_sure = variance < _COAST_SPREAD**2 and leaf.present_odds > least_odds
        if times[node] > leaf.last_seen and not is_sure:
            continue
        _smooth(state, node, leaves[row], lineage, nodes)
        for i in range(DROP):  # an estimate and a state have the same first columns
            estimates[row, i] = state[0, i]
        vx, vy = state[0, VX], state[0, VY]
        estimates[row, model.VAR_X] = covariance[0] + offset_variance + lag_variance * vx * vx
        estimates[row, model.COV_XY] = covariance[1] + lag_variance * vx * vy
        estimates[row, model.VAR_Y] = covariance[2] + offset_variance + lag_variance * vy * vy
        drop = state[0, DROP] / state[0, STATURE]
        estimates[row, model.POSTURE] = (
            LYING if drop > _LYING_FROM else SEATED if drop > _SEATED_FROM else STANDING
        )
    return estimates


@subroutine
def _smooth(state: Floats, node: int, leaf: int, lineage: Lineage, nodes: Records) -> None:
    """Rauch-Tung-Striebel smoothing of `node`. The result is `state[0]`.

    It runs back from the first node with a box at least _SMOOTHING later, or else from the last with a box.
    """
    parents, _, times = lineage
    later, earlier = node, leaf
    while earlier != node:
        if nodes[earlier].last_seen == times[earlier] and (
            later == node or times[earlier] >= times[node] + _SMOOTHING
        ):
            later = earlier
        earlier = parents[earlier]
    for i in range(SIZE):
        state[0, i] = nodes[later].mean[i]
    while later != node:
        for i in range(SIZE):
            state[1, i] = state[0, i] - nodes[later].predicted[i]
        for i in range(SIZE):
            state[0, i] = nodes[parents[later]].mean[i]
            for j in range(SIZE):
                state[0, i] += nodes[later].smoother_gain[i, j] * state[1, j]
        later = parents[later]


@subroutine
def _disagreement(sensors: Records) -> tuple[float, float]:
    """The variances that calibration adds to a position and to a time, from the cameras' offsets, aims and lags.

    They use the spread between the cameras, not the error of their mean: any one camera may be the correct one.
    """
    offsets = lags = 0.0
    for camera in range(len(sensors)):
        errors, information = sensors[camera].errors, sensors[camera].information
        offsets += _DISAGREEMENT * (errors[OFFSET_X] ** 2 + errors[OFFSET_Y] ** 2)
        # An aim error acts over the distance at which the camera sees people. This ratio is its mean square.
        by_offset = information[OFFSET_X, OFFSET_X] + information[OFFSET_Y, OFFSET_Y] + 1e-9
        offsets += errors[AIM_Z] ** 2 * information[AIM_Z, AIM_Z] / by_offset
        lags += _DISAGREEMENT * errors[LAG] ** 2
    return _PLACE_ERROR**2 + offsets / len(sensors), lags / len(sensors)
