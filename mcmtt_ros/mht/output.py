"""Turns a frame's estimates into the tracks that are published."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, repeat
from typing import Any

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.model import COV_XY, ESTIMATE_WIDTH, HEIGHT, POSTURE, VAR_X, VAR_Y, VX, VY, Scan, X, Y
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.sorting import ascending
from mcmtt_ros.numerics.subroutines import subroutine
from mcmtt_ros.results import POSTURES, BoxId, Track

_ROUNDING_SLACK = 0.002  # metres; keeps the separation when positions are written as millimetres
_WALKING = 0.5  # m/s; someone slower counts as at rest
_PUSH_ROUNDS = 20  # the most sweeps that move close estimates apart


@kernel
def publishable(
    estimates: Floats, area: Floats, margin: float, sigmas: float, min_separation: float
) -> tuple[Ints, Floats, Ints]:
    """Select the estimates in or near the area, and move them at least `min_separation` apart.

    Returns their rows, the moved estimates, and the rows of those that are outside the area by more than `margin`
    plus `sigmas` standard deviations. Hypotheses are free of collisions, but smoothing and coasting can still bring
    two estimates together.

    With `sigmas`, someone at rest beyond the margin is shown at its edge if they may well be inside the area.
    """
    rows, shown = np.empty(len(estimates), np.int64), np.empty((len(estimates), ESTIMATE_WIDTH))
    outside, count, away = np.empty(len(estimates), np.int64), 0, 0
    for row in range(len(estimates)):
        x, y = estimates[row, X], estimates[row, Y]
        if math.isnan(x):
            continue
        distance = -depth_inside(area, x, y)
        if distance > margin:
            out_x, out_y, spread = _outwards(estimates[row], area, distance)
            # An error in range lasts as long as the person rests, and must not hide them for that long.
            is_resting = math.hypot(estimates[row, VX], estimates[row, VY]) < _WALKING
            if not (sigmas and is_resting and distance < min(spread, 2 * margin)):
                outside[away], away = row, away + (distance > margin + sigmas * spread)
                continue
            excess = distance - margin + _ROUNDING_SLACK
            x, y = x - excess * out_x, y - excess * out_y
        for column in range(ESTIMATE_WIDTH):
            shown[count, column] = estimates[row, column]
        shown[count, X], shown[count, Y] = x, y
        rows[count], count = row, count + 1
    dropped, xs = np.zeros(count, np.bool_), np.empty(count)
    for attempt in range(_PUSH_ROUNDS + 1):
        for i in range(count):
            xs[i] = shown[i, X]
        if not _push_apart(shown, ascending(xs), xs, min_separation, attempt == _PUSH_ROUNDS, dropped):
            break
    kept = 0
    for i in range(count):
        if not dropped[i]:
            for column in range(ESTIMATE_WIDTH):
                shown[kept, column] = shown[i, column]
            rows[kept], kept = rows[i], kept + 1
    return rows[:kept], shown[:kept], outside[:away]


@subroutine
def _outwards(estimate: Floats, area: Floats, distance: float) -> tuple[float, float, float]:
    """The direction (x, y) that leads away from the area, and the position's standard deviation along it."""
    x, y, step = estimate[X], estimate[Y], 1e-4
    by_x = (-depth_inside(area, x + step, y) - distance) / step
    by_y = (-depth_inside(area, x, y + step) - distance) / step
    variance = by_x**2 * estimate[VAR_X] + 2 * by_x * by_y * estimate[COV_XY] + by_y**2 * estimate[VAR_Y]
    return by_x, by_y, math.sqrt(max(0.0, variance))


