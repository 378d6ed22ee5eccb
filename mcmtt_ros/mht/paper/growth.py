"""Grows the track trees by one frame (Yoo et al., eq. 23) and scores every branch."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.model import History, Leaves
from mcmtt_ros.mht.paper.association import appearance_score, continued_boxes, lies_with, merges, reconstruct
from mcmtt_ros.mht.paper.layout import (
    BORN,
    BOX_COUNT,
    CLOSED_STEP,
    END_X,
    END_Y,
    FIXED_SCORE,
    FIXED_TIME,
    GROUND_X,
    GROUND_Y,
    HISTOGRAM,
    LAST_HISTOGRAM,
    LAST_TIME,
    LAST_X,
    LAST_Y,
    RAW_X,
    RAW_Y,
    REPORTED,
    SEEN,
    STATURE,
    TAIL_SCORE,
    TIME,
    TIME_SLACK,
    TOLERANCE,
    TRACKLET,
    VIEW_WIDTH,
    VIEWS,
    GroundBoxes,
    Setup,
)
from mcmtt_ros.mht.paper.scores import termination_score
from mcmtt_ros.mht.paper.trajectory import copy_window, score_tail
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


class ExtendedTrack(NamedTuple):
    """The track that is being extended."""

    leaf: int  # -1 for a new root
    state: Floats
    frames: int  # how many of its latest states are in the workspace's window


class Workspace(NamedTuple):
    """The output arrays for the branches, filled from the first row, and scratch space for one branch."""

    most: int  # the most children of one leaf
    size: Ints  # one number: the rows in use
    parents: Ints
    scores: Floats
    claims: Ints
    states: Floats
    paths: Floats  # (rows, 2, 2) the position now, and `lag` frames ago
    lag: int
    window: Floats
    smoothed: Floats


@kernel
def extend_leaves(
    site: Setup, now: GroundBoxes, history: History, leaves: Leaves, settled_step: int, out: Workspace
) -> None:
    """Give each leaf its children: first the one with no new tracklet, then its merges."""
    settings, held, most = site.settings, np.empty(len(site.cameras), np.int64), out.most
    for leaf in range(len(leaves.trees)):
        node = leaves.first + leaf
        state = history.states[node]
        if state[CLOSED_STEP] <= settled_step:
            continue
        parent = ExtendedTrack(
            leaf, state, copy_window(history, node, state[FIXED_TIME] - settings.smoothing, out.window)
        )
        continued_boxes(now, state, held)
        in_time = now.time - state[SEEN] <= settings.max_gap + TIME_SLACK
        if in_time or (state[BOX_COUNT] > 0 and held.max() >= 0):
            if _add_family(site, now, parent, held, most, out):
                continue
            # Its tracklets have moved apart. The paper discards the track; here it drops one tracklet, or else all.
            rescued = False
            for camera, box in enumerate(held):
                held[camera] = -1
                if box >= 0:
                    rescued |= _add_family(site, now, parent, held, max(1, most // len(held)), out)
                held[camera] = box
            if rescued:
                continue
        held[:] = -1
        _add_family(site, now, parent, held, most if in_time else 1, out)


@kernel
def plant_roots(site: Setup, now: GroundBoxes, out: Workspace) -> None:
    """Start a tree for each new tracklet, and for its best associations with new tracklets of later cameras."""
    held, unborn = np.full(len(site.cameras), -1), np.zeros(out.states.shape[1])
    unborn[BORN], unborn[CLOSED_STEP] = now.time, math.inf
    unborn[SEEN] = unborn[FIXED_TIME] = -math.inf
    for view in range(VIEWS, len(unborn), VIEW_WIDTH):
        unborn[view + TRACKLET], unborn[view + LAST_HISTOGRAM], unborn[view + LAST_TIME] = -1, -1, -math.inf
    for camera in range(len(held)):
        for box in range(now.starts[camera], now.starts[camera + 1]):
            if now.fresh[box]:
                held[camera] = box
                _add_family(site, now, ExtendedTrack(-1, unborn, 0), held, out.most, out)
        held[camera] = -1


@kernel
def _add_family(
    site: Setup, now: GroundBoxes, parent: ExtendedTrack, held: Ints, most: int, out: Workspace
) -> bool:
    """Add the branch that holds these boxes, and its merges. If that branch is invalid, add none and return False."""
    for box in held:
        if box >= 0 and not lies_with(now.boxes, box, held, site.settings.max_spread):
            return False
    leaf, state, size = parent
    sets = merges(site.settings, now, state, held, most)
    for row in range(len(sets)):
        _write_state(site, now, state, sets[row], out.window[size])
        if out.window[size, BOX_COUNT] == 0 or score_tail(site, out.window, size + 1, out.smoothed):
            _add_track(site, leaf, sets[row], size, out)
        elif row == 0:
            return False
    return True


@subroutine
def _write_state(site: Setup, now: GroundBoxes, parent: Floats, chosen: Ints, state: Floats) -> None:
    for column in range(len(state)):
        state[column] = parent[column]
    count, x, y, tolerance, height = reconstruct(site.settings, now.boxes, chosen)
    state[TIME], state[BOX_COUNT] = now.time, count
    if count:
        state[RAW_X], state[RAW_Y], state[TOLERANCE], state[STATURE] = x, y, tolerance, height
        state[SEEN] = now.time
    elif now.time - state[SEEN] > site.settings.max_gap + TIME_SLACK:
        state[CLOSED_STEP] = min(state[CLOSED_STEP], now.step)
    for camera, box in enumerate(chosen):
        view = VIEWS + camera * VIEW_WIDTH
        state[view + REPORTED] = now.reported[camera]
        if box >= 0:
            if now.fresh[box]:
                state[FIXED_SCORE] += appearance_score(site.settings, now, box, parent, camera)
            state[view + TRACKLET], state[view + LAST_TIME] = now.tracklets[box], now.time
            state[view + LAST_X], state[view + LAST_Y] = now.boxes[box, GROUND_X], now.boxes[box, GROUND_Y]
            state[view + LAST_HISTOGRAM] = now.boxes[box, HISTOGRAM]
        elif now.reported[camera] or now.time - state[view + LAST_TIME] > site.settings.max_gap + TIME_SLACK:
            state[view + TRACKLET] = -1


@kernel
def holds_tracklet(state: Floats) -> bool:
    """Whether a track has a box now, or had one in a camera that has not reported since."""
    for view in range(VIEWS, len(state), VIEW_WIDTH):  # noqa: SIM110 (numba has no generator expressions)
        if state[view + TRACKLET] >= 0:
            return True
    return False


@subroutine
def _add_track(site: Setup, leaf: int, chosen: Ints, last: int, out: Workspace) -> None:
    """Make a branch of the window's last state, with the score of eq. 27."""
    row, state = out.size[0], out.window[last]
    out.size[0] += 1
    out.parents[row], out.scores[row] = leaf, state[FIXED_SCORE] + state[TAIL_SCORE]
    if not holds_tracklet(state):
        depth = depth_inside(site.area, state[END_X], state[END_Y])
        out.scores[row] += termination_score(site.settings, depth, state[SEEN] - state[BORN])
    for camera in range(len(chosen)):
        out.claims[row, camera] = chosen[camera]
    for column in range(len(state)):
        out.states[row, column] = state[column]
    for frame in range(2):
        at = last - frame * out.lag
        for axis in range(2):
            out.paths[row, frame, axis] = out.smoothed[at, axis] if state[BOX_COUNT] and at >= 0 else math.nan
