"""RViz markers: people with ids, trails, velocities and uncertainty, the cameras, the area, and the counts."""

import math
from collections import deque
from collections.abc import Sequence
from functools import cache

import numpy as np
from visualization_msgs.msg import Marker

from mcmtt_ros.geometry.body import NOMINAL_HEIGHT
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.nodes.messages.marker_array import MarkerWriter, rgba
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.render.backdrop import Backdrop, edges, shapes
from mcmtt_ros.render.colours import OUTLINE, ZONE, colour_of
from mcmtt_ros.render.figures import TOPS, figure
from mcmtt_ros.render.viewpoint import letter_height, start_view
from mcmtt_ros.results import Track
from mcmtt_ros.timing.stamps import SECOND

CROWD = 30  # people; more get plain figures, small ids and no ellipses
_TRAIL_STEPS, _TRAIL_STEP = 16, 4 * SECOND // 10
_TRAIL_LINES = 600  # in all; trails are shorter in a crowd
_WALKING = 0.3  # m/s; below this the direction is mostly noise
_STRIDES = (0.0, 0.6, 1.0, 0.6, 0.0, -0.6, -1.0, -0.6)  # in one second
_FACING_THE_VIEWER = -math.pi / 2
# As complex numbers, so that a product turns and stretches them.
_ARROW = np.array([[0, 1], [0.8 + 0.1j, 1], [0.8 - 0.1j, 1]])
_RING = edges(np.exp(2j * np.pi * np.arange(16) / 16).view(float).reshape(-1, 2))
_SIGMAS = 2.45  # a person is inside the ellipse 95 times in 100

_figure = cache(figure)


class Markers:
    """The MHT node's. It remembers the trails, and which way people last walked."""

    def __init__(self, frame_id: str) -> None:
        self._frame_id, self._letters = frame_id, 1.0
        self._names: list[tuple[str, list[float], float]] = []  # of the cameras, with their place and size
        self._area = self._frusta = np.empty((0, 2, 3))
        self._past: deque[tuple[Ints, Floats]] = deque(maxlen=_TRAIL_STEPS)  # ids and places, newest first
        self._past_stamp = 0
        self._headings: dict[int, float] = {}

    def set_site(self, site: Backdrop, area: Floats) -> None:
        """`area` is the tracker's. Without one in the scene, it reaches further than the site's."""
        self._area, self._letters, self._names = edges(area), letter_height(site), []
        view = start_view(site)
        for name, camera in site.cameras.items():  # some are near the eye, where a name would hide the people
            size = float(
                np.clip(0.8 - 0.8 * (camera.centre - view.target) @ view.back / view.distance, 0.4, 1)
            )
            self._names.append(
                (name, np.add(camera.centre, (0, 0, (0.7 + size) * self._letters)).tolist(), size)
            )
        self._frusta = np.vstack([_frustum(camera, self._letters) for camera in site.cameras.values()])

    def draw(self, stamp: int, tracks: Sequence[Track]) -> bytes:
        """A MarkerArray."""
        array = MarkerWriter(self._frame_id, self._letters)
        array.clear()
        if self._names:
            array.lines("area", 0, self._area, rgba(OUTLINE), 0.9)
            array.lines("cameras", 0, self._frusta, rgba(OUTLINE), 0.7)
            for number, (name, above, size) in enumerate(self._names):
                array.label("camera_names", number, name, above, rgba(OUTLINE), size)
        self._headings = {track.id: self._heading(track) for track in tracks}
        if tracks:
            self._draw_people(array, stamp, tracks)
            self._draw_motion(array, stamp, tracks)
        return array.finish()

    def _heading(self, track: Track) -> float:
        if _walks(track):
            return math.atan2(track.velocity[1], track.velocity[0])
        return self._headings.get(track.id, _FACING_THE_VIEWER)

    def _draw_people(self, array: MarkerWriter, stamp: int, tracks: Sequence[Track]) -> None:
        beat, is_crowd = stamp * len(_STRIDES) // SECOND, len(tracks) > CROWD
        size = 0.5 if is_crowd else 1.0
        for track in tracks:
            place, height, number = track.position.tolist(), track.height or NOMINAL_HEIGHT, track.id % 2**31
            stride = _STRIDES[(beat + 3 * track.id) % len(_STRIDES)] * _walks(track)
            colour = rgba(colour_of(track.id))
            array.add(
                "people",
                number,
                Marker.TRIANGLE_LIST,
                (height, height, height),
                at=(*place, 0),
                heading=self._headings[track.id],
                colour=colour if track.boxes else (*colour[:3], 0.35),
                points=_figure(track.posture, stride, is_crowd),
            )
            top = TOPS.get(track.posture, 1.0) * height
            light = [0.4 + 0.6 * one for one in colour]  # blue text is hard to read on a dark ground
            above = *place, top + 0.03 + size * array.letters / 2
            array.label("ids", number, str(track.id), above, light, size)

    def _draw_motion(self, array: MarkerWriter, stamp: int, tracks: Sequence[Track]) -> None:
        ids, places = np.array([one.id for one in tracks]), np.array([one.position for one in tracks], float)
        colours = np.array([rgba(colour_of(one.id)) for one in tracks])
        ends, owners = self._trails(stamp, ids, places)
        shown = np.hypot(*(ends[:, 0] - ends[:, 1]).T) > 0.05
        array.lines("trails", 0, ends[shown], colours[owners[shown]] * (0.7, 0.7, 0.7, 1))
        walkers = np.flatnonzero([_walks(one) for one in tracks])
        velocities = np.array([one.velocity for one in tracks], float).view(complex)[walkers]
        arrows = (velocities[:, None] * _ARROW)[..., None].view(float) + places[walkers, None, None]
        array.lines("velocities", 0, arrows.reshape(-1, 2, 2), colours[walkers].repeat(len(_ARROW), 0), 1.2)
        if len(tracks) <= CROWD:
            variances, axes = np.linalg.eigh([one.covariance for one in tracks])
            stretch = (axes * _SIGMAS * np.sqrt(variances.clip(0))[:, None]).swapaxes(1, 2)
            rings = _RING.reshape(-1, 2) @ stretch + places[:, None]
            array.lines("uncertainty", 0, rings.reshape(-1, 2, 2), colours.repeat(len(_RING), 0), 0.7)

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


def draw_counts(array: MarkerWriter, site: Backdrop, captions: Sequence[str]) -> bytes:
    """Zones and lines. Each count stands in front of its shape, as seen from the start view."""
    for number, (shape, caption) in enumerate(zip(shapes(site.zones, site.lines), captions, strict=True)):
        colour, front = rgba(shape.colour), shape.segments[..., 1].min()
        array.lines("zones" if shape.colour == ZONE else "lines", number, shape.segments, colour, 1.5)
        at = shape.label_at[0], front - 2 * array.letters, 0.5 * array.letters
        array.label("counts", number, caption, at, colour)
    return array.finish()


def _walks(track: Track) -> bool:
    return track.posture not in TOPS and math.hypot(*track.velocity.tolist()) > _WALKING


def _frustum(camera: Camera, length: float) -> Floats:
    """Its eight edges, and a pole down to the ground."""
    (width, height), centre = camera.size, camera.centre
    pixels = np.array([[0, 0, 1], [width, 0, 1], [width, height, 1], [0, height, 1]])
    rays = pixels @ np.linalg.inv(camera.intrinsics).T @ camera.rotation
    corners = centre + length * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    return np.concatenate([edges(corners), [(centre, end) for end in (*corners, centre * (1, 1, 0))]])
