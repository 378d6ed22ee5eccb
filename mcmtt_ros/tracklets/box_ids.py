"""Ids from the user's own 2D tracker: they link boxes into tracklets, and return with each track's boxes."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Ints
from mcmtt_ros.results import BoxId
from mcmtt_ros.tracklets.cleaning import CleanBoxes

_ID_OFFSET = 2**62  # keeps these tracklet ids apart from those of the camera's linker
# An id that moves further than this between two frames has passed to someone else, and starts a new tracklet.
_REACH, _REACH_PER_SECOND = 1.0, 6.0  # box sizes, and box sizes per second


def read_box_ids(camera: str, ids: Any, boxes: Any) -> list[BoxId | None]:
    """One id or None for each row of `boxes`."""
    if ids is None:  # as 2D trackers give it for a frame without tracks
        return [None] * len(boxes)
    try:
        values = ids.tolist() if hasattr(ids, "tolist") else ids
        fits = not isinstance(values, str | bytes) and len(values) == len(boxes)
    except TypeError:
        fits = False
    if not fits:
        raise InputError(f"camera '{camera}': ids must be a list with one entry for each row of its boxes")
    return [_read_box_id(camera, value) for value in values]


def _read_box_id(camera: str, value: Any) -> BoxId | None:
    if value is None or isinstance(value, str):
        return None if value in ("", "-1") else value
    is_number = isinstance(value, Real)
    if is_number and (math.isnan(value) or value % 1 == 0):
        return int(value) if value >= 0 else None
    raise InputError(f"camera '{camera}': the id {value!r} is neither a whole number nor text")


class _Tracklet(NamedTuple):
    id: int
    start: float
    centre: tuple[float, float]


class BoxIdLinker:
    """Links boxes by the user's ids. A box without an id, or whose id is repeated, keeps the linker's link."""

    def __init__(self, duration: float, first_id: int) -> None:
        self._duration, self._next_id = duration or math.inf, _ID_OFFSET + first_id
        self._tracklets: dict[BoxId, _Tracklet] = {}
        self._time = -math.inf

    def relink(self, time: float, clean: CleanBoxes, linked: Ints, box_ids: Sequence[BoxId | None]) -> Ints:
        """The tracklet id of each box. `linked` holds those that the linker gave."""
        kept, ids = [box_ids[source] for source in clean.sources.tolist()], linked.copy()
        interval, self._time = time - self._time, time
        before, self._tracklets = self._tracklets, {}
        for row, (left, top, width, height) in enumerate(clean.boxes.tolist()):
            box_id = kept[row]
            if box_id is None or kept.count(box_id) > 1:
                continue
            centre, old = (left + width / 2, top + height / 2), before.get(box_id)
            reach = max(width, height) * (_REACH + _REACH_PER_SECOND * interval)
            if old and math.dist(old.centre, centre) < reach and round(time - old.start, 6) <= self._duration:
                self._tracklets[box_id] = _Tracklet(old.id, old.start, centre)
            else:
                self._tracklets[box_id] = _Tracklet(self._next_id, time, centre)
                self._next_id += 1
            ids[row] = self._tracklets[box_id].id
        return ids
