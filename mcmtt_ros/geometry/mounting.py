"""Places a camera in the world by a ROS pose, and names the usual mistakes in doing so."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_CAMERA_HEIGHT

# The optical axes (x right, y down, z forward) as columns in the body frame (x forward, y left, z up).
OPTICAL_IN_BODY = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


def posed_camera(
    size: tuple[int, int],
    k: ArrayLike,
    position: ArrayLike,
    orientation: Floats,
    model: str = "none",
    d: Sequence[float] = (),
    rectified: tuple[ArrayLike, ArrayLike] | None = None,
) -> Camera:
    """A camera from the fields of a CameraInfo and the pose (3x3 orientation) of its optical frame in the world.

    `rectified` holds the fields r and p if the boxes come from rectified images.
    """
    intrinsics, rotation = np.reshape(k, (3, 3)).astype(float), orientation.T
    if intrinsics[0, 0] == 0:
        raise InputError(
            "k[0] is 0, which marks an uncalibrated camera; calibrate it or load its calibration"
        )
    if rectified is not None:
        turn, intrinsics = np.reshape(rectified[0], (3, 3)), np.reshape(rectified[1], (3, 4))[:, :3]
        rotation, model, d = turn @ rotation if turn.any() else rotation, "none", ()
    return Camera(size, intrinsics, rotation, -rotation @ np.asarray(position, float), model, tuple(d))


def check_mounting(camera: Camera) -> None:
    """Raise if no real camera could watch the ground from this pose."""
    height, (_, down, forward) = camera.centre[2], camera.rotation[:, 2]
    if abs(height) > MAX_CAMERA_HEIGHT:
        raise InputError(
            f"the camera is {height:.0f} metres high; is its pose in cm or mm? Say so with 'units'"
        )
    if forward > 0.1 and abs(down) < 0.3 and height > 0:
        raise InputError(
            "the camera looks upwards and lies on its side; this seems to be the pose of its body frame "
            "(x forward), not of its optical frame (z forward, y down)"
        )
    if height <= 0:
        raise InputError(
            f"the camera is {-height:.2f} m below the ground; does z point up, and is the pose not inverted?"
        )
    corners = [(u, v) for u in np.linspace(0, camera.size[0], 5) for v in np.linspace(0, camera.size[1], 5)]
    if not np.isfinite(camera.back_project(corners)).any():
        raise InputError("the camera sees no ground; does z point up, and is the pose not inverted?")
