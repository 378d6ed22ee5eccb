"""Links boxes into tracklets as Bae and Yoon do: by association with track existence probability."""

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Image, Ints
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.cleaning import CleanBoxes
from mcmtt_ros.tracklets.existence.tracker import ExistenceTracker


class ExistenceLinker:
    """Runs the existence tracker, and turns its tracks into tracklet ids."""

    def __init__(self, parameters: Parameters, first_id: int) -> None:
        self._tracker, self._duration = ExistenceTracker(parameters), parameters.tracklet_duration
        self._tracklets: dict[int, tuple[int, float]] = {}  # by the track's label: id and start
        self._next_id = first_id

    def link(self, time: float, clean: CleanBoxes, image: Image | None, scale: Floats) -> Ints:
        tracks = self._tracker.update(time, clean, image, scale)
        self._tracklets = {track.label: self._tracklet(track.label, time) for track in tracks}
        return np.array([tracklet for tracklet, _ in self._tracklets.values()], np.int64)

    def _tracklet(self, label: int, time: float) -> tuple[int, float]:
        """A tracklet has no gaps, so a track that resumes or outlasts `tracklet_duration` gets a new one."""
        known = self._tracklets.get(label)
        if known and not 0 < self._duration <= round(time - known[1], 6):
            return known
        self._next_id += 1
        return self._next_id - 1, time
