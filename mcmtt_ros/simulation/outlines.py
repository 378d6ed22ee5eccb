"""Where figures and columns lie in an image, and how much of each figure shows."""

import math

import numpy as np

from mcmtt_ros.geometry.projection import EQUIDISTANT, PackedCamera, project_point, to_optical
from mcmtt_ros.numerics.arrays import Flags, Floats, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.simulation.site import COLUMN_HEIGHT, COLUMN_RADIUS

_CELLS = 8  # a box is judged on a grid of so many cells each way
_NEAREST = 0.5  # metres in front of the lens


@kernel
def pixels_a_metre(camera: PackedCamera, x: float, y: float, z: float) -> float:
    """The size in the image of a small thing at a world point."""
    right, down, depth = to_optical(camera, x, y, z)
    if camera.lens != EQUIDISTANT:
        return float(camera.fx / depth)
    angle = math.atan2(math.hypot(right, down), depth) + 1e-9
    return float(camera.fx * math.sqrt(angle / math.sin(angle)) * math.cos(angle) / depth)


@kernel
def outlines(packed: Records, joints: Floats, columns: Floats) -> Floats:
    """Left, top, right, bottom and range of the people, then the columns. The range is inf out of view."""
    camera = packed[0]
    found = np.empty((len(joints) + len(columns), 5))
    for body in range(len(found)):
        left, top, right, bottom, distance = math.inf, math.inf, -math.inf, -math.inf, math.inf
        for point in range(joints.shape[1] if body < len(joints) else 2):
            if body < len(joints):
                x, y, z = joints[body, point, 0], joints[body, point, 1], joints[body, point, 2]
                wide = tall = joints[body, point, 3]
            else:
                x, y = columns[body - len(joints), 0], columns[body - len(joints), 1]
                z, wide, tall = point * COLUMN_HEIGHT, COLUMN_RADIUS, COLUMN_RADIUS / 4
            if to_optical(camera, x, y, z)[2] < _NEAREST:
                right = -math.inf
                break
            (u, v), scale = project_point(camera, x, y, z), pixels_a_metre(camera, x, y, z)
            left, right = min(left, u - wide * scale), max(right, u + wide * scale)
            top, bottom = min(top, v - tall * scale), max(bottom, v + tall * scale)
            if point == 0:
                distance = math.hypot(x - camera.centre[0], y - camera.centre[1])
        in_view = right > 0 and bottom > 0 and left < camera.width and top < camera.height
        found[body, 0], found[body, 1], found[body, 2], found[body, 3] = left, top, right, bottom
        found[body, 4] = distance if in_view else math.inf
    return found


@kernel
def visibility(packed: Records, found: Floats, wanted: Flags) -> Floats:
    """For each wanted person, the share that shows, and the box down to its lowest clear part."""
    people = len(wanted)
    shown, clear = np.zeros((people, 5)), np.empty((_CELLS, _CELLS), np.bool_)
    in_view = np.flatnonzero(found[:, 4] < math.inf)
    for person in np.flatnonzero(wanted):
        left, top, right, bottom, distance = found[person]
        shown[person, 1], shown[person, 2], shown[person, 3], shown[person, 4] = left, top, right, bottom
        across, down = (right - left) / _CELLS, (bottom - top) / _CELLS
        for row in range(_CELLS):
            for cell in range(_CELLS):
                u, v = left + (cell + 0.5) * across, top + (row + 0.5) * down
                clear[row, cell] = 0 <= u < packed[0].width and 0 <= v < packed[0].height
        for other in in_view:
            if not (found[other, 4] < distance and found[other, 0] < right and found[other, 2] > left):
                continue
            middle, half = (found[other, 0] + found[other, 2]) / 2, (found[other, 2] - found[other, 0]) / 2
            for row in range(_CELLS):
                level = (top + (row + 0.5) * down - found[other, 1]) / (found[other, 3] - found[other, 1])
                solid = half * (1.0 if other >= people else 0.4 if level < 0.15 else 0.85)
                for cell in range(_CELLS if 0 <= level <= 1 else 0):
                    clear[row, cell] &= abs(left + (cell + 0.5) * across - middle) > solid
        for row in range(_CELLS):
            share = clear[row].sum() / _CELLS
            shown[person, 0] += share * (1.35 - 0.7 * row / (_CELLS - 1)) / _CELLS  # heads matter most
            if share > 0.4:
                shown[person, 4] = top + (bottom - top) * ((row + 1) / _CELLS)
    return shown
