"""Finds the sets of boxes, or of tracklets, from different cameras that may show one person.

An item is a box or a tracklet: a row of its boxes in some consecutive frames, -1 where it has none. A coupling
is a row with an item, or -1, for each camera. There are exponentially many, so a beam search finds the best.
"""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.batch.sightings import Sighting, fit
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

BEAM = 12  # couplings kept for each first item
MOST_MISFIT = 14.0  # the chi-squared that one more item may add, per frame that it shares with the others
_TEMPERATURE = 1.5  # divides the costs before they become probabilities
_LEAST_SHARE, _MOST_PER_ITEM = 0.08, 3  # the shortlist: least probability, and most couplings per item


class _Pool(NamedTuple):
    """The inputs of the beam search, and scratch space to evaluate one coupling."""

    items: Ints
    cameras: Ints  # of the items
    boxes: Records
    trial: Ints  # one row of boxes by camera
    sightings: Records  # one


def couple(window: Window, items: Ints, cameras: Ints, starts: Ints) -> Ints:
    """The couplings within each group of items, starts[i]:starts[i + 1], which is sorted by camera."""
    couplings = np.full((len(items) * (BEAM + 1), len(window.site.cameras)), -1)
    pool = _Pool(
        items, cameras, window.boxes, np.empty((1, couplings.shape[1]), np.int64), np.zeros(1, Sighting.dtype)
    )
    return couplings[: _grow_all(couplings, starts, pool)]


def frame_couplings(window: Window) -> Ints:
    """The couplings of single boxes, in the order of their frames."""
    return couple(window, np.arange(len(window.boxes))[:, None], window.boxes["camera"].copy(), window.starts)


def shortlist(couplings: Ints, costs: Floats) -> tuple[Flags, Floats]:
    """Which couplings are likely enough against their rivals for the same items, and the probability of each."""
    shares = _shares(couplings, costs / _TEMPERATURE, int(couplings.max(initial=0)) + 1)
    order = np.argsort(-shares, kind="stable")
    order = order[shares[order] > _LEAST_SHARE]
    return take_in_turn(couplings, order, _MOST_PER_ITEM), shares


@kernel
def take_in_turn(couplings: Ints, order: Ints, most: int) -> Flags:
    """Take couplings greedily in the given order, skipping any with an item that is already used `most` times."""
    taken = np.zeros(len(couplings), np.bool_)
    uses = np.zeros(couplings.max() + 2 if len(order) else 0, np.int64)  # the last counts the -1s
    for row in order:
        taken[row] = True
        for item in couplings[row]:
            taken[row] &= item < 0 or uses[item] < most
        for item in couplings[row]:
            uses[item] += taken[row]
    return taken


@kernel
def _shares(couplings: Ints, costs: Floats, item_count: int) -> Floats:
    """Each coupling's probability: exp(-cost), scaled until each item's options, with "unused", sum to 1 (Sinkhorn)."""
    prices, shares = np.zeros(item_count), np.empty(len(couplings))
    for row in range(len(couplings)):
        size = 0
        for item in couplings[row]:
            size += item >= 0
        for item in couplings[row]:
            if item >= 0:
                prices[item] = max(prices[item], -costs[row] / size)
    step = 1.5 / max(2, couplings.shape[1])  # damped, because all items of a coupling are updated at once
    for _ in range(30 * couplings.shape[1]):
        totals = np.exp(-prices)
        for row in range(len(couplings)):
            exponent = -costs[row]
            for camera in range(couplings.shape[1]):
                if couplings[row, camera] >= 0:
                    exponent -= prices[couplings[row, camera]]
            shares[row] = math.exp(min(exponent, 30.0)) if exponent > -20 else 0.0
            for camera in range(couplings.shape[1]):
                if couplings[row, camera] >= 0:
                    totals[couplings[row, camera]] += shares[row]
        for item in range(item_count):
            prices[item] += step * math.log(totals[item] + 1e-3)
    return shares


@kernel
def _grow_all(couplings: Ints, starts: Ints, pool: _Pool) -> int:
    count = 0
    for group in range(len(starts) - 1):
        for seed in range(starts[group], starts[group + 1]):
            beam = couplings[count : count + BEAM + 1]
            beam[0, pool.cameras[seed]] = seed
            count += _grow(beam, seed, starts[group + 1], pool)
    return count


@kernel
def _grow(beam: Ints, seed: int, end: int, pool: _Pool) -> int:
    """Fill the beam with a seed's best couplings with items of later cameras. Row 0 stays the seed alone."""
    cameras, costs, misfits, size = pool.cameras, np.zeros(len(beam)), np.zeros(len(beam)), 1
    parents, parent_misfits, camera = beam[:1].copy(), misfits.copy(), cameras[seed]
    for item in range(seed + 1, end):
        if cameras[item] == cameras[seed]:
            continue
        if cameras[item] != camera:
            parents, parent_misfits, camera = beam[:size].copy(), misfits.copy(), cameras[item]
        for parent in range(len(parents)):
            parents[parent, camera] = item
            cost, misfit, shared = _assess(parents, parent, camera, pool)
            if not misfit - parent_misfits[parent] < MOST_MISFIT * shared or shared == 0:
                if parent == 0 and shared:
                    break  # it does not even fit the seed
                continue
            slot = size if size < len(beam) else 1 + int(np.argmax(costs[1:]))
            if slot == size or cost < costs[slot]:
                costs[slot], misfits[slot], size = cost, misfit, max(size, slot + 1)
                for column in range(beam.shape[1]):
                    beam[slot, column] = parents[parent, column]
    return size


@subroutine
def _assess(couplings: Ints, row: int, newest: int, pool: _Pool) -> tuple[float, float, int]:
    """A coupling's cost and misfit, and the frames that its item of camera `newest` shares with others."""
    items, _, boxes, trial, sightings = pool
    cost, misfit, shared, sighting = 0.0, 0.0, 0, sightings[0]
    for step in range(items.shape[1]):
        for camera in range(couplings.shape[1]):
            trial[0, camera] = items[couplings[row, camera], step] if couplings[row, camera] >= 0 else -1
        fit(sighting, trial, 0, boxes)
        cost, misfit = cost + sighting.cost, misfit + sighting.misfit
        shared += trial[0, newest] >= 0 and sighting.count > 1
    return cost, misfit, shared
