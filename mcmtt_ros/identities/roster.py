"""Who is here, who is away, and which id each of the engine's tracks carries."""

from collections import deque
from dataclasses import replace

from mcmtt_ros.identities.gallery import gallery_of, samples_of
from mcmtt_ros.identities.person import TRAIL_PERIOD, Person, point_of
from mcmtt_ros.results import Correction, Frame, Track

MOST_AWAY = 500  # people; those who left first are forgotten first
_MOST_SPANS = 50  # earlier tracks whose times are remembered for one person
_COAST = 30.0  # seconds; no track is shown for longer without a box


class Roster:
    """Follows the settled frames, and holds them while their ids may change. A visit is one track of the engine.

    Ids only ever change by an exchange, so no frame can hold one twice.
    """

    def __init__(self) -> None:
        self.present: dict[int, Person] = {}  # by visit
        self.away: dict[Person, float] = {}  # since when, oldest first
        self.held: deque[Frame] = deque()
        self.corrections: list[Correction] = []
        self._ids: dict[int, int] = {}  # the person's id by visit, where it is not the visit's own
        self._visits: list[int] = []
        self._last_boxes: dict[int, float] = {}  # when each visit last had a box, open frames included
        # Visits whose person was merged into a newer visit. They are not shown unless they get a box again.
        self._replaced: set[int] = set()
        self._next_point = -float("inf")

    def note_boxes(self, time: float, tracks: list[Track]) -> None:
        self._last_boxes.update((track.id, time) for track in tracks if track.boxes)

    def lost(self, time: float) -> list[Person]:
        """Those who are away, or are still shown but have had no box since that time."""
        unseen = (one for one in self.present.values() if self._last_boxes.get(one.visit, time) < time)
        return [*self.away, *(one for one in unseen if one.last_seen[0] < time)]

    def follow(self, frame: Frame) -> list[Person]:
        """Take a settled frame whose ids are still the engine's. Returns the people who are new in it."""
        if self._replaced:
            self._replaced -= {track.id for track in frame.tracks if track.boxes}
            frame = Frame(frame.time, self._shown(frame.tracks))
        visits = [track.id for track in frame.tracks]
        newcomers = [] if visits == self._visits else self._note_comings_and_goings(frame)
        self._visits = visits
        if frame.time >= self._next_point:
            self._next_point = frame.time + 0.9 * TRAIL_PERIOD
            for track in frame.tracks:
                if track.boxes:
                    self.present[track.id].trail.append(point_of(track, frame.time))
        self.held.append(Frame(frame.time, self.relabelled(frame.tracks)))
        return newcomers

    def relabelled(self, tracks: list[Track]) -> list[Track]:
        """The engine's tracks as they are published: with the ids of people."""
        return _with_ids(self._shown(tracks) if self._replaced else tracks, self._ids)

    def merge(self, newcomer: Person, person: Person) -> None:
        """Give the newcomer the id and the history of a person who was lost."""
        for frame in self.held:  # the lost track coasts for a while; remove it where both are shown
            if any(track.id == newcomer.id for track in frame.tracks):
                frame.tracks = [track for track in frame.tracks if track.id != person.id]
        self._correct(newcomer.entry[0], {newcomer.id: person.id})
        self._exchange_ids(newcomer, person)
        newcomer.earlier = person.spans[-_MOST_SPANS:]
        newcomer.gallery = gallery_of(samples_of(person.gallery) + samples_of(newcomer.gallery))
        self.away.pop(person, None)
        if self.present.pop(person.visit, None):
            self._replaced.add(person.visit)
            self._visits = list(self.present)

    def swap(self, one: Person, other: Person, since: float) -> None:
        """Exchange the ids of two people whose tracks have been swapped since that time."""
        self._correct(since, {one.id: other.id, other.id: one.id})
        self._exchange_ids(one, other)
        one.earlier, other.earlier = other.earlier, one.earlier
        one.gallery, other.gallery = (
            gallery_of(samples_of(old.gallery, end=since) + samples_of(new.gallery, begin=since))
            for old, new in ((other, one), (one, other))
        )

    def forget(self, oldest: float) -> None:
        """Drop those who left before a time, unless they still have embeddings."""
        for person, since in list(self.away.items()):
            if (since < oldest and not person.gallery) or len(self.away) > MOST_AWAY:
                del self.away[person]
        self._last_boxes = {
            visit: time for visit, time in self._last_boxes.items() if time >= oldest - _COAST
        }
        self._replaced &= self._last_boxes.keys()
        if self._ids:
            people = (*self.present.values(), *self.away)
            in_use = {person.visit for person in people} | {person.id for person in people} | self._replaced
            self._ids = {visit: one for visit, one in self._ids.items() if visit in in_use}

    def _shown(self, tracks: list[Track]) -> list[Track]:
        return [track for track in tracks if track.boxes or track.id not in self._replaced]

    def _note_comings_and_goings(self, frame: Frame) -> list[Person]:
        before, self.present, newcomers = self.present, {}, []
        missed = {person.visit: person for person in self.away}
        for track in frame.tracks:
            person = before.pop(track.id, None) or missed.get(track.id)
            if person is None:
                person = Person(self._ids.get(track.id, track.id), track.id, point_of(track, frame.time))
                newcomers.append(person)
            self.present[track.id] = person
            self.away.pop(person, None)
        self.away.update(dict.fromkeys(before.values(), frame.time))
        return newcomers

    def _correct(self, since: float, ids: dict[int, int]) -> None:
        changed = [frame for frame in self.held if frame.time >= since]
        for frame in changed:
            frame.tracks = _with_ids(frame.tracks, ids)
        self.corrections.append(Correction(changed[0].time, ids))

    def _exchange_ids(self, one: Person, other: Person) -> None:
        one.id, other.id = other.id, one.id
        self._ids.update({one.visit: one.id, other.visit: other.id})


def _with_ids(tracks: list[Track], ids: dict[int, int]) -> list[Track]:
    return [replace(track, id=ids[track.id]) if track.id in ids else track for track in tracks]
