"""Camera images of the simulated scene, with shadows, changing light and sensor noise."""

import math
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Image, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.simulation.bodies import ELBOW, FOOT, HAND, HEAD, HIP, KNEE, SHOULDER
from mcmtt_ros.simulation.crowd import People
from mcmtt_ros.simulation.outlines import outlines, pixels_a_metre
from mcmtt_ros.simulation.scenery import paint_scenery
from mcmtt_ros.simulation.site import COLUMN_HEIGHT, COLUMN_RADIUS, Grounds

# Blue, green, red. As in a real street, many wear the same dark colours.
_COATS = [
    (42, 38, 36),
    (84, 50, 36),
    (60, 58, 62),
    (48, 46, 176),
    (168, 104, 44),
    (66, 112, 58),
    (44, 42, 48),
]
_COATS += [(222, 224, 226), (52, 170, 216), (116, 58, 108), (44, 104, 204), (104, 134, 156)]
_TROUSERS = [(40, 36, 36), (104, 70, 48), (74, 48, 36), (78, 78, 80), (96, 126, 146), (136, 102, 74)]
_SKINS = [(156, 182, 226), (118, 152, 200), (80, 112, 158), (56, 76, 110)]
_HAIR = [(26, 26, 30), (36, 52, 78), (84, 138, 176), (150, 150, 152)]
_SHADOW_SLANT, _SHADOW_DEPTH = np.array([0.28, 0.18]), 0.8
_SHIFT = 4  # bits of a pixel's fraction in OpenCV's drawing
_ROUND = np.array([(math.cos(turn), math.sin(turn)) for turn in np.arange(14) * math.pi / 7])


class _Clothes(NamedTuple):
    coat: Floats
    trousers: Floats
    skin: Floats
    hair: Floats
    patches: Floats  # (n, 4) bearing round the body, level on the torso, radius, brightness


class Painter:
    """Paints all cameras' views."""

    def __init__(self, site: Grounds, seed: int) -> None:
        self._site, self._seed, self._random = site, seed, np.random.default_rng([seed, 5])
        self._empty = {name: paint_scenery(site, camera, seed) for name, camera in site.cameras.items()}
        width, height = np.max([camera.size for camera in site.cameras.values()], axis=0)
        self._noise = self._random.normal(8, 2, (2 * height, width, 3)).clip(0).astype(np.uint8)

    def paint(self, time: float, people: People, joints: Floats) -> dict[str, Image]:
        """A BGR image for each camera."""
        images = {}
        for name, camera in self._site.cameras.items():
            empty, furniture = self._empty[name]
            image, found = empty.copy(), outlines(camera.packed, joints, self._site.columns)
            ranges = found[:, 4]
            in_view = [body for body in np.argsort(-ranges) if ranges[body] < math.inf]
            _cast_shadows(image, camera, joints[[body for body in in_view if body < len(joints)]])
            cv2.copyTo(empty, np.isfinite(furniture).view(np.uint8), image)  # shadows fall on the floor alone
            for body in in_view:
                if body < len(joints):
                    clothes = _clothes(self._seed, int(people.ids[body]))
                    _paint_person(image, camera, joints[body], people.poses[body, 2], clothes)
                    left, top, right, bottom = (found[body, :4] + (-3, -3, 4, 4)).clip(0, 1e4).astype(int)
                    part = np.s_[top:bottom, left:right]
                    distance = math.dist(people.poses[body, :2], camera.centre[:2])
                    np.copyto(image[part], empty[part], where=furniture[part][..., None] < distance)
                else:
                    _paint_column(image, camera, self._site.columns[body - len(joints)])
            width, height = camera.size
            noise = self._noise[self._random.integers(height) :][:height, :width]
            cv2.addWeighted(image, 1 + 0.04 * math.sin(time / 7), noise, 1, -8, dst=image)
            images[name] = image
        return images


@lru_cache(maxsize=4096)
def _clothes(seed: int, person: int) -> _Clothes:
    random = np.random.default_rng([seed, 6, person])
    coat, trousers, skin, hair = (
        random.choice(colours) + random.normal(0, 5, 3) for colours in (_COATS, _TROUSERS, _SKINS, _HAIR)
    )
    patches = random.uniform((0, 0.1, 0.025, -45), (2 * math.pi, 0.95, 0.055, 60), (14, 4))
    return _Clothes(coat, trousers, skin, hair, patches)


def _balls(camera: Camera, joints: Floats) -> Floats:
    """Outlines (n, points, 2) of balls (x, y, z, radius), in OpenCV's fixed-point pixels."""
    radii = joints[:, 3] * _scales(camera.packed, joints) - 0.4  # smoothing adds the rest
    pixels = np.nan_to_num(camera.project(joints[:, :3]))[:, None] - 0.5 + radii[:, None, None] * _ROUND
    return pixels.clip(-1e4, 1e4) * 2**_SHIFT


