"""The directions in which a camera's pixels look."""

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats


def world_rays(camera: Camera, pixels: Floats) -> Floats:
    """Unit vectors in the world, from where each ray meets a plane below or above the camera."""
    below, above = (camera.back_project(pixels, camera.centre[2] + rise) for rise in (-1.0, 1.0))
    is_down = np.isfinite(below[:, :1])
    rays = np.column_stack(
        [np.where(is_down, below, above) - camera.centre[:2], np.where(is_down, -1.0, 1.0)]
    )
    return np.asarray(rays / np.linalg.norm(rays, axis=1, keepdims=True))
