"""RViz markers: people with ids, trails and velocities, the cameras and the area."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.nodes.conversions import BODY_WIDTH
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.colours import colour_of
from mcmtt_ros.results import Track

LIFETIME = 3  # seconds; they go even if this node is killed
_TRAIL_POINTS, _TRAIL_STEP = 30, 0.25  # metres
_GREY = (0.8, 0.8, 0.8)


class Markers:
    """Every array replaces all earlier ones, so a lost message leaves nothing behind."""

    def __init__(self, frame_id: str) -> None:
        self._frame_id = frame_id
        self._site: list[Marker] = []
        self._trails: dict[int, deque[Point]] = {}

    def set_site(self, cameras: Mapping[str, Camera], area: Floats) -> None:
        self._site = [
            self._lines("area", 0, Marker.LINE_STRIP, [(*corner, 0) for corner in (*area, area[0])])
        ]
        for number, (name, camera) in enumerate(cameras.items()):
            (width, height), centre = camera.size, camera.centre
            pixels = np.array([[0, 0, 1], [width, 0, 1], [width, height, 1], [0, height, 1]])
            corners = centre + 0.8 * pixels @ np.linalg.inv(camera.intrinsics).T @ camera.rotation
            edges = [end for i in range(4) for end in (centre, corners[i], corners[i], corners[i - 1])]
            self._site.append(self._lines("cameras", number, Marker.LINE_LIST, edges))
            self._site.append(self._text("camera_names", number, name, (*centre[:2], centre[2] + 0.5), _GREY))

    def draw(self, tracks: Sequence[Track]) -> MarkerArray:
        clear = self._marker("", 0, Marker.CUBE, _GREY)  # with a namespace, RViz would clear only that
        clear.action = Marker.DELETEALL
        self._trails = {one.id: self._trails.get(one.id, deque(maxlen=_TRAIL_POINTS)) for one in tracks}
        return MarkerArray(
            markers=[clear, *self._site, *(each for one in tracks for each in self._person(one))]
        )

    def _person(self, track: Track) -> Iterable[Marker]:
        number, (x, y) = track.id % 2**31, track.position.tolist()
        colour = tuple(value / 255 for value in colour_of(track.id)[::-1])
        body = self._marker("people", number, Marker.CYLINDER, colour)
        body.pose.position, body.color.a = _point((x, y, track.height / 2)), 0.8 if track.boxes else 0.3
        body.scale.x, body.scale.y, body.scale.z = BODY_WIDTH, BODY_WIDTH, track.height
        yield body
        yield self._text("ids", number, str(track.id), (x, y, track.height + 0.3), colour)
        trail = self._trails[track.id]
        if not trail or np.hypot(x - trail[-1].x, y - trail[-1].y) > _TRAIL_STEP:
            trail.append(_point((x, y, 0.02)))
        line = self._lines("trails", number, Marker.LINE_STRIP, [], colour)
        line.points = [*trail, _point((x, y, 0.02))]
        yield line
        if np.hypot(*track.velocity) > 0.2:
            ends = [(x, y, 0.1), (*(track.position + track.velocity), 0.1)]
            arrow = self._lines("velocities", number, Marker.ARROW, ends, colour)
            arrow.scale.y, arrow.scale.z = 0.15, 0.15
            yield arrow

    def _marker(self, group: str, number: int, kind: int, colour: Sequence[float]) -> Marker:
        marker = Marker(ns=group, id=number, type=kind)
        marker.header.frame_id, marker.lifetime.sec = self._frame_id, LIFETIME
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *colour, 1.0
        return marker

    def _lines(
        self, group: str, number: int, kind: int, points: Iterable[Any], colour: Sequence[float] = _GREY
    ) -> Marker:
        marker = self._marker(group, number, kind, colour)
        marker.points, marker.scale.x = [_point(point) for point in points], 0.05
        return marker

    def _text(
        self, group: str, number: int, text: str, at: Sequence[float], colour: Sequence[float]
    ) -> Marker:
        marker = self._marker(group, number, Marker.TEXT_VIEW_FACING, colour)
        marker.text, marker.pose.position, marker.scale.z = text, _point(at), 0.45
        return marker


def _point(at: Any) -> Point:
    return Point(x=float(at[0]), y=float(at[1]), z=float(at[2]))
