"""Detectors that run on every nth frame only, in files, in bags and live.

A frame that the detector skipped is no evidence, unlike one in which it saw nobody. It is still tracked, without
boxes, so that tracks come at the scene's rate.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from mcmtt_ros.numerics.arrays import Flags, Ints

LONGEST_STEP = 60  # frames; a longer gap is a pause, not a detector's regular step


def detector_step(gaps: Sequence[int] | Ints) -> int:
    """The n of a detector that runs on every nth frame, from the gaps between the frames that have boxes."""
    lengths = np.asarray(gaps)
    if len(lengths) < 4 or (lengths == 1).mean() > 0.02:
        return 1
    step = int(np.median(lengths))
    # A detector that runs on a timer alternates between gaps of n and n + 1.
    return step if step <= LONGEST_STEP and (np.abs(lengths - step) <= 1).mean() >= 0.6 else 1


def detected_frames(with_boxes: Ints, count: int) -> Flags:
    """Whether the detector looked at each of `count` frames, given the numbers of those that have boxes.

    While it sees nobody, it is assumed to keep running at the same step.
    """
    step, frames = detector_step(np.diff(with_boxes)), np.arange(1, count + 1)
    if step == 1:
        return np.ones(count, np.bool_)
    place = np.searchsorted(with_boxes, frames, side="right")
    last, following = np.r_[with_boxes[0], with_boxes][place], np.r_[with_boxes, count + step][place]
    return np.asarray((frames == last) | (((frames - last) % step == 0) & (following - frames >= step)))


def skipped_stamps(last: int, stamp: int, period: float, detector_period: int) -> list[int]:
    """The stamps of the scene's frames between two runs of the detectors. All are nanoseconds."""
    gap = stamp - last
    steps = round(gap / period)
    if detector_period < 1.5 * period or gap > 1.5 * detector_period or steps > LONGEST_STEP:
        return []
    return [last + gap * step // steps for step in range(1, steps)]


class Cadence:
    """Learns a detector's step from one camera's messages, where a skipped frame may come as an empty message."""

    def __init__(self) -> None:
        self._gaps: deque[int] = deque(maxlen=40)
        self._since: int | None = None  # messages since the last that had boxes
        self._step = 1

    def ran(self, has_boxes: bool) -> bool:
        """Whether the detector looked at this message's frame. If not, the camera did not report."""
        if self._since is not None:
            self._since += 1
        if not has_boxes:
            return self._since is None or self._since % self._step == 0
        if self._since is not None:
            self._gaps.append(self._since)
            self._step = 1 if 1 in self._gaps else detector_step(self._gaps)
        self._since = 0
        return True
