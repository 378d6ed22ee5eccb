"""Exchanges are local changes to a hypothesis: add tracks, remove their rivals, then add tracks that now fit."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import ONE, add, discard, empty_set, has
from mcmtt_ros.mht.conflicts import Conflicts, discard_rivals, has_rival, list_rivals
from mcmtt_ros.mht.contested import Problem
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.sorting import ascending
from mcmtt_ros.numerics.subroutines import subroutine

MAX_CHANGED = 12  # the most tracks that one exchange adds, and the most that it removes
_REPLACING_SHARE = 0.8  # of `max_regret`; only a new track may lose all of it, since it starts far below zero
_NEGLIGIBLE = 1e-6  # nats; a smaller gain is rounding error


class Exchanges(NamedTuple):
    """One row for each exchange. Lists of tracks end with -1."""

    regrets: Floats  # the score that the hypothesis loses
    added: Ints
    removed: Ints
    order: Ints  # the rows, least regret first


class _Trial(NamedTuple):
    """Scratch space for trying one exchange."""

    best: Bits
    outsiders: Bits  # the tracks that are not in `best`
    fitting: Bits  # the outsiders that are compatible with all that the exchange has added so far
    forced: Ints  # the tracks that the exchange must add
    displaced: Ints  # the tracks that it removes from `best`
    rivals: Ints


@subroutine
def regret_limit(max_regret: float, views: float) -> float:
    """How far a track that `views` cameras see may fall behind a rival. The errors of two cameras add up."""
    return _REPLACING_SHARE * max_regret * math.sqrt(min(max(views, 1.0), 2.0))


@kernel
def find_exchanges(
    problem: Problem, best: Bits, optima: Bits, kinds: Ints, max_regret: float, views: float
) -> tuple[Floats, Ints, Ints, Ints]:
    """Try exchanges: each track outside `best`, and each local difference to a previous hypothesis or an optimum.

    Returns the fields of `Exchanges`, for those that lose less than the `regret_limit`. One that only adds tracks
    may lose `max_regret` with any number of cameras: kept for longer, false boxes of two cameras add up to a person.
    """
    conflicts, scores, trees, previous = problem
    count, rows, limit = len(scores), 0, regret_limit(max_regret, views)
    regrets, shape = np.empty(2 * count), (2 * count, MAX_CHANGED + 1)
    added, removed = np.empty(shape, np.int64), np.empty(shape, np.int64)
    lists, untried = np.empty((3, count + 1), np.int64), np.zeros((2, count), np.uint64)
    trial = _Trial(best, empty_set(count), empty_set(count), lists[0], lists[1], lists[2])
    for place in range(len(best)):
        trial.outsiders[place] = trial.fitting[place] = ~best[place]
    for track in range(count):
        if not has(best, track):
            untried[0, track], untried[1, track] = previous[track], optima[track]
    for track in range(count):
        if has(best, track):
            continue
        # A track that scores far below the chosen track of its tree is not tried alone. It is useful only together
        # with another track, whose exchange will add it.
        size, is_beaten = list_rivals(conflicts, track, best, trial.rivals, 0), False
        for i in range(size):
            rival = trial.rivals[i]
            needed = 0.0 if size == 1 and kinds[rival] == kinds[track] else limit
            is_beaten |= trees[rival] == trees[track] and scores[rival] - scores[track] >= needed
        trial.forced[0], size, source = track, 0 if is_beaten else 1, 0
        while True:
            if size and rows < len(regrets):
                regrets[rows] = _try(problem, trial, size, added[rows], removed[rows])
                rows += regrets[rows] < (max_regret if removed[rows, 0] < 0 else limit)
            while source < 2 and not untried[source, track]:
                source += 1
            if source == 2:
                break
            size = _difference(conflicts, trial, untried[source])
    return regrets[:rows], added[:rows], removed[:rows], ascending(regrets[:rows])


@subroutine
def _difference(conflicts: Conflicts, trial: _Trial, untried: Bits) -> int:
    """Extend `trial.forced` from its first track to a whole local difference between a hypothesis and `best`.

    The hypothesis is the next untried one that holds that track. Its other tracks join if they have a rival in
    `best` in common with a forced track. Returns the number of forced tracks, or 0 if none joined.
    """
    forced, blockers, rivals = trial.forced, trial.displaced, trial.rivals
    hypothesis = untried[forced[0]] & ~(untried[forced[0]] - ONE)
    untried[forced[0]] ^= hypothesis
    done, size = 0, 1
    while done < size:
        for i in range(list_rivals(conflicts, forced[done], trial.best, blockers, 0)):
            for j in range(list_rivals(conflicts, blockers[i], trial.outsiders, rivals, 0)):
                if untried[rivals[j]] & hypothesis:
                    untried[rivals[j]] ^= hypothesis
                    forced[size], size = rivals[j], size + 1
        done += 1
    return size if size > 1 else 0


@subroutine
def _try(problem: Problem, trial: _Trial, forced: int, added: Ints, removed: Ints) -> float:
    """Add the forced tracks, then greedily those that the removals have freed. Returns the regret.

    Writes `added` and `removed`, and leaves the sets of `trial` as they were.
    """
    conflicts, scores = problem.conflicts, problem.scores
    best, outsiders, fitting, _, displaced, rivals = trial
    regret, ins, outs, step = 0.0, 0, 0, 0
    while ins < MAX_CHANGED and outs <= MAX_CHANGED:
        track, highest = trial.forced[step] if step < forced else -1, 0.0
        for i in range(outs if step >= forced else 0):
            for j in range(list_rivals(conflicts, displaced[i], fitting, rivals, 0)):
                if scores[rivals[j]] > highest and not has_rival(conflicts, rivals[j], best):
                    track, highest = rivals[j], scores[rivals[j]]
        if track < 0:
            break
        step += 1
        if has(fitting, track):
            added[ins], ins, regret = track, ins + 1, regret - scores[track]
            outs = list_rivals(conflicts, track, best, displaced, outs)
            discard_rivals(conflicts, track, best)
            discard_rivals(conflicts, track, fitting)
            discard(fitting, track)
    for i in range(ins):
        add(fitting, added[i])
        for entry in range(conflicts.starts[added[i]], conflicts.starts[added[i] + 1]):
            fitting[conflicts.places[entry]] = outsiders[conflicts.places[entry]]
    for i in range(outs):
        removed[min(i, MAX_CHANGED)], regret = displaced[i], regret + scores[displaced[i]]
        add(best, displaced[i])
    added[ins] = removed[min(outs, MAX_CHANGED)] = -1
    return regret if outs <= MAX_CHANGED else np.inf


@kernel
def improve(conflicts: Conflicts, best: Bits, exchanges: Exchanges) -> bool:
    """Apply the exchanges that gain score and do not interfere with each other. Returns whether there was one."""
    regrets, added, removed, order = exchanges
    inserted, improved = empty_set(64 * len(best)), False
    for row in order:
        if regrets[row] > -_NEGLIGIBLE:
            break
        ins, outs, fits = 0, 0, True
        while added[row, ins] >= 0:
            fits &= not (has(best, added[row, ins]) or has_rival(conflicts, added[row, ins], inserted))
            ins += 1
        while removed[row, outs] >= 0:
            fits &= has(best, removed[row, outs])
            outs += 1
        for i in range(ins if fits else 0):
            discard_rivals(conflicts, added[row, i], best)
            add(best, added[row, i])
            add(inserted, added[row, i])
        improved |= fits
    return improved
