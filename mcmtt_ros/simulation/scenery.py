"""The empty site as a camera sees it: paving, a lawn and house fronts, or a furnished room."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.simulation.crowd import MARGIN
from mcmtt_ros.simulation.room import CEILING, DOOR_HEIGHT, DOOR_WIDTH, WALL_GAP, Room
from mcmtt_ros.simulation.site import Grounds

Field = NDArray[Any]  # a value for each pixel
_SLAB = 1.0  # metres; the joints lie on whole coordinates, so ground points can be read off an image
_PAVING, _LAWN, _GLASS = np.array([(158, 164, 168), (84, 132, 104), (112, 92, 76)], np.float32)
_FRONTS = np.array([(150, 178, 200), (112, 128, 172), (188, 194, 196), (140, 160, 176)], np.float32)
_PLASTER, _DOOR, _WOOD = np.array([(206, 214, 218), (70, 78, 88), (104, 150, 188)], np.float32)


def paint_scenery(site: Grounds, camera: Camera, seed: int) -> tuple[Image, Field]:
    """Cast a ray through each pixel. Gives the picture, and how far along the ground furniture is, or inf."""
    grain = np.random.default_rng([seed, 4]).standard_normal((256, 256), np.float32)
    rays, in_lens = _rays(camera)
    (dx, dy, dz), (x, y, z) = rays, camera.centre.tolist()
    wall_x, wall_y = (
        site.half_size + WALL_GAP if isinstance(site, Room) else 1.5 * site.half_size + 8
    ).tolist()
    to_x, to_y = ((np.copysign(w, d) - at) / (d + 1e-12) for w, d, at in ((wall_x, dx, x), (wall_y, dy, y)))
    to_ground = z / np.maximum(-dz, 1e-6)
    reach = np.minimum(to_ground, np.minimum(to_x, to_y))
    xs, ys, zs = x + reach * dx, y + reach * dy, z + reach * dz
    blur = reach / float(camera.intrinsics[0, 0])  # metres a pixel
    ground = _ground(site, grain, xs, ys, blur * np.sqrt(reach / z))
    along, distances = np.where(to_x < to_y, ys, xs), np.full(reach.shape, np.inf, np.float32)
    walls = (
        _walls(site, to_x < to_y, along, zs) if isinstance(site, Room) else _fronts(grain, along, zs, blur)
    )
    picture = np.where((reach == to_ground)[..., None], ground, walls)
    if isinstance(site, Room):
        distances = _furnish(picture, site, camera, rays) * np.hypot(dx, dy)
    picture = (picture * in_lens[..., None]).clip(0, 255).astype(np.uint8)
    return np.asarray(cv2.GaussianBlur(picture, (3, 3), 0.5), np.uint8), distances


def _rays(camera: Camera) -> tuple[Field, Field]:
    """Each pixel's direction in the world (3, rows, columns), and whether the lens has one for it."""
    u, v = np.meshgrid(*(np.arange(length, dtype=np.float32) + 0.5 for length in camera.size))
    if camera.lens == "none":
        to_world = (camera.rotation.T @ np.linalg.inv(camera.intrinsics)).astype(np.float32)
        return np.array([row[0] * u + row[1] * v + row[2] for row in to_world]), np.ones(u.shape, bool)
    level = camera.back_project(np.column_stack([u.ravel(), v.ravel()])) - camera.centre[:2]
    rays = np.vstack([np.nan_to_num(level.T, nan=1.0), np.full(len(level), -camera.centre[2])])
    rays = (rays / np.linalg.norm(rays, axis=0)).astype(np.float32)
    return rays.reshape(3, *u.shape), np.isfinite(level[:, 0]).reshape(u.shape)


def _walls(room: Room, has_door: Field, along: Field, up: Field) -> Field:
    door = has_door & (np.abs(along - room.door_y) < DOOR_WIDTH / 2) & (up < DOOR_HEIGHT)
    shade = np.where(up > CEILING, 1.1, np.where(has_door, 0.92, 1.0) - 0.3 * (up < 0.1))
    return np.where(door[..., None], _DOOR, shade[..., None] * _PLASTER)


def _furnish(picture: Field, room: Room, camera: Camera, rays: Field) -> Field:
    """Paint the furniture. Gives how many times its length each ray runs until it meets some."""
    nearest = np.full(rays.shape[1:], np.inf, np.float32)
    for corners in room.furniture:
        outline = camera.project(np.array(np.meshgrid(*corners.T)).reshape(3, -1).T)
        if np.isnan(outline).all():
            continue
        (left, top), (right, bottom) = (0, 0), camera.size
        if camera.lens == "none" and not np.isnan(outline).any():
            (left, top), (right, bottom) = np.clip([outline.min(0), outline.max(0) + 1], 0, 1e4).astype(int)
        part = np.s_[top:bottom, left:right]
        offsets = (corners - camera.centre).astype(np.float32)[..., None, None]
        crossings = offsets / (rays[:, top:bottom, left:right] + 1e-12)
        enters, leaves = crossings.min(axis=0), crossings.max(axis=0).min(axis=0)
        reach = enters.max(axis=0)
        hit = (reach > 0) & (reach < leaves) & (reach < nearest[part])
        nearest[part][hit] = reach[hit]
        picture[part][hit] = np.array([0.62, 0.76, 1.0])[enters.argmax(axis=0)[hit], None] * _WOOD
    return nearest


def _ground(site: Grounds, grain: Field, x: Field, y: Field, blur: Field) -> Field:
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
