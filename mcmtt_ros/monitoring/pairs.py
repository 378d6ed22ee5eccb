"""Compares where two cameras see people, to find a wrong clock or a misread box.

The track model also learns a lag for each camera, but only of up to about 0.1 s. This search reaches seconds.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.box_convention import BoxConvention
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.bodies import are_strong, fit_bodies
from mcmtt_ros.monitoring.readings import Reading, centred, rectified
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.results import NO_SCORE

WINDOW = 30.0  # seconds that are compared at a time
_INTERVAL = 0.09  # the least seconds between two frames that are kept
_MOST_BOXES = 12  # kept of a frame: the best scores first, then the tallest
SMALLEST_LAG, _LARGEST_LAG = 0.2, 3.0  # seconds; the smallest lag reported, and the largest searched
_NEAR = 0.4  # metres; the width of the Gaussian that scores how well two positions agree
_FRAMES = 60  # the most frames compared at each lag
_FEWEST_PEOPLE = 40  # matched pairs of positions that a comparison needs


class Places(NamedTuple):
    times: Floats
    points: Floats  # (frames, people, 2), padded with NaN
    cause: str  # `Reading.cause` of the reading that gave these points; empty for the boxes as stated


class RecentBoxes:
    """One camera's boxes of the last `WINDOW` seconds."""

    def __init__(self, camera: Camera, stated: BoxConvention, min_confidence: float) -> None:
        self.camera, self._stated, self._min_confidence = camera, stated, min_confidence
        self._frames: deque[tuple[float, Floats]] = deque()
        self._time = -math.inf

    @property
    def frame_count(self) -> int:
        return len(self._frames)

    def add(self, time: float, boxes: Floats) -> None:
        if time - self._time >= _INTERVAL:
            self._time = time
            boxes = boxes[(boxes[:, 4] >= self._min_confidence) | (boxes[:, 4] == NO_SCORE)]
            if len(boxes) > _MOST_BOXES:
                boxes = boxes[np.lexsort((-boxes[:, 3], -boxes[:, 4].round(1)))[:_MOST_BOXES]]
            self._frames.append((time, boxes))
            while self._frames[0][0] < time - WINDOW:
                self._frames.popleft()

    @property
    def times(self) -> Floats:
        return np.array([time for time, _ in self._frames])

    def boxes(self) -> Floats:
        return np.concatenate([np.empty((0, 5)), *(boxes for _, boxes in self._frames)])

    def places(self, frames: Ints, other: Camera) -> Iterator[Places]:
        """The ground positions of the uncut boxes of people whom the other camera should see too.

        First for the boxes as stated, then for each reading that one camera alone can hardly rule out.
        """
        kept = list(self._frames)
        boxes = np.concatenate([kept[frame][1] for frame in frames])
        counts = [len(kept[frame][1]) for frame in frames]
        others = [*centred(self.camera, boxes, self._stated), *rectified(self.camera, boxes)]
        for reading in [Reading(self.camera, boxes, ""), *others]:
            bodies = fit_bodies(reading.camera, reading.boxes)
            if reading.changes and bodies.adult() < 0.35:
                continue  # hidden legs also make cameras disagree, so the reading must fit adults
            is_good = are_strong(boxes) & bodies.whole & other.covers(bodies.places)
            points = places_by_frame(np.where(is_good[:, None], bodies.places, np.nan), counts)
            yield Places(self.times[frames], points, reading.cause)


def places_by_frame(points: Floats, counts: Sequence[int]) -> Floats:
    """`Places.points`, from the concatenated points of all frames and the number of points in each frame."""
    table = np.full((len(counts), max(1, *counts), 2), np.nan)
    table[np.arange(table.shape[1]) < np.array(counts)[:, None]] = points
    return table


class Comparison(NamedTuple):
    lag: float  # seconds by which the second camera shows things later; 0 if no lag fits clearly better
    causes: tuple[str, str]  # for each camera, a reading under which they agree far better

    @property
    def is_fine(self) -> bool:
        return abs(self.lag) < SMALLEST_LAG and not any(self.causes)


