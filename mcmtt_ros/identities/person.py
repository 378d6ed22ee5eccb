"""What is remembered of one person."""

from collections import deque
from dataclasses import dataclass, field

from mcmtt_ros.identities.gallery import Gallery
from mcmtt_ros.results import Track

TRAIL_PERIOD = 0.25  # seconds between the points of a trail
Point = tuple[float, float, float]  # time, x, y


def point_of(track: Track, time: float) -> Point:
    x, y = track.position.tolist()
    return time, x, y


@dataclass(slots=True, eq=False)
class Person:
    id: int
    visit: int  # the engine's id of the latest track
    entry: Point  # where that track began
    trail: deque[Point] = field(default_factory=lambda: deque(maxlen=40))  # last positions, oldest first
    earlier: tuple[tuple[float, float], ...] = ()  # the first and last time of each earlier track
    gallery: Gallery | None = None  # only with a re-identification model

    @property
    def last_seen(self) -> Point:
        return self.trail[-1] if self.trail else self.entry

    @property
    def spans(self) -> tuple[tuple[float, float], ...]:
        return (*self.earlier, (self.entry[0], self.last_seen[0]))
