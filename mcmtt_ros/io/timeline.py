"""Puts a camera's own frames on the scene's."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.io.cadence import detector_step
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints


class Timeline(NamedTuple):
    """One row for each frame of the scene in which the camera has a frame."""

    slots: Ints  # the scene's frame, rising
    frames: Ints  # the camera's
    times: Floats
    detected: Flags  # whether its detector looked at that frame

    def find(self, slot: int) -> int | None:
        row = int(np.searchsorted(self.slots, slot))
        return row if row < len(self.slots) and self.slots[row] == slot else None


def make_timeline(times: Floats, with_boxes: Ints, frame_rate: float) -> Timeline:
    """Each frame of the scene gets the nearest of the camera's, and rather one that the detector looked at.

    `times` are those of the camera's frames, and `with_boxes` the numbers of those that have boxes, rising.
    """
    places = times * frame_rate + 1
    slots = np.floor(places + 0.5 + 1e-6).astype(np.int64)
    detected = _detected(with_boxes, len(times))
    order = np.lexsort((np.abs(places - slots).round(6), ~detected, slots))
    best = order[np.unique(slots[order], return_index=True)[1]]
    best = best[slots[best] >= 1]
    return Timeline(slots[best], best + 1, times[best], detected[best])


def _detected(with_boxes: Ints, count: int) -> Flags:
    """A detector that runs on every nth frame goes on at that pace while it sees nobody."""
    step, frames = detector_step(np.diff(with_boxes)), np.arange(1, count + 1)
    if step == 1:
        return np.ones(count, np.bool_)
    place = np.searchsorted(with_boxes, frames, side="right")
    last, following = np.r_[with_boxes[0], with_boxes][place], np.r_[with_boxes, count + step][place]
    return np.asarray((frames == last) | (((frames - last) % step == 0) & (following - frames >= step)))
