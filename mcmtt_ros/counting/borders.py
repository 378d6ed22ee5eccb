"""When a person has entered or left a zone, or crossed a line.

A change of side counts only once the person has gone far enough, or stayed long enough (hysteresis). The event is then
dated back to the frame of the crossing, so the wait does not bias dwell times.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.io.store import StoredEvent
from mcmtt_ros.numerics.arrays import Floats

# A crossing is certain after any one of these: so many metres beyond the border, for so many seconds.
Rule = Sequence[tuple[float, float]]
WALKING: Rule = ((1.0, 0.0), (0.3, 0.1))
LINGERING: Rule = ((1.0, 0.0), (0.5, 0.5))  # stricter, since jitter gets many tries
ENTRY_DEPTH = 0.3  # metres; less in a narrow zone
LAST_STEP = 0.15  # metres beyond a line that are enough if the track ends there
STEPPED_OUT = 0.25  # metres outside a zone at which a visitor no longer occupies it
LONGEST_HIDDEN = 60.0  # seconds for which a visit waits for someone who vanished inside the zone
NEAR_LINE = 1.0  # metres; a track that begins or ends so near may have crossed unseen
AT_EDGE = 0.5  # metres from the edge of the area, within which people come and go
WALKING_IN: Rule = ((NEAR_LINE, 0.0),)  # for a track that begins in a doorway
CLOCK_TOLERANCE = 1e-4  # seconds; files round their times
_TURNING = 0.8  # metres from a doorway; a track that joins two people is smoothed, and turns short of it
_MOST_SAMPLES = 100  # of one step


class Moment(NamedTuple):
    time: float
    frame: Any  # the caller's name for the frame: its number and time in a file, its stamp on a topic


class Event(NamedTuple):
    time: float
    frame: Any
    id: int
    name: str
    kind: str  # enter, leave, to_left or to_right
    dwell: float = 0.0  # seconds, of a leave

    def stored(self, *place_in_file: Any) -> StoredEvent:
        return StoredEvent(self.time, self.id, self.name, self.kind, self.dwell, *place_in_file)


@dataclass(frozen=True)
class Steps:
    """Everybody's move into one frame. A new person starts where they end."""

    moment: Moment
    ids: list[int]
    starts: Floats
    ends: Floats
    rules: list[Rule]  # for a crossing that begins now
    newcomers: list[int]  # as places in these lists


