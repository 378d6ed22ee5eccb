"""Follows everybody past all zones and lines. The command, the node and the view all use it, so they agree."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcmtt_ros.counting.borders import CLOCK_TOLERANCE, LINGERING, WALKING, Event, Line, Moment, Steps, Zone
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import Frame, Track

LONGEST_GAP, LONGEST_GAP_FRAMES = 2.0, 3.5  # a track that is missing for longer than both has ended
STRIDE, STRIDE_TIME = 1.0, 2.5  # someone walks for so many seconds after each move of so many metres


class Counts(NamedTuple):
    zones: dict[str, tuple[int, int]]  # occupancy, and how many have entered
    lines: dict[str, tuple[int, int]]  # how many have crossed to the left, and to the right

    def captions(self) -> list[str]:
        """One for each zone, then one for each line."""
        zones = [f"{name}: {occupancy}" for name, (occupancy, _) in self.zones.items()]
        return zones + [f"{name}: {left} left, {right} right" for name, (left, right) in self.lines.items()]


@dataclass(slots=True)
class _Person:
    seen: Moment
    place: list[float]
    milestone: list[float]  # where the last stride ended
    walks_until: float = -math.inf


class Counter:
    def __init__(self, zones: Mapping[str, Floats], lines: Mapping[str, Floats], frame_rate: float) -> None:
        self._zones = [Zone(name, corners) for name, corners in zones.items()]
        self._lines = [Line(name, ends) for name, ends in lines.items()]
        self._borders: list[Zone | Line] = [*self._zones, *self._lines]
        self._longest_gap = max(LONGEST_GAP, LONGEST_GAP_FRAMES / frame_rate) + CLOCK_TOLERANCE
        self._people: dict[int, _Person] = {}
        self._time = -math.inf

    @property
    def counts(self) -> Counts:
        return Counts(
            {zone.name: (zone.occupancy, zone.entered) for zone in self._zones},
            {line.name: (line.totals["to_left"], line.totals["to_right"]) for line in self._lines},
        )

    def update(self, number: int, frame: Frame) -> list[Event]:
        """The events that this frame makes certain. Frames without people may be left out."""
        events = self.finish() if frame.time < self._time else []
        self._time, now = frame.time, Moment(frame.time, number)
        events += self._end(
            [i for i, one in self._people.items() if now.time - one.seen.time > self._longest_gap]
        )
        steps = self._steps(now, [track for track in frame.tracks if all(map(math.isfinite, track.position))])
        return events + [event for border in self._borders for event in border.update(steps)]

    def finish(self) -> list[Event]:
        """End all tracks. The totals stay, and counting can go on."""
        for zone in self._zones:
            zone.occupancy = 0
        return self._end(list(self._people))

    def _steps(self, now: Moment, tracks: Sequence[Track]) -> Steps:
        ends = np.array([track.position for track in tracks], float).reshape(-1, 2).round(3)  # as in a file
        starts, rules = [], []
        for track, place in zip(tracks, ends.tolist(), strict=True):
            person = self._people.setdefault(track.id, _Person(now, place, place))
            starts.append(person.place)
            person.seen, person.place = now, place
            if math.dist(place, person.milestone) > STRIDE:
                person.milestone, person.walks_until = place, now.time + STRIDE_TIME + CLOCK_TOLERANCE
            rules.append(WALKING if now.time < person.walks_until else LINGERING)
        return Steps(now, [track.id for track in tracks], np.reshape(starts, (-1, 2)), ends, rules)

    def _end(self, people: list[int]) -> list[Event]:
        last_seen = {person: self._people.pop(person).seen for person in people}
        return [
            event for item in last_seen.items() for border in self._borders for event in border.end(*item)
        ]
