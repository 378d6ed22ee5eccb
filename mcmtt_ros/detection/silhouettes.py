"""Explains a foreground with as few upright people as it takes, each of the size that its place demands.

A person is a row of three indices: the column and the row in the table of shapes, and one of `STATURES`.
"""

import numpy as np

from mcmtt_ros.detection.silhouette_shapes import ACROSS, STATURES, bounds, outline_of, span
from mcmtt_ros.numerics.arrays import Floats, Floats32, Ints
from mcmtt_ros.numerics.kernels import kernel

_USUAL = 2
_STATURE_COST = 0.012  # of a silhouette's area, for each squared step from the usual stature
_EMPTY_COST = 0.3  # of a pixel of background in a silhouette, where one of foreground earns 1 less this
_NEW_GAIN, _KNOWN_GAIN = 0.2, 0.1  # what a person must explain that nobody else does, as a share of the area
_MOST_PEOPLE = 500

# The evidence; how many people cover each pixel; running sums along the rows of what is left to gain.
Canvas = tuple[Floats32, Ints, Floats]


@kernel
def fit_people(evidence: Floats32, shapes: Floats32, known: Ints) -> tuple[Ints, Floats]:
    """The people, starting from those of the last image, and how much of each only that person explains."""
    canvas = _blank_canvas(evidence)
    people, count = np.empty((_MOST_PEOPLE, 3), np.int64), len(known)
    shares = np.zeros(_MOST_PEOPLE)
    for i in range(count):
        people[i, 0], people[i, 1], people[i, 2] = known[i, 0], known[i, 1], known[i, 2]
        _climb(canvas, shapes, people[i])
        _paint(canvas, shapes, people[i], 1)
    count = _settle(canvas, shapes, people, shares, count)
    count = _add_people(canvas, shapes, people, count)
    for _ in range(2):
        count = _settle(canvas, shapes, people, shares, count)
    return people[:count], shares[:count]


@kernel
def _blank_canvas(evidence: Floats32) -> Canvas:
    cover, sums = np.zeros(evidence.shape, np.int64), np.zeros((evidence.shape[0], evidence.shape[1] + 1))
    canvas = (evidence, cover, sums)
    for y in range(evidence.shape[0]):
        _sum_row(canvas, y)
    return canvas


@kernel
def _add_people(canvas: Canvas, shapes: Floats32, people: Ints, count: int) -> int:
    """Place the candidate that gains most until none gains enough. A gain is only renewed when it leads."""
    places, gains = _candidates(canvas, shapes)
    while len(gains) and count < _MOST_PEOPLE:
        best = np.argmax(gains)
        if gains[best] <= 0:
            break
        person = people[count]
        person[0], person[1], person[2] = places[best, 0], places[best, 1], _USUAL
        gain, area = _gain(canvas, shapes, person[0], person[1], person[2])
        if gain < gains[best] - 1e-6:
            gains[best] = gain if gain > _NEW_GAIN / 2 * area else 0.0
            continue
        gains[best] = 0.0
        if _climb(canvas, shapes, person) > _NEW_GAIN:
            _paint(canvas, shapes, person, 1)
            count += 1
    return count


@kernel
def _candidates(canvas: Canvas, shapes: Floats32) -> tuple[Ints, Floats]:
    """Places, on a grid as fine as the people there are small, with unexplained foreground at the chest."""
    evidence, cover, _ = canvas
    most = shapes.shape[0] * shapes.shape[1] // 4 + shapes.shape[0] + shapes.shape[1]
    places, gains, count = np.empty((most, 2), np.int64), np.empty(most), 0
    for v in range(0, shapes.shape[0], 2):
        for u in range(0, shapes.shape[1], 2):
            start_x, start_y, axis_x, axis_y, length, radius = outline_of(shapes, u, v, _USUAL)
            x, y = int(start_x + 0.65 * length * axis_x), int(start_y + 0.65 * length * axis_y)
            if not (radius > 0 and 0 <= y < evidence.shape[0] and 0 <= x < evidence.shape[1]):
                continue
            stride = 2 * max(1, int(radius / 4))
            if evidence[y, x] > _EMPTY_COST and cover[y, x] == 0 and u % stride == 0 and v % stride == 0:
                gain, area = _gain(canvas, shapes, u, v, _USUAL)
                if gain > _NEW_GAIN / 2 * area:
                    places[count, 0], places[count, 1], gains[count] = u, v, gain
                    count += 1
    return places[:count], gains[:count]


@kernel
def _settle(canvas: Canvas, shapes: Floats32, people: Ints, shares: Floats, count: int) -> int:
    """Let each person move, given the others, and drop those who are no longer needed."""
    for i in range(count - 1, -1, -1):
        _paint(canvas, shapes, people[i], -1)
        shares[i] = _climb(canvas, shapes, people[i])
        if shares[i] > _KNOWN_GAIN:
            _paint(canvas, shapes, people[i], 1)
            continue
        count -= 1
        shares[i] = shares[count]
        for column in range(3):
            people[i, column] = people[count, column]
    return count


@kernel
def _climb(canvas: Canvas, shapes: Floats32, person: Ints) -> float:
    """Move and stretch a person to the nearest best fit. Returns the gain as a share of the area."""
    best, best_area = _gain(canvas, shapes, person[0], person[1], person[2])
    step = max(1, int(shapes[person[1], person[0], ACROSS]))
    while step:
        u0, v0, stature0, before = person[0], person[1], person[2], best
        for stature in range(max(0, stature0 - 1), min(len(STATURES), stature0 + 2)):
            for v in range(v0 - step, v0 + step + 1, step):
                for u in range(u0 - step, u0 + step + 1, step):
                    if 0 <= v < shapes.shape[0] and 0 <= u < shapes.shape[1] and shapes[v, u, ACROSS] > 0:
                        gain, area = _gain(canvas, shapes, u, v, stature)
                        if gain > best:
                            best, best_area, person[0], person[1], person[2] = gain, area, u, v, stature
        if best == before:
            step //= 2
    return best / best_area


@kernel
def _gain(canvas: Canvas, shapes: Floats32, u: int, v: int, stature: int) -> tuple[float, float]:
    """What a person there would explain that nobody does yet, and the area of the whole silhouette."""
    sums, outline = canvas[2], outline_of(shapes, u, v, stature)
    gain, area, (_, top, _, bottom) = 0.0, 1.6 * outline[4] * outline[5], bounds(outline)
    for y in range(max(0, round(top)), min(sums.shape[0], round(bottom))):
        left, right = span(outline, y, sums.shape[1] - 1)
        gain += sums[y, right] - sums[y, left]
    return gain - _STATURE_COST * (stature - _USUAL) ** 2 * area, area


@kernel
def _paint(canvas: Canvas, shapes: Floats32, person: Ints, change: int) -> None:
    """Add a person to the canvas, or take one away."""
    cover, outline = canvas[1], outline_of(shapes, person[0], person[1], person[2])
    _, top, _, bottom = bounds(outline)
    for y in range(max(0, round(top)), min(cover.shape[0], round(bottom))):
        left, right = span(outline, y, cover.shape[1])
        for x in range(left, right):
            cover[y, x] += change
        _sum_row(canvas, y)


@kernel
def _sum_row(canvas: Canvas, y: int) -> None:
    evidence, cover, sums = canvas
    total = 0.0
    for x in range(evidence.shape[1]):
        if cover[y, x] == 0:
            total += evidence[y, x] - _EMPTY_COST
        sums[y, x + 1] = total
