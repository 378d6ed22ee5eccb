"""Joins the cameras' tracklets of one frame into a scan."""

import math
from collections.abc import Sequence

import numpy as np

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.numerics.arrays import Flags, Floats32, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.tracklets.frame import CameraFrame, Embeddings

_NO_IDS = np.empty(0, np.int64)
_NOTHING = CameraFrame("", 0.0, _NO_IDS, np.empty((0, 4)), np.empty(0), _NO_IDS, np.empty((0, 0), np.float32))


class ScanBuilder:
    """Counts frames and time from the first frame, and numbers tracklets across cameras."""

    def __init__(self, names: Sequence[str]) -> None:
        self._columns = {name: column for column, name in enumerate(names)}
        self._step = -1
        self._last_time = -math.inf
        self._elapsed = 0  # microseconds, so that the clock's origin and rounding never change a result
        # A row for each tracklet in each camera's last report: the camera, its own id, and the number given here.
        self._open = np.empty((0, 3), np.int64)
        self._next_number = 0

    def add_camera(self, name: str) -> None:
        self._columns[name] = len(self._columns)

    def check_time(self, time: float) -> None:
        if not math.isfinite(time) or time - self._last_time < 1e-6:
            raise InputError(f"time {time} does not follow {self._last_time}; call finish() to start afresh")

    def build(self, time: float, frames: Sequence[CameraFrame]) -> Scan:
        self.check_time(time)
        ordered = [_NOTHING] * len(self._columns)
        for frame in frames:
            if frame.camera not in self._columns:
                raise InputError(f"unknown camera '{frame.camera}'; {suggest(frame.camera, self._columns)}")
            ordered[self._columns[frame.camera]] = frame
        interval = round((time - self._last_time) * 1e6) if self._step >= 0 else 0
        self._step, self._last_time, self._elapsed = self._step + 1, time, self._elapsed + interval
        reported = np.array([frame is not _NOTHING for frame in ordered])
        starts, tracklets, fresh, self._open, self._next_number = _number_tracklets(
            self._open,
            self._next_number,
            reported,
            np.array([len(frame.ids) for frame in ordered]),
            np.concatenate([frame.ids for frame in ordered], dtype=np.int64),
        )
        return Scan(
            self._step,
            self._elapsed / 1e6,
            interval / 1e6,
            reported,
            np.array([0.0 if f is _NOTHING else round((f.time - time) * 1e6) / 1e6 for f in ordered]),
            starts,
            np.concatenate([frame.boxes for frame in ordered], dtype=float),
            np.concatenate([frame.confidences for frame in ordered], dtype=float),
            tracklets,
            fresh,
            [frame.appearance for frame in ordered],
            [_NOTHING.appearance if f.embeddings is None else _by_box(f.ids, f.embeddings) for f in ordered],
            np.concatenate([frame.sources for frame in ordered], dtype=np.int64),
            {frame.camera: frame.box_ids for frame in frames if frame.box_ids},
        )


def _by_box(ids: Ints, embeddings: Embeddings) -> Floats32:
    vectors = np.zeros((len(ids), embeddings.vectors.shape[1]), np.float32)
    boxes, rows = np.nonzero(ids[:, None] == embeddings.ids)
    vectors[boxes] = embeddings.vectors[rows]
    return vectors


def with_cameras(scan: Scan, count: int) -> Scan:
    """The scan as if there had been `count` cameras, of which the new ones did not report."""
    added = count - len(scan.reported)
    return scan._replace(
        reported=np.pad(scan.reported, (0, added)),
        delays=np.pad(scan.delays, (0, added)),
        starts=np.pad(scan.starts, (0, added), "edge"),
        appearance=[*scan.appearance, *[_NOTHING.appearance] * added],
        embeddings=[*scan.embeddings, *[_NOTHING.appearance] * added],
    )


@kernel
def _number_tracklets(
    was_open: Ints, next_number: int, reported: Flags, counts: Ints, ids: Ints
) -> tuple[Ints, Ints, Flags, Ints, int]:
    """Give each box the number of its tracklet: the same as in the camera's last report, or else a new one."""
    starts = np.zeros(len(counts) + 1, np.int64)
    numbers, fresh = np.empty(len(ids), np.int64), np.ones(len(ids), np.bool_)
    still_open, used = np.empty((len(was_open) + len(ids), 3), np.int64), np.zeros(len(was_open), np.bool_)
    size = end = 0
    for camera in range(len(counts)):
        starts[camera + 1] = starts[camera] + counts[camera]
        begin = end
        while end < len(was_open) and was_open[end, 0] == camera:
            if not reported[camera]:
                still_open[size, 0], still_open[size, 1] = camera, was_open[end, 1]
                still_open[size, 2] = was_open[end, 2]
                size += 1
            end += 1
        for box in range(starts[camera], starts[camera + 1]):
            for old in range(begin, end):
                if was_open[old, 1] == ids[box] and not used[old]:
                    numbers[box], fresh[box], used[old] = was_open[old, 2], False, True
                    break
            if fresh[box]:
                numbers[box] = next_number
                next_number += 1
            still_open[size, 0], still_open[size, 1], still_open[size, 2] = camera, ids[box], numbers[box]
            size += 1
    return starts, numbers, fresh, still_open[:size], next_number