@subroutine
def _push_apart(
    shown: Floats, order: Ints, xs: Floats, min_separation: float, give_up: bool, dropped: Flags
) -> bool:
    """One sweep along x that moves close pairs apart. Returns whether any pair was too close.

    The estimate with the larger variance moves further. With `give_up`, the later row is dropped instead.
    """
    touched, wanted = False, min_separation + _ROUNDING_SLACK
    for left in range(len(xs)):
        for right in range(left + 1, len(xs)):
            if xs[order[right]] - xs[order[left]] >= wanted:
                break
            i, j = max(order[left], order[right]), min(order[left], order[right])
            dx, dy = shown[i, X] - shown[j, X], shown[i, Y] - shown[j, Y]
            if dx * dx + dy * dy >= wanted * wanted or dropped[j]:
                continue
            touched = True
            if give_up:
                dropped[i] = True
                continue
            distance = math.hypot(dx, dy)
            dx, dy = (dx / distance, dy / distance) if distance > 0 else (1.0, 0.0)
            var_i, var_j = shown[i, VAR_X] + shown[i, VAR_Y], shown[j, VAR_X] + shown[j, VAR_Y]
            gap = 1.05 * wanted - distance
            move = gap * (var_i + 1e-9) / (var_i + var_j + 2e-9)
            shown[i, X] += move * dx
            shown[i, Y] += move * dy
            shown[j, X] -= (gap - move) * dx
            shown[j, Y] -= (gap - move) * dy
    return touched


def as_tracks(ids: list[int], shown: Floats, claims: Ints, scan: Scan, names: Sequence[str]) -> list[Track]:
    """Build the tracks column by column with `map`. In a crowd, a Python loop would cost more than the search."""
    covariances, numbers, origins, boxes = _columns(shown, claims, scan.starts, scan.boxes, scan.sources)
    (counts, postures), (cameras, sources) = numbers.tolist(), origins.tolist()
    seen_by = list(map(names.__getitem__, cameras))

    def by_track(values: Iterable[Any]) -> Iterator[dict[str, Any]]:
        """For each track, the values of its boxes by camera."""
        return map(dict, map(islice, repeat(zip(seen_by, values, strict=True)), counts))

    columns = (
        shown[:, X : Y + 1],
        shown[:, VX : VY + 1],
        covariances,
        shown[:, HEIGHT].tolist(),
        by_track(zip(*boxes.tolist(), strict=True)),
        map(POSTURES.__getitem__, postures),
        (_box_ids(indices, scan) for indices in by_track(sources)) if scan.box_ids else ({} for _ in ids),
        by_track(sources),
    )
    return list(map(Track, ids, *columns))


def _box_ids(indices: dict[str, int], scan: Scan) -> dict[str, BoxId]:
    given = {name: scan.box_ids[name][row] for name, row in indices.items() if name in scan.box_ids}
    return {name: box_id for name, box_id in given.items() if box_id is not None}


@kernel
def _columns(
    shown: Floats, claims: Ints, starts: Ints, boxes: Floats, sources: Ints
) -> tuple[Floats, Ints, Ints, Floats]:
    """The arrays that `as_tracks` needs.

    By track: the covariances (tracks, 2, 2), and the number of boxes and the posture (2, tracks). By claimed box,
    in the order of the tracks: the camera and the row in its input (2, boxes), and the box itself (4, boxes).
    """
    covariances, numbers = np.empty((len(shown), 2, 2)), np.empty((2, len(shown)), np.int64)
    taken, size = np.empty(claims.size, np.int64), 0
    for row in range(len(shown)):
        covariances[row, 0, 0], covariances[row, 1, 1] = shown[row, VAR_X], shown[row, VAR_Y]
        covariances[row, 0, 1] = covariances[row, 1, 0] = shown[row, COV_XY]
        first = size
        for column in range(claims.shape[1]):
            box, place = claims[row, column], size
            if box >= 0:
                while place > first and taken[place - 1] > box:
                    taken[place], place = taken[place - 1], place - 1
                taken[place], size = box, size + 1
        numbers[0, row], numbers[1, row] = size - first, shown[row, POSTURE]
    owners = np.empty(len(boxes), np.int64)
    origins, edges = np.empty((2, size), np.int64), np.empty((4, size))
    for camera in range(len(starts) - 1):
        for box in range(starts[camera], starts[camera + 1]):
            owners[box] = camera
    for i in range(size):
        origins[0, i], origins[1, i] = owners[taken[i]], sources[taken[i]]
        for edge in range(4):
            edges[edge, i] = boxes[taken[i], edge]
    return covariances, numbers, origins, edges
