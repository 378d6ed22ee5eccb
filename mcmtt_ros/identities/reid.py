"""Decides by appearance who has returned, and whose tracks were swapped.

Every test is a ratio of cosine distances, so it works at any model's scale. The reference (`yardstick`) is the
distance between strangers: people who were seen at the same time, and so cannot be one person.
"""

import math
from bisect import bisect
from collections.abc import Iterable
from itertools import islice, product

import numpy as np

from mcmtt_ros.identities.gallery import Gallery, samples_of
from mcmtt_ros.identities.person import TRAIL_PERIOD, Person
from mcmtt_ros.identities.roster import Roster

LEAST_SAMPLES = 3  # embeddings that a person needs before any decision
_MATCH = 0.55  # a match must be nearer than this share of the yardstick
_RIVAL = 0.7  # a match must be nearer than this share of the distance to anyone known to be someone else
_CHANCE = 0.1  # defines the chance distance: some candidate is that near by accident with this probability
_CHANCE_MATCH = 0.8  # a match must be nearer than this share of the chance distance
_ALIKE = 0.5  # a stranger who is nearer than this share of a person's own spread is dressed alike
# The yardstick before strangers are seen: _PRIOR_SPREADS * spread + _LEAST_DISTANCE, at most _PRIOR_DISTANCE.
_PRIOR_DISTANCE, _PRIOR_SPREADS, _LEAST_DISTANCE = 0.35, 2.0, 0.02
_MOST_PAIRS = 1000  # distances between strangers that are kept
_MOST_PARTNERS = 16  # people with whom one person is compared
_TOGETHER = 2 * TRAIL_PERIOD  # seconds that two tracks of one person may overlap
_FASTEST, _PLACE_ERROR = 3.0, 2.0  # m/s and m; they bound the distance from a person's exit to their return
_HEIGHT_ERROR = 0.25  # metres; a larger difference in height forbids a match; a smaller one makes it harder
_CROSSING = 1.5  # metres; tracks that never came closer were not swapped
_TRIAL = 30.0  # seconds of samples without a match, after which a newcomer stays a new person
_HIDDEN = 1.0  # seconds; a crossing may lie this long after the other person was last seen


