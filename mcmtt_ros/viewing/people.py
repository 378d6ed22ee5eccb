"""The people in the 3D scene. All bodies are one object, and so are all trails: a crowd costs few messages."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import viser

from mcmtt_ros.geometry.body import NOMINAL_HEIGHT
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.colours import colour_of
from mcmtt_ros.render.panels import caption
from mcmtt_ros.results import Track

# Half a figure's outline, from feet to crown: radius in metres, and share of its length.
_BODY = [(0, 0), (0.15, 0), (0.22, 0.66), (0.2, 0.75), (0.04, 0.8)]
_HEAD = [(0.12, 0.83), (0.16, 0.89), (0.12, 0.97), (0, 1)]
# As quaternions. The direction in which someone lies is not known.
_UPRIGHT, _LYING = (1.0, 0.0, 0.0, 0.0), (0.5**0.5, 0.0, 0.5**0.5, 0.0)
_SEATED_SHARE, _SEATED_WIDTH, _LYING_TOP = 0.72, 1.35, 0.45
_LABEL_STEP = 0.04  # metres


class PeopleLayer:
    def __init__(self, scene: viser.SceneApi) -> None:
        self._scene, self.origin = scene, np.zeros(2)
        self._bodies = scene.add_batched_meshes_simple(
            "/people",
            *_figure(),
            batched_wxyzs=np.empty((0, 4)),
            batched_positions=np.empty((0, 3)),
            lod="off",
            cast_shadow=False,
            receive_shadow=False,
        )
        self._trails = scene.add_line_segments(
            "/trails", np.empty((0, 2, 3)), (0, 0, 0), thickness=2.5, thickness_units="screen"
        )
        self._labels: dict[int, viser.LabelHandle] = {}
        self._spare_labels: list[viser.LabelHandle] = []  # used again, or the server would remember every id

    def show(self, tracks: Sequence[Track], trails: Mapping[int, Floats], with_ids: bool = True) -> None:
        places = np.reshape([track.position for track in tracks], (-1, 2)) - self.origin
        colours = np.array([colour_of(track.id)[::-1] for track in tracks], np.uint8).reshape(-1, 3)
        seated, lying = (
            np.array([one.posture == name for one in tracks], bool) for name in ("seated", "lying")
        )
        lengths = np.array([track.height or NOMINAL_HEIGHT for track in tracks]) * np.where(
            seated, _SEATED_SHARE, 1
        )
        widths = np.where(seated, _SEATED_WIDTH, 1.0)
        feet = np.c_[places[:, 0] - lying * lengths / 2, places[:, 1], lying * _LYING_TOP / 2]
        self._bodies.batched_positions = feet.astype(np.float32)
        self._bodies.batched_wxyzs = np.where(lying[:, None], _LYING, _UPRIGHT).astype(np.float32)
        self._bodies.batched_scales = np.c_[widths, widths, lengths].astype(np.float32)
        self._bodies.batched_colors = colours
        self._show_trails([trails[track.id] - self.origin for track in tracks], colours)
        self._show_ids(
            tracks if with_ids else [], np.c_[places, np.where(lying, _LYING_TOP, lengths) + 0.1].tolist()
        )

    def _show_trails(self, trails: Sequence[Floats], colours: np.ndarray) -> None:
        pieces = [np.stack([trail[:-1], trail[1:]], axis=1) for trail in trails]
        segments = np.concatenate([np.empty((0, 2, 2)), *pieces])
        self._trails.points = np.insert(segments, 2, 0.03, axis=2).astype(np.float32)
        self._trails.colors = colours.repeat([2 * len(piece) for piece in pieces], axis=0).reshape(-1, 2, 3)

    def _show_ids(self, tracks: Sequence[Track], tops: list[list[float]]) -> None:
        """Each label is a message of its own, so it is touched only when it must be."""
        for person in self._labels.keys() - {track.id for track in tracks}:
            self._spare_labels.append(self._labels.pop(person))
            self._spare_labels[-1].visible = False
        for track, top in zip(tracks, tops, strict=False):
            if track.id not in self._labels:
                self._labels[track.id] = self._spare_labels.pop() if self._spare_labels else self._new_label()
                self._labels[track.id].visible = True
            label = self._labels[track.id]
            if label.text != (text := caption(track)):
                label.text = text
            if math.dist(label.position, top) > _LABEL_STEP:
                label.position = np.array(top)

    def _new_label(self) -> viser.LabelHandle:
        return self._scene.add_label(f"/ids/{len(self._labels)}", "", anchor="bottom-center")


def _figure(sides: int = 10) -> tuple[Floats, np.ndarray]:
    """Vertices and triangles of the outline, turned round the z axis."""
    angles = np.arange(sides) * 2 * math.pi / sides
    vertices = np.array([(r * math.cos(a), r * math.sin(a), z) for r, z in _BODY + _HEAD for a in angles])
    rings = np.arange(len(vertices)).reshape(-1, sides)
    turned = np.roll(rings, -1, axis=1)
    quads = np.stack([rings[:-1], turned[:-1], turned[1:], rings[1:]], axis=-1).reshape(-1, 4)
    return vertices, np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])
