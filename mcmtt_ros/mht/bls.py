"""Breakout local search (Benlic and Hao) for the maximum weight clique, as varied by Yoo et al., VI-B.

The graph is given by its complement: a clique is a set of vertices without a conflict.
"""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import add, empty_sets, has, list_members, trailing_zeros
from mcmtt_ros.mht.conflicts import among
from mcmtt_ros.mht.grafting import graft
from mcmtt_ros.mht.ranking import Ranking, empty_ranking, offer
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import inlined, kernel
from mcmtt_ros.numerics.sorting import ascending

MOVES_PER_PAIR = 10  # alpha_bls
PATIENCE = 10  # local optima without a gain before a strong perturbation (T)
LEAST_DIRECTED = 0.75  # the lowest probability of a directed perturbation (P0)
TABU_TENURE = 7  # phi
SHORTEST_JUMP, LONGEST_JUMP = 0.01, 0.1  # as shares of the vertices (L0, Lmax)
_UNITS = 2**24  # per unit of weight; whole numbers keep running sums exact, so a descent cannot cycle
_MOVES, _RANDOM, _SIZE = range(3)


class Walk(NamedTuple):
    """The current clique, and what each move from it would gain."""

    conflicts: Bits
    weights: Ints
    inside: Flags
    clique: Ints  # its first counters[_SIZE] entries
    blockers: Ints  # the vertices of the clique that conflict with each vertex
    gains: Ints  # each vertex's weight less that of its blockers
    tabu: Ints  # the move until which a vertex may not return
    counters: Ints


@kernel
def search(
    conflicts: Bits, weights: Floats, vertices: Ints, start: Flags, iterations: int, keep: int, seed: int
) -> Ranking:
    """The `keep` best maximal cliques met among `vertices`, whose weights must be positive.

    `start` marks the warm start, which may hold conflicts. The search makes about as many moves as eq. 46
    allows, at most `iterations`, and always finishes its first descent.
    """
    walk = _begin(conflicts, weights, vertices, start, seed)
    count, found = len(vertices), empty_ranking(keep, len(weights))
    budget = min(iterations, MOVES_PER_PAIR * _compatible_pairs(walk.conflicts))
    enough = _upper_bound(walk) if keep == 1 else math.inf
    shortest, longest = max(1, int(SHORTEST_JUMP * count)), max(4, int(LONGEST_JUMP * count))
    tracks, jump, stalled, previous, best = empty_sets(1, len(weights)), shortest, 0, -1, 0
    leader = np.zeros(count, np.bool_)  # the best clique so far, which weighs `best`
    while True:
        _descend(walk)
        weight = _record(walk, weights, vertices, tracks, found)
        gain = graft(walk.conflicts, walk.weights, walk.inside, leader)
        best += gain
        if gain and best > weight:
            _go_to(walk, leader)
            continue
        if walk.counters[_MOVES] >= budget or best >= enough:
            return found
        stalled = 0 if gain else stalled + 1
        if stalled > PATIENCE:
            jump, stalled, directed = longest, 0, False
        else:
            jump = min(jump + 1, longest) if weight == previous else shortest
            directed = _random(walk.counters, 1000) < 1000 * max(
                math.exp(-stalled / PATIENCE), LEAST_DIRECTED
            )
        previous = weight
        for _ in range(jump):
            _perturb(walk, directed)
            if _is_maximal(walk):
                _record(walk, weights, vertices, tracks, found)


@kernel
def _begin(conflicts: Bits, weights: Floats, vertices: Ints, start: Flags, seed: int) -> Walk:
    """The repaired warm start: its vertices, heaviest first, as long as they fit."""
    count = len(vertices)
    work = np.zeros((5, count), np.int64)
    walk = Walk(
        among(conflicts, vertices), work[0], np.zeros(count, np.bool_), work[1], work[2], work[3], work[4],
        np.zeros(3, np.int64),
    )  # fmt: skip
    walk.counters[_RANDOM] = seed & 0x7FFFFFFF
    lightness = np.empty(count)
    for vertex in range(count):
        walk.weights[vertex] = walk.gains[vertex] = math.ceil(weights[vertices[vertex]] * _UNITS)
        lightness[vertex] = -walk.weights[vertex]
    for vertex in ascending(lightness):
        if start[vertices[vertex]] and walk.blockers[vertex] == 0:
            _flip(walk, vertex)
    return walk


