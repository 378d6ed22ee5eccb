"""Applies one camera to the nodes: each either takes a box or does not, and free boxes start new tracks."""

import math

import numpy as np

from mcmtt_ros.arrays import Bits, Floats, Ints, Records
from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.geometry.projection import PackedCamera
from mcmtt_ros.kernels import kernel
from mcmtt_ros.mht.cylinder.births import start_track
from mcmtt_ros.mht.cylinder.layout import NODE, Record
from mcmtt_ros.mht.cylinder.likelihood import correct, weigh
from mcmtt_ros.mht.cylinder.options import Options
from mcmtt_ros.mht.cylinder.views import add_uncertainty, look


@kernel
def select_children(
    nodes: Records,
    options: Options,
    chosen: Bits,
    least: Floats,
    most: Floats,
    leaf_count: int,
    tuning: Record,
) -> tuple[Ints, Ints, Floats, Bits]:
    """The node, entry (-1: no box), merit and hypotheses of each child worth making.

    Those are the children that some hypothesis chose, and each origin's few best at the boxes' prices.
    """
    starts, columns, gains, misses = options
    size = len(nodes) + len(gains)
    parents, entries = np.empty(size, np.int64), np.empty(size, np.int64)
    merits, members = np.empty(size), np.empty(size, np.uint64)
    begin = end = 0
    for i in range(len(nodes)):
        node, undecided = nodes[i], nodes[i].members
        idle = np.logaddexp(node.alive + misses[i], node.gone) - np.logaddexp(node.alive, node.gone)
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
            is_fallback = entries[child] < 0 and nodes[parents[child]].hits == 0 and not nodes[parents[child]].swerves
            if merits[child] >= bar or members[child] or is_fallback:
                parents[kept], entries[kept] = parents[child], entries[child]
                merits[kept], members[kept] = merits[child], members[child]
                kept += 1
        begin = end = kept
    return parents[:end], entries[:end], merits[:end], members[:end]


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
def take_box(
    child: Record,
    view: Record,
    box: Record,
    camera: PackedCamera,
    habits: Record,
    hidden: float, quirk: Floats, tuning: Record,
) -> None:
    look(view, child, camera, habits)
    add_uncertainty(view, child)
    for edge in range(3):
        view.edges[edge] += quirk[edge] * view.size
    weigh(view, box, habits, hidden, tuning)
    for edge in range(3):
        view.noise[edge] /= habits.weight
        view.errors[edge] += tuning.quirk_pull * quirk[edge] * view.size
    correct(child, view)
    child.gone = -math.inf
    child.hits += 1


@kernel
def propose_roots(
    boxes: Records,
    worth: Floats,
    camera: PackedCamera,
    habits: Record,
    area: Floats,
    opening: bool,
    view: Record,
    tuning: Record,
) -> tuple[Records, Ints]:
    """A new track, and its box, for each box that the best hypothesis does not need much."""
    roots, sources, count = np.empty(len(boxes), NODE), np.empty(len(boxes), np.int64), 0
    for j in range(len(boxes)):
        box, root = boxes[j], roots[count]
        if not box.usable or habits.weight * box.evidence - worth[j] < habits.weight * tuning.birth_gate:
            continue
        gain = box.evidence + start_track(root, view, box, camera, habits, tuning) - tuning.first_box_cost
        depth = depth_inside(area, root.mean[0], root.mean[1])
        if not (gain > 0 and depth > -tuning.track_margin):
            continue
        inside = min(1.0, max(0.0, depth) / tuning.entry_depth)
        if opening or box.cut_left or box.cut_right or view.share < 0.9:
            inside = 0.0
        root.alive = habits.weight * gain - tuning.entry_cost - inside * tuning.inside_cost
        root.gone, root.merit, root.members, root.hits, root.swerves = -math.inf, 0.0, 0, 1, 0
        sources[count], count = j, count + 1
    return roots[:count], sources[:count]
