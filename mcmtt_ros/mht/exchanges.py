"""Local changes to a hypothesis: put some tracks in, take their rivals out, and fill what that frees."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import bit, has, list_members
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel

MAX_BLOCKERS = 6  # a track that displaces more is hopeless
MAX_CHANGED = 12


class Exchanges(NamedTuple):
    """One row for each exchange. Lists of tracks end with -1."""

    regrets: Floats  # the score that the hypothesis loses
    added: Ints
    removed: Ints


class Blocking(NamedTuple):
    """Which tracks of the hypothesis stand in the way of each other track, and the reverse."""

    counts: Ints
    blockers: Ints  # (tracks, MAX_BLOCKERS)
    starts: Ints  # track i of the hypothesis blocks victims[starts[i]:starts[i + 1]]
    victims: Ints


@kernel
def find_exchanges(
    chosen: Flags, scores: Floats, conflicts: Bits, members: Bits, kinds: Ints, max_regret: float
) -> Exchanges:
    """An exchange round each track left out, and round each local difference of a previous hypothesis."""
    count = len(scores)
    blocking = _blocking(chosen, conflicts)
    seed_starts, seeds = _seeds(chosen, scores, members, kinds, blocking)
    size = len(seed_starts) - 1
    found = Exchanges(
        np.empty(size),
        np.empty((size, MAX_CHANGED + 1), np.int64),
        np.empty((size, MAX_CHANGED + 1), np.int64),
    )
    regrets, added, removed = found
    counts, blockers, starts, victims = blocking
    gone, free, rows = np.full(count, -1), np.empty(count, np.int64), 0
    for seed in range(size):
        regret, ins, outs = 0.0, 0, 0
        for i in range(seed_starts[seed], seed_starts[seed + 1]):
            track = seeds[i]
            fits = ins < MAX_CHANGED and outs + counts[track] <= MAX_CHANGED
            for j in range(ins):
                fits &= not has(conflicts, track, added[rows, j])
            if not fits:
                continue
            added[rows, ins], ins, regret = track, ins + 1, regret - scores[track]
            for j in range(counts[track]):
                blocker = blockers[track, j]
                if gone[blocker] != seed:
                    gone[blocker], removed[rows, outs], outs = seed, blocker, outs + 1
                    regret += scores[blocker]
        waiting = 0
        for i in range(outs):
            for j in range(starts[removed[rows, i]], starts[removed[rows, i] + 1]):
                track = victims[j]
                if has(conflicts, added[rows, 0], track) or blockers[track, 0] != removed[rows, i]:
                    continue
                fits = scores[track] > 0 and counts[track] <= MAX_BLOCKERS
                for k in range(1, min(counts[track], MAX_BLOCKERS)):
                    fits &= gone[blockers[track, k]] == seed
                for k in range(ins):
                    fits &= track != added[rows, k] and not has(conflicts, added[rows, k], track)
                if fits:
                    free[waiting], waiting = track, waiting + 1
        while waiting and ins < MAX_CHANGED:
            track, waiting = _take_best(free, waiting, scores, conflicts)
            added[rows, ins], ins, regret = track, ins + 1, regret - scores[track]
        if ins and regret < max_regret:
            regrets[rows], added[rows, ins], removed[rows, outs] = regret, -1, -1
            rows += 1
    return Exchanges(regrets[:rows], added[:rows], removed[:rows])


@kernel
def _take_best(free: Ints, waiting: int, scores: Floats, conflicts: Bits) -> tuple[int, int]:
    """The best waiting track, and how many are left that do not conflict with it."""
    best = free[0]
    for i in range(1, waiting):
        if scores[free[i]] > scores[best]:
            best = free[i]
    left = 0
    for i in range(waiting):
        if free[i] != best and not has(conflicts, best, free[i]):
            free[left], left = free[i], left + 1
    return best, left


@kernel
def _blocking(chosen: Flags, conflicts: Bits) -> Blocking:
    count = len(chosen)
    counts, blockers = np.zeros(count, np.int64), np.empty((count, MAX_BLOCKERS), np.int64)
    starts, victims = np.zeros(count + 1, np.int64), np.empty(count * MAX_BLOCKERS, np.int64)
    rivals, size = np.empty(count, np.int64), 0
    for track in range(count):
        if chosen[track]:
            for i in range(list_members(conflicts, track, rivals)):
                rival = rivals[i]
                if counts[rival] < MAX_BLOCKERS:
                    blockers[rival, counts[rival]], victims[size], size = track, rival, size + 1
                counts[rival] += 1
        starts[track + 1] = size
    return Blocking(counts, blockers, starts, victims)


@kernel
def _seeds(
    chosen: Flags, scores: Floats, members: Bits, kinds: Ints, blocking: Blocking
) -> tuple[Ints, Ints]:
    """Lists of tracks to force into the hypothesis."""
    count, counts, blockers = len(chosen), blocking.counts, blocking.blockers
    starts, seeds = np.zeros(2 * count + 1, np.int64), np.empty(3 * count, np.int64)
    outsiders, outside, lists, size, used = np.empty(count, np.int64), 0, 0, 0, np.uint64(0)
    for track in range(count):
        if chosen[track] or counts[track] > MAX_BLOCKERS:
            continue
        if members[track]:
            outsiders[outside], outside, used = track, outside + 1, used | members[track]
        rival = blockers[track, 0]
        if counts[track] != 1 or kinds[rival] != kinds[track] or scores[rival] < scores[track]:
            seeds[size], size, lists = track, size + 1, lists + 1
            starts[lists] = size
    # Tracks of one previous hypothesis go in together where they displace the same tracks.
    pending, marks = np.empty(outside, np.int64), np.full(count, -1)
    mark = 0
    for hypothesis in range(64):
        if not used & bit(hypothesis):
            continue
        left = 0
        for i in range(outside):
            if members[outsiders[i]] & bit(hypothesis) and counts[outsiders[i]]:
                pending[left], left = outsiders[i], left + 1
        while left and size + left <= len(seeds):
            mark, begin, i = mark + 1, size, 0
            while i < left:
                track, linked = pending[i], size == begin
                for j in range(counts[track]):
                    linked |= marks[blockers[track, j]] == mark
                i += 1
                if linked:
                    for j in range(counts[track]):
                        marks[blockers[track, j]] = mark
                    seeds[size], size, left = track, size + 1, left - 1
                    pending[i - 1], i = pending[left], 0
            if size - begin > 1 and lists < 2 * count:
                lists += 1
                starts[lists] = size
            else:
                size = begin
    return starts[: lists + 1], seeds
