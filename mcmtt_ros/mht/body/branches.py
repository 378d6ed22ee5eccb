"""Turns one frame's children into the branches that the engine decides between."""

import math

import numpy as np

from mcmtt_ros.geometry.body import ADULT_STATURE
from mcmtt_ros.mht.body.motion import merge
from mcmtt_ros.mht.body.records import (
    CHILDREN,
    GROWTH_ALONG,
    NODE,
    SIZE,
    VIEWS,
    Gaussian,
    Node,
    Parent,
    Pool,
    Sensor,
    SiteModel,
    TrackState,
    X,
    Y,
)
from mcmtt_ros.mht.body.scores import log_add, total
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

_POSTURE_SPREAD = 3.5  # the relative error of a body's height, in units of the camera's learned size error
_CUT_HEIGHT_ERROR = 0.28  # m; an extra standard deviation of the height if the feet are hidden
_FURTHEST = 15.0  # m; the range error stops growing here, since further away a box's size gives the range


@kernel
def as_branches(site: SiteModel, pool: Pool) -> tuple[Ints, Floats, Ints, Records, Floats, Bits, Ints]:
    """The fields of `Branches`, with the states as records."""
    rows = _unfinished(pool, site.clock[0].settled_time)
    count, merged = len(rows), site.gaussians[0]
    parents, scores, members = np.empty(count, np.int64), np.empty(count), np.zeros(count, np.uint64)
    nodes, paths = np.empty(count, NODE), np.full((count, 1, 2), math.nan)
    claims, heir = np.full((count, pool.counts[VIEWS]), -1), 0
    for row in range(count):
        track, node, taken = pool.children[rows[row]], nodes[row], 0
        parent = pool.parents[track.parent]
        parents[row], scores[row] = parent.leaf, total(track)
        merge(merged, track)
        _fill(node, track, parent, merged)
        if track.hits < 2:
            _add_range_variance(node, site.sensors[track.home], track.lacks_feet)
        node.track = rows[row]
        if track.hits and node.person_odds > 0:
            paths[row, 0, 0], paths[row, 0, 1] = merged.mean[X], merged.mean[Y]
        for k in range(parent.link_count):
            if track.options[k] >= 0:
                claims[row, taken], taken = pool.options[track.options[k]].box, taken + 1
        # The parent's hypotheses pass to the child with the highest score minus the prices of its boxes.
        rival = pool.children[rows[heir]]
        if row == 0 or rival.parent != track.parent:
            members[row], heir = parent.members, row
        elif scores[row] - track.cost > scores[heir] - rival.cost:
            members[row], members[heir], heir = parent.members, 0, row
    return parents, scores, claims, nodes, paths, members, _kinds(pool, rows, scores)


@subroutine
def _fill(node: Node, track: TrackState, parent: Parent, merged: Gaussian) -> None:
    for i in range(SIZE):
        node.mean[i], node.predicted[i] = merged.mean[i], parent.mean[i]
        for j in range(SIZE):
            node.smoother_gain[i, j] = parent.smoother_gain[i, j]
    for i, (row, column) in enumerate(((X, X), (X, Y), (Y, Y))):
        node.place_covariance[i] = merged.covariance[row, column]
    node.person_odds = log_add(track.person, track.past_person) - log_add(track.phantom, track.past_phantom)
    # Do not show a coasting track where no camera has it in view, since none could notice that it has left.
    node.present_odds = track.person - track.past_person if parent.watched > 0.5 else -math.inf
    node.last_seen = track.last_seen


@subroutine
def _add_range_variance(node: Node, sensor: Sensor, lacks_feet: bool) -> None:
    """Add variance along the line of sight, for a track that has boxes from fewer than two cameras.

    With one camera, an error in the height of the body becomes an error in range. Where box sizes vary much,
    postures do too, so the height error is scaled by the camera's learned size error.
    """
    x, y = node.mean[X] - sensor.centre[0], node.mean[Y] - sensor.centre[1]
    height_variance = (_POSTURE_SPREAD * ADULT_STATURE) ** 2 * sensor.learned[
        GROWTH_ALONG
    ] + lacks_feet * _CUT_HEIGHT_ERROR**2
    variance = height_variance / max(2.0, sensor.centre[2] - ADULT_STATURE / 2) ** 2
    for i, product in enumerate((x * x, x * y, y * y)):
        node.place_covariance[i] += variance * min(1.0, _FURTHEST**2 / (x * x + y * y + 1e-9)) * product


@kernel
def _unfinished(pool: Pool, settled_time: float) -> Ints:
    """The children of the trees that may still be present, or have a box in an open frame.

    A tree is dropped only as a whole. If only its ended branch were dropped, a worse branch would enter the best
    hypothesis because of the score of their common past.
    """
    size = pool.counts[CHILDREN]
    rows, count, begin, is_open = np.empty(size, np.int64), 0, 0, False
    for child in range(size):
        track = pool.children[child]
        is_open |= max(track.person, track.phantom) > -math.inf or track.last_seen > settled_time
        rows[count], count = child, count + 1
        if child + 1 == size or _tree(pool, child + 1) != _tree(pool, child):
            count = count if is_open else begin
            begin, is_open = count, False
    return rows[:count]


@subroutine
def _tree(pool: Pool, child: int) -> int:
    return int(pool.parents[pool.children[child].parent].tree)


@kernel
def _kinds(pool: Pool, rows: Ints, scores: Floats) -> Ints:
    """Label each track with its kind: a better track of its tree that holds all its boxes, or else itself."""
    kinds, begin = np.full(len(rows), -1), 0
    for end in range(1, len(rows) + 1):
        if end < len(rows) and _tree(pool, rows[end]) == _tree(pool, rows[begin]):
            continue
        while True:
            leader, highest = -1, -math.inf
            for row in range(begin, end):
                value = scores[row] - pool.children[rows[row]].cost
                if kinds[row] < 0 and (leader < 0 or value > highest):
                    leader, highest = row, value
            if leader < 0:
                break
            kinds[leader] = leader
            for row in range(begin, end):
                if kinds[row] < 0 and _are_alike(pool, pool.children[rows[leader]], pool.children[rows[row]]):
                    kinds[row] = leader
        begin = end
    return kinds


@subroutine
def _are_alike(pool: Pool, leader: TrackState, other: TrackState) -> bool:
    """Whether the leader holds all boxes of the other track, and agrees on which of them lack the feet."""
    shared = 0
    for j in range(pool.parents[other.parent].link_count):
        for k in range(pool.parents[leader.parent].link_count if other.options[j] >= 0 else 0):
            if leader.options[k] >= 0:
                mine, theirs = pool.options[leader.options[k]], pool.options[other.options[j]]
                shared += (
                    mine.box == theirs.box and pool.links[mine.link].is_cut == pool.links[theirs.link].is_cut
                )
    return bool(shared == other.hits and (shared > 0 or leader.parent == other.parent))
