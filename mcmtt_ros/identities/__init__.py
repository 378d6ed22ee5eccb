"""Keeps one id for a person: across blind gaps by motion and place, across returns and crossings by appearance.

The engine gives a new id to each track, here called a visit. This stage reads the settled tracks, and returns
copies with the person's id.
"""

import math
from collections.abc import Sequence

from mcmtt_ros.identities.gallery import Sample, gallery_of, samples_of
from mcmtt_ros.identities.gaps import BASELINE, STAYS, Course, course, exit_course, sure_links
from mcmtt_ros.identities.person import Person, point_of
from mcmtt_ros.identities.reid import Lineup, Strangers, is_described
from mcmtt_ros.identities.roster import Roster
from mcmtt_ros.numerics.arrays import Floats, Floats32
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import Frame, Result, Track
from mcmtt_ros.tracklets.frame import CameraFrame

_TIDYING_PERIOD = 1.0  # seconds between two passes that forget old people and embeddings


class Identities:
    """Relabels the engine's tracks. With a re-identification model, settled frames wait for `reid_delay`."""

    def __init__(self, parameters: Parameters, area: Floats) -> None:
        self.area, self._parameters = area, parameters
        self._delay = parameters.reid_delay if parameters.reid_model else 0.0
        self._start()

    def update(self, result: Result, tracklets: Sequence[CameraFrame]) -> Result:
        """Take the engine's result, and the embeddings that came with its frame."""
        roster = self._roster
        if self._parameters.reid_model:
            self._embeddings[result.time] = _embeddings_by_box(tracklets)
        elif not self._parameters.blind_gap:
            return result
        roster.note_boxes(result.time, result.tracks)
        for frame in result.settled:
            self._settle(frame, result.time, result.tracks)
        settled = []
        while roster.held and roster.held[-1].time - roster.held[0].time >= self._delay - 1e-5:
            settled.append(roster.held.popleft())
        corrections, roster.corrections = roster.corrections, []
        return Result(result.time, roster.relabelled(result.tracks), settled, corrections)

    def finish(self, frames: list[Frame]) -> list[Frame]:
        """Take the last settled frames, return all frames that are still held, and forget everybody."""
        for frame in frames:
            self._settle(frame, frames[-1].time, frames[-1].tracks if frame is not frames[-1] else [])
        self._bridge_gaps(math.inf)
        held = list(self._roster.held)
        self._start()
        return held

    def _start(self) -> None:
        self._roster, self._strangers = Roster(), Strangers()
        self._embeddings: dict[float, dict[tuple[str, int], Floats32]] = {}  # of the open frames
        self._entries: dict[Person, Course | None] = {}  # of the newcomers who may have crossed a gap
        self._next_tidying = -math.inf

    def _settle(self, frame: Frame, now: float, latest: list[Track]) -> None:
        roster, embeddings = self._roster, self._embeddings.pop(frame.time, None)
        samples = _samples_by_visit(frame, embeddings) if embeddings else {}
        newcomers = roster.follow(frame)
        if frame.time >= self._next_tidying:
            self._forget(frame.time)
        if samples:
            self._reidentify(samples)
        if newcomers and self._parameters.blind_gap:
            self._entries.update(dict.fromkeys(newcomers))
        if self._entries:
            self._measure_entries(now, latest)
            self._bridge_gaps(frame.time - self._delay)

    def _reidentify(self, samples: dict[int, list[Sample]]) -> None:
        roster, strangers = self._roster, self._strangers
        updated = [roster.present[visit] for visit in samples]
        for person in updated:
            person.gallery = gallery_of(samples_of(person.gallery) + samples[person.visit])
        strangers.learn(updated, roster.present.values())
        lineup = Lineup(roster, strangers)
        for person in filter(is_described, updated):
            if former := lineup.returned(person):
                roster.merge(person, former)
            elif swap := lineup.swapped(person):
                roster.swap(person, *swap)
            else:
                continue
            lineup = Lineup(roster, strangers)

    def _measure_entries(self, now: float, latest: list[Track]) -> None:
        """Estimate each newcomer's entry velocity, from its first settled position to its latest position."""
        ready = [one for one, entry in self._entries.items() if not entry and now - one.entry[0] >= BASELINE]
        tracks = {track.id: track for track in latest} if ready else {}
        for person in ready:
            track = tracks.get(person.visit)
            self._entries[person] = course(person.entry, point_of(track, now) if track else person.entry)

    def _bridge_gaps(self, due: float) -> None:
        """Link the newcomers who appeared by the time `due` to lost people, unless they look different."""
        roster = self._roster
        entries = {one: entry for one, entry in self._entries.items() if entry and not one.earlier}
        decided = {one for one, entry in self._entries.items() if entry and entry[0] <= due + 1e-5}
        self._entries = {one: entry for one, entry in self._entries.items() if one not in decided}
        if not (decided and entries):
            return
        lost, newcomers = roster.lost(max(one.entry[0] for one in decided)), list(entries)
        if not lost:
            return
        exits, longest = [exit_course(person) for person in lost], self._parameters.blind_gap
        for row, column in sure_links(exits, list(entries.values()), longest, self.area):
            person, newcomer = lost[row], newcomers[column]
            if newcomer in decided and not self._strangers.includes(person, newcomer):
                roster.merge(newcomer, person)

    def _forget(self, time: float) -> None:
        roster, self._next_tidying = self._roster, time + _TIDYING_PERIOD
        oldest = time - self._parameters.reid_memory
        for person in (*roster.present.values(), *roster.away) if self._parameters.reid_model else ():
            if person.gallery and person.gallery.samples[0].time < oldest:
                person.gallery = gallery_of(samples_of(person.gallery, begin=oldest))
        roster.forget(time - STAYS * self._parameters.blind_gap - self._delay - BASELINE)


def _embeddings_by_box(tracklets: Sequence[CameraFrame]) -> dict[tuple[str, int], Floats32]:
    """The embeddings by camera and by the box's row in that camera's input."""
    found = {}
    for frame in tracklets:
        if frame.embeddings and len(frame.embeddings.ids):
            rows = dict(zip(frame.ids.tolist(), frame.sources.tolist(), strict=True))
            pairs = zip(frame.embeddings.ids.tolist(), frame.embeddings.vectors, strict=True)
            found.update({(frame.camera, rows[one]): vector for one, vector in pairs if one in rows})
    return found


def _samples_by_visit(frame: Frame, embeddings: dict[tuple[str, int], Floats32]) -> dict[int, list[Sample]]:
    samples: dict[int, list[Sample]] = {}
    for track in frame.tracks:
        for box in track.box_indices.items():
            if box in embeddings:
                height = track.height if track.posture in ("standing", "unknown") else math.nan
                samples.setdefault(track.id, []).append(Sample(frame.time, embeddings[box], height))
    return samples
