"""Splits the tracks into groups that can be searched one at a time."""

import numpy as np

from mcmtt_ros.mht.bitsets import add, discard, empty_set, has
from mcmtt_ros.mht.conflicts import Conflicts, discard_rivals, list_rivals
from mcmtt_ros.numerics.arrays import Bits, Flags, Ints
from mcmtt_ros.numerics.kernels import kernel


@kernel
def groups_round(seeds: Ints, conflicts: Conflicts, eligible: Flags, limit: int) -> tuple[Ints, Ints]:
    """The connected components of the conflict graph that hold a seed, among the eligible tracks.

    Returns the tracks, group after group, and the index at which each group starts. No conflict joins two groups,
    unless one stopped growing because it had reached `limit` tracks.
    """
    order, starts = np.empty(len(eligible), np.int64), np.zeros(len(seeds) + 1, np.int64)
    left, groups = empty_set(len(eligible)), 0
    for track in range(len(eligible)):
        if eligible[track]:
            add(left, track)
    for seed in seeds:
        if has(left, seed):
            discard(left, seed)
            done = starts[groups]
            order[done], size = seed, done + 1
            while done < size and size - starts[groups] < limit:
                size = list_rivals(conflicts, order[done], left, order, size)
                discard_rivals(conflicts, order[done], left)
                done += 1
            groups += 1
            starts[groups] = size
    return order[: starts[groups]], starts[: groups + 1]


@kernel
def conflict_matrix(conflicts: Conflicts, group: Ints) -> Bits:
    """A bit set for each track of a group: its rivals in the group, numbered by their index in `group`."""
    count = len(conflicts.starts) - 1
    matrix, inside = np.zeros((len(group), (len(group) + 63) >> 6), np.uint64), empty_set(count)
    numbers, rivals = np.empty(count, np.int64), np.empty(len(group), np.int64)
    for number in range(len(group)):
        add(inside, group[number])
        numbers[group[number]] = number
    for number in range(len(group)):
        row = matrix[number]
        for i in range(list_rivals(conflicts, group[number], inside, rivals, 0)):
            add(row, numbers[rivals[i]])
    return matrix
