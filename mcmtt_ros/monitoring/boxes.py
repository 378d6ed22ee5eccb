"""Judges one camera's boxes by their own geometry."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from mcmtt_ros.geometry.area import are_ignored, depths_inside
from mcmtt_ros.geometry.box_convention import BoxConvention
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.bodies import are_strong, fit_bodies
from mcmtt_ros.monitoring.finding import Finding
from mcmtt_ros.monitoring.misreading import misreading
from mcmtt_ros.monitoring.rescaling import Rescaling
from mcmtt_ros.numerics.arrays import Flags, Floats
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import NO_SCORE

FEWEST_BOXES = 20  # sampled boxes that are needed for a finding
_SAMPLE_INTERVAL = 0.24  # seconds between samples; a sample holds boxes of one frame
_BOXES_PER_SAMPLE, _SAMPLES = 10, 240  # the most boxes in a sample, and the most samples kept
_JUDGED = 160  # the most boxes that are fitted for one judgement
_RECENT = 20  # samples in each block whose median stature is compared with the block before
_CHANGE = 1.25  # a change of that median by this factor means that the boxes changed their scale


class BoxJudge:
    """Keeps a sample of one camera's recent boxes, and reports when they are misread or all dropped."""

    def __init__(
        self, name: str, camera: Camera, area: Floats | None, parameters: Parameters, stated: BoxConvention
    ) -> None:
        self.name, self._camera, self._area = name, camera, area
        self._parameters, self._stated = parameters, stated
        self._samples: deque[Floats] = deque(maxlen=_SAMPLES)
        self._time, self._random = -math.inf, np.random.default_rng(0)
        self._count = self._judged = self._compared = 0
        self._stature = 0.0  # the median in the recent samples
        # The filters that boxes have ever passed. If none pass later, the room is just empty.
        self._passed: set[str] = set()
        self._findings: list[Finding] = []
        self._rescaling = Rescaling(stated.size or camera.size)
        self._began_wrong = False  # if boxes were misread from the start, a change of scale may be the fix

    def add(self, time: float, boxes: Floats) -> None:
        self._rescaling.add(boxes)
        if len(boxes) and abs(time - self._time) >= _SAMPLE_INTERVAL:
            self._time = time
            if len(boxes) > _BOXES_PER_SAMPLE:
                confident = boxes[self._is_confident(boxes)]
                boxes = self._random.permutation(confident if len(confident) else boxes)
            self._samples.append(boxes[:_BOXES_PER_SAMPLE].copy())
            self._count += 1

    def findings(self, final: bool = False) -> list[Finding]:
        """The boxes are judged again whenever the number of samples has tripled, or all kept samples are new."""
        self._forget_before_a_change()
        if self._count - self._judged > (0 if final else min(max(2 * self._judged, _RECENT), _SAMPLES)):
            self._judged, boxes = self._count, np.concatenate(self._samples)
            if len(boxes) >= (3 if final else FEWEST_BOXES):
                self._findings = [Finding(self.name, *found) for found in self._judge(boxes, final)][:1]
        cause = self._rescaling.cause
        self._began_wrong |= not cause and any(one.kind == "geometry" for one in self._findings)
        if cause and not (self._findings or self._began_wrong):
            return [Finding(self.name, "geometry", cause)]
        return self._findings

    def _forget_before_a_change(self) -> None:
        """Drop the old samples when the boxes change their scale, or they would hide the change for a minute."""
        if self._count < self._compared + _RECENT:
            return
        self._compared, recent = self._count, list(self._samples)[-_RECENT:]
        boxes = np.concatenate(recent)
        statures = fit_bodies(self._camera, boxes[are_strong(boxes)]).statures
        before, self._stature = self._stature, float(np.median(np.nan_to_num(statures).clip(0.1, 10)))
        if before and not 1 / _CHANGE < self._stature / before < _CHANGE:
            self._samples = deque(recent[_RECENT // 2 :], _SAMPLES)
            self._count, self._judged, self._compared = len(self._samples), 0, len(self._samples)

    def _usable(self) -> Floats:
        """The sampled boxes that a user's filters let through."""
        boxes = np.concatenate([np.empty((0, 5)), *self._samples])
        return boxes[self._is_confident(boxes) & ~are_ignored(self._camera, boxes)]

    def _judge(self, sample: Floats, final: bool) -> Iterator[tuple[str, str]]:
        boxes = self._usable()
        if self._stops("confidence", self._is_confident(sample)):
            yield (
                "dropped",
                f"its boxes score up to {np.fmax.reduce(sample[:, 4]):.3g}, and nearly all are dropped; lower "
                f"'min_confidence', which is {self._parameters.min_confidence:g}",
            )
        if len(boxes) < (3 if final else FEWEST_BOXES):
            return
        boxes = self._random.permutation(boxes[are_strong(boxes)])[:_JUDGED]
        if len(boxes) >= FEWEST_BOXES and (cause := misreading(self._camera, boxes, self._stated)):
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
        places = fit_bodies(self._camera, boxes).places
        places = places[np.isfinite(places).all(axis=1)]
        if self._area is not None and len(places):
            is_inside = depths_inside(self._area, places) > -self._parameters.area_margin
            if self._stops("area", is_inside) and (final or self._count >= _SAMPLES):
                x, y = np.median(places, axis=0)
                yield (
                    "area",
                    f"its people stand outside the 'area', near ({x:.1f}, {y:.1f}); check that the area and "
                    "the calibration have the same origin, axes and units, and 'box_size'",
                )

    def _stops(self, name: str, passes: Flags) -> bool:
        """Whether the named filter has always dropped nearly all boxes."""
        if passes.mean() > 0.02:
            self._passed.add(name)
        return name not in self._passed

    def _is_confident(self, boxes: Floats) -> Flags:
        return np.asarray(~(boxes[:, 4] < self._parameters.min_confidence) | (boxes[:, 4] == NO_SCORE))
