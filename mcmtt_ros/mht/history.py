"""Keeps the history compact: it holds the leaves and their recent ancestors, and nothing else."""

import numpy as np

from mcmtt_ros.mht.model import History, Leaves
from mcmtt_ros.numerics.arrays import Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


def empty_history(size: int, claim_width: int, state_width: int) -> History:
    # Rows that are never written take no memory.
    return History(
        parents=np.zeros(size, np.int64),
        steps=np.zeros(size, np.int64),
        times=np.zeros(size),
        claims=np.zeros((size, claim_width), np.int64),
        states=np.zeros((size, state_width)),
    )


def enlarged(history: History, used: int, size: int, claim_width: int, state_width: int) -> History:
    """A copy of the first `used` nodes, with more room. New columns claim nothing and hold NaN."""
    larger = empty_history(size, claim_width, state_width)
    larger.claims[:used], larger.states[:used] = -1, np.nan
    for source, target in zip(history, larger, strict=True):
        target[(slice(used), *map(slice, source.shape[1:]))] = source[:used]
    return larger


@subroutine
def ancestor(parents: Ints, steps: Ints, node: int, step: int) -> int:
    """The ancestor of a node in the frame `step`, or -1 if the track began later."""
    while node >= 0 and steps[node] > step:
        node = parents[node]
    return node


@kernel
def compact(history: History, leaves: Leaves, growing: Ints, oldest_step: int) -> tuple[int, Ints]:
    """Drop the nodes that are too old or lead to none of the `growing` leaves, and move the last nodes into the gaps.

    Returns how many nodes are left, and the new node of each growing leaf. The leaf -1 gets the node -1.
    """
    parents, steps, times, claims, states = history
    used, size = leaves.first + len(leaves.trees), 0
    moved_to, stems = np.full(used + 1, -1), np.empty(len(growing), np.int64)  # moved_to[-1] stays -1
    for i in range(len(growing)):
        node = stems[i] = leaves.first + growing[i] if growing[i] >= 0 else -1
        while node >= 0 and moved_to[node] < 0 and steps[node] >= oldest_step:
            moved_to[node], node, size = node, parents[node], size + 1
    hole = 0
    for node in range(size, used):
        if moved_to[node] >= 0:
            while moved_to[hole] >= 0:
                hole += 1
            parents[hole], steps[hole], times[hole] = parents[node], steps[node], times[node]
            for column in range(claims.shape[1]):
                claims[hole, column] = claims[node, column]
            for column in range(states.shape[1]):
                states[hole, column] = states[node, column]
            moved_to[node], hole = hole, hole + 1
    for node in range(size):
        parents[node] = moved_to[parents[node]]
    for i in range(len(stems)):
        stems[i] = moved_to[stems[i]]
    return size, stems
