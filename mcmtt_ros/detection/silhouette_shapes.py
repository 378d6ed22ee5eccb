"""The silhouette of a standing person at each place of an image, whichever way the camera is turned."""

import math

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Floats32, Ints
from mcmtt_ros.numerics.kernels import inlined, kernel

_HEIGHT, _RADIUS = 1.75, 0.24  # metres
STATURES = (0.86, 0.93, 1.0, 1.07)  # as shares of that height
# Legs, trunk and head: from and to which share of the height, and the share of the width.
_PARTS = ((0.0, 0.45, 0.8), (0.45, 0.87, 1.0), (0.87, 1.0, 0.45))
_SMALLEST = 7.0  # pixels
_BEYOND = 0.4  # feet may be this share of the image beyond the edges to which they point

# Columns of a shape, in pixels: the feet, the unit vector to the head, its distance, and the body's radii.
FOOT_X, FOOT_Y, AXIS_X, AXIS_Y, LENGTH, ACROSS, ALONG = range(7)
# A silhouette: the feet's end, the axis, the length and half the width.
Outline = tuple[float, float, float, float, float, float]


def person_shapes(camera: Camera) -> Floats32:
    """A shape for feet at each pixel, and past some edges. All is zero where nobody can stand or be made out."""
    size = np.array(camera.size)
    grid = np.mgrid[0:1:9j, 0:1:9j].reshape(2, -1).T * size
    shapes = _shapes_at(camera, grid)
    axes = shapes[shapes[:, ACROSS] > 0][:, [AXIS_X, AXIS_Y]]
    up = axes.sum(axis=0) / max(len(axes), 1)  # near 0 for a camera that looks straight down
    (left, top), (right, bottom) = (
        np.rint(_BEYOND * size * (sign * up > 0.3)).astype(int) for sign in (1, -1)
    )
    pixels = np.mgrid[-top : size[1] + bottom, -left : size[0] + right][::-1].transpose(1, 2, 0) + 0.5
    return _shapes_at(camera, pixels.reshape(-1, 2)).reshape(*pixels.shape[:2], -1).astype(np.float32)


def _shapes_at(camera: Camera, feet: Floats) -> Floats:
    ground = np.column_stack([camera.back_project(feet), np.zeros(len(feet))])
    steps = [(0, 0, _HEIGHT), (0, 0, _HEIGHT / 2), (_RADIUS, 0, _HEIGHT / 2), (0, _RADIUS, _HEIGHT / 2)]
    head, waist, east, north = (camera.project(ground + step) for step in steps)
    turn, length = np.arctan2(*(head - feet).T[::-1]), np.hypot(*(head - feet).T)
    cos, sin = np.cos(turn), np.sin(turn)
    across, along = (
        np.hypot(*(((side - waist) * np.column_stack(unit)).sum(axis=1) for side in (east, north)))
        for unit in ((-sin, cos), (cos, sin))
    )
    shapes = np.column_stack([feet, cos, sin, length, across, along])
    shapes[~((length + 2 * along >= _SMALLEST) & (np.maximum(length, across) < 2 * max(camera.size)))] = 0
    return shapes


@inlined
def outline_of(shapes: Floats32, u: int, v: int, stature: int) -> Outline:
    length, x, y = shapes[v, u, LENGTH] * STATURES[stature], shapes[v, u, AXIS_X], shapes[v, u, AXIS_Y]
    depth = max(0.0, 0.75 * shapes[v, u, ALONG] - 0.1 * length)  # it matters only when seen from above
    start_x, start_y = shapes[v, u, FOOT_X] - depth * x, shapes[v, u, FOOT_Y] - depth * y
    return start_x, start_y, float(x), float(y), length + 2 * depth, float(shapes[v, u, ACROSS])


@inlined
def bounds(outline: Outline) -> tuple[float, float, float, float]:
    """Left, top, right and bottom, with the corners rounded off."""
    x, y, axis_x, axis_y, length, radius = outline
    left, top, right, bottom = math.inf, math.inf, -math.inf, -math.inf
    for start, end, width in _PARTS:
        middle, half = length * (start + end) / 2, length * (end - start) / 2
        wide = math.sqrt((half * axis_x) ** 2 + (radius * width * axis_y) ** 2)
        tall = math.sqrt((half * axis_y) ** 2 + (radius * width * axis_x) ** 2)
        left, right = min(left, x + middle * axis_x - wide), max(right, x + middle * axis_x + wide)
        top, bottom = min(top, y + middle * axis_y - tall), max(bottom, y + middle * axis_y + tall)
    return left, top, right, bottom


@inlined
def span(outline: Outline, row: int, columns: int) -> tuple[int, int]:
    """The columns of a silhouette in one row. Each part is a rectangle, where a band along the axis meets one
    across it."""
    x, y, axis_x, axis_y, length, radius = outline
    down, left, right = row + 0.5 - y, math.inf, -math.inf
    per_x, per_y = 1 / (axis_x + 1e-12), 1 / (axis_y + 1e-12)
    for start, end, width in _PARTS:
        first, last = (start * length - down * axis_y) * per_x, (end * length - down * axis_y) * per_x
        middle, half = down * axis_x * per_y, radius * width * abs(per_y)
        low, high = max(min(first, last), middle - half), min(max(first, last), middle + half)
        if low < high:
            left, right = min(left, low), max(right, high)
    if left > right:
        return 0, 0
    return int(min(max(x + left + 0.5, 0), columns)), int(min(max(x + right + 0.5, 0), columns))


@kernel
def boxes_of(shapes: Floats32, people: Ints) -> Floats:
    """Left, top, width and height."""
    boxes = np.empty((len(people), 4))
    for i in range(len(people)):
        left, top, right, bottom = bounds(outline_of(shapes, people[i, 0], people[i, 1], people[i, 2]))
        boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3] = left, top, right - left, bottom - top
    return boxes
