"""Notices a camera that was bumped, keeps it out of the tracking, and learns its new direction from the others.

Every few seconds a cheap review asks how many of each camera's boxes lie where the other cameras expect them.
Only a camera for which that share has fallen is searched for a turn (a rotation about its centre). Its witnesses
are the other cameras that see the same people.
"""

import logging
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.rays import (
    FrameSample,
    Rays,
    Triangulation,
    closeness,
    places_of,
    tabulate,
    take_sample,
)
from mcmtt_ros.monitoring.turns import Turn, find_turn
from mcmtt_ros.results import Frame
from mcmtt_ros.tracklets.frame import CameraFrame

_log = logging.getLogger(__name__)
_SAMPLES = 5  # sampled frames per review
# The least seconds and frames between two samples: normally, and while a camera is suspected.
_CALM, _ALERT = (1.2, 8), (0.55, 1)
_CROWD = 20  # boxes per camera; a frame with more counts as several samples
_SUSPECT_SHARE = 0.6  # a camera is suspected when its agreement falls below this share of its usual one
_RIVAL = 0.8  # a witness is blamed too if its own turn has this share of the best turn's gain
_AS_GOOD = 0.9  # the old calibration stays if it has this share of the best turn's matches
_POOLED_REVIEWS = 4  # a turn is fitted to the samples of this many reviews
_LEARNING_REVIEWS = 3  # reviews that the tracks need to recover after a camera is left out
_ROUTINE_REVIEWS = 8  # every nth review also examines one camera without any suspicion
# Reviews in a row that must blame the same camera: if a turn explains its boxes, and if none does.
_STRIKES_IF_TURNED, _STRIKES_IF_LOST = 2, 5


@dataclass(frozen=True)
class MovedCamera:
    """What is known of a camera that no longer points as calibrated."""

    time: float  # when that was noticed
    message: str
    trusted: bool  # whether its boxes are used
    corrected: Camera | None = None  # its new calibration, once that is learned


@dataclass
class _Watched:
    index: int
    camera: Camera
    usual: float = 0.7  # the running mean of the share of its boxes that lie where the others expect them
    familiar: set[int] = field(default_factory=set)  # the ground cells in which it has agreed with the others


