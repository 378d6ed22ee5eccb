"""What each node could take from one camera, and who gets what in each hypothesis."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import bit
from mcmtt_ros.mht.cylinder.layout import Record, Site
from mcmtt_ros.mht.cylinder.likelihood import either, weigh
from mcmtt_ros.mht.cylinder.views import add_uncertainty, look
from mcmtt_ros.mht.cylinder.visibility import Exposure
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints, Records
from mcmtt_ros.numerics.assignment import assign_rows
from mcmtt_ros.numerics.kernels import kernel

MAX_OPTIONS = 4


class Options(NamedTuple):
    """Node i may take the entries starts[i]:starts[i + 1]."""

    starts: Ints
    boxes: Ints  # counted within the camera
    gains: Floats  # over taking nothing
    misses: Floats  # by node: what taking nothing adds to the score of a person who is there


@kernel
def list_options(
    site: Site, c: int, nodes: Records, boxes: Records, exposure: Exposure, likeness: Floats
) -> Options:
    """`likeness` is (leaves, boxes), the log odds by appearance; it has no rows without an image."""
    camera, habits, view, tuning = site.cameras[c], site.habits[c], site.spare_views[0], site.tunings[0]
    size = len(nodes) * MAX_OPTIONS
    starts, columns, gains = np.zeros(len(nodes) + 1, np.int64), np.empty(size, np.int64), np.empty(size)
    misses, end = np.empty(len(nodes)), 0
    hidden, origin_misses, tracklets, quirks = exposure
    middles, tops, slacks = _gates(boxes)
    for i in range(len(nodes)):
        node, begin = nodes[i], end
        origin = node.origin
        misses[i] = origin_misses[origin]
        if node.alive > -math.inf and look(view, node, camera, habits) and _is_about(view, habits):
            add_uncertainty(view, node)
            for edge in range(3):
                view.edges[edge] += quirks[origin, edge] * view.size
            idle = either(node.alive + misses[i], node.gone) - node.alive
            middle, across = view.edges[0], 0.35 * view.size + math.sqrt(12 * view.spread[0, 0])
            top, down = view.edges[1], 0.6 * view.size + math.sqrt(12 * view.spread[1, 1])
            for j in range(len(boxes)):
                if not abs(middles[j] - middle) < across + slacks[j] or abs(tops[j] - top) > down:
                    continue
                box = boxes[j]
                gain = box.evidence + weigh(view, box, habits, hidden[origin], tuning)
                gain -= tuning.hidden_hit * hidden[origin]
                if box.tracklet == tracklets[origin]:
                    gain += tuning.tracklet_bonus
                if origin < len(likeness):
                    gain += likeness[origin, j]
                gain = habits.weight * gain - idle
                if gain > -tuning.beam_regret:
                    end = _offer(columns, gains, begin, end, j, gain)
        starts[i + 1] = end
    return Options(starts, columns[:end], gains[:end], misses)


@kernel
def _gates(boxes: Records) -> tuple[Floats, Floats, Floats]:
    """Plain arrays for the test that spares `weigh` most pairs. NaN fails on the middle and passes on the top."""
    middles, tops, slacks = np.empty(len(boxes)), np.empty(len(boxes)), np.empty(len(boxes))
    for j in range(len(boxes)):
        box = boxes[j]
        middles[j], slacks[j] = box.edges[0] if box.usable else math.nan, 3 * box.lens_error
        tops[j] = math.nan if box.cut_top else box.edges[1]
    return middles, tops, slacks


@kernel
def _is_about(view: Record, habits: Record) -> bool:
    return bool(habits.bounds[0] - view.size < view.edges[0] < habits.bounds[2] + view.size)


@kernel
def _offer(columns: Ints, gains: Floats, begin: int, end: int, column: int, gain: float) -> int:
    """Keep a node's best few options; returns their new end."""
    if end - begin < MAX_OPTIONS:
        columns[end], gains[end] = column, gain
        return end + 1
    worst = begin
    for entry in range(begin + 1, end):
        if gains[entry] < gains[worst]:
            worst = entry
    if gain > gains[worst]:
        columns[worst], gains[worst] = column, gain
    return end


@kernel
def share_out(nodes: Records, options: Options, box_count: int) -> tuple[Bits, Floats, Floats]:
    """Assign the boxes within each hypothesis. Returns the hypotheses that chose each entry, and the least
    and the most that each box is worth to the best hypothesis."""
    starts, columns, gains, _ = options
    chosen, rows = np.zeros(len(gains), np.uint64), np.empty(len(nodes), np.int64)
    differing = bit(0)
    for i in range(len(nodes)):
        if not nodes[i].members & bit(0):
            differing |= nodes[i].members
    least, most = np.zeros(box_count), np.zeros(box_count)
    for hypothesis in range(64):
        if not differing & bit(hypothesis):
            continue
        count = 0
        for i in range(len(nodes)):
            if nodes[i].members & bit(hypothesis) and starts[i + 1] > starts[i]:
                rows[count], count = i, count + 1
        taken, prices = assign_rows(rows[:count], starts, columns, gains, box_count)
        for row in range(count):
            node, entry = rows[row], taken[row]
            if entry < 0:
                continue
            chosen[entry] |= bit(hypothesis)
            if hypothesis == 0:
                chosen[entry] |= ~differing & nodes[node].members
                second = 0.0
                for other in range(starts[node], starts[node + 1]):
                    if other != entry:
                        second = max(second, gains[other] - prices[columns[other]])
                least[columns[entry]], most[columns[entry]] = prices[columns[entry]], gains[entry] - second
    return chosen, least, most
