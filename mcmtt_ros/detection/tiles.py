"""Chooses the parts of an image that deserve a closer look, since the calibration makes people small there."""

import math

import numpy as np

from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.geometry.body import NOMINAL_HEIGHT
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats

Tile = tuple[int, int, int, int]  # left, top, right, bottom, in the image's pixels

# Pixels of the model's input. Shorter people are often missed: in the open, and if only a third of them shows.
SMALL, SMALL_IF_HIDDEN = 28.0, 84.0
_TRUST = 2.0  # seconds for which a tile that has found somebody stays in use
_RETRY = 1.0  # seconds between trials of the other tiles
_HOPELESS = 20.0  # pixels of the image; no zoom helps shorter people
_LEAST_ZOOM = 1.4  # less is not worth another run
# The room that a person needs in a tile: more than the body, so that no arm or foot is cut off.
_ROOM = np.array(
    [(x, y, z) for x, y in ((-0.3, 0), (0.3, 0), (0, -0.3), (0, 0.3)) for z in (0, NOMINAL_HEIGHT)]
)


class Tiling:
    """The calibration proposes tiles. One that finds nobody whom the whole image misses is only tried now and then."""

    def __init__(self, camera: Camera, area: Floats | None, input_size: tuple[int, int], most: int) -> None:
        plans = (plan_tiles(camera, area, input_size, most, small) for small in (SMALL, SMALL_IF_HIDDEN))
        self._tried = {tile: -math.inf for plan in plans for tile in plan}
        self._paid, self._most = dict(self._tried), most

    def due(self, time: float) -> list[Tile]:
        paying = [tile for tile, paid in self._paid.items() if abs(time - paid) < _TRUST - 1e-6]
        trials = [tile for tile, tried in self._tried.items() if abs(time - tried) > _RETRY - 1e-6]
        tiles = list(dict.fromkeys(paying + trials))[: self._most]
        self._tried.update(dict.fromkeys(tiles, time))
        return tiles

    def reward(self, tile: Tile, time: float) -> None:
        self._paid[tile] = time


def plan_tiles(
    camera: Camera, area: Floats | None, input_size: tuple[int, int], most: int, shortest: float = SMALL
) -> list[Tile]:
    """At most so many overlapping tiles, for a camera of the image's size. Each small person fits in one."""
    whole_scale = min(np.divide(input_size, camera.size))
    boxes = _people(camera, area)
    lengths = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    small = (lengths * whole_scale < shortest) & (lengths >= _HOPELESS)
    if not small.any():
        return []
    low, high = boxes[small, :2].min(axis=0).clip(0), np.minimum(boxes[small, 2:].max(axis=0), camera.size)
    overlap = 1.2 * lengths[small].max()
    scale = min(max(shortest / lengths[small].min(), 2 * whole_scale), 1.0)
    while scale >= _LEAST_ZOOM * whole_scale:
        size = np.minimum(np.divide(input_size, scale), camera.size).astype(int)
        across, down = (_starts(low[i], high[i], size[i], overlap, camera.size[i]) for i in (0, 1))
        if len(across) * len(down) <= most:
            return [(u, v, u + int(size[0]), v + int(size[1])) for v in down for u in across]
        scale *= 0.95
    return []


def _people(camera: Camera, area: Floats | None) -> Floats:
    """The corners of the boxes of people who stand all over the image, within the area."""
    u, v = np.meshgrid(np.linspace(0, camera.size[0], 33), np.linspace(0, camera.size[1], 65))
    ground = camera.back_project(np.column_stack([u.ravel(), v.ravel()]))
    ground = ground[np.isfinite(ground).all(axis=1)]
    if area is not None:
        ground = ground[depths_inside(np.ascontiguousarray(area, float), ground) > 0]
    points = np.pad(ground, ((0, 0), (0, 1)))[:, None] + _ROOM
    pixels = camera.project(points).reshape(-1, len(_ROOM), 2)
    boxes = np.hstack([pixels.min(axis=1), pixels.max(axis=1)])
    return np.asarray(boxes[np.isfinite(boxes).all(axis=1)])


def _starts(low: float, high: float, size: int, overlap: float, limit: int) -> list[int]:
    """Where tiles begin along one axis, to cover low to high."""
    count = max(1, math.ceil((high - low - size) / max(size - overlap, 1)) + 1)
    starts = np.linspace(low, high - size, count) if count > 1 else np.array([(low + high - size) / 2])
    return [int(start) for start in starts.round().clip(0, limit - size)]
