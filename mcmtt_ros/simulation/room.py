"""The fixed parts of an indoor scene: desks and shelves between aisles, wall cameras and ceiling fisheyes."""

import math
from dataclasses import dataclass

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.simulation.site import Grounds, aimed_camera, grid_of_parts

CEILING, WALL_GAP = 3.0, 0.7  # metres up, and from the area's border to the walls
DOOR_WIDTH, DOOR_HEIGHT = 1.2, 2.1
_DESK, _SHELF = (1.6, 0.8, 0.75), (1.8, 0.5, 1.1)  # length along x, depth, height
_AISLE_SPACING, _SEAT_GAP = 2.8, 0.4  # metres, at least; from a desk's edge to the middle of a chair
_SMALLEST_GROUND, _GROUND_PER_PART = 48.0, 110.0  # square metres
_FISHEYE_SIZE = 768


@dataclass(frozen=True)
class Room(Grounds):
    """Aisles run along x and y, with a piece of furniture in each gap and a door at both ends of one aisle."""

    aisles: tuple[Floats, Floats]  # the x of those along y, and the y of those along x
    furniture: Floats  # (n, 2, 3) the lowest and the highest corner
    seats: Floats  # (n, 3) x, y and the heading towards the desk

    @property
    def door_y(self) -> float:
        return float(self.aisles[1][len(self.aisles[1]) // 2])


def build_room(ground: float, cameras: int, random: np.random.Generator) -> Room:
    """A room of about `ground` square metres. Every third camera is a fisheye, every third gap has a shelf."""
    half_size, part, middles = grid_of_parts(max(ground, _SMALLEST_GROUND), _GROUND_PER_PART, cameras // 3)
    xs, ys = (np.linspace(-end, end, int(2 * end / _AISLE_SPACING) + 1) for end in half_size - 0.2)
    furniture, seats = [], []
    for column, row in np.ndindex(len(xs) - 1, len(ys) - 1):
        x, y = xs[column : column + 2].mean(), ys[row : row + 2].mean()
        length, depth, height = size = _SHELF if (column + row) % 3 == 1 else _DESK
        furniture.append([(x - length / 2, y - depth / 2, 0), (x + length / 2, y + depth / 2, height)])
        for side in (-1, 1) if size is _DESK else ():
            seats.append((x, y + side * (depth / 2 + _SEAT_GAP), -side * math.pi / 2))
    named = {}
    for index in range(cameras):
        turn, middle = index // len(middles), middles[index % len(middles)]
        if turn % 3 == 2:
            camera = _fisheye(middle + part * random.uniform(-1, 1, 2) * (0.15 if turn == 2 else 0.7), random)
        else:
            camera = _wall_camera(middle, part + WALL_GAP - 0.1, turn - turn // 3, random)
        named[f"cam{index + 1}"] = camera
    return Room(half_size, named, np.empty((0, 2)), (xs, ys), np.array(furniture), np.array(seats))


def _wall_camera(middle: Floats, part: Floats, number: int, random: np.random.Generator) -> Camera:
    """The first four hang in the corners, opposite ones first; later ones anywhere along the long walls."""
    x, y = ((-1, -1), (1, 1), (1, -1), (-1, 1))[number % 4]
    place = middle + part * (x if number < 4 else random.uniform(-0.8, 0.8), y)
    centre = np.append(place, CEILING - random.uniform(0.15, 0.4))
    return aimed_camera(centre, np.append(middle + 0.4 * (place - middle), 0.3), (0.52, 0.58), random)


def _fisheye(place: Floats, random: np.random.Generator) -> Camera:
    """A lens of 180 degrees that looks straight down."""
    turn, half = random.uniform(0, 2 * math.pi), _FISHEYE_SIZE / 2
    cos, sin, focal = math.cos(turn), math.sin(turn), 0.66 * half
    rotation = np.array([[cos, sin, 0], [sin, -cos, 0], [0, 0, -1]])
    intrinsics = np.array([[focal, 0, half], [0, focal, half], [0, 0, 1]])
    translation = -rotation @ np.append(place, CEILING)
    return Camera((_FISHEYE_SIZE,) * 2, intrinsics, rotation, translation, "equidistant", (-0.015, 0, 0, 0))
