"""Follows everybody past all zones and lines. The command, the node and the view all use it, so they agree."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from mcmtt_ros.counting.borders import (
    AT_EDGE,
    CLOCK_TOLERANCE,
    LINGERING,
    WALKING,
    Event,
    Line,
    Moment,
    Steps,
    Zone,
)
from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.io.tracks.observed import longest_gap
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import Frame, Track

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
    first_place: list[float]
    place: list[float]
    milestone: list[float]  # where the last stride ended
    walks_until: float = -math.inf


class Counter:
    def __init__(
        self,
        zones: Mapping[str, Floats],
        lines: Mapping[str, Floats],
        frame_rate: float,
        area: Floats | None = None,
    ) -> None:
        self._area = area
        self._zones = [Zone(name, corners) for name, corners in zones.items()]
        self._lines = [Line(name, ends, area) for name, ends in lines.items()]
        self._borders: list[Zone | Line] = [*self._zones, *self._lines]
        self._longest_gap = longest_gap(frame_rate) + CLOCK_TOLERANCE  # after which a track is lost
        self._people: dict[int, _Person] = {}
        self._time = -math.inf

    @property
    def counts(self) -> Counts:
        return Counts(
            {zone.name: (zone.occupancy, zone.entered) for zone in self._zones},
            {line.name: (line.totals["to_left"], line.totals["to_right"]) for line in self._lines},
        )

    def update(self, label: Any, frame: Frame) -> list[Event]:
        """The events that this frame makes certain, each with its frame's `label`. Empty frames may be left out."""
        events = self.finish() if frame.time < self._time else []
        self._time, now = frame.time, Moment(frame.time, label)
        events += self._end(
            [i for i, one in self._people.items() if now.time - one.seen.time > self._longest_gap]
        )
        steps = self._steps(now, [track for track in frame.tracks if all(map(math.isfinite, track.position))])
        return events + [event for border in self._borders for event in border.update(steps)]

    def finish(self) -> list[Event]:
        """End all tracks. The totals stay, and counting can go on."""
        events = self._end(list(self._people))
        for zone in self._zones:
            zone.occupancy = 0
            events += zone.give_up(math.inf)
        return events

    def doubts(self) -> list[str]:
        """About lines that seem to miss people."""
        return [line.doubt for line in self._lines if line.doubt]

    def state(self) -> dict[str, Any]:
        """All that is not yet certain, as values that JSON can hold."""
        return {
            "time": self._time,
            "people": [(person, astuple(one)) for person, one in self._people.items()],
            "zones": {zone.name: zone.state() for zone in self._zones},
            "lines": {line.name: line.state() for line in self._lines},
        }

    def restore(self, state: Mapping[str, Any], totals: Mapping[tuple[str, str], int]) -> None:
        """Go on where another counter was. `totals` are by name and kind of event."""
        self._time = state["time"]
        self._people = {person: _Person(Moment(*seen), *rest) for person, (seen, *rest) in state["people"]}
        for zone in self._zones:
            zone.entered = totals.get((zone.name, "enter"), 0)
            if zone.name in state["zones"]:
                zone.restore(state["zones"][zone.name])
        for line in self._lines:
            line.totals = {kind: totals.get((line.name, kind), 0) for kind in line.totals}
            line.restore(state["lines"].get(line.name, ()))

    def _steps(self, now: Moment, tracks: Sequence[Track]) -> Steps:
        ends = np.array([track.position for track in tracks], float).reshape(-1, 2).round(3)  # as in a file
        starts, rules = [], []
        newcomers = [i for i, track in enumerate(tracks) if track.id not in self._people]
        for track, place in zip(tracks, ends.tolist(), strict=True):
            person = self._people.setdefault(track.id, _Person(now, place, place, place))
            starts.append(person.place)
            person.seen, person.place = now, place
            if math.dist(place, person.milestone) > STRIDE:
                person.milestone, person.walks_until = place, now.time + STRIDE_TIME + CLOCK_TOLERANCE
            rules.append(WALKING if now.time < person.walks_until else LINGERING)
        return Steps(now, [track.id for track in tracks], np.reshape(starts, (-1, 2)), ends, rules, newcomers)

    def _end(self, people: list[int]) -> list[Event]:
        events: list[Event] = []
        for person in people:
            one = self._people.pop(person)
            places = np.array([one.first_place, one.place])
            is_at_edge = self._area is not None and depths_inside(self._area, places)[1] < AT_EDGE
            for zone in self._zones:
                events += zone.end(person, one.seen, is_at_edge and one.seen.time < one.walks_until)
            for line in self._lines:
                events += line.end(person, one.seen, places, math.isfinite(one.walks_until))
        return events
