"""Stores nodes as states for the history, and reads estimates back from it."""

import math

import numpy as np

from mcmtt_ros.arrays import Bits, Flags, Floats, Ints, Records
from mcmtt_ros.kernels import kernel
from mcmtt_ros.mht.cylinder.layout import (
    ALIVE,
    CAMERA_COLUMNS,
    COVARIANCE,
    ESTIMATE_COLUMNS,
    FULL_COVARIANCE,
    GONE,
    IS_VOUCHED,
    LAG,
    LAST_SEEN,
    OFFSET_X,
    OFFSET_Y,
    MEAN,
    ORIGIN_X,
    ORIGIN_Y,
    PER_CAMERA,
    SIZE,
    SWERVED,
    TRACKLET,
    UNSEEN,
    VOUCHED,
    WITNESSED,
    Record,
)
from mcmtt_ros.mht.cylinder.motion import load, smooth_back
from mcmtt_ros.mht.model import COV_XY, VAR_X, VAR_Y
from mcmtt_ros.sorting import ascending

VOUCHING_DISTANCE = 2.0  # metres; what has walked this far is no fixed false box


@kernel
def store(
    nodes: Records, claims: Ints, old: Floats, trees: Ints, boxes: Records, reported: Flags, time: float,
    interval: float, settled_time: float, tunings: Records,
) -> tuple[Ints, Floats, Ints, Floats, Floats, Bits, Ints]:  # fmt: skip
    """The fields of `Branches`."""
    rows, count = np.empty(len(nodes), np.int64), 0
    for i in range(len(nodes)):
        if nodes[i].swerves and not nodes[i].hits:
            continue
        if nodes[i].alive > -math.inf or old[nodes[i].origin, LAST_SEEN] > settled_time:
            rows[count], count = i, count + 1
    parents, scores, members = np.empty(count, np.int64), np.empty(count), np.empty(count, np.uint64)
    states, paths = np.zeros((count, old.shape[1])), np.full((count, 1, 2), math.nan)
    kept_claims = np.empty((count, claims.shape[1]), np.int64)
    for row in range(count):
        node = nodes[rows[row]]
        parents[row] = node.origin if node.origin < len(old) else -1
        scores[row], members[row] = np.logaddexp(node.alive, node.gone), node.members
        if parents[row] >= 0:
            for column in range(LAST_SEEN, old.shape[1]):
                states[row, column] = old[node.origin, column]
        else:
            states[row, ORIGIN_X], states[row, ORIGIN_Y] = node.mean[0], node.mean[1]
        _store_belief(node, states, row)
        states[row, SWERVED] = node.swerves
        if node.hits:
            states[row, LAST_SEEN], paths[row, 0, 0], paths[row, 0, 1] = time, node.mean[0], node.mean[1]
        for camera in range(claims.shape[1]):
            kept_claims[row, camera] = box = claims[rows[row], camera]
            column = PER_CAMERA + CAMERA_COLUMNS * camera
            states[row, column + UNSEEN] = 0.0 if box >= 0 else states[row, column + UNSEEN] + interval
            if reported[camera] or parents[row] < 0:
                states[row, column + TRACKLET] = boxes[box].tracklet if box >= 0 else -1.0
    return (
        parents,
        scores,
        kept_claims,
        states,
        paths,
        members,
        _kinds(parents, scores, states, trees, tunings[0]),
    )


@kernel
def _store_belief(node: Record, states: Floats, row: int) -> None:
    for i in range(SIZE):
        states[row, MEAN + i] = node.mean[i]
        for j in range(SIZE):
            states[row, COVARIANCE + SIZE * i + j] = node.covariance[i, j]
    states[row, ALIVE], states[row, GONE] = node.alive, node.gone
    travelled = math.hypot(node.mean[0] - states[row, ORIGIN_X], node.mean[1] - states[row, ORIGIN_Y])
    if travelled > VOUCHING_DISTANCE:
        states[row, VOUCHED] = 1.0
    if travelled > VOUCHING_DISTANCE or node.hits > 1:
        states[row, WITNESSED] = 1.0


