"""Judges one camera's boxes by their own geometry."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from mcmtt_ros.diagnosis.bodies import ADULT, Bodies, fit_bodies
from mcmtt_ros.diagnosis.finding import Finding
from mcmtt_ros.diagnosis.readings import other_layouts, rectified
from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.box_convention import BoxConvention
from mcmtt_ros.numerics.arrays import Flags, Floats
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import NO_SCORE

FEWEST_BOXES = 20  # sampled, before anything is said
_SAMPLE_INTERVAL, _BOXES_PER_SAMPLE, _SAMPLES = 0.24, 10, 240  # seconds; the newest samples are kept
_JUDGED = 200  # boxes
_FEWEST_PLACES = 25  # a few people who sit still can be made to fit nearly any reading
_GOOD_FIT = 0.45


class BoxJudge:
    """Keeps a sample of one camera's recent boxes."""

    def __init__(
        self, name: str, camera: Camera, area: Floats | None, parameters: Parameters, stated: BoxConvention
    ) -> None:
        self.name, self._camera, self._area = name, camera, area
        self._parameters, self._stated = parameters, stated
        self._samples: deque[Floats] = deque(maxlen=_SAMPLES)
        self._time, self._random = -math.inf, np.random.default_rng(0)
        self._count = self._judged = 0
        # Once boxes have passed a filter, a spell without any is just a quiet room.
        self._passed: set[str] = set()
        self._findings: list[Finding] = []

    def add(self, time: float, boxes: Floats) -> None:
        if len(boxes) and abs(time - self._time) >= _SAMPLE_INTERVAL:
            self._time = time
            if len(boxes) > _BOXES_PER_SAMPLE:
                confident = boxes[self._is_confident(boxes)]
                boxes = self._random.permutation(confident if len(confident) else boxes)
            self._samples.append(boxes[:_BOXES_PER_SAMPLE].copy())
            self._count += 1

    def findings(self, final: bool = False) -> list[Finding]:
        """Judged anew whenever the sample has doubled, or half of it is new."""
        if self._count - self._judged > (0 if final else min(max(self._judged, 10), _SAMPLES // 2)):
            self._judged, boxes = self._count, np.concatenate(self._samples)
            if len(boxes) >= (3 if final else FEWEST_BOXES):
                self._findings = [Finding(self.name, *found) for found in self._judge(boxes, final)][:1]
        return self._findings

    def usable(self) -> Floats:
        """The sampled boxes that a user's filters let through."""
        boxes = np.concatenate([np.empty((0, 5)), *self._samples])
        return boxes[self._is_confident(boxes) & ~self._is_ignored(boxes)]

    def _judge(self, sample: Floats, final: bool) -> Iterator[tuple[str, str]]:
        boxes = self.usable()
        if self._stops("confidence", self._is_confident(sample)):
            yield (
                "dropped",
                f"its boxes score up to {np.fmax.reduce(sample[:, 4]):.3g}, and nearly all are dropped; lower "
                f"'min_confidence', which is {self._parameters.min_confidence:g}",
            )
        if len(boxes) < (3 if final else FEWEST_BOXES):
            return
        boxes = boxes[self._random.permutation(len(boxes))[:_JUDGED]]
        bodies = fit_bodies(self._camera, boxes)
        if len(boxes) >= FEWEST_BOXES and (
            cause := self._misreading(boxes, bodies) or _misfit(boxes, bodies)
        ):
            yield "geometry", cause
            return
        low, high = self._parameters.min_height, self._parameters.max_height or math.inf
        heights = self._camera.locate(boxes[:, :4])[1]
        if (low or high < math.inf) and self._stops("height", ~((heights < low) | (heights > high))):
            yield (
                "dropped",
                f"its people are about {np.nanmedian(heights):.2f} m tall, and nearly all are dropped; check "
                "'min_height' and 'max_height'",
            )
        places = bodies.places[np.isfinite(bodies.places).all(axis=1)]
        if self._area is not None and len(places):
            is_inside = depths_inside(self._area, places) > -self._parameters.area_margin
            if self._stops("area", is_inside) and (final or self._count >= _SAMPLES):
                x, y = np.median(places, axis=0)
                yield (
                    "area",
                    f"its people stand outside the 'area', near ({x:.1f}, {y:.1f}); check that the area and "
                    "the calibration have the same origin, axes and units",
                )

    def _misreading(self, boxes: Floats, bodies: Bodies) -> str | None:
        """The reading that fits people far better than the stated one, if there is one."""
        fit, possible = bodies.adult(), bodies.possible()
        is_varied = _places(boxes, self._camera) >= _FEWEST_PLACES
        if possible >= 0.6 and not is_varied:
            return None
        readings = [*rectified(self._camera, boxes)]
        if fit < _GOOD_FIT:
            readings += other_layouts(self._camera, boxes, self._stated)
        fitted = [(fit_bodies(reading.camera, reading.boxes), reading) for reading in readings]
        # On a tie the simpler reading wins.
        merits = [
            one.adult() + one.possible() / 2 - 0.05 * reading.cause.count("'") for one, reading in fitted
        ]
        if not merits:
            return None
        best, reading = fitted[int(np.argmax(merits))]
        if is_varied and bodies.adult(_stature(bodies)) > max(best.adult(), _GOOD_FIT) and possible < 0.6:
            return None  # people of one wrong size: the units
        is_cured = possible < 0.6 and best.possible() > 0.85
        if is_cured or best.adult() > max(
            _GOOD_FIT, fit + (0.25 if reading.camera is self._camera else 0.12)
        ):
            return f"its boxes fit people far better {reading.cause}"
        return None

    def _stops(self, name: str, passes: Flags) -> bool:
        if passes.mean() > 0.02:
            self._passed.add(name)
        return name not in self._passed

    def _is_confident(self, boxes: Floats) -> Flags:
        return np.asarray(~(boxes[:, 4] < self._parameters.min_confidence) | (boxes[:, 4] == NO_SCORE))

    def _is_ignored(self, boxes: Floats) -> Flags:
        ignored = np.zeros(len(boxes), np.bool_)
        for polygon in self._camera.ignore:
            ignored |= depths_inside(polygon, boxes[:, :2] + boxes[:, 2:4] / 2) > 0
        return ignored


def _misfit(boxes: Floats, bodies: Bodies) -> str | None:
    """For boxes that no other reading cures."""
    possible, stature = bodies.possible(), _stature(bodies)
    if np.mean(np.isfinite(boxes).all(axis=1) & (boxes[:, 2:4] > 0).all(axis=1)) < 0.5:
        return "most of its boxes are empty or not numbers; check the detector and 'box_format'"
    if np.mean(np.isfinite(bodies.statures)) < 0.5:
        return "most of its boxes lie off the image or above the horizon; check 'box_size' and the pose"
    if possible < 0.5 or stature > 2.4:
        return (
            f"its boxes make people {stature:.2f} m tall, and {1 - possible:.0%} can be nobody; check the "
            "calibration's 'units' and pose, 'box_size' and 'box_format', and that boxes hold whole people"
        )
    return None


def _stature(bodies: Bodies) -> float:
    statures = bodies.statures[bodies.whole & np.isfinite(bodies.statures)]
    return float(np.median(statures)) if len(statures) > len(bodies.whole) / 5 else ADULT


def _places(boxes: Floats, camera: Camera) -> int:
    """In how many spots, each half a box wide, the boxes lie."""
    finite = boxes[np.isfinite(boxes).all(axis=1)]
    cell = (
        np.clip(np.median(np.abs(finite[:, 2:4]).min(axis=1)) / 2, 1, camera.size[0] / 40)
        if len(finite)
        else 1
    )
    return len(np.unique((finite[:, :2] / cell).round(), axis=0))