@dataclass
class _Crossing:
    """One that is not yet certain."""

    moment: Moment
    rule: Rule
    since: list[float]  # for each part of the rule, since when the person is far enough
    distance: float = 0.0

    @classmethod
    def begin(cls, moment: Moment, rule: Rule) -> "_Crossing":
        return cls(moment, rule, [math.inf] * len(rule))

    @classmethod
    def restored(cls, state: Sequence[Any]) -> "_Crossing":
        return cls(Moment(*state[0]), *state[1:])

    def is_certain(self, time: float, distance: float) -> bool:
        """Take the next frame, in which the person is `distance` beyond the border."""
        self.distance = distance
        for i, (metres, seconds) in enumerate(self.rule):
            self.since[i] = min(self.since[i], time) if distance >= metres else math.inf
            if time - self.since[i] > seconds - CLOCK_TOLERANCE:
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
        self._hidden: dict[int, Moment] = {}  # the visitors whose tracks are missing, and their last frames
        self._crossings: dict[int, _Crossing] = {}

    def update(self, steps: Steps) -> Iterator[Event]:
        self.occupancy, now = 0, steps.moment
        yield from self.give_up(now.time - LONGEST_HIDDEN - CLOCK_TOLERANCE)
        depths, deepest = self._depths(steps)
        for person, rule, depth, reached in zip(steps.ids, steps.rules, depths, deepest, strict=True):
            if (last_seen := self._hidden.pop(person, None)) and depth <= -STEPPED_OUT:
                yield self._leave(person, last_seen)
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

    def end(self, person: int, last_seen: Moment, has_walked_out: bool) -> Iterator[Event]:
        """Someone who `has_walked_out` of the area is not hidden, so the visit does not wait."""
        crossing = self._crossings.pop(person, None)
        if person in self._visitors and (crossing or has_walked_out):
            yield self._leave(person, crossing.moment if crossing else last_seen)
        elif person in self._visitors:
            self._hidden[person] = last_seen

    def give_up(self, time: float) -> Iterator[Event]:
        """Those who were last seen before that time have left."""
        for person in [person for person, seen in self._hidden.items() if seen.time < time]:
            yield self._leave(person, self._hidden.pop(person))

    def state(self) -> list[Any]:
        crossings = [(person, astuple(one)) for person, one in self._crossings.items()]
        return [list(self._visitors.items()), list(self._hidden.items()), crossings]

    def restore(self, state: Sequence[Any]) -> None:
        visitors, hidden, crossings = state
        self._visitors, self._hidden = dict(visitors), {person: Moment(*seen) for person, seen in hidden}
        self._crossings = {person: _Crossing.restored(one) for person, one in crossings}

    def _leave(self, person: int, moment: Moment) -> Event:
        return Event(*moment, person, self.name, "leave", moment.time - self._visitors.pop(person))

    def _certain(self, person: int, now: Moment, beyond: float, rule: Rule) -> Moment | None:
        """When the person crossed, once that is certain."""
        if beyond <= 0:
            self._crossings.pop(person, None)
            return None
        crossing = self._crossings.setdefault(person, _Crossing.begin(now, rule))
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
    """On the edge of the area it is a doorway: nobody is tracked beyond, so tracks cross by beginning and ending."""

    def __init__(self, name: str, ends: Floats, area: Floats | None) -> None:
        self.name, self.totals = name, {"to_left": 0, "to_right": 0}
        self._start, self._length = ends[0], float(np.linalg.norm(ends[1] - ends[0]))
        dx, dy = (ends[1] - ends[0]) / self._length
        self._axes = np.array([[dx, -dy], [dy, dx]])  # columns: along the line, and to its left
        self._inwards = self._outwards = ""  # of a doorway
        if area is not None:
            beside = ends.mean(axis=0) + np.outer([AT_EDGE, -AT_EDGE], self._axes[:, 1])
            left, right = depths_inside(area, beside) > 0
            if left != right:
                self._inwards, self._outwards = self.totals if left else reversed(self.totals)
        self._crossings: dict[int, tuple[_Crossing, str]] = {}
        self._crossed: set[int] = set()  # of those who are tracked now
        self._passed = self._missed = 0  # of the tracks that have ended
        self._arrived: set[int] = set()  # at a doorway, from inside
        self._turned = 0  # how often one of those went back in

    @property
    def doubt(self) -> str | None:
        """Tracks that begin or end at the line, and do not cross it, are people who crossed out of sight."""
        if self._turned > self._passed / 10:
            return (
                f"line {self.name!r}: {self._turned} tracks came to this doorway and went back in, which is also "
                "how two people look who pass each other there; if so, move the line a metre inwards"
            )
        if self._missed < max(3, self._passed / 2):
            return None
        return (
            f"line {self.name!r}: {self._missed} tracks began or ended within {NEAR_LINE:g} m of it without "
            f"crossing, and {self._passed} crossed; if it lies at the edge of sight, move it "
            "inwards until people are tracked for a metre on both sides, or let the 'area' end at it"
        )

    def update(self, steps: Steps) -> Iterator[Event]:
        before, after = ((places - self._start) @ self._axes for places in (steps.starts, steps.ends))
        if self._inwards:
            self._watch_doorway(steps)
        for i in np.flatnonzero((before[:, 1] > 0) != (after[:, 1] > 0)):
            (along, left), (next_along, next_left) = before[i], after[i]
            passes_at = along + (next_along - along) * left / (left - next_left)
            is_back = self._crossings.pop(steps.ids[i], None) is not None
            if not is_back and 0 <= passes_at <= self._length:
                kind = "to_left" if next_left > 0 else "to_right"
                self._crossings[steps.ids[i]] = _Crossing.begin(steps.moment, steps.rules[i]), kind
        if self._crossings:
            for person, distance in zip(steps.ids, self._distances(steps.ends).tolist(), strict=True):
                if person in self._crossings and self._crossings[person][0].is_certain(
                    steps.moment.time, distance
                ):
                    yield self._count(person)

    def end(
        self, person: int, last_seen: Moment, first_and_last: Floats, has_walked: bool
    ) -> Iterator[Event]:
        if has_walked and person not in self._crossings and self._is_in_doorway(first_and_last[1]):
            self._crossings[person] = _Crossing.begin(last_seen, WALKING), self._outwards
        if person in self._crossings:
            crossing, kind = self._crossings[person]
            if (has_walked and kind == self._outwards) or (
                crossing.distance >= LAST_STEP and kind != self._inwards
            ):
                yield self._count(person)
        self._crossings.pop(person, None)
        self._arrived.discard(person)
        if person in self._crossed:
            self._crossed.remove(person)
            self._passed += 1
        else:
            self._missed += bool(self._distances(first_and_last).min() < NEAR_LINE)

    def state(self) -> list[Any]:
        return [(person, astuple(one), kind) for person, (one, kind) in self._crossings.items()]

    def restore(self, state: Sequence[Any]) -> None:
        self._crossings = {person: (_Crossing.restored(one), kind) for person, one, kind in state}

    def _watch_doorway(self, steps: Steps) -> None:
        for i in steps.newcomers:
            if self._is_in_doorway(steps.ends[i]):
                self._crossings[steps.ids[i]] = _Crossing.begin(steps.moment, WALKING_IN), self._inwards
        distances = (self._distances(places).tolist() for places in (steps.starts, steps.ends))
        for person, before, after in zip(steps.ids, *distances, strict=True):
            if after < _TURNING <= before and person not in self._crossings:
                self._arrived.add(person)
            elif after > NEAR_LINE and person in self._arrived and person not in self._crossings:
                self._arrived.remove(person)
                self._turned += 1

    def _is_in_doorway(self, place: Floats) -> bool:
        """Close to the line, on its inner side."""
        side = "to_left" if (place - self._start) @ self._axes[:, 1] > 0 else "to_right"
        return side == self._inwards and bool(self._distances(place) < AT_EDGE)

    def _distances(self, places: Floats) -> Floats:
        along, left = ((places - self._start) @ self._axes).T
        return np.asarray(np.hypot(along - along.clip(0, self._length), left))

    def _count(self, person: int) -> Event:
        self._crossed.add(person)
        self._arrived.discard(person)
        crossing, kind = self._crossings.pop(person)
        self.totals[kind] += 1
        return Event(*crossing.moment, person, self.name, kind)
