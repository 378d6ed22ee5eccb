"""Gives a trajectory a new id for each visit to the area, as the online tracker does."""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import Frame


class _Visit(NamedTuple):
    id: int
    step: int  # when last shown
    time: float


def by_visit(frames: Iterable[Frame], parameters: Parameters) -> Iterator[Frame]:
    """Relabel the frames. Gaps are already filled, so a trajectory that is absent for the scan-back was outside."""
    visits: dict[int, _Visit] = {}
    ids = count(1)
    for step, frame in enumerate(frames):
        for track in frame.tracks:
            trajectory = track.id
            track.id = visits[trajectory].id if trajectory in visits else next(ids)
            visits[trajectory] = _Visit(track.id, step, frame.time)
        frame.tracks.sort(key=lambda track: track.id)
        visits = {
            trajectory: visit
            for trajectory, visit in visits.items()
            if step - visit.step <= parameters.scan_back_frames
            or frame.time - visit.time <= parameters.scan_back
        }
        yield frame