class Strangers:
    """How different the people of this site look. It keeps distances only, and no embeddings."""

    def __init__(self) -> None:
        self._distances: dict[frozenset[int], float] = {}  # by pair of ids
        self._ascending: list[float] = []

    def learn(self, updated: Iterable[Person], present: Iterable[Person]) -> None:
        partners = list(islice(filter(is_described, present), _MOST_PARTNERS))
        for person, other in product(filter(is_described, updated), partners):
            if person.gallery and other.gallery and other is not person and _seen_together(person, other):
                self._distances[frozenset((person.id, other.id))] = person.gallery.distance(other.gallery)
        for pair in list(self._distances)[:-_MOST_PAIRS]:
            del self._distances[pair]
        self._ascending = sorted(self._distances.values())

    def yardstick(self, gallery: Gallery) -> float:
        """The distance of a rather similar stranger: the lower quartile, capped by a prior while pairs are few."""
        prior = min(_PRIOR_DISTANCE, _PRIOR_SPREADS * gallery.spread + _LEAST_DISTANCE)
        if not (count := len(self._ascending)):
            return prior
        quartile = self._ascending[count // 4]
        return min(quartile, (count * quartile + 2 * prior) / (count + 2))

    def limit(self, gallery: Gallery, candidates: int) -> float:
        """The largest distance of a match. The more candidates, the likelier that one is close by chance."""
        # Skip the pairs who are dressed alike, or they would tighten the limit for everybody.
        first = bisect(self._ascending, _ALIKE * gallery.spread)
        unlike = self._ascending[first:]
        by_chance = unlike[int(len(unlike) * _CHANCE / candidates)] if unlike else math.inf
        return min(_MATCH * self.yardstick(gallery), _CHANCE_MATCH * by_chance)

    def includes(self, one: Person, other: Person) -> bool:
        """Whether two people look as different as strangers do."""
        if not (one.gallery and other.gallery and is_described(one) and is_described(other)):
            return False
        return one.gallery.distance(other.gallery) > self.yardstick(one.gallery)


class Lineup:
    """Compares a person with everybody whose appearance is known at this moment."""

    def __init__(self, roster: Roster, strangers: Strangers) -> None:
        known = (*roster.present.values(), *roster.away)
        self._galleries = {one: one.gallery for one in known if one.gallery and len(one.gallery) > 1}
        self._directions = np.array([gallery.direction for gallery in self._galleries.values()])
        self._away, self._limit = roster.away, strangers.limit

    def returned(self, newcomer: Person) -> Person | None:
        """The absent person who the newcomer surely is, or None."""
        mine = self._galleries[newcomer]
        if newcomer.earlier or mine.samples[-1].time - mine.samples[0].time > _TRIAL:
            return None
        ranked = [(distance, one) for distance, one in self._nearest(mine) if one is not newcomer]
        for distance, person in ranked:
            theirs = self._galleries[person]
            if person in self._away and is_described(person) and _could_walk(person, newcomer):
                unequal = np.nan_to_num(abs(mine.height() - theirs.height()) / _HEIGHT_ERROR)
                if distance < (1 - unequal**2) * self._limit(theirs, len(self._away)):
                    rivals = (
                        min(apart, self._galleries[one].distance(theirs))
                        for apart, one in ranked
                        if one is not person
                        and (_seen_together(one, person) or _seen_together(one, newcomer))
                    )
                    nearest = min(rivals, default=math.inf)
                    is_sure = distance < _RIVAL * nearest and nearest > _ALIKE * theirs.spread
                    return person if is_sure else None
        return None

    def swapped(self, person: Person) -> tuple[Person, float] | None:
        """The person with whom this one's track was surely swapped, and the time of the swap; or None."""
        latest = Gallery(self._galleries[person].samples[-LEAST_SAMPLES:])
        for _, other in self._nearest(latest)[:3]:
            if other is not person and (since := _crossing(person, other)) is not None:
                mine, theirs = (samples_of(one.gallery, end=since) for one in (person, other))
                my_new, their_new = (samples_of(one.gallery, begin=since) for one in (person, other))
                if min(len(mine), len(theirs), len(my_new)) < LEAST_SAMPLES:
                    continue
                own, foreign, new = Gallery(mine), Gallery(theirs), Gallery(my_new)
                if their_new:
                    confirmed = _prefers(Gallery(their_new), own, foreign)
                else:  # the other has no new crops to confirm the swap, so require a full match
                    confirmed = other in self._away and new.distance(foreign) < self._limit(foreign, 1)
                if confirmed and _prefers(new, foreign, own):
                    return other, since
        return None

    def _nearest(self, gallery: Gallery) -> list[tuple[float, Person]]:
        distances, people = (1 - self._directions @ gallery.direction).clip(0), list(self._galleries)
        return [
            (float(distances[i]), people[i]) for i in np.argsort(distances, kind="stable")[:_MOST_PARTNERS]
        ]


def is_described(person: Person) -> bool:
    return len(person.gallery or ()) >= LEAST_SAMPLES


def _prefers(new: Gallery, wanted: Gallery, rival: Gallery) -> bool:
    """Whether `new` is clearly nearer to `wanted` than to `rival`, and those two can be told apart."""
    are_unlike = wanted.distance(rival) > _ALIKE * wanted.spread
    return are_unlike and new.distance(wanted) < _RIVAL * new.distance(rival)


def _seen_together(one: Person, other: Person) -> bool:
    """Whether two people were tracked at the same time, and so cannot be one."""
    return any(min(b, d) - max(a, c) > _TOGETHER for a, b in one.spans for c, d in other.spans)


def _could_walk(person: Person, newcomer: Person) -> bool:
    left, came = person.last_seen, newcomer.entry
    reach = _PLACE_ERROR + _FASTEST * (came[0] - left[0])
    return math.dist(left[1:], came[1:]) <= reach and not _seen_together(person, newcomer)


def _crossing(person: Person, other: Person) -> float | None:
    """When two tracks came closest, before the person's crops began to look like the other's earlier ones."""
    samples = samples_of(person.gallery)
    own, foreign = (Gallery(some[: len(some) // 2]) for some in (samples, samples_of(other.gallery)))
    usual = [one.time for one in samples if one.embedding @ (own.direction - foreign.direction) >= 0]
    changed = [one.time for one in samples if usual and one.time > usual[-1]]
    if len(changed) < LEAST_SAMPLES or not (person.trail and other.trail):
        return None
    mine, theirs = np.array(person.trail), np.array(other.trail)
    begin, end = max(usual[-1], mine[0, 0], theirs[0, 0]), min(changed[0], theirs[-1, 0] + _HIDDEN)
    times = np.arange(begin, end, TRAIL_PERIOD / 2) + 1e-3
    apart = np.hypot(
        *(np.interp(times, *mine[:, [0, i]].T) - np.interp(times, *theirs[:, [0, i]].T) for i in (1, 2))
    )
    return float(times[apart.argmin()]) if apart.min(initial=np.inf) < _CROSSING else None
