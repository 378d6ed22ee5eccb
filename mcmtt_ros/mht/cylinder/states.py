"""Stores nodes as states for the history."""

import math

import numpy as np

from mcmtt_ros.mht.cylinder.layout import (
    ALIVE,
    CAMERA_COLUMNS,
    COVARIANCE,
    GONE,
    LAST_SEEN,
    MEAN,
    ORIGIN_X,
    ORIGIN_Y,
    PER_CAMERA,
    SIZE,
    TRACKLET,
    UNSEEN,
    WALKED,
    WITNESSED,
    Record,
    Site,
)
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.sorting import ascending

WALK = 2.0  # metres; what has come this far is no fixed false box


@kernel
def store(
    site: Site, nodes: Records, claims: Ints, old: Floats, trees: Ints, boxes: Records, reported: Flags,
    time: float, interval: float, settled_time: float,
) -> tuple[Ints, Floats, Ints, Floats, Floats, Bits, Ints]:  # fmt: skip
    """The fields of `Branches`."""
    rows = _unfinished(nodes, old, trees, settled_time)
    count = len(rows)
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
        _kinds(parents, scores, states, trees, site.tunings[0]),
    )


@kernel
def _unfinished(nodes: Records, old: Floats, trees: Ints, settled_time: float) -> Ints:
    """The nodes of the trees that are still alive or open.

    A tree goes as a whole. Without its ended leaf to beat, any other leaf would win by the score of its past.
    """
    rows, count, begin, is_open = np.empty(len(nodes), np.int64), 0, 0, False
    for i in range(len(nodes)):
        origin = nodes[i].origin
        rows[count], count = i, count + 1
        is_open |= origin >= len(old) or nodes[i].alive > -math.inf or old[origin, LAST_SEEN] > settled_time
        following = nodes[i + 1].origin if i + 1 < len(nodes) else len(old)
        if max(origin, following) >= len(old) or trees[following] != trees[origin]:
            count = count if is_open else begin
            begin, is_open = count, False
    return rows[:count]


@kernel
def _store_belief(node: Record, states: Floats, row: int) -> None:
    for i in range(SIZE):
        states[row, MEAN + i] = node.mean[i]
        for j in range(SIZE):
            states[row, COVARIANCE + SIZE * i + j] = node.covariance[i, j]
    states[row, ALIVE], states[row, GONE] = node.alive, node.gone
    travelled = math.hypot(node.mean[0] - states[row, ORIGIN_X], node.mean[1] - states[row, ORIGIN_Y])
    if travelled > WALK:
        states[row, WALKED] = 1.0
    if travelled > WALK or node.hits > 1:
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
