"""When a person has entered or left a zone, or crossed a line.

A change of side counts only once the person has gone far enough, or stayed long enough (hysteresis). The event is then
dated back to the frame of the crossing, so the wait does not bias dwell times.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.numerics.arrays import Floats

# A crossing is certain after any one of these: so many metres beyond the border, for so many seconds.
Rule = Sequence[tuple[float, float]]
WALKING: Rule = ((1.0, 0.0), (0.3, 0.1))
LINGERING: Rule = ((1.0, 0.0), (0.5, 0.5))  # stricter, since jitter gets many tries
ENTRY_DEPTH = 0.3  # metres; less in a narrow zone
LAST_STEP = 0.15  # metres beyond a line that are enough if the track ends there
STEPPED_OUT = 0.25  # metres outside a zone at which a visitor no longer occupies it
CLOCK_TOLERANCE = 1e-4  # seconds; files round their times
_MOST_SAMPLES = 100  # of one step


class Moment(NamedTuple):
    time: float
    frame: int  # the caller's name for the frame: its number in a file, its stamp on a topic


class Event(NamedTuple):
    time: float
    frame: int
    id: int
    name: str
    kind: str  # enter, leave, to_left or to_right
    dwell: float = 0.0  # seconds, of a leave


@dataclass(frozen=True)
class Steps:
    """Everybody's move into one frame. A new person starts where they end."""

    moment: Moment
    ids: list[int]
    starts: Floats
    ends: Floats
    rules: list[Rule]  # for a crossing that begins now


class _Crossing:
    """One that is not yet certain."""

    def __init__(self, moment: Moment, rule: Rule) -> None:
        self.moment, self.distance = moment, 0.0
        self._rule, self._since = rule, [math.inf] * len(rule)

    def is_certain(self, time: float, distance: float) -> bool:
        """Take the next frame, in which the person is `distance` beyond the border."""
        self.distance = distance
        for i, (metres, seconds) in enumerate(self._rule):
            self._since[i] = min(self._since[i], time) if distance >= metres else math.inf
            if time - self._since[i] > seconds - CLOCK_TOLERANCE:
                return True
        return False


class Zone:
    """Entering is easier than leaving, so that someone on the border makes one visit at most."""

    def __init__(self, name: str, corners: Floats) -> None:
        self.name, self.occupancy, self.entered = name, 0, 0
        self._corners = corners
        (x, y), (dx, dy) = (corners - corners[0]).T, (np.roll(corners, -1, axis=0) - corners).T
        area, perimeter = abs(x @ dy - y @ dx) / 2, np.hypot(dx, dy).sum()
        self._entry_depth = min(ENTRY_DEPTH, area / perimeter / 2)  # a quarter of a strip's width
        self._entry: Rule = ((self._entry_depth, 0.0), (self._entry_depth / 3, 1.0))
        self._visitors: dict[int, float] = {}  # when each entered
        self._crossings: dict[int, _Crossing] = {}

    def update(self, steps: Steps) -> Iterator[Event]:
        self.occupancy, now = 0, steps.moment
        depths, deepest = self._depths(steps)
        for person, rule, depth, reached in zip(steps.ids, steps.rules, depths, deepest, strict=True):
            if person not in self._visitors:
                beyond = reached if reached >= self._entry_depth else depth
                if not (entry := self._certain(person, now, beyond, self._entry)):
                    continue
                self._visitors[person], self.entered = entry.time, self.entered + 1
                yield Event(*entry, person, self.name, "enter")
            if departure := self._certain(person, now, -depth, rule):
                yield self._leave(person, departure)
            elif depth > -STEPPED_OUT:
                self.occupancy += 1

    def end(self, person: int, last_seen: Moment) -> Iterator[Event]:
        crossing = self._crossings.pop(person, None)
        if person in self._visitors:
            yield self._leave(person, crossing.moment if crossing else last_seen)

    def _leave(self, person: int, moment: Moment) -> Event:
        return Event(*moment, person, self.name, "leave", moment.time - self._visitors.pop(person))

    def _certain(self, person: int, now: Moment, beyond: float, rule: Rule) -> Moment | None:
        """When the person crossed, once that is certain."""
        if beyond <= 0:
            self._crossings.pop(person, None)
            return None
        crossing = self._crossings.setdefault(person, _Crossing(now, rule))
        return self._crossings.pop(person).moment if crossing.is_certain(now.time, beyond) else None

    def _depths(self, steps: Steps) -> tuple[list[float], list[float]]:
        """How far inside each step ends, and how far inside it gets on its way."""
        depths, moves = depths_inside(self._corners, steps.ends), steps.starts - steps.ends
        deepest, lengths = depths.copy(), np.hypot(*moves.T)
        for i in np.flatnonzero((depths < self._entry_depth) & (depths + lengths > self._entry_depth)):
            count = min(_MOST_SAMPLES, math.ceil(lengths[i] / self._entry_depth))
            way = steps.ends[i] + np.outer(np.arange(count) / count, moves[i])
            deepest[i] = depths_inside(self._corners, way).max()
        return depths.tolist(), deepest.tolist()


class Line:
    def __init__(self, name: str, ends: Floats) -> None:
        self.name, self.totals = name, {"to_left": 0, "to_right": 0}
        self._start, self._length = ends[0], float(np.linalg.norm(ends[1] - ends[0]))
        dx, dy = (ends[1] - ends[0]) / self._length
        self._axes = np.array([[dx, -dy], [dy, dx]])  # columns: along the line, and to its left
        self._crossings: dict[int, tuple[_Crossing, str]] = {}

    def update(self, steps: Steps) -> Iterator[Event]:
        before, after = ((places - self._start) @ self._axes for places in (steps.starts, steps.ends))
        for i in np.flatnonzero((before[:, 1] > 0) != (after[:, 1] > 0)):
            (along, left), (next_along, next_left) = before[i], after[i]
            passes_at = along + (next_along - along) * left / (left - next_left)
            is_back = self._crossings.pop(steps.ids[i], None) is not None
            if not is_back and 0 <= passes_at <= self._length:
                kind = "to_left" if next_left > 0 else "to_right"
                self._crossings[steps.ids[i]] = _Crossing(steps.moment, steps.rules[i]), kind
        if self._crossings:
            distances = np.hypot(after[:, 0] - after[:, 0].clip(0, self._length), after[:, 1])
            for person, distance in zip(steps.ids, distances.tolist(), strict=True):
                if person in self._crossings and self._crossings[person][0].is_certain(
                    steps.moment.time, distance
                ):
                    yield self._count(person)

    def end(self, person: int, last_seen: Moment) -> Iterator[Event]:
        if person in self._crossings and self._crossings[person][0].distance >= LAST_STEP:
            yield self._count(person)
        self._crossings.pop(person, None)

    def _count(self, person: int) -> Event:
        crossing, kind = self._crossings.pop(person)
        self.totals[kind] += 1
        return Event(*crossing.moment, person, self.name, kind)
