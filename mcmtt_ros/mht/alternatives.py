"""Global hypotheses for the default model: the best one, and K alternatives to each part of it.

The K best hypotheses of a crowd are mostly combinations of a few small doubts. Here a hypothesis is the best
one with local exchanges, and exchanges that do not touch share a hypothesis, so every doubt gets K of its own.
"""

import numpy as np

from mcmtt_ros.mht.bitsets import ONE, add, bit, empty_set, has
from mcmtt_ros.mht.bls import Budget
from mcmtt_ros.mht.conflicts import Conflicts, has_rival
from mcmtt_ros.mht.contested import Problem, search_contested
from mcmtt_ros.mht.exchanges import Exchanges, empty_exchanges, find_exchanges, improve
from mcmtt_ros.mht.forest import Candidates, Hypotheses
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.numerics.arrays import Bits, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.parameters import Parameters

_MAX_ROUNDS = 8


def best_alternatives(
    parameters: Parameters, scan: Scan, candidates: Candidates, effort: float
) -> Hypotheses:
    """Carry the best hypothesis on, search where it is contested, and let exchanges finish the descent."""
    branches, conflicts, budget = (
        candidates.branches,
        candidates.conflicts,
        Budget.of(parameters, scan.step, effort),
    )
    problem = Problem(conflicts, branches.scores, branches.members)
    best = warm_start(problem, (-branches.scores).argsort(kind="stable"))
    optima = search_contested(problem, candidates.trees, best, budget)
    exchanges = empty_exchanges(len(branches.scores))
    for attempt in range(_MAX_ROUNDS + 1):
        count = find_exchanges(problem, best, optima, branches.kinds, parameters.max_regret, exchanges)
        order = exchanges.regrets[:count].argsort(kind="stable")
        if attempt == _MAX_ROUNDS or not improve(conflicts, best, exchanges, order):
            break
    members = _pack(conflicts, best, exchanges, order, branches.kinds, budget.optima)
    return Hypotheses(members, members.astype(bool))


@kernel
def warm_start(problem: Problem, by_score: Ints) -> Bits:
    """The previous best hypothesis carried on, repaired and filled up greedily (Yoo et al., VI-B 3)."""
    conflicts, scores, previous = problem
    best = empty_set(len(scores))
    for filling in range(2):
        for track in by_score:
            if (
                scores[track] > 0
                and (filling or previous[track] & ONE)
                and not has_rival(conflicts, track, best)
            ):
                add(best, track)
    return best


@kernel
def _pack(
    conflicts: Conflicts, best: Bits, exchanges: Exchanges, order: Ints, kinds: Ints, count: int
) -> Bits:
    """Put each exchange that brings a new kind of track into the first hypothesis with room for it."""
    _, added, removed = exchanges
    # New tracks start below zero, so even a single hypothesis needs a second one in which they can grow.
    places = max(count, 2)
    everyone = ~np.uint64(0) >> np.uint64(64 - places)
    members, known = np.zeros(len(kinds), np.uint64), empty_set(len(kinds))
    for track in range(len(kinds)):
        if has(best, track):
            members[track] = everyone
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
                for i in range(outs):
                    members[removed[row, i]] &= ~bit(hypothesis)
                for i in range(ins):
                    members[added[row, i]] |= bit(hypothesis)
                    add(known, kinds[added[row, i]])
                    add(newcomers[hypothesis], added[row, i])
                break
    return members
