"""The frames of a recording, and how a camera's own frames are mapped to the scene's frames."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcmtt_ros.numerics.arrays import Flags, Floats, Image, Ints
from mcmtt_ros.results import BoxId
from mcmtt_ros.timing.cadence import detected_frames


class RecordedFrame(NamedTuple):
    number: int  # from 1
    time: float
    boxes: dict[str, Floats]  # (n, 5) left, top, width, height, score; a camera left out did not report
    images: dict[str, Image]
    times: Mapping[str, float] = {}  # capture times, for the cameras where they differ from `time`
    ids: Mapping[str, Sequence[BoxId | None]] = {}  # of the boxes, where a 2D tracker gave any
    stamp: float | None = None  # the Unix time, if that is known


class Timeline(NamedTuple):
    """One row for each frame of the scene in which the camera has a frame."""

    slots: Ints  # the scene's frame numbers, ascending
    frames: Ints  # the camera's own frame numbers
    times: Floats
    detected: Flags  # whether its detector looked at that frame

    def find(self, slot: int) -> int | None:
        row = int(np.searchsorted(self.slots, slot))
        return row if row < len(self.slots) and self.slots[row] == slot else None


def make_timeline(times: Floats, with_boxes: Ints, frame_rate: float) -> Timeline:
    """Give each frame of the scene the camera's nearest frame, preferring one that the detector looked at.

    `times` are those of the camera's frames, and `with_boxes` the numbers of those that have boxes, rising.
    """
    places = times * frame_rate + 1
    slots = np.floor(places + 0.5 + 1e-6).astype(np.int64)
    detected = detected_frames(with_boxes, len(times))
    order = np.lexsort((np.abs(places - slots).round(6), ~detected, slots))
    best = order[np.unique(slots[order], return_index=True)[1]]
    best = best[slots[best] >= 1]
    return Timeline(slots[best], best + 1, times[best], detected[best])
