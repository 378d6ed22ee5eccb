"""Links boxes into tracklets as Yoo et al. do (section IV)."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Image, Ints
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.cleaning import CleanBoxes
from mcmtt_ros.tracklets.matching import TRACKLET_WIDTH, Limits, Shifts, Tracklets, link

if TYPE_CHECKING:
    from mcmtt_ros.tracklets.flow import BoxFlow

LONGEST_INTERVAL = 1.5  # seconds; after a longer silence, or a step back in time, all tracklets start anew
SURE_OVERLAP = 0.4  # above this intersection over union, a match is valid whatever the feet's speed
_NO_SHIFTS = (np.empty((0, 2)), np.empty((0, 0, 2)))


class KltLinker:
    """Links boxes by optical flow where there are images, and otherwise by their predicted motion."""

    def __init__(self, parameters: Parameters, first_id: int) -> None:
        self._limits: Limits = (
            parameters.tracklet_max_speed,
            parameters.tracklet_max_growth,
            math.inf if parameters.track_model == "paper" else SURE_OVERLAP,
            parameters.tracklet_duration,
        )
        self._flow: BoxFlow | None = None
        self._tracklets: Tracklets = (np.empty((0, TRACKLET_WIDTH)), np.empty(0, np.int64), first_id)
        self._time = -math.inf

    def link(self, time: float, clean: CleanBoxes, image: Image | None, scale: Floats) -> Ints:
        interval = self._advance(time)
        shifts = self._optical_flow(image, clean.boxes, scale)
        self._tracklets = link(self._tracklets, clean.boxes, clean.people, shifts, interval, self._limits)
        return self._tracklets[1]

    def _advance(self, time: float) -> float:
        """Seconds since the last frame, rounded to a microsecond so that the clock's origin changes nothing."""
        interval, self._time = float(time - self._time), time
        if 5e-7 < interval <= LONGEST_INTERVAL:
            return round(interval * 1e6) / 1e6
        table, ids, next_id = self._tracklets
        self._tracklets, self._flow = (table[:0], ids[:0], next_id), None
        return 0.0

    def _optical_flow(self, image: Image | None, boxes: Floats, scale: Floats) -> Shifts:
        """The forward and backward shifts, in the calibration's pixels."""
        if image is None:
            self._flow = None
            return _NO_SHIFTS
        if self._flow is None:
            from mcmtt_ros.tracklets.flow import BoxFlow  # OpenCV is slow to import

            self._flow = BoxFlow()
        forward, backward = self._flow.update(image, boxes * scale)
        return forward / scale[:2], backward / scale[:2]
