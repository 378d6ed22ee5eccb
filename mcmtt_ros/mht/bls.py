"""Breakout local search (Benlic and Hao) for the maximum weight clique, as adapted by Yoo et al., VI-B.

The graph is given by its complement, the conflicts: a clique is a set of vertices of which no two conflict.
"""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import ONE, add, bit, empty_set, trailing_zeros
from mcmtt_ros.mht.grafting import graft
from mcmtt_ros.mht.ranking import Ranking, empty_ranking, offer
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine
from mcmtt_ros.parameters import Parameters

MOVES_PER_PAIR = 10  # moves for each pair of compatible vertices (alpha_bls)
PATIENCE = 10  # local optima without a gain before a strong perturbation (T)
LEAST_DIRECTED = 0.75  # the lowest probability of a directed perturbation (P0)
TABU_TENURE = 7  # a dropped vertex may not return for this many moves, plus a random number below it (phi)
# The number of moves in one perturbation, as a share of the number of vertices (L0, Lmax).
SHORTEST_JUMP, LONGEST_JUMP = 0.01, 0.1
# Weights are multiplied by this and rounded up. Sums of integers are exact, so a descent cannot cycle.
_UNITS = 2**24
_MOVES, _RANDOM, _SIZE = range(3)  # indices into `Walk.counters`


class Budget(NamedTuple):
    """The limits and the random seed of one search."""

    moves: int  # the most moves (i_bls^max)
    optima: int  # how many of the best local optima it returns (K_H)
    seed: int

    @staticmethod
    def of(parameters: Parameters, step: int, effort: float) -> "Budget":
        moves, optima = (
            round(parameters.bls_iterations * effort),
            max(1, round(parameters.hypotheses * effort)),
        )
        return Budget(moves, optima, parameters.seed * 7919 + step * 104729)


class Walk(NamedTuple):
    """The state of a search: the current clique, and the gain of each move from it."""

    conflicts: Bits
    weights: Ints
    inside: Flags  # whether each vertex is in the clique
    clique: Ints  # its vertices, in the first counters[_SIZE] entries
    blockers: Ints  # for each vertex, how many vertices of the clique conflict with it
    gains: Ints  # each vertex's weight minus the weights of its blockers
    tabu: Ints  # the move until which a vertex may not return
    counters: Ints  # the moves so far, the random generator's state, and the clique's size


@kernel
def search(conflicts: Bits, weights: Floats, starts: Bits, budget: Budget) -> Ranking:
    """The best maximal cliques that the search finds. Weights must be positive.

    `conflicts` has a bit set for each vertex. Bit k of `starts` marks the vertices of warm start k, which may
    conflict. The search first descends from each start. It then breaks out of local optima until it has made about
    as many moves as eq. 46 and the budget allow.
    """
    count = len(weights)
    walk, found = _begin(conflicts, weights, starts, budget.seed), empty_ranking(budget.optima, count)
    moves = min(budget.moves, MOVES_PER_PAIR * _compatible_pairs(conflicts))
    shortest, longest = max(1, int(SHORTEST_JUMP * count)), max(4, int(LONGEST_JUMP * count))
    clique, jump, stalled, previous, best, unvisited = empty_set(count), shortest, 0, -1, 0, np.uint64(0)
    leader = np.zeros(count, np.bool_)  # the best clique so far; its weight is `best`
    for vertex in range(count):
        unvisited |= starts[vertex] & ~ONE
    while True:
        _descend(walk)
        weight = _record(walk, weights, clique, found)
        gain = graft(conflicts, walk.weights, walk.inside, leader)
        best += gain
        # If grafting has made a clique that beats this local optimum, the search continues from there.
        is_behind = gain > 0 and best > weight
        if is_behind or unvisited:
            start = np.uint64(0) if is_behind else unvisited & ~(unvisited - ONE)
            unvisited ^= start
            for vertex in range(count):
                if (leader[vertex] if is_behind else (starts[vertex] & start) != 0) and not walk.inside[
                    vertex
                ]:
                    _move(walk, vertex)
            continue
        if walk.counters[_MOVES] >= moves:
            return found
        stalled = 0 if gain else stalled + 1
        if stalled > PATIENCE:
            jump, stalled, directed = longest, 0, False
        else:
            jump = min(jump + 1, longest) if weight == previous else shortest
            chance = max(math.exp(-stalled / PATIENCE), LEAST_DIRECTED)
            directed = _random(walk.counters, 1000) < 1000 * chance
        previous = weight
        for _ in range(jump):
            _perturb(walk, directed)
            if _is_maximal(walk):
                _record(walk, weights, clique, found)