@kernel
def _scales(packed: Records, points: Floats) -> Floats:
    scales = np.empty(len(points))
    for i in range(len(points)):
        scales[i] = pixels_a_metre(packed[0], points[i, 0], points[i, 1], points[i, 2])
    return scales


def _fill(image: Image, points: Floats, colour: Floats) -> None:
    hull = cv2.convexHull(points.reshape(-1, 2).astype(np.int32))
    cv2.fillConvexPoly(image, hull, colour.tolist(), cv2.LINE_AA, _SHIFT)


def _cast_shadows(image: Image, camera: Camera, people: Floats) -> None:
    for joints in people:
        flat = joints[:, :2] + joints[:, 2:3] * _SHADOW_SLANT
        rim = (flat[:, None] + joints[:, 3, None, None] * _ROUND[::2]).reshape(-1, 2)
        pixels = np.nan_to_num(camera.project(np.column_stack([rim, np.zeros(len(rim))]))).clip(
            0, camera.size
        )
        (left, top), (right, bottom) = pixels.min(axis=0).astype(int), pixels.max(axis=0).astype(int) + 2
        patch = image[top:bottom, left:right]
        if patch.size:
            light = np.full(patch.shape, 255, np.uint8)
            _fill(light, (pixels - (left, top)) * 2**_SHIFT, np.full(3, 255 * _SHADOW_DEPTH))
            patch[:] = cv2.multiply(patch, cv2.blur(light, (3, 3)), scale=1 / 255)


def _paint_person(image: Image, camera: Camera, joints: Floats, heading: float, clothes: _Clothes) -> None:
    balls, towards = _balls(camera, joints), camera.centre[:2] - joints[HEAD, :2]
    near = int((joints[SHOULDER + 1, :2] - joints[SHOULDER, :2]) @ towards > 0)
    _paint_arm(image, balls, 1 - near, clothes.coat * 0.8, clothes.skin)
    for side, light in ((1 - near, 0.8), (near, 1.0)):
        _fill(image, balls[[KNEE + side, FOOT + side]], clothes.trousers * light * 0.9)
        _fill(image, balls[[HIP + side, KNEE + side]], clothes.trousers * light)
        _fill(image, balls[FOOT + side], clothes.hair * 0.5)
    neck, waist = joints[SHOULDER : SHOULDER + 2].mean(axis=0), joints[HIP : HIP + 2].mean(axis=0)
    bearings, levels, radii, brightness = clothes.patches.T
    normals = np.column_stack([np.cos(bearings + heading), np.sin(bearings + heading)])
    patches = waist + levels[:, None] * (neck - waist)
    patches[:, :2] += 0.09 * normals
    patches[:, 3] = radii
    chest, face = neck * (1, 1, 0.94, 1.8), joints[HEAD] * (1, 1, 0.99, 0.8)
    face[:2] += 0.025 * np.array([math.cos(heading), math.sin(heading)])
    details = _balls(camera, np.vstack([patches, chest, face]))
    _fill(image, np.vstack([balls[[SHOULDER, SHOULDER + 1, HIP, HIP + 1]], details[-2:-1]]), clothes.coat)
    for patch in np.flatnonzero(normals @ towards > 0):
        _fill(image, details[patch], clothes.coat + brightness[patch])
    _paint_arm(image, balls, near, clothes.coat * 0.9 + 14, clothes.skin)
    head = [(balls[HEAD], clothes.hair), (details[-1], clothes.skin)]
    for outline, colour in head if (face[:2] - joints[HEAD, :2]) @ towards > 0 else head[::-1]:
        _fill(image, outline, colour)


def _paint_arm(image: Image, balls: Floats, side: int, sleeve: Floats, skin: Floats) -> None:
    _fill(image, balls[[SHOULDER + side, ELBOW + side]], sleeve)
    _fill(image, balls[[ELBOW + side, HAND + side]], sleeve)
    _fill(image, balls[HAND + side], skin)


def _paint_column(image: Image, camera: Camera, place: Floats) -> None:
    rings = [
        np.nan_to_num(
            camera.project(np.column_stack([place + COLUMN_RADIUS * _ROUND, np.full(len(_ROUND), z)]))
        )
        for z in np.array([0, 0.15, 0.5, 0.85, 1, 1]) * COLUMN_HEIGHT
    ]
    colours = [(70, 84, 60), (190, 214, 226), (96, 120, 196), (70, 84, 60), (104, 122, 92)]
    for level, colour in enumerate(colours):
        _fill(image, np.vstack(rings[level : level + 2]) * 2**_SHIFT, np.array(colour, float))
