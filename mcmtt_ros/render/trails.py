"""Where each person has just been."""

from collections import deque

import numpy as np

from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import Frame

TRAIL = 3.0  # seconds
_STEP = 0.2  # seconds between two points that are kept


class Trails:
    def __init__(self) -> None:
        self._points: dict[int, deque[tuple[float, ...]]] = {}

    def extend(self, frame: Frame) -> dict[int, Floats]:
        """The trail (n, 2) of everybody in the frame, ending where they are."""
        self._points = {track.id: self._points.get(track.id, deque()) for track in frame.tracks}
        trails = {}
        for track in frame.tracks:
            points, now = self._points[track.id], (frame.time, *track.position.tolist())
            while points and not points[-1][0] <= frame.time <= points[0][0] + TRAIL:  # time may jump back
                points.popleft()
            trails[track.id] = np.array([*points, now])[:, 1:]
            if not points or frame.time - points[-1][0] >= _STEP:
                points.append(now)
        return trails
