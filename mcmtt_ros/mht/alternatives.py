"""Global hypotheses for the default model: the best one, and K alternatives to each part of it.

The K best hypotheses of a crowd are mostly combinations of a few small doubts. Here a hypothesis is the best
one with local exchanges, and exchanges that do not touch share a hypothesis, so every doubt gets K of its own.
"""

import math

import numpy as np

from mcmtt_ros.mht.bitsets import ONE, add, bit, empty_set, has
from mcmtt_ros.mht.bls import Budget
from mcmtt_ros.mht.conflicts import Conflicts, has_rival
from mcmtt_ros.mht.contested import Problem, search_contested
from mcmtt_ros.mht.exchanges import Exchanges, find_exchanges, improve
from mcmtt_ros.mht.forest import Candidates, Hypotheses
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.sorting import ascending
from mcmtt_ros.parameters import Parameters

_MAX_ROUNDS = 8


def best_alternatives(
    parameters: Parameters, scan: Scan, candidates: Candidates, effort: float
) -> Hypotheses:
    """Carry the best hypothesis on, search where it is contested, and let exchanges finish the descent."""
    branches, conflicts = candidates.branches, candidates.conflicts
    problem = Problem(conflicts, branches.scores, candidates.trees, branches.members)
    best, budget = warm_start(problem), Budget.of(parameters, scan.step, effort)
    optima = search_contested(problem, best, budget)
    for attempt in range(_MAX_ROUNDS + 1):
        exchanges = Exchanges(*find_exchanges(problem, best, optima, branches.kinds, parameters.max_regret))
        if attempt == _MAX_ROUNDS or not improve(conflicts, best, exchanges):
            break
    members, probabilities = _pack(conflicts, best, exchanges, branches.kinds, budget.optima)
    return Hypotheses(members, members.astype(bool), probabilities)


@kernel
def warm_start(problem: Problem) -> Bits:
    """The previous best hypothesis carried on, repaired and filled up greedily (Yoo et al., VI-B 3)."""
    conflicts, scores, _, previous = problem
    best, tracks, costs = empty_set(len(scores)), np.empty(len(scores), np.int64), np.empty(len(scores))
    for filling in range(2):
        count = 0
        for track in range(len(scores)):
            is_wanted = (
                scores[track] > 0 and (filling > 0 or (previous[track] & ONE) != 0) and not has(best, track)
            )
            if is_wanted and not has_rival(conflicts, track, best):
                tracks[count], costs[count], count = track, -scores[track], count + 1
        for i in ascending(costs[:count]):
            if not has_rival(conflicts, tracks[i], best):
                add(best, tracks[i])
    return best


@kernel
def _pack(
    conflicts: Conflicts, best: Bits, exchanges: Exchanges, kinds: Ints, count: int
) -> tuple[Bits, Floats]:
    """Put each exchange that brings a new kind of track into the first hypothesis with room for it.

    Returns the hypotheses of each track, and its probability: an exchange has the odds exp(-regret).
    """
    regrets, added, removed, order = exchanges
    # New tracks start below zero, so even a single hypothesis needs a second one in which they can grow.
    places = max(count, 2)
    everyone = ~np.uint64(0) >> np.uint64(64 - places)
    members, known = np.zeros(len(kinds), np.uint64), empty_set(len(kinds))
    probabilities = np.zeros(len(kinds))
    for track in range(len(kinds)):
        if has(best, track):
            members[track], probabilities[track] = everyone, 1.0
            add(known, kinds[track])
    newcomers = np.zeros((places, len(best)), np.uint64)
    for row in order:
        ins, outs, novel, room = 0, 0, False, everyone
        while added[row, ins] >= 0:
            novel |= not has(known, kinds[added[row, ins]])
            ins += 1
        while removed[row, outs] >= 0:
            room &= members[removed[row, outs]]
            outs += 1
        for hypothesis in range(1, (count if outs else places) if novel else 0):
            fits = (room & bit(hypothesis)) != 0
            for i in range(ins if fits else 0):
                fits &= not has_rival(conflicts, added[row, i], newcomers[hypothesis])
            if fits:
                chance = 1 / (1 + math.exp(regrets[row]))
                for i in range(outs):
                    members[removed[row, i]] &= ~bit(hypothesis)
                    probabilities[removed[row, i]] *= 1 - chance
                for i in range(ins):
                    probabilities[added[row, i]] = max(probabilities[added[row, i]], chance)
                    members[added[row, i]] |= bit(hypothesis)
                    add(known, kinds[added[row, i]])
                    add(newcomers[hypothesis], added[row, i])
                break
    return members, probabilities