def compare(one: RecentBoxes, other: RecentBoxes) -> Comparison | None:
    """Compare two cameras' recent boxes; None if they saw too few people together."""
    our_times, their_times = one.times, other.times
    if min(len(our_times), len(their_times)) < 8:
        return None
    period = max(float(np.median(np.diff(times))) for times in (our_times, their_times))
    reach = min(_LARGEST_LAG, float(np.ptp(our_times)) / 5)
    frames = np.flatnonzero((our_times >= our_times[0] + reach) & (our_times <= our_times[-1] - reach))
    if not len(frames):
        return None
    frames = frames[:: len(frames) // _FRAMES + 1]
    our_readings = one.places(frames, other.camera)
    ours, theirs = next(our_readings), next(other.places(np.arange(len(their_times)), one.camera))
    if len(plain := gaps_between(ours, theirs, 0.0, period)[0]) < _FEWEST_PEOPLE:
        return None
    steps = int(reach / period)
    lag = _best_lag(gaps_between(ours, theirs, step * period, period) for step in range(-steps, steps + 1))
    causes, bar = ("", ""), min(0.75 * (distance := _distance(plain)), distance - 0.04, 0.5)
    if distance > 0.1:
        their_readings = other.places(np.unique(_nearest(their_times, ours.times)), one.camera)
        for a, b in product([ours, *our_readings], their_readings):
            if len({a.cause, b.cause} - {""}) == 1:  # one fault, in either camera or both
                gaps = gaps_between(a, b, 0.0, period)[0]
                if len(gaps) > 0.8 * len(plain) and (distance := _distance(gaps)) < bar:
                    causes, bar = (a.cause, b.cause), 0.9 * distance
    return Comparison(lag, causes)


def _nearest(times: Floats, wanted: Floats) -> Ints:
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


def gaps_between(ours: Places, theirs: Places, lag: float, period: float) -> tuple[Floats, float]:
    """The vectors between mutually nearest people, and the actual mean lag of the frames that were paired."""
    nearest = _nearest(theirs.times, ours.times + lag)
    lags = theirs.times[nearest] - ours.times
    is_near = np.abs(lags - lag) <= 0.75 * period
    table = theirs.points[nearest[is_near], None] - ours.points[is_near, :, None]
    lengths = table[..., 0] ** 2 + table[..., 1] ** 2
    is_pair = lengths == np.fmin.reduce(lengths, axis=1, keepdims=True)
    is_pair &= lengths == np.fmin.reduce(lengths, axis=2, keepdims=True)
    return table[is_pair], float(lags[is_near].mean()) if is_near.any() else lag


def _distance(gaps: Floats) -> float:
    """The mean distance, capped at a metre so that people whom only one camera sees do not dominate it."""
    return float(np.minimum(np.hypot(*gaps.T), 1.0).mean())


def _agreement(gaps: Floats) -> float:
    return float(np.exp(-(gaps**2).sum(axis=1) / _NEAR**2).sum())


def _best_lag(gaps_by_lag: Iterable[tuple[Floats, float]]) -> float:
    gaps, lags = zip(*gaps_by_lag, strict=True)
    # Remove the median offset first: if most people walk one way, a calibration error looks like a lag.
    scores = np.array([_agreement(one - np.median(one, axis=0)) if len(one) else 0.0 for one in gaps])
    best, now = int(scores.argmax()), len(scores) // 2
    rival = max(scores[now], scores[np.abs(np.array(lags) - lags[best]) > 1].max(initial=0))
    if scores[best] - rival < max(0.08 * rival, 1.2 * math.sqrt(scores[best])) or scores[best] < 0.3 * len(
        gaps[best]
    ):
        return 0.0
    if not 0 < best < len(scores) - 1:
        return float(lags[best])
    before, peak, after = scores[best - 1 : best + 2]
    vertex = (after - before) / (2 * (2 * peak - before - after) + 1e-9)
    return float(lags[best] + vertex * (lags[best + 1] - lags[best - 1]) / 2)
