"""Kernels that map one point between the world and the image of a packed camera."""

import math
from typing import Any

import numpy as np

from mcmtt_ros.numerics.kernels import kernel

PINHOLE, TSAI, RATIONAL, EQUIDISTANT = range(4)

CAMERA = np.dtype(
    [
        ("width", "f8"),
        ("height", "f8"),
        ("fx", "f8"),
        ("fy", "f8"),
        ("cx", "f8"),
        ("cy", "f8"),
        ("skew", "f8"),
        ("lens", "i8"),
        ("coefficients", "f8", (14,)),  # in OpenCV's order
        ("max_radius", "f8"),  # of a ray; past it the lens polynomial folds back into the image
        ("rotation", "f8", (3, 3)),  # world to optical frame
        ("centre", "f8", (3,)),
    ]
)
PackedCamera = Any  # one record of CAMERA


@kernel
def distort(camera: PackedCamera, x: float, y: float) -> tuple[float, float]:
    """Where the lens puts the ray (x, y, 1), in focal lengths from the principal point."""
    k = camera.coefficients
    r2 = x * x + y * y
    if camera.lens == TSAI:
        # Tsai gives the ideal radius from the distorted one, so solve s (1 + k r2 s^2) = 1.
        scale = 1.0
        for _ in range(40):
            step = (scale * (1 + k[0] * r2 * scale**2) - 1) / (1 + 3 * k[0] * r2 * scale**2)
            scale -= step
            if abs(step) < 1e-12:
                break
        return x * scale, y * scale
    if camera.lens == RATIONAL:
        radial = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))
        u = x * radial + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x) + r2 * (k[8] + r2 * k[9])
        v = y * radial + 2 * k[3] * x * y + k[2] * (r2 + 2 * y * y) + r2 * (k[10] + r2 * k[11])
        if k[12] == 0 and k[13] == 0:
            return u, v
        # The sensor is tilted against the lens.
        sin_x, cos_x, sin_y, cos_y = math.sin(k[12]), math.cos(k[12]), math.sin(k[13]), math.cos(k[13])
        depth = sin_y * u + cos_y * (cos_x - sin_x * v)
        return cos_x * u / depth, (cos_y * v - sin_x * sin_y * u) / depth
    if camera.lens == EQUIDISTANT and r2 > 0:
        angle = math.atan(math.sqrt(r2))
        a2 = angle * angle
        scale = angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3])))) / math.sqrt(r2)
        return x * scale, y * scale
    return x, y


@kernel
def pixel_to_ray(camera: PackedCamera, u: float, v: float) -> tuple[float, float]:
    """The ray (x, y, 1) in the optical frame that lands on a pixel; NaN where none does."""
    seen_y = (v - camera.cy) / camera.fy
    seen_x = (u - camera.cx - camera.skew * seen_y) / camera.fx
    if camera.lens == PINHOLE:
        return seen_x, seen_y
    if camera.lens == TSAI:
        scale = 1 + camera.coefficients[0] * (seen_x**2 + seen_y**2)
        return seen_x * scale, seen_y * scale
    x, y, nudge = seen_x, seen_y, 1e-7
    for _ in range(40):
        at_x, at_y = distort(camera, x, y)
        error_x, error_y = seen_x - at_x, seen_y - at_y
        if abs(error_x) + abs(error_y) < 1e-11:
            return (x, y) if math.hypot(x, y) <= camera.max_radius else (math.nan, math.nan)
        a, c = distort(camera, x + nudge, y)
        b, d = distort(camera, x, y + nudge)
        a, b, c, d = a - at_x, b - at_x, c - at_y, d - at_y
        x += nudge * (d * error_x - b * error_y) / (a * d - b * c)
        y += nudge * (a * error_y - c * error_x) / (a * d - b * c)
    return math.nan, math.nan


@kernel
def to_optical(camera: PackedCamera, x: float, y: float, z: float) -> tuple[float, float, float]:
    """A world point in the optical frame: x right, y down, z forward."""
    r = camera.rotation
    x, y, z = x - camera.centre[0], y - camera.centre[1], z - camera.centre[2]
    return (
        r[0, 0] * x + r[0, 1] * y + r[0, 2] * z,
        r[1, 0] * x + r[1, 1] * y + r[1, 2] * z,
        r[2, 0] * x + r[2, 1] * y + r[2, 2] * z,
    )


@kernel
def project_point(camera: PackedCamera, x: float, y: float, z: float) -> tuple[float, float]:
    """The pixel of a world point; NaN behind the camera or beyond what the lens model describes."""
    right, down, depth = to_optical(camera, x, y, z)
    if not depth > 1e-9 or right * right + down * down > (camera.max_radius * depth) ** 2:
        return math.nan, math.nan
    seen_x, seen_y = distort(camera, right / depth, down / depth)
    return camera.fx * seen_x + camera.skew * seen_y + camera.cx, camera.fy * seen_y + camera.cy


@kernel
def pixel_direction(camera: PackedCamera, u: float, v: float) -> tuple[float, float, float]:
    """The direction in the world of a pixel's ray, not normalised."""
    x, y = pixel_to_ray(camera, u, v)
    r = camera.rotation
    return (
        r[0, 0] * x + r[1, 0] * y + r[2, 0],
        r[0, 1] * x + r[1, 1] * y + r[2, 1],
        r[0, 2] * x + r[1, 2] * y + r[2, 2],
    )


@kernel
def back_project_point(camera: PackedCamera, u: float, v: float, z: float) -> tuple[float, float]:
    """Where a pixel's ray meets the level plane at height z (Phi in Yoo et al.); NaN past the horizon."""
    dx, dy, dz = pixel_direction(camera, u, v)
    reach = (z - camera.centre[2]) / dz
    if not 0 < reach < math.inf:
        return math.nan, math.nan
    return camera.centre[0] + reach * dx, camera.centre[1] + reach * dy


@kernel
def height_at(camera: PackedCamera, x: float, y: float, u: float, v: float) -> float:
    """The height at which a pixel's ray passes closest to the vertical through (x, y)."""
    dx, dy, dz = pixel_direction(camera, u, v)
    reach = ((x - camera.centre[0]) * dx + (y - camera.centre[1]) * dy) / (dx * dx + dy * dy)
    return camera.centre[2] + reach * dz


@kernel
def sensitivity_at(camera: PackedCamera, u: float, v: float) -> float:
    """The most that the ground point moves, in metres, for one pixel (Theta in Yoo et al., eq. 33)."""
    x, y = back_project_point(camera, u, v, 0.0)
    a, c = back_project_point(camera, u + 1, v, 0.0)
    b, d = back_project_point(camera, u, v + 1, 0.0)
    a, b, c, d = a - x, b - x, c - y, d - y
    return (math.hypot(a + d, c - b) + math.hypot(a - d, c + b)) / 2


@kernel
def covers_point(camera: PackedCamera, x: float, y: float, z: float) -> bool:
    """Whether a world point lies in the field of view."""
    u, v = project_point(camera, x, y, z)
    return 0 <= u < camera.width and 0 <= v < camera.height
