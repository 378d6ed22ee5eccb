"""RViz markers: people with ids, trails and velocities, the cameras and the area.

Only the ids need a marker for each person. All else is a few lists with a colour for each point.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from struct import pack

import numpy as np
from numpy.typing import ArrayLike
from visualization_msgs.msg import Marker

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.nodes import cdr
from mcmtt_ros.nodes.conversions import BODY_WIDTH
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.render.colours import colour_of
from mcmtt_ros.results import Track
from mcmtt_ros.timing.stamps import SECOND

LIFETIME = 3  # seconds; they go even if this node is killed
_TRAIL_STEPS, _TRAIL_STEP = 16, 4 * SECOND // 10
_TRAIL_LINES = 600  # in all; trails are shorter in a crowd
_GREY, _LINE, _LETTERS = (0.8, 0.8, 0.8, 1.0), (0.05, 0.0, 0.0), (0.0, 0.0, 0.45)
# Width, and height as a share of the person's. Which way somebody lies is not known.
_SHAPES = {"seated": (0.7, 0.7), "lying": (1.2, 0.2)}
_NO_TEXTURE = cdr.string("") + cdr.header(0, "") + cdr.string("") + bytes(8)
_NO_MESH = 2 * cdr.string("") + bytes(8)

Triple = Sequence[float]


class Markers:
    """Every array replaces all earlier ones, so a lost message leaves nothing behind."""

    def __init__(self, frame_id: str) -> None:
        self._header = cdr.header(0, frame_id)
        self._cameras: Mapping[str, Camera] = {}
        self._area = self._frusta = np.empty((0, 3))
        self._past: deque[tuple[Ints, Floats]] = deque(maxlen=_TRAIL_STEPS)  # ids and places, newest first
        self._past_stamp = 0

    def set_site(self, cameras: Mapping[str, Camera], area: Floats) -> None:
        self._cameras, self._area = cameras, _at_height(np.vstack([area, area[0]]), 0.0)
        self._frusta = np.vstack([_frustum(camera) for camera in cameras.values()])

    def draw(self, stamp: int, tracks: Sequence[Track]) -> bytes:
        """A MarkerArray."""
        array = _Array(self._header)
        array.add("", 0, Marker.CUBE, _LINE, action=Marker.DELETEALL)  # a namespace would limit it
        if self._cameras:
            array.add("area", 0, Marker.LINE_STRIP, _LINE, points=self._area)
            array.add("cameras", 0, Marker.LINE_LIST, _LINE, points=self._frusta)
        for number, (name, camera) in enumerate(self._cameras.items()):
            array.label("camera_names", number, name, np.add(camera.centre, (0, 0, 0.5)).tolist(), _GREY)
        if tracks:
            self._draw_people(array, stamp, tracks)
        return array.finish()

    def _draw_people(self, array: "_Array", stamp: int, tracks: Sequence[Track]) -> None:
        ids, places = np.array([one.id for one in tracks]), np.array([one.position for one in tracks])
        colours = np.array([(*colour_of(one.id)[::-1], 255) for one in tracks]) / 255
        shapes: dict[tuple[float, float], list[int]] = {}
        for row, (track, place, colour) in enumerate(
            zip(tracks, places.tolist(), colours.tolist(), strict=True)
        ):
            width, share = _SHAPES.get(track.posture, (BODY_WIDTH, 1.0))
            height = round(share * track.height, 1)
            shapes.setdefault((width, height), []).append(row)
            array.label("ids", track.id % 2**31, str(track.id), (*place, height + 0.3), colour)
        faded = np.column_stack([colours[:, :3], [0.8 if one.boxes else 0.3 for one in tracks]])
        for number, ((width, height), rows) in enumerate(shapes.items()):
            centres, size = _at_height(places[rows], height / 2), (width, width, height)
            array.add("people", number, Marker.CUBE_LIST, size, points=centres, colours=faded[rows])
        ahead = places + [one.velocity for one in tracks]
        array.lines("velocities", np.stack([places, ahead], axis=1), 0.1, colours)
        ends, owners = self._trails(stamp, ids, places)
        array.lines("trails", ends, 0.02, colours[owners])

    def _trails(self, stamp: int, ids: Ints, places: Floats) -> tuple[Floats, Ints]:
        """The ends of each line, and the row of its person."""
        if not 0 <= stamp - self._past_stamp < _TRAIL_STEP:
            self._past.appendleft((ids, places))
            self._past_stamp = stamp
        tails, ends, owners = places.copy(), [], []
        for past_ids, past_places in list(self._past)[: max(2, _TRAIL_LINES // len(ids))]:
            _, rows, past_rows = np.intersect1d(ids, past_ids, assume_unique=True, return_indices=True)
            ends.append(np.stack([tails[rows], past_places[past_rows]], axis=1))
            owners.append(rows)
            tails[rows] = past_places[past_rows]
        return np.concatenate(ends), np.concatenate(owners)


class _Array:
    """Writes a MarkerArray."""

    def __init__(self, header: bytes) -> None:
        self._header, self._message, self._count = header, bytearray(cdr.START + bytes(4)), 0

    def add(
        self,
        group: str,
        number: int,
        kind: int,
        scale: Triple,
        *,
        action: int = Marker.ADD,
        at: Triple = (0, 0, 0),
        colour: Sequence[float] = _GREY,
        points: ArrayLike = (),
        colours: ArrayLike = (),
        text: str = "",
    ) -> None:
        message = self._message
        message += self._header + cdr.string(group) + pack("<3i", number, kind, action)
        cdr.align(message)
        message += pack("<3d24x4d4fi8x", *at, 1.0, *scale, *colour, LIFETIME)
        if text:
            message += bytes(8)
        else:
            points, colours = np.asarray(points, "<f8"), np.asarray(colours, "<f4")
            message += cdr.COUNT.pack(len(points))
            if len(points):
                cdr.align(message)
            message += points.tobytes() + cdr.COUNT.pack(len(colours)) + colours.tobytes()
        message += _NO_TEXTURE + cdr.string(text) + _NO_MESH
        self._count += 1

    def label(self, group: str, number: int, text: str, at: Triple, colour: Sequence[float]) -> None:
        self.add(group, number, Marker.TEXT_VIEW_FACING, _LETTERS, at=at, colour=colour, text=text)

    def lines(self, group: str, ends: Floats, height: float, colours: Floats) -> None:
        """`ends` is (n, 2, 2). Lines too short to see are left out."""
        shown = np.hypot(*(ends[:, 0] - ends[:, 1]).T) > 0.1
        points = _at_height(ends[shown].reshape(-1, 2), height)
        self.add(group, 0, Marker.LINE_LIST, _LINE, points=points, colours=colours[shown].repeat(2, axis=0))

    def finish(self) -> bytes:
        cdr.COUNT.pack_into(self._message, len(cdr.START), self._count)
        return bytes(self._message)


def _at_height(places: Floats, height: float) -> Floats:
    return np.column_stack([places, np.full(len(places), height)])


def _frustum(camera: Camera) -> Floats:
    """The ends of its eight edges."""
    (width, height), centre = camera.size, camera.centre
    pixels = np.array([[0, 0, 1], [width, 0, 1], [width, height, 1], [0, height, 1]])
    corners = centre + 0.8 * pixels @ np.linalg.inv(camera.intrinsics).T @ camera.rotation
    return np.array([end for i in range(4) for end in (centre, corners[i], corners[i], corners[i - 1])])