class DriftMonitor:
    """Compares each camera's boxes with the settled tracks, as the other cameras locate them."""

    def __init__(self, cameras: Mapping[str, Camera]) -> None:
        self.moved: dict[str, MovedCamera] = {}
        self._watched: dict[str, _Watched] = {}
        self._distrusted: dict[str, int] = {}  # the cameras that are left out, and since which review
        self._reviews = 0
        for name, camera in cameras.items():
            self.set_camera(name, camera)
            camera.back_project([0, 0])  # load the kernel now, so that no frame waits for it
        self.restart()

    def set_camera(self, name: str, camera: Camera) -> None:
        """Take a new camera or calibration, and trust it."""
        index = self._watched[name].index if name in self._watched else len(self._watched)
        self._watched[name] = _Watched(index, camera)
        self._distrusted.pop(name, None)
        if name in self.moved and self.moved[name].corrected is not camera:
            del self.moved[name]

    def restart(self) -> None:
        """Forget the frames, since time may start again. What was learned of the cameras stays."""
        self._waiting: dict[float, Sequence[CameraFrame]] = {}
        self._batches: deque[list[FrameSample]] = deque([[]], _POOLED_REVIEWS)
        self._pace, self._sampled, self._frames, self._weight = _CALM, -math.inf, 0, 0.0
        self._doubted: set[str] = set()
        self._blamed: tuple[set[str], int] = (set(), 0)

    def trusted(self, time: float, reports: Sequence[CameraFrame]) -> Sequence[CameraFrame]:
        """The reports to track with. Call it with those of every frame."""
        self._frames += 1
        is_due = self._frames >= self._pace[1] and time >= self._sampled + self._pace[0]
        if is_due and len(reports) > 1:
            self._waiting[time], self._frames = reports, 0
            self._sampled = time + self._pace[0] * (_weight(reports) - 1)
        return [r for r in reports if r.camera not in self._distrusted] if self._distrusted else reports

    def review(self, settled: Sequence[Frame]) -> dict[str, Camera]:
        """Take the newly settled frames. Returns the calibrations that the tracker must switch to."""
        corrected: dict[str, Camera] = {}
        for frame in settled:
            if reports := self._waiting.pop(frame.time, None):
                indices = {name: watched.index for name, watched in self._watched.items()}
                self._batches[-1].append(take_sample(frame, reports, indices))
                self._weight += _weight(reports)
            if self._weight >= _SAMPLES:
                corrected |= self._review(frame.time)
                self._batches.append([])
                self._weight = 0.0
        return corrected

    def _review(self, time: float) -> dict[str, Camera]:
        self._reviews += 1
        suspects = self._suspects(self._tabulate(self._batches[-1])) | self._doubted | set(self._distrusted)
        if suspects and self._pace is _CALM:  # sample faster first; older samples may be from before the bump
            self._batches = deque([self._batches[-1][-2:]], _POOLED_REVIEWS)
            self._pace, self._doubted = _ALERT, suspects
            return {}
        self._pace = _ALERT if suspects else _CALM
        if self._reviews % _ROUTINE_REVIEWS == 0:  # a camera may also sag slowly
            suspects.add(list(self._watched)[self._reviews // _ROUTINE_REVIEWS % len(self._watched)])
        if not suspects:
            return {}
        turns = self._examine(suspects)
        left_out = {name: turns.pop(name) for name in self._distrusted}
        self._doubted = {name for name, turn in turns.items() if turn.is_promising or turn.is_lost}
        self._pace = _ALERT if self._doubted else self._pace
        # Blame no other camera until the tracks have recovered from one that was just left out.
        if all(self._reviews - since > _LEARNING_REVIEWS for since in self._distrusted.values()):
            self._blame(time, turns)
        return {name: camera for name, turn in left_out.items() if (camera := self._learn(name, turn))}

    def _examine(self, suspects: set[str]) -> dict[str, Turn]:
        """The best turn of each suspect, and of its witnesses, since one of them may have moved instead."""
        seen = self._tabulate([sample for batch in self._batches for sample in batch])
        triangulation, names = Triangulation(seen), list(self._watched)

        def turn_of(name: str) -> Turn:
            watched = self._watched[name]
            return find_turn(seen, triangulation, watched.index, watched.camera, watched.familiar)

        turns = {name: turn_of(name) for name in sorted(suspects)}
        doubted = [turn for name, turn in turns.items() if turn.is_promising and name not in self._distrusted]
        witnesses = {names[index] for turn in doubted for index in turn.witnesses}
        return turns | {name: turn_of(name) for name in sorted(witnesses - suspects)}

    def _tabulate(self, samples: Sequence[FrameSample]) -> Rays:
        """The samples as rays. A distrusted camera's boxes support no track, even from before it was blamed."""
        seen = tabulate(samples, [watched.camera for watched in self._watched.values()])
        for name in self._distrusted:
            seen.owners[seen.cameras == self._watched[name].index] = -1
        return seen

    def _suspects(self, seen: Rays) -> set[str]:
        """The cameras whose boxes lie less often than usual where the others expect them."""
        rows, count, suspects = np.flatnonzero(seen.owners >= 0), len(self._watched), set()
        expected = Triangulation(seen).expect(seen.owners[rows], rows, seen.origins[rows], seen.fields[rows])
        close = closeness(seen.rays[rows], expected.precisions) * np.isfinite(expected.sizes)
        cameras, places = seen.cameras[rows], places_of(expected.points)
        # Most boxes that no track took are false, so they count for little.
        boxes = np.bincount(seen.cameras, np.where(seen.owners >= 0, 1.0, 0.2), count).tolist()
        agreeing = np.bincount(cameras, close, count).tolist()
        for index, (name, watched) in enumerate(self._watched.items()):
            if boxes[index] >= 1 and name not in self._distrusted:
                agreement = agreeing[index] / boxes[index]
                if agreement < _SUSPECT_SHARE * watched.usual:
                    suspects.add(name)
                else:
                    watched.familiar.update(places[(cameras == index) & (close > 0.5)].tolist())
                watched.usual += 0.2 * (agreement - watched.usual)
        return suspects

    def _blame(self, time: float, turns: dict[str, Turn]) -> None:
        """One bump makes the neighbours disagree too, so blame only the camera whose turn explains the most."""
        ranks = {
            n: (len(turns[n].witnesses) > 1, turns[n].is_lost, turns[n].gain) for n in sorted(self._doubted)
        }
        name = max(ranks, key=ranks.__getitem__, default="")
        if not (name and (turns[name].is_bump or turns[name].is_lost)):
            self._blamed = (set(), 0)
            return
        turn, names = turns[name], list(self._watched)
        # A witness may be the one that moved: if it is the only one, or if its own turn explains nearly as much.
        rivals = [
            other
            for other in (names[index] for index in turn.witnesses)
            if len(turn.witnesses) == 1 or (other in self._doubted and turns[other].gain > _RIVAL * turn.gain)
        ]
        blamed = {name, *rivals[:1]}
        strikes = 1 + self._blamed[1] * (blamed == self._blamed[0])
        is_sure = strikes >= (_STRIKES_IF_TURNED if turn.is_bump else _STRIKES_IF_LOST)
        self._blamed = (set(), 0) if is_sure else (blamed, strikes)
        if is_sure and len(blamed) == 1:
            self.moved = {n: one for n, one in self.moved.items() if one.corrected or not one.trusted}
            how = (
                f"by about {math.degrees(turn.angle):.0f} degrees" if turn.is_bump else "or its clock is off"
            )
            message = f"camera '{name}' has moved {how}; it is left out until it fits the others again"
            self.moved[name], self._distrusted[name] = MovedCamera(time, message, False), self._reviews
            _log.warning(message)
        elif is_sure:
            first, second = sorted(blamed)
            message = f"camera '{first}' or '{second}' has moved; the others cannot tell which, so check both"
            if news := sorted(blamed - set(self.moved)):
                self.moved |= dict.fromkeys(news, MovedCamera(time, message, True))
                _log.warning(message)

    def _learn(self, name: str, turn: Turn) -> Camera | None:
        """Trust a left-out camera again once the others confirm a direction for it. Returns its calibration then."""
        if self._reviews - self._distrusted[name] < _LEARNING_REVIEWS or not turn.is_supported:
            return None
        if turn.matched_before > _AS_GOOD * turn.matched:  # it was put back, or its clock has recovered
            _log.warning(f"camera '{name}' fits the others again, and is in use as it was calibrated")
            self.set_camera(name, self._watched[name].camera)
            return self._watched[name].camera
        degrees = math.degrees(turn.angle)
        message = (
            f"camera '{name}' has moved by {degrees:.1f} degrees; its new direction is learned and in use"
        )
        self.moved[name] = MovedCamera(self.moved[name].time, message, True, turn.corrected)
        _log.warning(message)
        self.set_camera(name, turn.corrected)
        return turn.corrected


def _weight(reports: Sequence[CameraFrame]) -> float:
    """How many samples a frame counts as."""
    return min(max(1.0, sum(len(report.boxes) for report in reports) / len(reports) / _CROWD), _SAMPLES)
