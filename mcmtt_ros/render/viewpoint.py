"""From where a 3D view shows a whole site, and how large its text and the cameras' pictures are."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.body import NOMINAL_HEIGHT
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.backdrop import Backdrop

MOST_PICTURES = 4  # of cameras, in a row under the 3D panel
_ROW_WIDTH, _LARGEST_PICTURE = 1240, (480, 256)  # pixels
RVIZ_TILT = 0.95  # radians from straight down
_RVIZ_ANGLE, _RVIZ_ASPECT = math.radians(45), 2.0  # of the 3D panel in our layout
_LETTER_SHARE = 0.04  # of the view's height: 21 pixels in that panel
_NEAR = 0.4  # of the area's diagonal; a camera further out would make the people too small


class Viewpoint(NamedTuple):
    """It looks along the y axis, as one reads a map."""

    target: Floats  # on the ground, so that the view turns round that
    back: Floats  # the direction from the target to the eye
    distance: float

    @classmethod
    def showing(cls, points: Floats, tilt: float, angle: float, aspect: float, margin: float) -> "Viewpoint":
        """`angle` is the vertical field of view, and `margin` the metres to spare round the points (n, 3)."""
        cos, sin = math.cos(tilt), math.sin(tilt)
        axes = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])  # right, up, and towards the viewer
        seen, slopes = points @ axes.T, math.tan(angle / 2) * np.array([aspect, 1])
        # Each side of the view's pyramid is pushed in until it touches a point.
        high, low = ((sign * seen[:, :2] + slopes * seen[:, 2:]).max(axis=0) + margin for sign in (1, -1))
        eye = np.append((high - low) / 2, np.max((high + low) / 2 / slopes)) @ axes
        distance = float(eye[2] / cos)
        return cls(eye - distance * axes[2], axes[2], distance)


def start_view(site: Backdrop) -> Viewpoint:
    """RViz's first view: the area, zones and lines with people in them, and the cameras near by."""
    ground = np.concatenate([site.area, *site.zones.values(), *site.lines.values()])
    low, high = ground.min(axis=0), ground.max(axis=0)
    reach = _NEAR * float(np.linalg.norm(high - low))
    centres = [camera.centre for camera in site.cameras.values()]
    near = [one for one in centres if np.linalg.norm(one[:2] - one[:2].clip(low, high)) < reach]
    near += [np.add(one, (0, 0, reach / 6)) for one in near]  # their names
    counts = np.insert(ground[len(site.area) :] - (0, reach / 4), 2, 0, axis=1)  # in front of their shapes
    points = np.vstack([*(np.insert(ground, 2, z, axis=1) for z in (0.0, NOMINAL_HEIGHT)), *near, counts])
    return Viewpoint.showing(points, RVIZ_TILT, _RVIZ_ANGLE, _RVIZ_ASPECT, 0.5 + reach / 15)


def letter_height(site: Backdrop) -> float:
    """In metres, for text that can be read from the start view. RViz has no text of a fixed size."""
    return _LETTER_SHARE * 2 * math.tan(_RVIZ_ANGLE / 2) * start_view(site).distance


def picture_room(cameras: int) -> tuple[int, int]:
    """The width and height for each camera's picture. RViz would shrink a larger one until its ids are hard to read."""
    width, height = _LARGEST_PICTURE
    return min(width, _ROW_WIDTH // min(cameras, MOST_PICTURES)), height
