"""A run of frames prepared for a method to solve."""

import math
from collections.abc import Sequence

import numpy as np

from mcmtt_ros.batch.intake import Shot
from mcmtt_ros.batch.observations import observe
from mcmtt_ros.batch.sightings import Evidence, Sighting, sight_all
from mcmtt_ros.batch.site import Site
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.parameters.paper import PAPER_RATE


class Window:
    """Boxes are numbered by frame, then by camera. Times count from the first frame."""

    def __init__(self, site: Site, shots: Sequence[Shot]) -> None:
        self.site, self.parameters, self.shots = site, site.parameters, shots
        self.times: Floats = np.round(np.array([shot.time - shots[0].time for shot in shots], float), 6)
        self.interval = float(np.median(np.diff(self.times))) if len(shots) > 1 else 1 / PAPER_RATE
        self.max_gap = self.parameters.batch_max_gap + 1.5 * self.interval  # between two sightings
        # At a high frame rate the errors of consecutive frames are correlated, so each frame counts for less.
        self.weight = min(1.0, self.interval * PAPER_RATE)
        self.rows = np.concatenate([shot.rows for shot in shots])
        self.appearances = [appearance for shot in shots for appearance in shot.appearances]
        counts = [len(shot.rows) for shot in shots]
        self.starts: Ints = np.cumsum([0, *counts])
        self.boxes = observe(site, self.rows, np.repeat(np.arange(len(shots)), counts))
        self.views = self._views()
        self.evidence = Evidence(
            self.boxes,
            self.views,
            self.times,
            *site.end_costs,
            miss_cost=-math.log(self.parameters.batch_miss_rate),
            max_gap=self.max_gap,
            max_speed=self.parameters.batch_max_speed,
            weight=self.weight,
        )

    def sight(self, members: Ints) -> Records:
        """A `Sighting` for each row of boxes by camera."""
        sightings = np.zeros(len(members), Sighting.dtype)
        sight_all(sightings, np.ascontiguousarray(members), self.evidence)
        return sightings

    def _views(self) -> Records:
        """A `CameraAtFrame` for each frame and camera."""
        views = np.tile(self.site.views, (len(self.shots), 1))
        slots = self.boxes["frame"] * views.shape[1] + self.boxes["camera"]
        edges = np.searchsorted(slots, np.arange(views.size + 1))
        views["first"], views["end"] = edges[:-1].reshape(views.shape), edges[1:].reshape(views.shape)
        views["reported"] = [shot.reported for shot in self.shots]
        return views