@kernel
def _begin(conflicts: Bits, weights: Floats, starts: Bits, seed: int) -> Walk:
    """Begin at warm start 0. Its vertices enter heaviest first, and those that conflict are skipped."""
    count = len(weights)
    work, inside = np.zeros((5, count), np.int64), np.zeros(count, np.bool_)
    walk = Walk(conflicts, work[0], inside, work[1], work[2], work[3], work[4], np.zeros(3, np.int64))
    walk.counters[_RANDOM] = seed & 0x7FFFFFFF
    queue, size = np.zeros(count, np.int64), 0
    for vertex in range(count):
        walk.weights[vertex] = walk.gains[vertex] = math.ceil(weights[vertex] * _UNITS)
        if starts[vertex] & ONE:
            place, size = size, size + 1
            while place and walk.weights[queue[place - 1]] < walk.weights[vertex]:
                queue[place], place = queue[place - 1], place - 1
            queue[place] = vertex
    for place in range(size):
        if walk.blockers[queue[place]] == 0:
            _flip(walk, queue[place])
    return walk


@subroutine
def _descend(walk: Walk) -> None:
    """Add or swap in the vertex with the largest gain, until no move gains weight."""
    gains, blockers, inside = walk.gains, walk.blockers, walk.inside
    while True:
        chosen, most = -1, 0
        for vertex in range(len(gains)):
            if gains[vertex] > most and blockers[vertex] <= 1 and not inside[vertex]:
                chosen, most = vertex, gains[vertex]
        if chosen < 0:
            return
        _move(walk, chosen)


@subroutine
def _perturb(walk: Walk, directed: bool) -> None:
    """One move. If directed, the best add, swap or drop that is not tabu; otherwise that of a random vertex."""
    gains, blockers, inside, tabu = walk.gains, walk.blockers, walk.inside, walk.tabu
    chosen, most, now = -1, -(2**62), walk.counters[_MOVES]
    for vertex in range(len(gains) if directed else 0):
        gain = -gains[vertex] if inside[vertex] else gains[vertex]
        if gain > most and blockers[vertex] <= 1 and tabu[vertex] <= now:
            chosen, most = vertex, gain
    _move(walk, chosen if chosen >= 0 else _random(walk.counters, len(gains)))


@subroutine
def _move(walk: Walk, vertex: int) -> None:
    """Drop a vertex that is in the clique, or add one and drop its blockers. Dropped vertices become tabu."""
    counters = walk.counters
    counters[_MOVES] += 1
    entering = not walk.inside[vertex]
    for place in range(counters[_SIZE] - 1, -1, -1):
        member = walk.clique[place]
        if member == vertex or walk.conflicts[vertex, member >> 6] & bit(member):
            walk.tabu[member] = counters[_MOVES] + TABU_TENURE + _random(counters, TABU_TENURE)
            walk.clique[place] = walk.clique[counters[_SIZE] - 1]
            _flip(walk, member)
    if entering:
        _flip(walk, vertex)


@subroutine
def _flip(walk: Walk, vertex: int) -> None:
    """Add or remove a vertex. Before a removal, the caller copies the last entry of `clique` over it."""
    conflicts, gains, blockers = walk.conflicts, walk.gains, walk.blockers
    change = -1 if walk.inside[vertex] else 1
    walk.inside[vertex] = change > 0
    if change > 0:
        walk.clique[walk.counters[_SIZE]] = vertex
    walk.counters[_SIZE] += change
    weight = change * walk.weights[vertex]
    for index in range(conflicts.shape[1]):
        word = conflicts[vertex, index]
        while word:
            rival = 64 * index + trailing_zeros(word)
            blockers[rival] += change
            gains[rival] -= weight
            word &= word - ONE


@subroutine
def _is_maximal(walk: Walk) -> bool:
    blockers, inside, unblocked = walk.blockers, walk.inside, 0
    for vertex in range(len(blockers)):
        unblocked += blockers[vertex] == 0 and not inside[vertex]
    return unblocked == 0


@subroutine
def _record(walk: Walk, weights: Floats, clique: Bits, found: Ranking) -> int:
    """Offer the clique to the ranking, and return its integer weight."""
    weight, units = 0.0, 0
    for place in range(len(clique)):
        clique[place] = 0
    for place in range(walk.counters[_SIZE]):
        vertex = walk.clique[place]
        weight, units = weight + weights[vertex], units + walk.weights[vertex]
        add(clique, vertex)
    offer(found, weight, clique)
    return units


@subroutine
def _compatible_pairs(conflicts: Bits) -> int:
    ordered = len(conflicts) * (len(conflicts) - 1)
    for vertex in range(len(conflicts)):
        for place in range(conflicts.shape[1]):
            word = conflicts[vertex, place]
            while word:
                ordered, word = ordered - 1, word & (word - ONE)
    return ordered // 2


@subroutine
def _random(counters: Ints, below: int) -> int:
    """A linear congruential generator. Each search has its own state, so that a run can be repeated exactly."""
    counters[_RANDOM] = (counters[_RANDOM] * 1103515245 + 12345) & 0x7FFFFFFF
    return int(counters[_RANDOM] * below >> 31)
