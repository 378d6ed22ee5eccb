"""Counts track files into a temporary store, so that they are reported on as a live site is."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcmtt_ros.counting.borders import Event
from mcmtt_ros.counting.counter import Counter, Counts
from mcmtt_ros.counting.footfall import Footfall
from mcmtt_ros.counting.tally import Tally, places_of
from mcmtt_ros.io.files.dates import is_date
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.store import LONGEST_SPAN, Span, Store
from mcmtt_ros.io.tracks import StoredFrame, UnsortedError, sorted_frames, streamed_frames
from mcmtt_ros.io.tracks.observed import read_observed
from mcmtt_ros.progress import progress
from mcmtt_ros.results import Frame

_BATCH = 1000  # frames
_JUMP = 1.0  # seconds by which a file's stamps may stray from its times, as when they were rounded

_Reader = Callable[[Path, float], Iterator[StoredFrame]]


@dataclass
class Counted:
    store: Store
    footfall: Footfall
    doubts: list[str]  # about lines
    unobserved: list[Path]  # the files that have no note of when frames came


def count_files(scene: Scene, paths: Sequence[Path]) -> Counted:
    """In flat memory, unless the rows must be sorted first."""
    try:
        return _Files(scene).count(paths, streamed_frames)
    except UnsortedError:
        return _Files(scene).count(paths, sorted_frames)


def counts_by_frame(scene: Scene, frames: Sequence[Frame]) -> list[Counts]:
    """After each frame, and once more after all tracks have ended."""
    counter, counts = Counter(scene.zones, scene.lines, scene.frame_rate, scene.area), []
    for frame in progress(frames, "counting"):
        counter.update(None, frame)
        counts.append(counter.counts)
    counter.finish()
    return [*counts, counter.counts]


class _Files:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._counter = scene, Counter(scene.zones, scene.lines, scene.frame_rate, scene.area)
        self._counted = Counted(Store(), Footfall(), [], [])
        self._tally = Tally(self._counted.store, scene.frame_rate)
        self._number = 0

    def count(self, paths: Sequence[Path], read: _Reader) -> Counted:
        for path in paths:
            noted = read_observed(path)
            guessed = self._count(progress(read(path, self._scene.frame_rate), "counting"))
            self._counted.unobserved += [] if noted else [path]
            self._counted.store.add((), self._spans(noted or guessed), {})
        self._keep(self._counter.finish())
        self._tally.save({})
        self._counted.doubts = self._counter.doubts()
        return self._counted

    def _count(self, frames: Iterable[StoredFrame]) -> list[tuple[float, float]]:
        """Returns the start and end of each stretch of rows in which the clock did not jump."""
        stretches: list[tuple[float, float]] = []
        unknown, offset = dict.fromkeys(places_of(self._scene), 0.0), 0.0
        for index, (number, frame, stamp) in enumerate(frames):
            if number <= self._number:  # this file is of another run, whose ids mean other people
                self._keep(self._counter.finish())
            self._number, latest = number, stamp - frame.time if stamp else self._scene.start_time or 0.0
            if not stretches or abs(latest - offset) > _JUMP:
                offset = latest
                stretches.append((frame.time + offset, 0.0))
            time = frame.time + offset
            stretches[-1] = stretches[-1][0], time + 1 / self._scene.frame_rate
            self._keep(self._counter.update((number, frame.time), Frame(time, frame.tracks)))
            self._tally.observe(time, self._counter.counts, unknown)
            self._counted.footfall.add(frame.tracks)
            if index % _BATCH == 0:
                self._tally.save({})
        return [(start, stop) for start, stop in stretches if is_date(start) and is_date(stop)]

    def _keep(self, events: Iterable[Event]) -> None:
        self._tally.events += [one.stored(*one.frame) for one in events]

    def _spans(self, observed: Iterable[tuple[float, float]]) -> Iterator[Span]:
        for first, last in observed:
            for start in np.arange(first, last, LONGEST_SPAN).tolist():
                for place in places_of(self._scene):
                    yield Span(place, start, min(start + LONGEST_SPAN, last), 1.0, 0)
