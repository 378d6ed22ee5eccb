"""One iteration: split all trajectories by a mask, and merge the halves by the best bipartite matching."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.batch.mda.chains import Chains, first_box, join, price
from mcmtt_ros.batch.mda.costs import verdict
from mcmtt_ros.batch.mda.masks import Masks
from mcmtt_ros.batch.sightings import Evidence, Sighting, fit, separation
from mcmtt_ros.numerics.arrays import Flags, Ints, Records
from mcmtt_ros.numerics.assignment import best_assignment
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.records import Record
from mcmtt_ros.numerics.subroutines import subroutine

_TOLERANCE = 0.05  # for the approximate costs that the matching uses; its result is then priced exactly
_GATE = 4.0  # standard deviations; halves that are further apart are not matched
_HOPELESS = 20.0  # nats for one step; ending there and starting anew is cheaper
_FALSE_REACH = 0.6  # seconds; the longest gap across which two false trajectories are merged
_FALSE_FRAMES = 2  # frames; a longer mask does not split false trajectories, which are many and gain little
_LEAST_GAIN = 1e-3  # nats that a change must save


class Strand(Record):
    """A trajectory near the mask."""

    before: int  # its cells before and after the mask's frames
    after: int
    cost: float
    kept: int  # whether it has boxes outside the mask
    cut: int  # whether it has boxes under the mask


class _Split(NamedTuple):
    """The trajectories that a mask splits."""

    strands: Records
    inside: Ints  # (strands, frames, cameras) their boxes in the mask's frames
    mask: Flags  # by camera
    middle: Ints  # (frames, cameras) scratch space for the boxes of one merged trajectory


@kernel
def split_and_merge(evidence: Evidence, chains: Chains, masks: Masks, room: Records) -> None:
    """Run an iteration for each mask. `room` is scratch space, with a `Strand` for each box."""
    for i in range(len(masks.spans)):
        split = _split(evidence, chains, masks.spans[i, 0], masks.spans[i, 1], masks.cameras[i], room)
        _merge(evidence, chains, split, _match(evidence, chains, split))


@kernel
def _split(evidence: Evidence, chains: Chains, first: int, end: int, mask: Flags, room: Records) -> _Split:
    """The trajectories within `max_gap` of the frames first:end, and their boxes in those frames."""
    links, boxes, times, count = chains.links, evidence.boxes, evidence.times, 0
    low = evidence.views[np.searchsorted(times, times[first] - evidence.max_gap), 0].first
    high = evidence.views[np.searchsorted(times, times[max(first, end - 1)] + evidence.max_gap) - 1, -1].end
    for cell in range(low, high):
        takes_part = links[cell].total < 0 or end - first <= _FALSE_FRAMES
        if links[cell].live and links[cell].previous < low and takes_part:
            strand, count = room[count], count + 1
            strand.before, strand.after, strand.cost = links[cell].previous, cell, verdict(links[cell].total)
    inside = np.full((count, end - first, len(mask)), -1)
    for i in range(count):
        strand, cell = room[i], room[i].after
        while cell >= 0 and boxes[cell].frame < first:
            strand.before, cell = cell, links[cell].next
        strand.kept, strand.cut = strand.before >= 0, False
        while cell >= 0 and boxes[cell].frame < end:
            for camera in range(len(mask)):
                box = inside[i, boxes[cell].frame - first, camera] = chains.members[cell, camera]
                strand.kept |= box >= 0 and not mask[camera]
                strand.cut |= box >= 0 and mask[camera]
            cell = links[cell].next
        strand.after = cell
        strand.kept |= cell >= 0 and end > first
        strand.cut |= cell >= 0 and end == first
    return _Split(room[:count], inside, mask, np.empty((end - first, len(mask)), np.int64))


@kernel
def _match(evidence: Evidence, chains: Chains, split: _Split) -> Ints:
    """For the kept half of each strand, the strand whose cut half it should take, or -1."""
    strands, count, times = split.strands, len(split.strands), evidence.times
    false_reach = min(evidence.max_gap, max(_FALSE_REACH, 1.5 * times[-1] / max(1, len(times) - 1)))
    cut_costs, leads = np.zeros(count), np.empty(count, chains.sightings.dtype)
    for j in range(count):
        if strands[j].cut:
            cut_costs[j] = _price(evidence, chains, split, -1, j, _TOLERANCE)
            _lead(evidence, chains, strands[j], split.middle, leads, j)
    starts, columns, gains = np.zeros(count + 1, np.int64), np.empty(count**2, np.int64), np.empty(count**2)
    for i in range(count):
        size = starts[i]
        if strands[i].kept:
            alone = strands[i].cost
            if strands[i].cut:
                alone = _price(evidence, chains, split, i, -1, _TOLERANCE)
            for j in range(count):
                if not strands[j].cut:
                    continue
                reach = evidence.max_gap if min(strands[i].cost, strands[j].cost) < 0 else false_reach
                if i == j or _is_near(evidence, chains, split, i, leads[j], reach):
                    merged = _price(evidence, chains, split, i, j, _TOLERANCE)
                    columns[size], gains[size] = j, alone + cut_costs[j] - merged
                    size += gains[size] > _LEAST_GAIN
        starts[i + 1] = size
    return best_assignment(starts, columns, gains, count)[0]


@kernel
def _merge(evidence: Evidence, chains: Chains, split: _Split, partners: Ints) -> None:
    """Carry out a matching, if its exact cost is below the present one."""
    strands, inside, _, middle = split
    count = len(strands)
    owners, pairs, size = np.full(count + 1, -1), np.empty((2 * count, 2), np.int64), 0
    for i in range(count):
        owners[partners[i]] = i
    saved, changed = 0.0, np.zeros(count, np.bool_)
    for i in range(count):
        strand = strands[i]
        if partners[i] != i and (partners[i] >= 0 or owners[i] >= 0 or (strand.kept and strand.cut)):
            changed[i], saved = True, saved + strand.cost
            pairs[size, 0], pairs[size, 1], pairs[size + 1, 0], pairs[size + 1, 1] = i, partners[i], -1, i
            size += 1 + (strand.cut and owners[i] < 0)
    for k in range(size):
        saved -= _price(evidence, chains, split, pairs[k, 0], pairs[k, 1], 0.0)
    if saved < _LEAST_GAIN:
        return
    for i in range(count):
        for step in range(len(middle) if changed[i] else 0):
            if first_box(inside[i], step) >= 0:
                chains.links[first_box(inside[i], step)].live = 0
    for k in range(size):
        before, after = _assemble(split, pairs[k, 0], pairs[k, 1])
        join(evidence, chains, before, middle, after)


@subroutine
def _assemble(split: _Split, kept: int, cut: int) -> tuple[int, int]:
    """Write the halves of strands `kept` and `cut` (-1 for none) to `middle`. Returns the cells before and after."""
    strands, inside, mask, middle = split
    for step in range(len(middle)):
        for camera in range(len(mask)):
            source = cut if mask[camera] else kept
            middle[step, camera] = inside[source, step, camera] if source >= 0 else -1
    tail = kept if len(middle) else cut
    return strands[kept].before if kept >= 0 else -1, strands[tail].after if tail >= 0 else -1


@subroutine
def _price(evidence: Evidence, chains: Chains, split: _Split, kept: int, cut: int, tolerance: float) -> float:
    before, after = _assemble(split, kept, cut)
    strand = split.strands[max(kept, cut)]
    if kept == cut or (cut < 0 and not strand.cut) or (kept < 0 and not strand.kept):
        return strand.cost
    hopeless = _HOPELESS if min(kept, cut) >= 0 and tolerance > 0 else math.inf
    return price(evidence, chains, before, split.middle, after, tolerance, hopeless)


@subroutine
def _lead(
    evidence: Evidence, chains: Chains, strand: Strand, middle: Ints, leads: Records, slot: int
) -> None:
    """Store the first sighting of a cut half, whose boxes are in `middle`, in `leads[slot]`."""
    for step in range(len(middle)):
        if first_box(middle, step) >= 0:
            fit(leads[slot], middle, step, evidence.boxes)
            return
    leads[slot] = chains.sightings[strand.after]


@subroutine
def _is_near(
    evidence: Evidence, chains: Chains, split: _Split, row: int, lead: Sighting, reach: float
) -> bool:
    """Whether a cut half begins within reach of the strand's sighting that is nearest in time."""
    times, sightings, strand, inside = evidence.times, chains.sightings, split.strands[row], split.inside
    nearest, interval = -1, reach + 1e-9
    for step in range(-1, inside.shape[1] + 1):
        if step < 0:
            cell = strand.before
        elif step == inside.shape[1]:
            cell = strand.after if step else -1
        else:
            cell = -1
            for camera in range(inside.shape[2] - 1, -1, -1):
                cell = inside[row, step, camera] if inside[row, step, camera] >= 0 else cell
        if cell >= 0 and abs(times[sightings[cell].frame] - times[lead.frame]) < interval:
            nearest, interval = cell, abs(times[sightings[cell].frame] - times[lead.frame])
    if nearest < 0:
        return False
    other = sightings[nearest]
    slack = 0.15 + evidence.max_speed * interval / _GATE
    return separation(lead, other, lead.x - other.x, lead.y - other.y, slack) < _GATE
