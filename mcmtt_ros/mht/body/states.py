"""Turns one frame's candidates into the branches that the engine decides between."""

import math

import numpy as np

from mcmtt_ros.mht.body.indices import CANDIDATES, LEAVES, PARENTS, SIZE, X, Y
from mcmtt_ros.mht.body.likelihood import log_add
from mcmtt_ros.mht.body.motion import note_rest
from mcmtt_ros.mht.body.records import CANDIDATE, MAX_VIEWS, Candidate, Pool, Site
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

WALK = 2.0  # metres; what has come this far is no fixed false box


@kernel
def store(
    site: Site, pool: Pool, trees: Ints, claim_width: int
) -> tuple[Ints, Floats, Ints, Records, Floats, Bits, Ints]:
    """The fields of `Branches`, with the states as records."""
    tuning, clock, rows = site.tuning[0], site.clock[0], _unfinished(pool, trees, site.clock[0].settled_time)
    count, leaves = len(rows), pool.counts[LEAVES]
    parents, scores, members = np.empty(count, np.int64), np.empty(count), np.empty(count, np.uint64)
    states, paths = np.empty(count, CANDIDATE), np.full((count, 1, 2), math.nan)
    claims = np.full((count, claim_width), -1)
    for row in range(count):
        states[row] = pool.candidates[rows[row]]
        state, taken = states[row], 0
        parents[row] = state.parent if state.parent < leaves else -1
        scores[row], members[row] = log_add(state.alive, state.gone), state.members
        if not state.hits:
            continue
        note_rest(state, min(clock.time - state.last_seen, max(clock.interval, 0.5)), tuning)
        state.last_seen, paths[row, 0, 0], paths[row, 0, 1] = clock.time, state.mean[X], state.mean[Y]
        state.has_walked |= (state.mean[X] - state.start[0]) ** 2 + (
            state.mean[Y] - state.start[1]
        ) ** 2 > WALK**2
        state.is_witnessed |= state.has_walked or state.hits > 1
        for k in range(MAX_VIEWS):
            if state.claims[k] >= 0:
                claims[row, taken], taken = state.claims[k], taken + 1
    return (
        parents,
        scores,
        claims,
        states,
        paths,
        members,
        _kinds(parents, scores, states, trees, tuning.same_kind),
    )


@kernel
def _unfinished(pool: Pool, trees: Ints, settled_time: float) -> Ints:
    """The candidates of the trees that are still alive or open, parent after parent.

    A tree goes as a whole. Without its ended leaf to beat, any other leaf would win by the score of its past.
    """
    rows, count, begin, is_open = np.empty(pool.counts[CANDIDATES], np.int64), 0, 0, False
    for parent in range(pool.counts[PARENTS]):
        child = pool.firsts[parent]
        while child >= 0:
            person = pool.candidates[child]
            is_open |= person.alive > -math.inf or person.last_seen > settled_time
            rows[count], count, child = child, count + 1, person.sibling
        if parent + 1 >= len(trees) or trees[parent + 1] != trees[parent]:
            count = count if is_open else begin
            begin, is_open = count, False
    return rows[:count]


@kernel
def _kinds(parents: Ints, scores: Floats, states: Records, trees: Ints, same_kind: float) -> Ints:
    """Tracks of one tree are of one kind if their beliefs are closer than their own uncertainty."""
    kinds, begin = np.full(len(parents), -1), 0
    for end in range(1, len(parents) + 1):
        if end < len(parents) and parents[end] >= 0 and trees[parents[end]] == trees[parents[begin]]:
            continue
        while True:
            leader = -1
            for track in range(begin, end):
                if kinds[track] < 0 and (leader < 0 or scores[track] > scores[leader]):
                    leader = track
            if leader < 0:
                break
            kinds[leader] = leader
            for track in range(begin, end):
                if kinds[track] < 0 and _distance(states[leader], states[track]) < same_kind:
                    kinds[track] = leader
        begin = end
    return kinds


@subroutine
def _distance(one: Candidate, other: Candidate) -> float:
    if (one.alive > one.gone) != (other.alive > other.gone):
        return math.inf
    total = 0.0
    for i in range(SIZE):
        total += (one.mean[i] - other.mean[i]) ** 2 / (
            min(one.covariance[i, i], other.covariance[i, i]) + 1e-3 * (i == SIZE - 1)
        )
    return total
