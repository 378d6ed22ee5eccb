"""A whole camera from a homography between the ground and the image (after Zhang, 2000)."""

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_CAMERA_HEIGHT

_MOST_STRETCH = 0.25  # the most that the ground axes may differ in scale; clicked points give a few percent
_LEAST_SLANT = np.radians(15)  # from straight down; at less, height and focal length cannot be told apart


def camera_from_homography(
    size: tuple[int, int], homography: Floats, unit: float = 1.0, intrinsics: Floats | None = None
) -> Camera:
    """The camera that reproduces the homography, which may map the ground to the image or the reverse.

    `unit` is the ground's unit in metres. Without `intrinsics`, pixels are square and the lens is centred.
    """
    if not np.linalg.cond(homography) < 1e14:
        raise InputError("homography: the matrix is singular; check the order of the numbers")
    fits = []
    for to_image in (homography, np.linalg.inv(homography)):
        to_image = to_image / [unit, unit, 1]
        lens = _centred_lens(size, to_image) if intrinsics is None else intrinsics
        if lens is not None and (stretch := _stretch(np.linalg.solve(lens, to_image))) < _MOST_STRETCH:
            fits.append((stretch, _lifted(size, to_image, lens)))
    cameras = [camera for _, camera in sorted(fits, key=lambda fit: fit[0])]
    if intrinsics is None:
        cameras = [camera for camera in cameras if -camera.rotation[2, 2] < np.cos(_LEAST_SLANT)]
    if cameras:
        # For a camera that looks straight down both directions fit, but the wrong one puts it kilometres high.
        return min(cameras, key=lambda camera: camera.centre[2] > MAX_CAMERA_HEIGHT)
    doubt = (
        "if it looks straight down or is cropped, add 'intrinsics'. Otherwise " if intrinsics is None else ""
    )
    raise InputError(
        f"homography: no camera of this 'size' can be made from it; {doubt}"
        "check that it is written row by row, and that both axes of the ground have one unit"
    )


def _centred_lens(size: tuple[int, int], to_image: Floats) -> Floats | None:
    """The intrinsics under which the ground's axes are most nearly at right angles and of equal length."""
    centre = np.array(size) / 2
    axes = to_image[:, 0] + 1j * to_image[:, 1]  # both hold if the squares of inv(K) @ axes sum to 0
    with np.errstate(all="ignore"):
        squared = (-((axes[:2] - centre * axes[2]) ** 2).sum() / axes[2] ** 2).real
    if not (0.1 * max(size)) ** 2 < squared < (50 * max(size)) ** 2:
        return None
    return np.array([[squared**0.5, 0, centre[0]], [0, squared**0.5, centre[1]], [0, 0, 1]])


def _stretch(to_rays: Floats) -> float:
    longer, shorter = np.linalg.svd(to_rays[:, :2], compute_uv=False)
    return float(1 - shorter / longer)


def _lifted(size: tuple[int, int], to_image: Floats, lens: Floats) -> Camera:
    """The full camera: adds the vertical axis, pointing to the camera's side of the ground."""
    x, y, origin = np.linalg.solve(lens, to_image).T
    up = np.cross(x, y)
    up *= -np.sign(up @ origin) / np.linalg.norm(up) ** 0.5
    return Camera.from_projection(size, lens @ np.c_[x, y, up, origin])
