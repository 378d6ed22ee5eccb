"""Calibrates a camera from pixels whose places on the ground are known."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from mcmtt_ros.calibration.ground_units import IN_PLAN
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats

MIN_POINTS, MAX_POINTS = 4, 200
CLICK_ERROR = 1.5  # pixels in a thousand of the image's width
# A few points cannot tell these, so they are held near those of an ideal lens.
CENTRE_SPREAD, DISTORTION_SPREAD = 0.04, 0.2
_FIELDS_OF_VIEW = (15, 40, 75, 110)  # degrees, where the search starts
_THINNEST = 0.02  # width over length of the points


@dataclass(frozen=True)
class PointFit:
    camera: Camera
    pixel_errors: Floats
    ground_errors: Floats  # metres
    outlier: int | None  # the row that was left out


def calibrate(pixels: Floats, ground: Floats, size: tuple[int, int], lens: Camera | None = None) -> PointFit:
    """`lens` is a camera of any pose with known intrinsics; without it, they are estimated."""
    _check_points(pixels, ground, size)
    origin = np.append(ground.mean(axis=0), 0)
    points = np.column_stack([ground, np.zeros(len(ground))]) - origin
    camera, outlier = _fit(pixels, points, size, lens), None
    if len(points) >= 6 and _errors(camera, pixels, points).max() > 2 * _click_error(size):
        camera, outlier = _without_outlier(pixels, points, size, lens) or (camera, None)
    errors = _errors(camera, pixels, points)
    if np.median(errors) > 0.03 * size[0]:
        raise InputError("no camera fits these points; check that each row is u, v, x, y of one spot")
    if camera.centre[2] <= 0:
        raise InputError(
            f"the camera comes out below the ground; swap x and y, so that z points up, or {IN_PLAN}"
        )
    camera = replace(camera, translation=camera.translation - camera.rotation @ origin)
    return PointFit(camera, errors, np.linalg.norm(camera.back_project(pixels) - ground, axis=1), outlier)


def _check_points(pixels: Floats, ground: Floats, size: tuple[int, int]) -> None:
    if not MIN_POINTS <= len(pixels) <= MAX_POINTS:
        raise InputError(f"{len(pixels)} points; give from {MIN_POINTS} to {MAX_POINTS}, best 8 or more")
    for row in np.flatnonzero(((pixels < 0) | (pixels > size)).any(axis=1))[:1]:
        raise InputError(f"point {row + 1} lies outside the image of {size[0]} x {size[1]} pixels")
    if _is_degenerate(ground) or _is_degenerate(pixels):
        raise InputError("the points are collinear, or all but one are; spread them over the ground in view")


def _is_degenerate(points: Floats) -> bool:
    points = np.unique(points, axis=0)
    subsets = (np.delete(points, row, axis=0) for row in range(len(points)))
    extents = (np.linalg.svd(some - some.mean(axis=0), compute_uv=False) for some in subsets)
    return len(points) < MIN_POINTS or any(width <= _THINNEST * length for length, width in extents)


def _without_outlier(
    pixels: Floats, points: Floats, size: tuple[int, int], lens: Camera | None
) -> tuple[Camera, int] | None:
    """The fit without the one point that the others agree against, if there is one."""
    import cv2

    def misfit(row: int) -> float:
        rest = np.arange(len(points)) != row
        homography = cv2.findHomography(points[rest, :2], pixels[rest])[0]
        if homography is None or _is_degenerate(points[rest, :2]):
            return np.inf
        return float(
            np.linalg.norm(cv2.perspectiveTransform(points[None, rest, :2], homography)[0] - pixels[rest])
        )

    row = min(range(len(points)), key=misfit)
    rest = np.arange(len(points)) != row
    camera = _fit(pixels[rest], points[rest], size, lens)
    errors = _errors(camera, pixels, points)
    return (
        (camera, row)
        if errors[row] > 8 * max(_click_error(size), np.sqrt(np.mean(errors[rest] ** 2)))
        else None
    )


def _fit(pixels: Floats, points: Floats, size: tuple[int, int], lens: Camera | None) -> Camera:
    def build(values: Floats) -> Camera:
        rotation, translation = Rotation.from_rotvec(values[:3]).as_matrix(), values[3:6]
        if lens:
            return replace(lens, rotation=rotation, translation=translation)
        focal, centre = np.exp(np.clip(values[6], 0, 15)), (np.array(size) - 1) / 2 + values[7:9] * size[0]
        intrinsics = np.array([[focal, 0, centre[0]], [0, focal, centre[1]], [0, 0, 1]])
        return Camera(size, intrinsics, rotation, translation, "tsai", (values[9],))

    def residuals(values: Floats) -> Floats:
        errors = np.nan_to_num(build(values).project(points) - pixels, nan=1e4) / _click_error(size)
        return np.r_[errors.ravel(), values[7:9] / CENTRE_SPREAD, values[9:] / DISTORTION_SPREAD]

    starts = []
    for focal in [1.0] if lens else size[0] / 2 / np.tan(np.radians(_FIELDS_OF_VIEW) / 2):
        values = np.zeros(6) if lens else np.r_[np.zeros(6), np.log(focal), 0, 0, 0]
        starts += [np.r_[pose, values[6:]] for pose in _planar_poses(build(values), pixels, points)]
    if not starts:
        raise InputError("no camera fits these points; check them, and the intrinsics")
    starts.sort(key=lambda values: float(np.linalg.norm(residuals(values))))
    fits = [least_squares(residuals, start, x_scale="jac", max_nfev=60) for start in starts[:2]]
    return build(min(fits, key=lambda fit: fit.cost).x)


def _planar_poses(at_origin: Camera, pixels: Floats, points: Floats) -> list[Floats]:
    """Rotation vectors and translations from which to start. A plane seen from afar allows two."""
    import cv2

    rays = at_origin.back_project(pixels, z=1.0)
    if not np.isfinite(rays).all():
        return []
    _, rotations, translations, _ = cv2.solvePnPGeneric(
        points, rays, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_IPPE
    )
    poses = [np.r_[turn.ravel(), move.ravel()] for turn, move in zip(rotations, translations, strict=True)]
    return [pose for pose in poses if np.isfinite(pose).all()]


def _errors(camera: Camera, pixels: Floats, points: Floats) -> Floats:
    return np.nan_to_num(np.linalg.norm(camera.project(points) - pixels, axis=1), nan=np.inf)


def _click_error(size: tuple[int, int]) -> float:
    return CLICK_ERROR * max(1.0, size[0] / 1000)
