"""Applies one camera to the nodes: each either takes a box or does not."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.cylinder.layout import NODE, Record, Site
from mcmtt_ros.mht.cylinder.likelihood import correct, either, weigh
from mcmtt_ros.mht.cylinder.options import Options
from mcmtt_ros.mht.cylinder.views import add_uncertainty, look
from mcmtt_ros.mht.cylinder.visibility import Exposure
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel


class Children(NamedTuple):
    parents: Ints  # nodes
    entries: Ints  # of the options; -1 for no box
    merits: Floats
    members: Bits


@kernel
def select_children(
    nodes: Records,
    options: Options,
    chosen: Bits,
    least: Floats,
    most: Floats,
    leaf_count: int,
    tuning: Record,
) -> Children:
    """The children that some hypothesis chose, and each origin's few best at the boxes' prices."""
    starts, columns, gains, misses = options
    size = len(nodes) + len(gains)
    parents, entries = np.empty(size, np.int64), np.empty(size, np.int64)
    merits, members = np.empty(size), np.empty(size, np.uint64)
    begin = end = 0
    for i in range(len(nodes)):
        node, undecided = nodes[i], nodes[i].members
        idle = either(node.alive + misses[i], node.gone) - either(node.alive, node.gone)
        for entry in range(starts[i], starts[i + 1]):
            box = columns[entry]
            price = (least[box] + most[box]) / 2 if node.origin < leaf_count else most[box]
            parents[end], entries[end], members[end] = i, entry, chosen[entry]
            merits[end] = node.merit + idle + gains[entry] - price
            undecided &= ~chosen[entry]
            end += 1
        parents[end], entries[end], members[end], merits[end] = i, -1, undecided, node.merit + idle
        end += 1
        if i + 1 < len(nodes) and nodes[i + 1].origin == node.origin:
            continue
        beam = tuning.beam if node.origin < leaf_count else tuning.birth_beam
        bar, kept = _bar(merits[begin:end], int(beam), tuning.beam_regret), begin
        for child in range(begin, end):
            # A track that takes nothing conflicts with nobody, so the search can always fall back on it.
            is_fallback = entries[child] < 0 and nodes[parents[child]].hits == 0
            if merits[child] >= bar or members[child] or is_fallback:
                parents[kept], entries[kept] = parents[child], entries[child]
                merits[kept], members[kept] = merits[child], members[child]
                kept += 1
        begin = end = kept
    return Children(parents[:end], entries[:end], merits[:end], members[:end])


@kernel
def _bar(merits: Floats, beam: int, max_regret: float) -> float:
    """The merit of the last child that fits in the beam."""
    bar, floor = math.inf, -math.inf
    for rank in range(beam):
        below = -math.inf
        for merit in merits:
            if below < merit < bar:
                below = merit
        if rank == 0:
            floor = below - max_regret
        if below <= floor:
            break
        bar = below
    return bar


@kernel
def grow(
    site: Site, c: int, nodes: Records, claims: Ints, children: Children, options: Options,
    exposure: Exposure, boxes: Records, first_box: int, spare_rows: int,
) -> tuple[Records, Ints]:  # fmt: skip
    """The children as nodes, and their claims, with spare rows for new tracks."""
    camera, habits, view, tuning = site.cameras[c], site.habits[c], site.spare_views[0], site.tunings[0]
    parents, entries, merits, members = children
    grown = np.empty(len(parents) + spare_rows, NODE)
    new_claims = np.full((len(grown), claims.shape[1]), -1)
    for i in range(len(parents)):
        grown[i] = nodes[parents[i]]
        child = grown[i]
        child.merit, child.members = merits[i], members[i]
        child.alive += options.misses[parents[i]]
        for earlier in range(c):
            new_claims[i, earlier] = claims[parents[i], earlier]
        if entries[i] < 0:
            continue
        new_claims[i, c] = first_box + options.boxes[entries[i]]
        child.alive = either(child.alive, child.gone) + options.gains[entries[i]]
        child.gone, child.hits = -math.inf, child.hits + 1
        look(view, child, camera, habits)
        add_uncertainty(view, child)
        for edge in range(3):
            view.edges[edge] += exposure.quirks[child.origin, edge] * view.size
        weigh(view, boxes[new_claims[i, c]], habits, exposure.hidden[child.origin], tuning)
        for edge in range(3):
            view.noise[edge] /= habits.weight
            view.errors[edge] += tuning.quirk_pull * exposure.quirks[child.origin, edge] * view.size
        correct(child, view)
    return grown, new_claims