@kernel
def _kinds(parents: Ints, scores: Floats, states: Floats, trees: Ints, tuning: Record) -> Ints:
    """Tracks of one tree are of one kind if their beliefs are closer than their own uncertainty."""
    kinds, leaders, begin = np.arange(len(parents)), np.empty(len(parents), np.int64), 0
    for end in range(1, len(parents) + 1):
        if end < len(parents) and parents[end] >= 0 and trees[parents[end]] == trees[parents[begin]]:
            continue
        count = 0
        for offset in ascending(scores[begin:end])[::-1]:
            track = begin + offset
            for i in range(count):
                if _distance(states, leaders[i], track) < tuning.same_kind:
                    kinds[track] = leaders[i]
                    break
            if kinds[track] == track:
                leaders[count], count = track, count + 1
        begin = end
    return kinds


@kernel
def _distance(states: Floats, one: int, other: int) -> float:
    if (states[one, ALIVE] > states[one, GONE]) != (states[other, ALIVE] > states[other, GONE]):
        return math.inf
    total = 0.0
    for i in range(SIZE):
        variance = min(states[one, COVARIANCE + (SIZE + 1) * i], states[other, COVARIANCE + (SIZE + 1) * i])
        total += (states[one, MEAN + i] - states[other, MEAN + i]) ** 2 / variance
    return total


@kernel
def estimate(
    leaves: Ints, step: int, parents: Ints, steps: Ints, times: Floats, states: Floats, habits: Records,
    spare_nodes: Records, tunings: Records,
) -> Floats:  # fmt: skip
    """Each track's belief in one frame, smoothed with all that came after."""
    tuning, belief, belief_then = tunings[0], spare_nodes[0], spare_nodes[1]
    estimates = np.full((len(leaves), ESTIMATE_COLUMNS), math.nan)
    offset_variance, lag_variance = _disagreement(habits)
    offset_variance, lag_variance = tuning.s1 * offset_variance, tuning.s1 * lag_variance
    for row, leaf in enumerate(leaves):
        node, last_seen = leaf, states[leaf, LAST_SEEN]
        while steps[node] > step and times[node] > last_seen and parents[node] >= 0:
            node = parents[node]
        load(belief, states, node)
        while steps[node] > step and parents[node] >= 0:
            parent = parents[node]
            interval, swerved = min(times[node] - times[parent], tuning.max_gap), states[node, SWERVED] > 0
            smooth_back(belief, states, parent, interval, swerved, spare_nodes[1], spare_nodes[2], tuning)
            node = parent
        if steps[node] != step:
            continue
        covariance = belief.covariance
        if times[node] > last_seen:
            is_sure = covariance[0, 0] + covariance[1, 1] < tuning.coast_spread**2
            if not (is_sure and states[leaf, ALIVE] > states[leaf, GONE] + tuning.coast_odds):
                continue
        for i in range(SIZE):
            estimates[row, i] = belief.mean[i]
            for j in range(SIZE):
                estimates[row, FULL_COVARIANCE + SIZE * i + j] = covariance[i, j]
        # A box's error lasts for many frames, so smoothing does not make a seen person much surer.
        if states[node, LAST_SEEN] == times[node]:
            load(belief_then, states, node)
            covariance = belief_then.covariance
        shared, vx, vy = tuning.shared_error**2 + offset_variance, belief.mean[2], belief.mean[3]
        estimates[row, VAR_X] = tuning.inflation * covariance[0, 0] + shared + lag_variance * vx * vx
        estimates[row, VAR_Y] = tuning.inflation * covariance[1, 1] + shared + lag_variance * vy * vy
        estimates[row, COV_XY] = tuning.inflation * covariance[0, 1] + lag_variance * vx * vy
        estimates[row, IS_VOUCHED] = states[leaf, VOUCHED]
    return estimates


@kernel
def _disagreement(habits: Records) -> tuple[float, float]:
    """The variance of the cameras' offsets and lags. Any one of them may be the camera that is right."""
    offsets = lags = 0.0
    for camera in range(len(habits)):
        biases = habits[camera].biases
        offsets += (biases[OFFSET_X] ** 2 + biases[OFFSET_Y] ** 2) / 2
        lags += biases[LAG] ** 2
    return offsets / len(habits), lags / len(habits)
