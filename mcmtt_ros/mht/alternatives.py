"""Global hypotheses for the default model: the best one, and K alternatives to each part of it.

The K best hypotheses of a crowd are mostly combinations of a few small doubts. Here a hypothesis is the best
one with local exchanges, and exchanges that do not touch share a hypothesis, so every doubt gets K of its own.
"""

import numpy as np

from mcmtt_ros.mht.bitsets import bit, empty_sets, has
from mcmtt_ros.mht.exchanges import Exchanges, find_exchanges
from mcmtt_ros.mht.forest import Candidates, Hypotheses
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.sorting import ascending
from mcmtt_ros.parameters import Parameters

_MAX_ROUNDS = 8
_NEGLIGIBLE = 1e-6


def best_alternatives(
    parameters: Parameters, scan: Scan, candidates: Candidates, effort: float
) -> Hypotheses:
    branches, conflicts = candidates.branches, candidates.conflicts
    chosen = _warm_start(branches.scores, conflicts, branches.members)
    hypotheses = max(1, round(parameters.hypotheses * effort))
    members, keep = _hypotheses(
        chosen,
        branches.scores,
        conflicts,
        branches.members,
        branches.kinds,
        hypotheses,
        parameters.max_regret,
    )
    return Hypotheses(members, keep)


@kernel
def _warm_start(scores: Floats, conflicts: Bits, members: Bits) -> Flags:
    """The previous best hypothesis carried on, repaired and filled up greedily (Yoo et al., VI-B 3)."""
    chosen, blocked = np.zeros(len(scores), np.bool_), empty_sets(1, len(scores))
    tracks, costs = np.empty(len(scores), np.int64), np.empty(len(scores))
    for carried_on in (True, False):
        count = 0
        for track in range(len(scores)):
            if (
                scores[track] > 0
                and bool(members[track] & bit(0)) == carried_on
                and not has(blocked, 0, track)
            ):
                tracks[count], costs[count], count = track, -scores[track], count + 1
        for i in ascending(costs[:count]):
            if not has(blocked, 0, tracks[i]):
                chosen[tracks[i]] = True
                for word in range(blocked.shape[1]):
                    blocked[0, word] |= conflicts[tracks[i], word]
    return chosen


@kernel
def _hypotheses(
    chosen: Flags, scores: Floats, conflicts: Bits, previous: Bits, kinds: Ints, count: int, max_regret: float
) -> tuple[Bits, Flags]:
    for attempt in range(_MAX_ROUNDS + 1):
        exchanges = find_exchanges(chosen, scores, conflicts, previous, kinds, max_regret)
        order = ascending(exchanges.regrets)
        if attempt == _MAX_ROUNDS or not _improve(chosen, exchanges, order, conflicts):
            break
    members = _pack(chosen, exchanges, order, conflicts, kinds, count)
    keep = np.empty(len(members), np.bool_)
    for track in range(len(members)):
        keep[track] = members[track] != 0
    return members, keep


@kernel
def _improve(chosen: Flags, exchanges: Exchanges, order: Ints, conflicts: Bits) -> bool:
    """Make the exchanges that gain score and do not touch each other."""
    regrets, added, removed = exchanges
    blocked, improved = empty_sets(1, len(chosen)), False
    for row in order:
        if regrets[row] > -_NEGLIGIBLE:
            break
        fits = True
        for track in removed[row]:
            if track < 0:
                break
            fits &= chosen[track]
        for track in added[row]:
            if track < 0:
                break
            fits &= not chosen[track] and not has(blocked, 0, track)
        if not fits:
            continue
        improved = True
        for track in removed[row]:
            if track < 0:
                break
            chosen[track] = False
        for track in added[row]:
            if track < 0:
                break
            chosen[track] = True
            for word in range(blocked.shape[1]):
                blocked[0, word] |= conflicts[track, word]
    return improved


@kernel
def _pack(chosen: Flags, exchanges: Exchanges, order: Ints, conflicts: Bits, kinds: Ints, count: int) -> Bits:
    """Put each exchange that brings a new kind of track into the first hypothesis with room for it."""
    _, added, removed = exchanges
    # New tracks start below zero, so even a single hypothesis needs a second one in which they can grow.
    everyone = ~np.uint64(0) >> np.uint64(64 - max(count, 2))
    members, known = np.zeros(len(chosen), np.uint64), np.zeros(len(chosen), np.bool_)
    for track in range(len(chosen)):
        if chosen[track]:
            members[track], known[kinds[track]] = everyone, True
    blocked = empty_sets(max(count, 2), len(chosen))
    for row in order:
        ins, outs, novel, room = 0, 0, False, everyone
        while added[row, ins] >= 0:
            novel |= not known[kinds[added[row, ins]]]
            ins += 1
        while removed[row, outs] >= 0:
            room &= members[removed[row, outs]]
            outs += 1
        for hypothesis in range(1, (count if outs else max(count, 2)) if novel else 0):
            fits = bool(room & bit(hypothesis))
            for i in range(ins if fits else 0):
                fits &= not has(blocked, hypothesis, added[row, i])
            if not fits:
                continue
            for i in range(outs):
                members[removed[row, i]] &= ~bit(hypothesis)
            for i in range(ins):
                members[added[row, i]] |= bit(hypothesis)
                known[kinds[added[row, i]]] = True
                for word in range(blocked.shape[1]):
                    blocked[hypothesis, word] |= conflicts[added[row, i], word]
            break
    return members
