"""One camera's tilt, roll, height and focal length, from how its boxes grow, lean and move across the image."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from mcmtt_ros.calibration.paths import BoxPaths
from mcmtt_ros.calibration.views import (
    STATURE_SPREAD,
    Planes,
    View,
    locate,
    misfits,
    planes_of,
    precisions,
    velocities,
)
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.mounting import OPTICAL_IN_BODY
from mcmtt_ros.numerics.arrays import Floats

MAX_BOXES, INDEPENDENT_BOXES = 300, 60
USUAL_FOCAL, FOCAL_SPREAD = 0.85, 0.5  # in the image's longer side; as a logarithm
FISHEYE_FOCAL = 1 / np.pi  # in the image's shorter side, which then just holds a view of 180 degrees
CENTRE_SPREAD = 0.03  # in the image's longer side
USUAL_SPEED, SPEED_SPREAD, SLOWEST_WALK = 1.15, 0.25, 0.4  # m/s; as a logarithm; m/s
ROLL_SPREAD = 0.1  # radians from level, or from a quarter turn
# Analogue cameras and their recorders store a 4:3 picture in these, so their pixels are not square.
TELEVISION_SIZES = {*product((704, 720), (480, 576)), (352, 240), (352, 288)}
_TILTS, _ROLLS, _HEIGHTS = (
    np.radians([4, 12, 22, 35, 55, 85]),
    np.radians([0, 90, 180, 270]),
    (2.2, 3.5, 6, 12),
)
_STARTS = 5
# Of tilt and roll; the logarithms of height, body radius, zoom and speed; and a fisheye's principal point.
_BOUNDS = np.array([[-0.5, -9, -1.5, -1, -1.5, -2, -0.2, -0.2], [2.1, 9, 4.5, 1, 2.5, 2, 0.2, 0.2]])
_FAR_OFF = 1e3  # standard deviations


class Fit(NamedTuple):
    view: View
    cost: float  # the negative logarithm of how likely the boxes and the camera are


def guessed_camera(size: tuple[int, int], lens: Camera | None = None) -> Camera:
    """A usual camera, for as long as nothing better is known."""
    focal = USUAL_FOCAL * max(size)
    squeeze = size[0] / size[1] / (4 / 3) if size in TELEVISION_SIZES else 1.0
    intrinsics = np.array([[squeeze * focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]])
    lens = lens or Camera(size, intrinsics, np.eye(3), np.zeros(3), "tsai", (0.0,))
    return _mounted(lens, np.radians(25), 0.0, 3.0, 1.0)


def is_fisheye(camera: Camera) -> bool:
    return camera.lens == "equidistant"


def as_fisheye(view: View) -> View:
    """With a usual fisheye in place of the guessed lens."""
    intrinsics = view.camera.intrinsics.copy()
    intrinsics[:2, :2] *= FISHEYE_FOCAL * min(view.camera.size) / intrinsics[1, 1]
    camera = replace(view.camera, intrinsics=intrinsics, lens="equidistant", distortion=(0.0,) * 4)
    return replace(view, camera=camera)


def walking(paths: BoxPaths) -> BoxPaths:
    """Whole boxes, evenly along the way walked, so that whatever stands still counts for little."""
    seen = paths.at(0.25)
    seen = seen.take(np.flatnonzero(seen.is_whole.all(axis=1)))
    sizes = (seen.edges[:, 2:] - seen.edges[:, :2]).max(axis=1)
    pace = np.abs(seen.rates[:, :2] + seen.rates[:, 2:]).max(axis=1) / 2 / sizes  # box sizes a second
    way = np.cumsum(np.clip((pace - 0.05) / 0.15, 0, 1))
    marks = np.arange(0.5, way.max(initial=0), max(1.0, way.max(initial=0) / MAX_BOXES))
    return seen.take(np.searchsorted(way, marks))


def fit_alone(view: View, zoom: float | None = None) -> Fit:
    """The view above the origin, looking along x. `zoom` holds the focal length at that multiple of its own."""
    seen = walking(view.paths)
    precision, worth = precisions(view, seen), min(0.3, INDEPENDENT_BOXES / len(seen.time))
    is_lens_free = not view.knows_lens and zoom is None
    # A fisheye's circle is often off the middle of the image, which looks like a tilt.
    shifts = 2 * (is_lens_free and is_fisheye(view.camera))

    def build(values: Floats) -> View:
        tilt, roll, height, radius, magnification = values[:5]
        scale = np.exp(magnification) if is_lens_free else zoom or 1.0
        camera = _mounted(view.camera, tilt, roll, np.exp(height), scale, values[6:])
        return replace(view, camera=camera, body_radius=view.body_radius * np.exp(radius))

    def residuals(values: Floats, walkers: BoxPaths | None) -> Floats:
        trial = build(values)
        errors = _softened(_box_errors(trial, planes_of(trial.camera, seen.edges), precision), 5.0)
        if walkers:
            speeds = np.linalg.norm(velocities(trial, walkers), axis=1, keepdims=True) + 0.01
            errors = np.r_[errors, _softened((np.log(speeds / USUAL_SPEED) - values[5]) / SPEED_SPREAD, 4.0)]
        spreads = (0.2, FOCAL_SPREAD, SPEED_SPREAD, *[CENTRE_SPREAD] * shifts)
        return np.r_[np.sqrt(worth) * errors, crookedness(trial.camera), values[3:] / spreads]

    def solve(start: Floats, walkers: BoxPaths | None = None) -> tuple[float, Floats]:
        bounds = _BOUNDS[:, : len(start)]
        fit = least_squares(
            residuals, start, bounds=bounds, x_scale="jac", ftol=1e-3, max_nfev=25, args=(walkers,)
        )
        return fit.cost, fit.x

    def rough_cost(start: Floats) -> float:
        return float(np.linalg.norm(_softened(_box_errors(build(start), planes, precision[::2]), 20.0)))

    grid = [
        np.array([*angles, np.log(height), 0, 0, 0, *[0] * shifts])
        for *angles, height in product(_TILTS, _ROLLS, _HEIGHTS)
    ]
    planes = planes_of(build(grid[0]).camera, seen.edges[::2])
    cost, values = min(map(solve, sorted(grid, key=rough_cost)[:_STARTS]), key=lambda fit: fit[0])
    # Sizes hardly tell the focal length, which stretches the ground in depth; but people walk as fast either way.
    for _ in range(3 * is_lens_free):
        speeds = np.linalg.norm(velocities(trial := build(values), seen), axis=1)
        fits = np.linalg.norm(_box_errors(trial, planes_of(trial.camera, seen.edges), precision), axis=1) < 3
        values = solve(values, seen.take(fits & (speeds > SLOWEST_WALK)))[1]
    return Fit(build(values), cost)


def crookedness(camera: Camera) -> Floats:
    """How unusual a camera's mounting is, in standard deviations. It is 0 when looking straight down.

    One of the image's axes is usually level. Most fisheyes lie flat on a ceiling, so that both are.
    """
    right, down, _ = camera.rotation[:, 2]
    aslant = np.array([[right, down]]) / ROLL_SPREAD * is_fisheye(camera)
    return np.append(right * down / ROLL_SPREAD, _softened(aslant, 6.0))


def _mounted(
    lens: Camera, tilt: float, roll: float, height: float, zoom: float, shift: ArrayLike = ()
) -> Camera:
    """`shift` moves the principal point, in the image's longer side."""
    rotation = (Rotation.from_euler("xy", (roll, tilt)).as_matrix() @ OPTICAL_IN_BODY).T
    intrinsics = lens.intrinsics * (zoom, zoom, 1)
    intrinsics[: np.size(shift), 2] += np.multiply(shift, max(lens.size))
    return replace(lens, intrinsics=intrinsics, rotation=rotation, translation=-height * rotation[:, 2])


def _box_errors(view: View, planes: Planes, precision: Floats) -> Floats:
    """Of the four edges and the stature, in standard deviations."""
    people = locate(view, planes, precision, 1).people
    errors = np.c_[
        misfits(view, planes, people) * precision, np.log(people[:, 2] / view.stature) / STATURE_SPREAD
    ]
    # A box that the lens cannot see is a bad one, or a narrow fisheye would seem to fit best.
    return np.nan_to_num(errors, nan=_FAR_OFF)


def _softened(errors: Floats, most: float) -> Floats:
    """Residuals with Geman and McClure's loss on each row, so that a bad box costs `most` however bad it is."""
    return np.ravel(errors / np.sqrt(1 + (errors**2).sum(axis=1, keepdims=True) / most))
