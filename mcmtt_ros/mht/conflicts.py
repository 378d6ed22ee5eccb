"""Which tracks cannot both be true (Yoo et al., eq. 5 and 6), as a symmetric bit matrix."""

import math

import numpy as np

from mcmtt_ros.mht.bitsets import add, bit, empty_sets, has, list_members
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.sorting import ascending


@kernel
def find_conflicts(
    inherited: Bits, parents: Ints, claims: Ints, paths: Floats, box_count: int, min_separation: float
) -> Bits:
    """Only this frame is examined: what conflicted before is `inherited` from the parents."""
    conflicts = _inherit(inherited, parents)
    _add_shared_boxes(conflicts, claims, box_count)
    for frame in range(paths.shape[1]):
        _add_collisions(conflicts, paths, frame, min_separation)
    for track in range(len(parents)):
        conflicts[track, track >> 6] &= ~bit(track)
    return conflicts


@kernel
def among(conflicts: Bits, tracks: Ints) -> Bits:
    """The conflicts among some tracks, renumbered from 0."""
    chosen = empty_sets(1, len(conflicts))
    numbers, rivals = np.empty(len(conflicts), np.int64), np.empty(len(tracks), np.int64)
    for number, track in enumerate(tracks):
        add(chosen, 0, track)
        numbers[track] = number
    kept, row = empty_sets(len(tracks), len(tracks)), empty_sets(1, len(conflicts))
    for number, track in enumerate(tracks):
        for word in range(row.shape[1]):
            row[0, word] = conflicts[track, word] & chosen[0, word]
        for i in range(list_members(row, 0, rivals)):
            add(kept, number, numbers[rivals[i]])
    return kept


@kernel
def independent_groups(conflicts: Bits) -> tuple[Ints, Ints]:
    """The tracks, group after group, and where each group starts. No conflict joins two groups."""
    count = len(conflicts)
    order, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    seen, fresh = empty_sets(1, count), empty_sets(1, count)
    groups = done = found = 0
    for seed in range(count):
        if has(seen, 0, seed):
            continue
        add(seen, 0, seed)
        order[found] = seed
        found += 1
        while done < found:
            for word in range(seen.shape[1]):
                fresh[0, word] = conflicts[order[done], word] & ~seen[0, word]
                seen[0, word] |= fresh[0, word]
            found += list_members(fresh, 0, order[found:])
            done += 1
        groups += 1
        starts[groups] = found
    return order, starts[: groups + 1]


@kernel
def _inherit(inherited: Bits, parents: Ints) -> Bits:
    """Siblings conflict, and so do the children of tracks that did."""
    conflicts = empty_sets(len(parents), len(parents))
    firsts, ends = np.zeros(len(inherited), np.int64), np.zeros(len(inherited), np.int64)
    for child, parent in enumerate(parents):
        if parent >= 0:
            if ends[parent] == 0:
                firsts[parent] = child
            ends[parent] = child + 1
    rivals = np.empty(len(inherited) + 1, np.int64)
    for parent in range(len(inherited)):
        first = firsts[parent]
        if ends[parent] == 0:
            continue
        count = list_members(inherited, parent, rivals)
        rivals[count] = parent
        for i in range(count + 1):
            for child in range(firsts[rivals[i]], ends[rivals[i]]):
                add(conflicts, first, child)
        for sibling in range(first + 1, ends[parent]):
            for word in range(conflicts.shape[1]):
                conflicts[sibling, word] = conflicts[first, word]
    return conflicts


@kernel
def _add_shared_boxes(conflicts: Bits, claims: Ints, box_count: int) -> None:
    holders = empty_sets(box_count, len(claims))
    first_word, last_word = np.full(box_count, -1), np.zeros(box_count, np.int64)
    for track in range(len(claims)):
        for camera in range(claims.shape[1]):
            box = claims[track, camera]
            if box >= 0:
                add(holders, box, track)
                last_word[box] = track >> 6
                if first_word[box] < 0:
                    first_word[box] = track >> 6
    for track in range(len(claims)):
        for camera in range(claims.shape[1]):
            box = claims[track, camera]
            if box >= 0:
                for word in range(first_word[box], last_word[box] + 1):
                    conflicts[track, word] |= holders[box, word]


@kernel
def _add_collisions(conflicts: Bits, paths: Floats, frame: int, min_separation: float) -> None:
    """Sweep along x, so that only near neighbours are compared."""
    tracks, xs, count = np.empty(len(paths), np.int64), np.empty(len(paths)), 0
    for track in range(len(paths)):
        if not math.isnan(paths[track, frame, 0]):
            tracks[count], xs[count] = track, paths[track, frame, 0]
            count += 1
    order = ascending(xs[:count])
    for i in range(count):
        one = tracks[order[i]]
        for j in range(i + 1, count):
            dx, other = xs[order[j]] - xs[order[i]], tracks[order[j]]
            if dx >= min_separation:
                break
            if dx * dx + (paths[other, frame, 1] - paths[one, frame, 1]) ** 2 < min_separation**2:
                add(conflicts, one, other)
                add(conflicts, other, one)
