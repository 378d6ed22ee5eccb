"""Global hypotheses for the default model: the best one, and K alternatives to each part of it.

In a crowd, the K best global hypotheses are mostly combinations of a few local ambiguities. So here each hypothesis
is the best one with some local exchanges applied. Exchanges that do not interfere share a hypothesis, so each
independent cluster keeps its own K alternatives.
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

_MAX_ROUNDS = 8  # of improving the best hypothesis by exchanges, in one frame


def best_alternatives(
    parameters: Parameters, scan: Scan, candidates: Candidates, effort: float
) -> Hypotheses:
    """Start from the previous best hypothesis, search the groups where it may be beaten, then apply exchanges."""
    branches, conflicts = candidates.branches, candidates.conflicts
    problem = Problem(conflicts, branches.scores, candidates.trees, branches.members)
    best, budget = warm_start(problem), Budget.of(parameters, scan.step, effort)
    optima = search_contested(problem, best, budget)
    max_regret, views = parameters.max_regret, _mean_views(branches.claims, best)
    for attempt in range(_MAX_ROUNDS + 1):
        exchanges = Exchanges(*find_exchanges(problem, best, optima, branches.kinds, max_regret, views))
        if attempt == _MAX_ROUNDS or not improve(conflicts, best, exchanges):
            break
    members, probabilities = _pack(conflicts, best, exchanges, branches.kinds, budget.optima)
    return Hypotheses(members, members.astype(bool), probabilities)


@kernel
def warm_start(problem: Problem) -> Bits:
    """The children of the previous best hypothesis, without conflicts, filled up greedily (Yoo et al., VI-B 3)."""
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
def _mean_views(claims: Ints, best: Bits) -> float:
    """The mean number of boxes of those tracks in `best` that have any."""
    boxes = tracks = 0
    for track in range(len(claims)):
        if has(best, track) and claims[track, 0] >= 0:
            tracks += 1
            for column in range(claims.shape[1]):
                boxes += claims[track, column] >= 0
    return boxes / max(tracks, 1)


@kernel
def _pack(
    conflicts: Conflicts, best: Bits, exchanges: Exchanges, kinds: Ints, count: int
) -> tuple[Bits, Floats]:
    """Put each exchange that adds a new kind of track into the first alternative hypothesis where it fits.

    Returns for each track the hypotheses that hold it, as bits, and its probability. An exchange has the odds
    exp(-regret) against the best hypothesis.
    """
    regrets, added, removed, order = exchanges
    # A new track starts with a negative score, so it needs a second hypothesis to survive in, even if K is 1.
    places = max(count, 2)
    all_bits = ~np.uint64(0) >> np.uint64(64 - places)
    members, known_kinds = np.zeros(len(kinds), np.uint64), empty_set(len(kinds))
    probabilities = np.zeros(len(kinds))
    for track in range(len(kinds)):
        if has(best, track):
            members[track], probabilities[track] = all_bits, 1.0
            add(known_kinds, kinds[track])
    inserted = np.zeros((places, len(best)), np.uint64)
    for row in order:
        ins, outs, is_new_kind, room = 0, 0, False, all_bits
        while added[row, ins] >= 0:
            is_new_kind |= not has(known_kinds, kinds[added[row, ins]])
            ins += 1
        while removed[row, outs] >= 0:
            room &= members[removed[row, outs]]
            outs += 1
        for hypothesis in range(1, (count if outs else places) if is_new_kind else 0):
            fits = (room & bit(hypothesis)) != 0
            for i in range(ins if fits else 0):
                fits &= not has_rival(conflicts, added[row, i], inserted[hypothesis])
            if fits:
                chance = 1 / (1 + math.exp(regrets[row]))
                for i in range(outs):
                    members[removed[row, i]] &= ~bit(hypothesis)
                    probabilities[removed[row, i]] *= 1 - chance
                for i in range(ins):
                    probabilities[added[row, i]] = max(probabilities[added[row, i]], chance)
                    members[added[row, i]] |= bit(hypothesis)
                    add(known_kinds, kinds[added[row, i]])
                    add(inserted[hypothesis], added[row, i])
                break
    return members, probabilities
