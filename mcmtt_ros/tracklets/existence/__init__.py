"""The front end of Bae and Yoon: association with track existence probability."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.appearance import body_descriptors, rgb_histograms
from mcmtt_ros.tracklets.box_ids import BoxIdLinker, read_box_ids
from mcmtt_ros.tracklets.cleaning import BoxCleaner
from mcmtt_ros.tracklets.existence.tracker import ExistenceTracker
from mcmtt_ros.tracklets.frame import CameraFrame
from mcmtt_ros.tracklets.images import reduced


class ExistenceFrontEnd:
    """Hands on every usable box as it was detected, with an id for its track in the image."""

    def __init__(self, name: str, camera: Camera, parameters: Parameters, first_id: int = 0) -> None:
        self.skipped = 0
        self._name, self._size, self._duration = name, camera.size, parameters.tracklet_duration
        self._cleaner, self._tracker = BoxCleaner(name, camera, parameters), ExistenceTracker(parameters)
        self._describe = rgb_histograms if parameters.track_model == "paper" else body_descriptors
        self._tracklets: dict[int, tuple[int, float]] = {}  # by the track's label: id and start
        self._next_id, self._by_id = first_id, BoxIdLinker(self._duration, first_id)

    def update(
        self, time: float, boxes: ArrayLike, image: Image | None = None, ids: Iterable[object] | None = None
    ) -> CameraFrame:
        small = None if image is None else reduced(self._name, image)
        clean = self._cleaner.clean(boxes)
        box_ids = None if ids is None else read_box_ids(self._name, ids, boxes)
        self.skipped = self._cleaner.skipped
        scale, appearance = np.ones(4), np.empty((len(clean.boxes), 0), np.float32)
        if small is not None:
            scale = np.tile(np.divide(small.shape[1::-1], self._size), 2)
            appearance = self._describe(small, clean.boxes * scale)
        tracks = self._tracker.update(time, clean, small, scale)
        self._tracklets = {track.label: self._tracklet(track.label, time) for track in tracks}
        linked = np.array([tracklet for tracklet, _ in self._tracklets.values()], np.int64)
        frame = CameraFrame(
            self._name, time, linked, clean.boxes, clean.confidences, clean.sources, appearance
        )
        return frame if box_ids is None else self._by_id.relink(frame, box_ids)

    def _tracklet(self, label: int, time: float) -> tuple[int, float]:
        """A tracklet has no gaps, so a track that resumes or outlasts `tracklet_duration` gets a new one."""
        known = self._tracklets.get(label)
        if known and not 0 < self._duration <= round(time - known[1], 6):
            return known
        self._next_id += 1
        return self._next_id - 1, time
