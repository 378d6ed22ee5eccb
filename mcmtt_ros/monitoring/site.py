"""Judges cameras by each other, and by the tracks."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from mcmtt_ros.geometry.area import depths_inside, footprint
from mcmtt_ros.monitoring.bodies import fit_bodies
from mcmtt_ros.monitoring.finding import Finding
from mcmtt_ros.monitoring.pairs import SMALLEST_LAG, WINDOW, Comparison, RecentBoxes, compare
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import NO_SCORE, Track

_PARTNERS = 2  # each camera is compared with this many others, those that overlap it most
_WINDOWS = 5  # a finding needs the majority of a pair's last comparisons, up to this many
_REST = 3  # windows between the comparisons of cameras that agree
_UNTRACKED = 20.0  # seconds, and also frames, of boxes without a track before a camera is judged
_WEAK = 0.3  # lower scores are ignored, since detectors give such boxes in an empty room too


class PairJudge:
    """Compares each pair of cameras once per `WINDOW`. To spread the work, a call compares only one pair."""

    def __init__(self, histories: Mapping[str, RecentBoxes], offsets: Mapping[str, float]) -> None:
        self._histories, self._offsets = histories, offsets
        self._due: dict[tuple[str, str], float] = {}
        self._results: dict[tuple[str, str], deque[Comparison]] = {}
        self._findings: list[Finding] = []

    def findings(self, elapsed: float, final: bool) -> list[Finding]:
        now = elapsed + (2 * WINDOW / 3 if final else 0)
        due = sorted((time, pair) for pair in self._pairs if (time := self._due.get(pair, WINDOW)) <= now)
        for _, pair in due if final else due[:1]:
            found = self._results.setdefault(pair, deque(maxlen=_WINDOWS))
            if result := compare(*(self._histories[name] for name in pair)):
                found.append(result)
            may_rest = len(found) > _REST and all(one.is_fine for one in found)
            self._due[pair] = elapsed + WINDOW * (_REST if may_rest else 1)
        # Update the findings once all due pairs are compared, or at once if there are so many that some are always due.
        if final or len(due) == 1 or (due and len(self._pairs) > WINDOW / 2):
            # A single comparison may mislead, so it counts only at the end.
            results = {pair: found for pair, found in self._results.items() if len(found) > (not final)}
            misread = [Finding(name, "agreement", cause) for name, cause in dict(_misread(results)).items()]
            self._findings = misread or list(self._clocks(results))
        return self._findings

    @cached_property
    def _pairs(self) -> list[tuple[str, str]]:
        cameras = {name: history.camera for name, history in self._histories.items()}
        order, pairs = list(cameras), set()
        for name, camera in cameras.items() if len(cameras) > 1 else ():
            ground = footprint(camera)[::7]
            near = sorted(order, key=lambda other: math.dist(cameras[other].centre, camera.centre))[:9]
            shared = Counter(
                {other: int(cameras[other].covers(ground).sum()) for other in near if other != name}
            )
            for other, count in shared.most_common(_PARTNERS):
                if count:
                    pairs.add((name, other) if order.index(name) < order.index(other) else (other, name))
        return sorted(pairs)

    def _clocks(self, results: Mapping[tuple[str, str], deque[Comparison]]) -> Iterator[Finding]:
        """Of two cameras with a lag, name the one that agrees less with the others; in a tie, the later listed."""
        lags = {pair: _agreed_lag([result.lag for result in found]) for pair, found in results.items()}
        credit: Counter[str] = Counter()
        for pair, found in results.items():
            credit.update(dict.fromkeys(pair, sum(1 if one.is_fine else -2 for one in found)))
        named: dict[str, list[tuple[str, float]]] = {}
        for (one, other), lag in lags.items():
            if lag and credit[one] < credit[other]:
                named.setdefault(one, []).append((other, -lag))
            elif lag:
                named.setdefault(other, []).append((one, lag))
        for name, against in named.items():
            lag, others = float(np.median([lag for _, lag in against])), [other for other, _ in against]
            yield Finding(
                name,
                "clock",
                f"it shows things {abs(lag):.2f} s {'later' if lag > 0 else 'earlier'} than "
                f"{' and '.join(others)}; align their clocks, or set 'time_offset: "
                f"{self._offsets.get(name, 0.0) - lag:.2f}'",
            )


def _agreed_lag(lags: list[float]) -> float:
    for sign in (1, -1):
        if 2 * len(beyond := [lag for lag in lags if sign * lag >= SMALLEST_LAG]) > len(lags):
            return float(np.median(beyond))
    return 0.0


def _misread(results: Mapping[tuple[str, str], deque[Comparison]]) -> Iterator[tuple[str, str]]:
    for pair, found in results.items():
        for side, name in enumerate(pair):
            cause, count = Counter(result.causes[side] for result in found).most_common(1)[0]
            if cause and 2 * count > len(found):
                yield name, f"its boxes agree far better with those of {pair[1 - side]} {cause}"


class TrackJudge:
    """Notices a camera whose boxes keep coming, and join no track."""

    def __init__(self, histories: Mapping[str, RecentBoxes], area: Floats | None) -> None:
        self._histories, self._area = histories, area
        self._frames: Counter[str] = Counter()  # with boxes, since a track last took one
        self._since: dict[str, float] = {}
        self.tracked: set[str] = set()
        self._verdicts: dict[str, tuple[float, list[Finding]]] = {}

    def add(self, name: str, time: float) -> None:
        self._frames[name] += 1
        self._since.setdefault(name, time)

    def add_tracks(self, tracks: Iterable[Track]) -> None:
        for name in {name for track in tracks for name in track.boxes}:
            self.tracked.add(name)
            self._frames[name] = 0
            self._since.pop(name, None)
            self._verdicts.pop(name, None)

    def findings(self, time: float, final: bool) -> Iterator[Finding]:
        for name, since in self._since.items():
            never = final and name not in self.tracked
            if never or (time - since >= _UNTRACKED and self._frames[name] >= _UNTRACKED):
                if never or time - self._verdicts.get(name, (-math.inf,))[0] >= _UNTRACKED / 2:
                    self._verdicts[name] = time, list(self._judge(name, never))
                yield from self._verdicts[name][1]

    def _judge(self, name: str, never: bool) -> Iterator[Finding]:
        camera, boxes = self._histories[name].camera, self._histories[name].boxes()
        if not never:
            boxes = boxes[(boxes[:, 4] >= _WEAK) | (boxes[:, 4] == NO_SCORE)]
        if self._area is not None:
            boxes = boxes[depths_inside(self._area, fit_bodies(camera, boxes).places) > 0.5]
        # An occasional false box is not worth a finding.
        if len(boxes) >= self._histories[name].frame_count / 2 > 0 or (never and not self.tracked):
            scores = boxes[boxes[:, 4] >= 0, 4]
            scored = f", which score about {np.median(scores):.2g}," if len(scores) else ""
            yield Finding(
                name,
                "no track",
                f"its boxes of {self._frames[name]} frames{scored} gave no track; if they show people, check "
                "'box_format', 'box_size', the 'area' and the calibration (`mcmtt check`), and if a poster or a "
                "mirror, put it in 'ignore'",
            )
