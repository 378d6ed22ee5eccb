"""Links one camera's boxes into paths in the image, which needs no calibration, and samples them at any time.

Tracklets cannot serve as these paths, because a tracklet ends at the first missed box. With a quarter of the boxes
missing, they left too few long paths, and 7 of 15 real scenes were refused instead of 2.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from mcmtt_ros.numerics.arrays import Flags, Floats, Ints

SHORTEST_STEP, LONGEST_GAP, SHORTEST_PATH = 0.095, 0.7, 1.0  # seconds
RATE_WINDOW = 0.6  # seconds to either side, over which an edge's speed is measured
# Wider than the tracker's `BORDER`, since a cut box that passes for a whole one bends the calibration.
_MARGIN = 0.018  # of the image's shorter side
_GATE = 12.0  # squared standard deviations


class BoxPaths(NamedTuple):
    """Boxes of one camera."""

    time: Floats
    path: Ints
    edges: Floats  # (n, 4) left, top, right, bottom
    rates: Floats  # (n, 4) pixels a second
    is_whole: Flags  # (n, 4) whether the edge is the person's, not the image's

    def take(self, rows: Ints | Flags) -> "BoxPaths":
        return BoxPaths._make(column[rows] for column in self)

    def at(self, step: float, offset: float = 0.0) -> "BoxPaths":
        """Interpolated at the multiples of `step`, on a clock that is `offset` seconds ahead of the camera's."""
        ticks = (self.time + offset) / step
        first = np.ceil(ticks - 1e-6).astype(int)
        counts = np.where(np.diff(self.path) == 0, np.diff(first), 0)
        rows = np.repeat(np.arange(len(counts)), counts)
        tick = first[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        share = ((tick - ticks[rows]) / (ticks[rows + 1] - ticks[rows]))[:, None]
        edges, rates = ((1 - share) * v[rows] + share * v[rows + 1] for v in (self.edges, self.rates))
        return BoxPaths(
            tick * step, self.path[rows], edges, rates, self.is_whole[rows] & self.is_whole[rows + 1]
        )


def link(frames: Sequence[tuple[float, Floats]], size: tuple[int, int]) -> BoxPaths:
    """From times and boxes (left, top, width, height, score), those that last, ordered by path and time."""
    scores = np.concatenate([np.zeros(1), *(boxes[:, 4] for _, boxes in frames)])
    bar = 0.5 * np.nanpercentile(scores, 90)
    times = [time for time, boxes in frames if len(boxes)]
    patience = max(LONGEST_GAP, 1.5 * float(np.median(np.diff(times)))) if len(times) > 1 else 0.0
    rows, ends, count = [np.empty((0, 6))], np.empty((0, 11)), 0  # time, path, edges; ends add rates and age
    latest = -np.inf
    for time, boxes in frames:
        if time - latest < SHORTEST_STEP or not len(boxes):
            continue
        latest = time
        boxes = boxes[np.isfinite(boxes[:, :4]).all(axis=1) & (boxes[:, 2:4] > 1).all(axis=1)]
        boxes = boxes[~((boxes[:, 4] >= 0) & (boxes[:, 4] < bar))]
        ends, new = ends[time - ends[:, 0] <= patience], np.zeros((len(boxes), 11))
        new[:, 0], new[:, 1] = time, count + np.arange(len(boxes))
        new[:, 2:4], new[:, 4:6] = boxes[:, :2], boxes[:, :2] + boxes[:, 2:4]
        old, found = _continuations(ends, time, new[:, 2:6])
        gaps = time - ends[old, :1]
        age = ends[old, 10:] + gaps
        surprise = new[found, 2:6] - ends[old, 2:6] - gaps * ends[old, 6:10]
        new[found, 6:10] = ends[old, 6:10] + surprise / np.minimum(age, gaps + 0.4)
        new[found, 1], new[found, 10:] = ends[old, 1], age
        ends, count = np.vstack([np.delete(ends, old, axis=0), new]), count + len(new)
        rows.append(new[:, :6])
    return _lasting(np.concatenate(rows), size)


def _continuations(ends: Floats, time: float, edges: Floats) -> tuple[Ints, Ints]:
    gaps = time - ends[:, :1]
    sizes = (ends[:, 4:6] - ends[:, 2:4]).max(axis=1, initial=0)
    errors = (edges - (ends[:, 2:6] + gaps * ends[:, 6:10])[:, None]) / sizes[:, None, None]
    shift, growth = (errors[..., :2] + errors[..., 2:]) / 2, errors[..., 2:] - errors[..., :2]
    spread = 0.05 + gaps * np.where(ends[:, 10:] > 0, 0.2, 0.4)
    costs = (shift**2).sum(axis=2) / spread**2 + (growth**2).sum(axis=2) / (0.1 + 0.06 * gaps) ** 2
    costs = np.minimum(costs + 2 * np.log(spread / spread.min(initial=np.inf)), _GATE)
    old, found = linear_sum_assignment(costs)
    is_near = costs[old, found] < _GATE
    return old[is_near], found[is_near]


def _lasting(rows: Floats, size: tuple[int, int]) -> BoxPaths:
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    _, path, counts = np.unique(rows[:, 1], return_inverse=True, return_counts=True)
    time, edges, last = rows[:, 0], rows[:, 2:], np.cumsum(counts)[path] - 1
    first = last - counts[path] + 1
    order = path * (np.abs(time).max(initial=0) + 10) * 2 + time
    before = np.maximum(np.searchsorted(order, order - RATE_WINDOW + 0.11, "right") - 1, first)
    after = np.minimum(np.searchsorted(order, order + RATE_WINDOW - 0.11), last)
    rates = (edges[after] - edges[before]) / np.maximum(time[after] - time[before], 1e-9)[:, None]
    is_whole = np.c_[edges[:, :2], size - edges[:, 2:]] > _MARGIN * min(size)
    lasts = (time[last] - time[first] >= SHORTEST_PATH) & (counts[path] > 2) & (is_whole.sum(axis=1) > 2)
    # A path is split where a box is left out, so that nothing is interpolated across it.
    return BoxPaths(time, path + np.cumsum(~lasts), edges, rates, is_whole).take(lasts)