@kernel
def _descend(walk: Walk) -> None:
    """Add or swap in the vertex that gains most, until none gains."""
    gains, blockers, inside = walk.gains, walk.blockers, walk.inside
    while True:
        chosen, most = -1, 0
        for vertex in range(len(gains)):
            if gains[vertex] > most and blockers[vertex] <= 1 and not inside[vertex]:
                chosen, most = vertex, gains[vertex]
        if chosen < 0:
            return
        _move(walk, int(chosen))


@kernel
def _go_to(walk: Walk, clique: Flags) -> None:
    """Force in the vertices of another clique."""
    for vertex in range(len(clique)):
        if clique[vertex] and not walk.inside[vertex]:
            _move(walk, vertex)


@kernel
def _perturb(walk: Walk, directed: bool) -> None:
    """Directed: the add, swap or drop that is not tabu and loses least. Otherwise: force any vertex in."""
    gains, blockers, inside, tabu = walk.gains, walk.blockers, walk.inside, walk.tabu
    chosen, most, now = -1, -(2**62), walk.counters[_MOVES]
    for vertex in range(len(gains) if directed else 0):
        gain = -gains[vertex] if inside[vertex] else gains[vertex]
        if gain > most and blockers[vertex] <= 1 and tabu[vertex] <= now:
            chosen, most = vertex, gain
    _move(walk, int(chosen) if chosen >= 0 else _random(walk.counters, len(gains)))


@kernel
def _move(walk: Walk, vertex: int) -> None:
    """Drop a vertex of the clique, or put another in and drop its blockers. What is dropped becomes tabu."""
    counters = walk.counters
    counters[_MOVES] += 1
    entering = not walk.inside[vertex]
    for place in range(counters[_SIZE] - 1, -1, -1):
        member = walk.clique[place]
        if member == vertex or has(walk.conflicts, vertex, member):
            walk.tabu[member] = counters[_MOVES] + TABU_TENURE + _random(counters, TABU_TENURE)
            walk.clique[place] = walk.clique[counters[_SIZE] - 1]
            _flip(walk, member)
    if entering:
        _flip(walk, vertex)


@kernel
def _flip(walk: Walk, vertex: int) -> None:
    """Put a vertex in, or take out one whose place in `clique` the last has taken."""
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
            rival = 64 * index + trailing_zeros(word)  # type: ignore[call-arg]
            blockers[rival] += change
            gains[rival] -= weight
            word &= word - np.uint64(1)


@kernel
def _is_maximal(walk: Walk) -> bool:
    blockers, inside, unblocked = walk.blockers, walk.inside, 0
    for vertex in range(len(blockers)):
        unblocked += blockers[vertex] == 0 and not inside[vertex]
    return unblocked == 0


@kernel
def _record(walk: Walk, weights: Floats, vertices: Ints, tracks: Bits, found: Ranking) -> int:
    """Offer the clique to the ranking, and return its weight in the walk's units."""
    weight, units = 0.0, 0
    for word in range(tracks.shape[1]):
        tracks[0, word] = 0
    for place in range(walk.counters[_SIZE]):
        vertex = walk.clique[place]
        weight, units = weight + weights[vertices[vertex]], units + walk.weights[vertex]
        add(tracks, 0, vertices[vertex])
    offer(found, weight, tracks[0])
    return units


@kernel
def _compatible_pairs(conflicts: Bits) -> int:
    rivals, ordered = np.empty(len(conflicts), np.int64), 0
    for vertex in range(len(conflicts)):
        ordered += len(conflicts) - 1 - list_members(conflicts, vertex, rivals)
    return ordered // 2


@kernel
def _upper_bound(walk: Walk) -> int:
    """Cover the graph with sets of mutual rivals: a clique has at most the heaviest vertex of each."""
    count, bound = len(walk.weights), 0
    covered, fitting = np.zeros(count, np.bool_), empty_sets(1, count)
    for first in range(count):
        heaviest = 0
        for vertex in range(first, first if covered[first] else count):
            if vertex == first or (not covered[vertex] and has(fitting, 0, vertex)):
                covered[vertex], heaviest = True, max(heaviest, walk.weights[vertex])
                for word in range(fitting.shape[1]):
                    rivals = walk.conflicts[vertex, word]
                    fitting[0, word] = rivals if vertex == first else fitting[0, word] & rivals
        bound += heaviest
    return bound


@inlined
def _random(counters: Ints, below: int) -> int:
    """A linear congruential generator whose state is the walk's own, so that nothing else disturbs a run."""
    counters[_RANDOM] = (counters[_RANDOM] * 1103515245 + 12345) & 0x7FFFFFFF
    return int(counters[_RANDOM] * below >> 31)
