"""Turns a frame's estimates into the tracks that are published."""

import math
from collections.abc import Sequence
from itertools import islice, repeat

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.model import COV_XY, ESTIMATE_WIDTH, HEIGHT, POSTURE, VAR_X, VAR_Y, VX, VY, Scan, X, Y
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.sorting import ascending
from mcmtt_ros.results import POSTURES, Track

_ROUNDING_SLACK = 0.002  # metres; keeps the separation when positions are written as millimetres
_PUSH_ROUNDS = 20


@kernel
def publishable(
    estimates: Floats, area: Floats, margin: float, min_separation: float
) -> tuple[Ints, Floats, Ints]:
    """The rows of those in or near the area, their estimates, moved apart, and the rows of those outside.

    Hypotheses are free of collisions, but smoothing and coasting can still bring two estimates together.
    """
    rows, shown, count = np.empty(len(estimates), np.int64), np.empty((len(estimates), ESTIMATE_WIDTH)), 0
    outside, away = np.empty(len(estimates), np.int64), 0
    for row in range(len(estimates)):
        x, y = estimates[row, X], estimates[row, Y]
        if math.isnan(x):
            continue
        if depth_inside(area, x, y) < -margin:
            outside[away], away = row, away + 1
        else:
            rows[count] = row
            for column in range(ESTIMATE_WIDTH):
                shown[count, column] = estimates[row, column]
            count += 1
    crushed = np.zeros(count, np.bool_)
    for attempt in range(_PUSH_ROUNDS + 1):
        if not _push_apart(shown, min_separation, attempt == _PUSH_ROUNDS, crushed):
            break
    kept = 0
    for i in range(count):
        if not crushed[i]:
            rows[kept] = rows[i]
            for column in range(ESTIMATE_WIDTH):
                shown[kept, column] = shown[i, column]
            kept += 1
    return rows[:kept], shown[:kept], outside[:away]


@kernel
def _push_apart(shown: Floats, min_separation: float, give_up: bool, crushed: Flags) -> bool:
    """Whether any pair was too close, by a sweep along x. The less certain of the two moves further."""
    touched, wanted, xs = False, min_separation + _ROUNDING_SLACK, np.empty(len(crushed))
    for i in range(len(xs)):
        xs[i] = shown[i, X]
    order = ascending(xs)
    for left in range(len(xs)):
        for right in range(left + 1, len(xs)):
            if xs[order[right]] - xs[order[left]] >= wanted:
                break
            i, j = max(order[left], order[right]), min(order[left], order[right])
            dx, dy = shown[i, X] - shown[j, X], shown[i, Y] - shown[j, Y]
            if dx * dx + dy * dy >= wanted * wanted or crushed[j]:
                continue
            touched = True
            if give_up:
                crushed[i] = True
                continue
            distance = math.hypot(dx, dy)
            dx, dy = (dx / distance, dy / distance) if distance > 0 else (1.0, 0.0)
            doubt_i, doubt_j = shown[i, VAR_X] + shown[i, VAR_Y], shown[j, VAR_X] + shown[j, VAR_Y]
            gap = 1.05 * wanted - distance
            move = gap * (doubt_i + 1e-9) / (doubt_i + doubt_j + 2e-9)
            shown[i, X] += move * dx
            shown[i, Y] += move * dy
            shown[j, X] -= (gap - move) * dx
            shown[j, Y] -= (gap - move) * dy
    return touched


_COVARIANCE = np.array([[VAR_X, COV_XY], [COV_XY, VAR_Y]])


def as_tracks(ids: list[int], shown: Floats, claims: Ints, scan: Scan, names: Sequence[str]) -> list[Track]:
    """Built by `map`, column by column: in a crowd a Python loop over the boxes costs more than the search."""
    claims = np.sort(claims)
    is_box = claims >= 0
    boxes = claims[is_box]
    cameras = map(names.__getitem__, scan.starts[1:].searchsorted(boxes, "right").tolist())
    named = zip(cameras, zip(*scan.boxes.take(boxes, 0).T.tolist(), strict=True), strict=True)
    columns = (
        shown[:, X : Y + 1],
        shown[:, VX : VY + 1],
        shown.take(_COVARIANCE, 1),
        shown[:, HEIGHT].tolist(),
        map(dict, map(islice, repeat(named), is_box.sum(1).tolist())),
        map(POSTURES.__getitem__, shown[:, POSTURE].astype(int).tolist()),
    )
    return list(map(Track, ids, *columns))
