"""The ground polygon in which people are tracked."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.body import NOMINAL_HEIGHT
from mcmtt_ros.geometry.camera import Camera, checked_polygon
from mcmtt_ros.numerics.arrays import Flags, Floats
from mcmtt_ros.numerics.kernels import kernel

SMALLEST_PERSON = 25.0  # pixels; detectors find few people who look smaller
MAP_SHARE = 0.04  # of an image's longer side; about SMALLEST_PERSON once the image is shrunk to 640 pixels
CHEST_HEIGHT = 1.3  # metres


def as_polygon(corners: ArrayLike) -> Floats:
    """Check a user's area and return its corners (n, 2)."""
    wanted = "area: expected three or more [x, y] corners, in metres, that enclose some ground"
    polygon = checked_polygon(corners, wanted)
    if np.linalg.matrix_rank(polygon - polygon[0]) < 2:
        raise InputError(wanted)
    return polygon


def covered_area(cameras: Iterable[Camera], smallest_share: float = 0.0) -> Floats:
    """The convex hull of the ground on which some camera shows a person large enough to detect.

    Maps pass `MAP_SHARE` to leave out the far ground, where only a detector that uses tiles finds anybody.
    """
    import cv2  # slow to import, and most scenes give their area

    # Near a camera, people are found whose feet are below the image.
    views = [(camera, z) for camera in cameras for z in (0.0, CHEST_HEIGHT) if z == 0 or z < camera.centre[2]]
    seen = np.concatenate([footprint(camera, smallest_share, z) for camera, z in views])
    if len(seen) < 3:
        raise InputError("no camera sees the ground; check that the world's z axis points up, in metres")
    hull = cv2.convexHull((seen - seen[0]).astype(np.float32), returnPoints=False)
    return as_polygon(seen[hull.ravel()])


def footprint(camera: Camera, smallest_share: float = 0.0, z: float = 0.0) -> Floats:
    """Ground points that sample a camera's view at height z. Those too far for detection are moved to that limit."""
    u, v = np.meshgrid(np.linspace(0, camera.size[0], 17), np.linspace(0, camera.size[1], 49))
    offsets = camera.back_project(np.column_stack([u.ravel(), v.ravel()]), z) - camera.centre[:2]
    offsets = offsets[np.isfinite(offsets).all(axis=1)]
    smallest = max(SMALLEST_PERSON, smallest_share * max(camera.size))
    useful_range = camera.intrinsics[1, 1] * NOMINAL_HEIGHT / smallest
    distances = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), useful_range)
    return camera.centre[:2] + offsets * useful_range / distances


def are_ignored(camera: Camera, boxes: Floats) -> Flags:
    """Whether the middle of each box (left, top, width, height) lies in one of the camera's `ignore` polygons."""
    ignored = np.zeros(len(boxes), np.bool_)
    for polygon in camera.ignore:
        ignored |= depths_inside(polygon, boxes[:, :2] + boxes[:, 2:4] / 2) > 0
    return ignored


@kernel
def depth_inside(polygon: Floats, x: float, y: float) -> float:
    """The distance of a point from the polygon's border: positive inside, negative outside."""
    nearest, inside = math.inf, False
    for i in range(len(polygon)):
        x0, y0 = polygon[i - 1, 0] - x, polygon[i - 1, 1] - y
        dx, dy = polygon[i, 0] - x - x0, polygon[i, 1] - y - y0
        along = min(1.0, max(0.0, -(x0 * dx + y0 * dy) / (dx * dx + dy * dy + 1e-18)))
        nearest = min(nearest, (x0 + along * dx) ** 2 + (y0 + along * dy) ** 2)
        if (polygon[i - 1, 1] > y) != (polygon[i, 1] > y) and x0 - y0 * dx / dy > 0:
            inside = not inside
    return math.sqrt(nearest) if inside else -math.sqrt(nearest)


@kernel
def depths_inside(polygon: Floats, points: Floats) -> Floats:
    """`depth_inside` for points (n, 2)."""
    depths = np.empty(len(points))
    for i in range(len(points)):
        depths[i] = depth_inside(polygon, points[i, 0], points[i, 1])
    return depths
