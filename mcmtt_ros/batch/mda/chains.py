"""Trajectories as linked lists of cells, so that a change costs time only near where it happens.

A cell is a trajectory's boxes in one frame, and is stored at the index of the first of them.
"""

import math
from typing import NamedTuple

from mcmtt_ros.batch.ends import entry_cost, exit_cost
from mcmtt_ros.batch.mda.costs import (
    advance,
    begin,
    bridge_cost,
    difference,
    verdict,
)
from mcmtt_ros.batch.sightings import Evidence, sight
from mcmtt_ros.numerics.arrays import Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.records import Record
from mcmtt_ros.numerics.subroutines import subroutine


class ChainLink(Record):
    """A cell's place in its trajectory."""

    live: int  # 1 while the cell is part of a trajectory
    previous: int
    next: int
    bridge: float  # the cost between the previous cell and this
    total: float  # the whole trajectory's cost as a person, before `verdict`


class Chains(NamedTuple):
    """All trajectories, with a row for each box. As scratch space, `sightings` has two more and `beliefs` one."""

    members: Ints
    links: Records
    sightings: Records
    beliefs: Records


@subroutine
def price(
    evidence: Evidence,
    chains: Chains,
    before: int,
    middle: Ints,
    after: int,
    tolerance: float,
    hopeless: float,
) -> float:
    """The cost of joining a trajectory up to cell `before`, the rows of `middle`, and a trajectory from `after` on.

    Once the filter is within `tolerance` of its stored state at a cell, the stored cost of the rest is reused.
    A new step that costs more than `hopeless` makes the cost infinite.
    """
    sightings, beliefs, links, times = chains.sightings, chains.beliefs, chains.links, evidence.times
    beliefs[-1] = beliefs[before]
    belief, last, spare, step = beliefs[-1], before, len(links), 0
    while step < len(middle) or after >= 0:
        if step < len(middle):
            cell, step = spare, step + 1
            if first_box(middle, step - 1) < 0:
                continue
            sight(sightings[cell], middle, step - 1, evidence)
            spare = 2 * len(links) + 1 - spare
        else:
            cell, after = after, links[after].next
        sighting, is_old = sightings[cell], cell < len(links)
        if last < 0:
            belief.spent = entry_cost(evidence, sighting)
            begin(belief, sighting, evidence.weight)
        else:
            spent, interval = belief.spent, times[sighting.frame] - times[sightings[last].frame]
            advance(belief, sighting, interval, evidence.max_gap, evidence.weight)
            if is_old and links[cell].previous == last:
                belief.spent += links[cell].bridge
            elif belief.spent - spent > hopeless:
                return math.inf
            elif sighting.frame > sightings[last].frame + 1 or interval > evidence.max_gap:
                belief.spent += bridge_cost(evidence, sightings[last], sighting)
        if is_old and difference(belief, beliefs[cell]) < tolerance:
            return verdict(belief.spent + links[cell].total - beliefs[cell].spent)
        last = cell
    return verdict(belief.spent + exit_cost(evidence, sightings[last])) if last >= 0 else 0.0


@kernel
def join(evidence: Evidence, chains: Chains, before: int, middle: Ints, after: int) -> None:
    """Link the trajectory whose cost `price` gives for the same arguments."""
    links, last = chains.links, before
    for step in range(len(middle)):
        cell = first_box(middle, step)
        if cell >= 0:
            for camera in range(middle.shape[1]):
                chains.members[cell, camera] = middle[step, camera]
            sight(chains.sightings[cell], middle, step, evidence)
            links[cell].live = 1
            _tie(evidence, chains, last, cell)
            last = cell
    _tie(evidence, chains, last, after)
    head = max(last, after)
    while head >= 0 and links[head].previous != before and head != before:
        head = links[head].previous
    if head >= 0:
        _refresh(evidence, chains, head)


@subroutine
def first_box(members: Ints, row: int) -> int:
    for camera in range(members.shape[1]):
        if members[row, camera] >= 0:
            return members[row, camera]
    return -1


@subroutine
def _refresh(evidence: Evidence, chains: Chains, cell: int) -> None:
    """Run the filter from a cell to the trajectory's end, and store the new total in all its cells."""
    links, beliefs, sightings, times = chains.links, chains.beliefs, chains.sightings, evidence.times
    last = links[cell].previous
    while cell >= 0:
        if last < 0:
            beliefs[cell].spent = entry_cost(evidence, sightings[cell])
            begin(beliefs[cell], sightings[cell], evidence.weight)
        else:
            beliefs[cell] = beliefs[last]
            beliefs[cell].spent += links[cell].bridge
            interval = times[sightings[cell].frame] - times[sightings[last].frame]
            advance(beliefs[cell], sightings[cell], interval, evidence.max_gap, evidence.weight)
        last, cell = cell, links[cell].next
    total = beliefs[last].spent + exit_cost(evidence, sightings[last])
    while last >= 0:
        links[last].total, last = total, links[last].previous


@subroutine
def _tie(evidence: Evidence, chains: Chains, earlier: int, later: int) -> None:
    if earlier >= 0:
        chains.links[earlier].next = later
    if later >= 0:
        chains.links[later].previous = earlier
    if earlier >= 0 and later >= 0:
        chains.links[later].bridge = bridge_cost(evidence, chains.sightings[earlier], chains.sightings[later])
