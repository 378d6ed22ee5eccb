"""Finds the groups of tracks in which a hypothesis may not be optimal, and searches them (Yoo et al., VI)."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import ONE, add, bit, discard, empty_set, has, trailing_zeros
from mcmtt_ros.mht.bls import Budget, search
from mcmtt_ros.mht.conflicts import Conflicts, are_rivals, has_rival, list_rivals
from mcmtt_ros.mht.groups import conflict_matrix, groups_round
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

LARGEST_GROUP = 400  # tracks; each move scans the whole group, so a larger one is searched in parts
MOVES_PER_CHALLENGER = 10  # a group's search gets this many moves for each of its challengers


class Problem(NamedTuple):
    """The data association problem of one frame: choose compatible tracks with the highest total score."""

    conflicts: Conflicts
    scores: Floats
    trees: Ints  # the tracks of a tree are adjacent
    previous: Bits  # bit k is set on the tracks that continue the previous frame's hypothesis k


@kernel
def challengers(problem: Problem, best: Bits) -> Ints:
    """The challengers: any hypothesis that beats `best` holds one of them. A group without one is optimal.

    The proof is an upper bound. Picture each track of `best` as a ladder, as high as its score. Every other track
    tries to cover its own score with rungs from the ladders of its rivals: first from the bottom of the ladder of
    its own tree, then from the top of the others. Two tracks may share a rung only if they are rivals, so a
    hypothesis uses each rung once at most. It therefore cannot beat `best` with fully covered tracks alone. The
    tracks that are not fully covered are the challengers.
    """
    conflicts, scores, trees, _ = problem
    count, found, hung = len(scores), 0, 0
    unplaced, blockers, newest = np.empty(count, np.int64), np.empty(count, np.int64), np.full(count, -1)
    # Each ladder has a linked list, from `newest` through `older`, of the tracks that hang from its top, and of the
    # lowest rung that each takes.
    hangers, older, lowest = np.empty(2 * count, np.int64), np.empty(2 * count, np.int64), np.empty(2 * count)
    for track in range(count):
        if scores[track] <= 0 or has(best, track):
            continue
        rest, size = scores[track], list_rivals(conflicts, track, best, blockers, 0)
        for i in range(size):
            if trees[blockers[i]] == trees[track]:
                rest -= scores[blockers[i]]
        for i in range(size):
            ladder = blockers[i]
            if rest <= 0 or trees[ladder] == trees[track] or hung == len(hangers):
                continue
            top, entry = scores[ladder], newest[ladder]
            while entry >= 0:
                if lowest[entry] < top and not are_rivals(conflicts, track, hangers[entry]):
                    top = lowest[entry]
                entry = older[entry]
            room = min(rest, top - _best_beside(problem, ladder, track))
            if room > 0:
                hangers[hung], older[hung], lowest[hung] = track, newest[ladder], top - room
                newest[ladder], hung, rest = hung, hung + 1, rest - room
        if rest > 0:
            unplaced[found], found = track, found + 1
    return unplaced[:found]


@subroutine
def _best_beside(problem: Problem, relative: int, track: int) -> float:
    """The highest score among the tracks in the tree of `relative` that are compatible with `track`; at least 0."""
    trees, other, highest = problem.trees, relative, 0.0
    while other > 0 and trees[other - 1] == trees[relative]:
        other -= 1
    while other < len(trees) and trees[other] == trees[relative]:
        if problem.scores[other] > highest and not are_rivals(problem.conflicts, track, other):
            highest = problem.scores[other]
        other += 1
    return highest


@kernel
def search_contested(problem: Problem, best: Bits, budget: Budget) -> Bits:
    """Improve `best`, in place, in each group that has a challenger.

    Returns the local optima: bit k is set on the tracks in the k-th best optimum of their group.
    """
    conflicts, scores, _, previous = problem
    seeds, positive = challengers(problem, best), np.empty(len(scores), np.bool_)
    for track in range(len(scores)):
        positive[track] = scores[track] > 0
    order, starts = groups_round(seeds, conflicts, positive, LARGEST_GROUP)
    optima, challenging = np.zeros(len(scores), np.uint64), empty_set(len(scores))
    for seed in seeds:
        add(challenging, seed)
    for number in range(len(starts) - 1):
        whole = order[starts[number] : starts[number + 1]]
        group, weights = np.empty(len(whole), np.int64), np.empty(len(whole))
        warm = np.empty(len(whole), np.uint64)
        for i in range(len(whole)):
            warm[i] = has(best, whole[i])
            discard(best, whole[i])
        # The rest of `best` stays fixed. A previous hypothesis is used as a warm start only if it holds a challenger.
        size, moves, promising = 0, 0, np.uint64(0)
        for i in range(len(whole)):
            track = whole[i]
            if not has_rival(conflicts, track, best):
                group[size], weights[size] = track, scores[track]
                warm[size], size = warm[i] | (previous[track] & ~ONE), size + 1
                if has(challenging, track):
                    moves, promising = moves + MOVES_PER_CHALLENGER, promising | previous[track]
        for i in range(size):
            warm[i] &= promising | ONE
        group_budget = Budget(min(moves, budget.moves), budget.optima, budget.seed + number)
        found = search(conflict_matrix(conflicts, group[:size]), weights[:size], warm[:size], group_budget)
        for rank in range(budget.optima):
            for place in range(found.sets.shape[1]):
                word = found.sets[rank, place]
                while word:
                    track, word = group[64 * place + trailing_zeros(word)], word & (word - ONE)
                    optima[track] |= bit(rank)
                    if rank == 0:
                        add(best, track)
    return optima
