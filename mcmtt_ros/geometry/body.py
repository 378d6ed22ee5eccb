"""The outline of a human body, and when the border of an image has cut its box."""

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Flags, Floats

ADULT_STATURE, CHILD_STATURE = 1.72, 1.15  # metres; the means that the models expect
# The round figure that users are told: the default of `--person-height`, and the basis of the default area.
NOMINAL_HEIGHT = 1.7
# A body is four horizontal discs: head, shoulders, hips and feet. Each row gives the disc's height as a share of
# the head's height, its radius as a share of the stature, and what is added to that radius when the person lies.
DISCS = ((1.0, 0.058, 0.38), (0.8, 0.165, 0.24), (0.3, 0.165, 0.24), (0.0, 0.087, 0.35))
BORDER = 0.015  # a share of the image's height; an edge this near the border is cut, as detectors stop short

_ANGLES = np.arange(6) * np.pi / 3
_RIMS = ADULT_STATURE * np.array(
    [(radius * np.cos(a), radius * np.sin(a), height) for height, radius, _ in DISCS for a in _ANGLES]
)


def standing_boxes(camera: Camera, feet: Floats) -> Floats:
    """The boxes (left, top, width, height) of adults who stand at world points (n, 3); NaN behind the camera."""
    pixels = camera.project(_RIMS[:, None] + feet).reshape(len(_RIMS), len(feet), 2)
    return np.hstack([pixels.min(axis=0), np.ptp(pixels, axis=0)])


def cut_edges(boxes: Floats, size: tuple[int, int]) -> Flags:
    """Whether the left, top, right and bottom edge of each box lies at the image's border, which cuts the person."""
    gaps = np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:4] - size])
    return np.asarray(np.abs(gaps) < BORDER * size[1])
