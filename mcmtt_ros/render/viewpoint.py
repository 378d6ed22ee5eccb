"""From where a 3D view shows a whole site."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.area import PERSON_HEIGHT
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.site import Site

RVIZ_TILT = 0.9  # radians from straight down
_RVIZ_ANGLE, _RVIZ_ASPECT = math.radians(45), 1.05  # of the 3D panel in our layout
_LETTER_SHARE = 0.024  # of the view's height: 20 pixels in that panel
_NEAR = 0.4  # of the area's diagonal; a camera further out would make the people too small


class Viewpoint(NamedTuple):
    """It looks along the y axis, as one reads a map."""

    target: Floats
    back: Floats  # the direction from the target to the eye
    distance: float

    @classmethod
    def showing(cls, points: Floats, tilt: float, angle: float, aspect: float, margin: float) -> "Viewpoint":
        """`angle` is the vertical field of view, and `margin` the metres to spare round the points (n, 3)."""
        cos, sin = math.cos(tilt), math.sin(tilt)
        axes = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])  # right, up, and towards the viewer
        points = points @ axes.T
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        right, up, nearer = (points - middle).T
        reach = np.maximum((np.abs(right) + margin) / aspect, np.abs(up) + margin)
        return cls(middle @ axes, axes[2], float(np.max(nearer + reach / math.tan(angle / 2))))


def start_view(site: Site) -> Viewpoint:
    """RViz's first view: the area, zones and lines with people in them, and the cameras near by."""
    ground = np.concatenate([site.area, *site.zones.values(), *site.lines.values()])
    low, high = ground.min(axis=0), ground.max(axis=0)
    reach = _NEAR * float(np.linalg.norm(high - low))
    centres = [camera.centre for camera in site.cameras.values()]
    near = [one for one in centres if np.linalg.norm(one[:2] - one[:2].clip(low, high)) < reach]
    points = np.vstack([*(np.insert(ground, 2, z, axis=1) for z in (0.0, PERSON_HEIGHT)), *near])
    return Viewpoint.showing(points, RVIZ_TILT, _RVIZ_ANGLE, _RVIZ_ASPECT, 0.5 + reach / 25)


def letter_height(site: Site) -> float:
    """In metres, for text that can be read from the start view. RViz has no text of a fixed size."""
    return _LETTER_SHARE * 2 * math.tan(_RVIZ_ANGLE / 2) * start_view(site).distance
