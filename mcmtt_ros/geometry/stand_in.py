"""A made-up camera."""

import numpy as np

from mcmtt_ros.geometry.camera import Camera


def stand_in_camera() -> Camera:
    """Any camera, with which to compile the kernels before a real one is known."""
    level = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    return Camera(
        (640, 480), np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]]), level, np.array([0.0, 3, 0])
    )
