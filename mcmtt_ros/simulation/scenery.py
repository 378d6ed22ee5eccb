"""The empty site as a camera sees it: paving, a lawn and house fronts."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.simulation.crowd import MARGIN
from mcmtt_ros.simulation.site import Site

Field = NDArray[Any]  # a value for each pixel
_SLAB = 1.0  # metres; the joints lie on whole coordinates, so ground points can be read off an image
_PAVING, _LAWN, _GLASS = np.array([(158, 164, 168), (84, 132, 104), (112, 92, 76)], np.float32)
_FRONTS = np.array([(150, 178, 200), (112, 128, 172), (188, 194, 196), (140, 160, 176)], np.float32)


def paint_scenery(site: Site, camera: Camera, seed: int) -> Image:
    """Cast a ray through each pixel."""
    grain = np.random.default_rng([seed, 4]).standard_normal((256, 256), np.float32)
    u, v = np.meshgrid(*(np.arange(length, dtype=np.float32) + 0.5 for length in camera.size))
    to_world = (camera.rotation.T @ np.linalg.inv(camera.intrinsics)).astype(np.float32)
    dx, dy, dz = (row[0] * u + row[1] * v + row[2] for row in to_world)
    (x, y, z), (wall_x, wall_y) = camera.centre.tolist(), (1.5 * site.half_size + 8).tolist()
    to_x, to_y = ((np.copysign(w, d) - at) / (d + 1e-12) for w, d, at in ((wall_x, dx, x), (wall_y, dy, y)))
    to_ground = z / np.maximum(-dz, 1e-6)
    reach = np.minimum(to_ground, np.minimum(to_x, to_y))
    xs, ys, zs = x + reach * dx, y + reach * dy, z + reach * dz
    blur = reach / float(camera.intrinsics[0, 0])  # metres a pixel
    ground = _ground(site, grain, xs, ys, blur * np.sqrt(reach / z))
    fronts = _fronts(grain, np.where(to_x < to_y, ys, xs), zs, blur)
    picture = np.where((reach == to_ground)[..., None], ground, fronts)
    return np.asarray(cv2.GaussianBlur(picture.clip(0, 255).astype(np.uint8), (3, 3), 0.5), np.uint8)


def _ground(site: Site, grain: Field, x: Field, y: Field, blur: Field) -> Field:
    slabs = _sample(grain, np.floor(x / _SLAB), np.floor(y / _SLAB))
    joints = np.maximum(*(_band(along / _SLAB, 0.012, blur) for along in (x, y)))
    rough = _sample(grain, 14 * x, 14 * y) * np.minimum(1, 0.03 / blur) + _sample(grain, x / 2, y / 2)
    paving = (1 + 0.025 * slabs + 0.025 * rough - 0.3 * joints)[..., None] * _PAVING
    half_x, half_y = site.half_size.tolist()
    lawn = _edge(np.maximum(np.abs(x) - half_x, np.abs(y) - half_y) - MARGIN - 1, blur)[..., None]
    return np.asarray(paving * (1 - lawn) + (1 + 0.07 * rough)[..., None] * _LAWN * lawn, np.float32)


def _fronts(grain: Field, along: Field, up: Field, blur: Field) -> Field:
    plaster = _FRONTS[np.floor(along / 7.5).astype(int) % len(_FRONTS)]
    window = (_band(along / 2.5 + 0.5, 0.24, blur / 2.5) * _band((up - 1.8) / 3, 0.26, blur / 3))[..., None]
    shade = 1 + 0.025 * _sample(grain, 5 * along, 9 * up) - 0.25 * _edge(0.45 - up, blur)
    return np.asarray((plaster * (1 - window) + _GLASS * window) * shade[..., None], np.float32)


def _band(position: Field, half_width: float, blur: Field) -> Field:
    """How much of each pixel lies within `half_width` of a whole number."""
    offset = np.abs(position - np.rint(position))
    return _edge(offset + half_width, blur) - _edge(offset - half_width, blur)


def _edge(distance: Field, blur: Field) -> Field:
    return np.asarray(np.clip(distance / blur + 0.5, 0, 1), np.float32)


def _sample(grain: Field, x: Field, y: Field) -> Field:
    x, y = x.astype(np.float32), y.astype(np.float32)
    return np.asarray(cv2.remap(grain, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP), np.float32)
