"""What every picture shows apart from the people."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.area import MAP_SHARE, covered_area, depths_inside, footprint
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.colours import LINE, ZONE

_ARROW = np.array([[[0, 0], [0, 0.6]], [[-0.15, 0.4], [0, 0.6]], [[0.15, 0.4], [0, 0.6]]])  # metres
_CELLS = 300  # along each side of the area, for the outline of a field of view


@dataclass(frozen=True)
class Backdrop:
    cameras: Mapping[str, Camera]
    area: Floats
    zones: Mapping[str, Floats]
    lines: Mapping[str, Floats]

    @classmethod
    def of(cls, scene: Scene, places: Floats | None = None) -> "Backdrop":
        """Without an area, show the `places` (n, 2) where people went, or else the ground that cameras see well."""
        area, known = scene.area, [*scene.zones.values(), *scene.lines.values()]
        if places is not None and len(places):
            known.append(np.percentile(places, (0.1, 99.9), axis=0))  # a stray track must not shrink the map
        elif area is None and scene.cameras:
            area = covered_area(scene.cameras.values(), MAP_SHARE)
        if area is None:
            points = np.concatenate(known or [np.zeros((1, 2))])
            (left, bottom), (right, top) = points.min(axis=0) - 1, points.max(axis=0) + 1
            area = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        return cls(scene.cameras, area, scene.zones, scene.lines)


class Shape(NamedTuple):
    """A zone or a line, as it is drawn."""

    name: str
    segments: Floats  # (n, 2, 2)
    label_at: Floats  # on the side that is lowest on a map, where a label hides nobody
    colour: tuple[int, int, int]


def shapes(zones: Mapping[str, Floats], lines: Mapping[str, Floats]) -> list[Shape]:
    """The zones, then the lines. A line has an arrow that points to its left."""
    drawn = []
    for name, corners in zones.items():
        sides = edges(corners)
        drawn.append(Shape(name, sides, min(sides.mean(axis=1), key=lambda middle: middle[1]), ZONE))
    for name, ends in lines.items():
        dx, dy = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
        arrow = ends.mean(axis=0) + _ARROW @ [[dx, dy], [-dy, dx]]
        drawn.append(Shape(name, np.concatenate([ends[None], arrow]), ends[ends[:, 1].argmin()], LINE))
    return drawn


def edges(corners: Floats) -> Floats:
    """Segments (n, 2, 2) round a polygon."""
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def grid_step(area: Floats) -> float:
    """In metres, for a grid that is not too fine to see."""
    return float(max(1.0, 10 ** np.ceil(np.log10(np.ptp(area, axis=0).max() / 60))))


def field_of_view(camera: Camera, area: Floats) -> Floats:
    """Segments (n, 2, 2) round the part of the area in which the camera can see a person."""
    import cv2  # slow to import, and the tracker's nodes use this module too

    reach = np.linalg.norm(footprint(camera, MAP_SHARE) - camera.centre[:2], axis=1).max(initial=0.0)
    low = np.maximum(area.min(axis=0), camera.centre[:2] - reach)
    step = (np.minimum(area.max(axis=0), camera.centre[:2] + reach) - low).clip(0) / (_CELLS - 1)
    places = low + step * np.indices((_CELLS, _CELLS))[::-1].reshape(2, -1).T
    seen = camera.covers(places) & (depths_inside(area, places) >= 0)
    seen &= np.linalg.norm(places - camera.centre[:2], axis=1) <= reach
    found = cv2.findContours(
        seen.reshape(_CELLS, -1).astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE
    )[0]
    rings = [edges(low + step * cv2.approxPolyDP(ring, 1.5, True)[:, 0]) for ring in found]
    return np.concatenate([np.empty((0, 2, 2)), *rings])
