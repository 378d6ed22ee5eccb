"""Tells the frames that a detector skipped from those in which it saw nobody."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from mcmtt_ros.numerics.arrays import Ints

_LONGEST_STEP = 60  # frames


def detector_step(gaps: Sequence[int] | Ints) -> int:
    """The n of a detector that runs on every nth frame, from the gaps between the frames that have boxes."""
    lengths = np.asarray(gaps)
    if len(lengths) < 4 or (lengths == 1).mean() > 0.02:
        return 1
    step = int(np.median(lengths))
    # A detector on a timer takes gaps of n and n + 1 by turns.
    return step if step <= _LONGEST_STEP and (np.abs(lengths - step) <= 1).mean() >= 0.6 else 1


class Cadence:
    """For one camera's messages, where a skipped frame may come as an empty message."""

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
