"""Explains a foreground with as few upright people as it takes, each of the size that its place demands.

A person is a row of foot column, foot row and stature, the last an index into `STATURES`.
"""

import math

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Floats32, Ints
from mcmtt_ros.numerics.kernels import inlined, kernel

_HEIGHT, _RADIUS = 1.75, 0.24  # metres
STATURES = (0.86, 0.93, 1.0, 1.07)  # as shares of that height
_USUAL = 2
_STATURE_COST = 0.012  # of a silhouette's area, for each squared step from the usual stature
_HEAD, _HIPS = 0.13, 0.55  # shares of the height, from the top
_HEAD_WIDTH, _LEG_WIDTH = 0.45, 0.8
_EMPTY_COST = 0.3  # of a pixel of background in a silhouette, where one of foreground earns 1 less this
_NEW_GAIN, _KNOWN_GAIN = 0.2, 0.1  # what a person must explain that nobody else does, as a share of the area
_SMALLEST = 7.0  # pixels
_BELOW = 0.4  # feet may be this share of the image's height below it
_MOST_PEOPLE = 500

# The evidence; how many people cover each pixel; running sums along the rows of what is left to gain.
Canvas = tuple[Floats32, Ints, Floats]
Outline = tuple[float, float, float, float, float]


def person_shapes(camera: Camera) -> Floats32:
    """For feet at each pixel: the offset of the head, and half the width and depth of the body, in pixels.

    All are zero where nobody can stand, or would be too small to see.
    """
    width, height = camera.size[0], round(camera.size[1] * (1 + _BELOW))
    pixels = np.mgrid[:height, :width][::-1].reshape(2, -1).T + 0.5
    ground = np.column_stack([camera.back_project(pixels), np.zeros(len(pixels))])
    chest = camera.project(ground + np.array([0, 0, _HEIGHT / 2]))
    east, north = (
        camera.project(ground + step) - chest
        for step in ([_RADIUS, 0, _HEIGHT / 2], [0, _RADIUS, _HEIGHT / 2])
    )
    head = camera.project(ground + np.array([0, 0, _HEIGHT])) - pixels
    shapes = np.column_stack([head, np.hypot(east, north)])
    extent = np.abs(shapes[:, 1]) + 2 * shapes[:, 3]
    shapes[~((extent >= _SMALLEST) & (np.abs(shapes).max(axis=1) < 2 * max(width, height)))] = 0
    return shapes.reshape(height, width, 4).astype(np.float32)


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
def boxes_of(shapes: Floats32, people: Ints) -> Floats:
    """Left, top, width and height."""
    boxes = np.empty((len(people), 4))
    for i in range(len(people)):
        u, v = people[i, 0], people[i, 1]
        top, bottom, upper, lower, radius = _outline(shapes, u, v, people[i, 2])
        boxes[i, 0], boxes[i, 1] = min(upper, lower) - radius, top
        boxes[i, 2], boxes[i, 3] = abs(upper - lower) + 2 * radius, bottom - top
    return boxes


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
            x, y = int(u + 0.65 * shapes[v, u, 0]), int(v + 0.65 * shapes[v, u, 1])
            if not (shapes[v, u, 2] > 0 and 0 <= y < evidence.shape[0] and 0 <= x < evidence.shape[1]):
                continue
            stride = 2 * max(1, int(shapes[v, u, 2] / 4))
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
    step = max(1, int(shapes[person[1], person[0], 2]))
    while step:
        u0, v0, stature0, before = person[0], person[1], person[2], best
        for stature in range(max(0, stature0 - 1), min(len(STATURES), stature0 + 2)):
            for v in range(v0 - step, v0 + step + 1, step):
                for u in range(u0 - step, u0 + step + 1, step):
                    if 0 <= v < shapes.shape[0] and 0 <= u < shapes.shape[1] and shapes[v, u, 2] > 0:
                        gain, area = _gain(canvas, shapes, u, v, stature)
                        if gain > best:
                            best, best_area, person[0], person[1], person[2] = gain, area, u, v, stature
        if best == before:
            step //= 2
    return best / best_area


@kernel
def _gain(canvas: Canvas, shapes: Floats32, u: int, v: int, stature: int) -> tuple[float, float]:
    """What a person there would explain that nobody does yet, and the area of the whole silhouette."""
    sums, outline = canvas[2], _outline(shapes, u, v, stature)
    gain, area = 0.0, 1.6 * outline[4] * (outline[1] - outline[0])
    for y in range(max(0, round(outline[0])), min(sums.shape[0], round(outline[1]))):
        left, right = _span(outline, y, sums.shape[1] - 1)
        gain += sums[y, right] - sums[y, left]
    return gain - _STATURE_COST * (stature - _USUAL) ** 2 * area, area


@kernel
def _paint(canvas: Canvas, shapes: Floats32, person: Ints, change: int) -> None:
    """Add a person to the canvas, or take one away."""
    cover, outline = canvas[1], _outline(shapes, person[0], person[1], person[2])
    for y in range(max(0, round(outline[0])), min(cover.shape[0], round(outline[1]))):
        left, right = _span(outline, y, cover.shape[1])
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


@inlined
def _outline(shapes: Floats32, u: int, v: int, stature: int) -> Outline:
    """The top and bottom row, the middle column at each, and half the width."""
    foot_u, foot_v = u + 0.5, v + 0.5
    head_u, head_v = (
        foot_u + shapes[v, u, 0] * STATURES[stature],
        foot_v + shapes[v, u, 1] * STATURES[stature],
    )
    depth = max(0.0, shapes[v, u, 3] - 0.1 * abs(head_v - foot_v))  # it matters only when seen from above
    upper, lower = (head_u, foot_u) if head_v < foot_v else (foot_u, head_u)
    return min(head_v, foot_v) - depth, max(head_v, foot_v) + depth, upper, lower, float(shapes[v, u, 2])


@inlined
def _span(outline: Outline, y: int, width: int) -> tuple[int, int]:
    """The columns of a silhouette in one row."""
    top, bottom, upper, lower, radius = outline
    down = (y + 0.5 - top) / (bottom - top)
    middle = upper + down * (lower - upper) + 0.5
    half = radius * (_HEAD_WIDTH if down < _HEAD else 1.0 if down < _HIPS else _LEG_WIDTH)
    return min(max(math.floor(middle - half), 0), width), min(max(math.floor(middle + half), 0), width)
