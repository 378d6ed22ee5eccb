"""The front end of Yoo et al. (section IV), and the choice between front ends."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Floats32, Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.appearance import body_descriptors, rgb_histograms
from mcmtt_ros.tracklets.box_ids import BoxIdLinker, read_box_ids
from mcmtt_ros.tracklets.cleaning import BoxCleaner
from mcmtt_ros.tracklets.frame import CameraFrame, FrontEnd
from mcmtt_ros.tracklets.images import reduced
from mcmtt_ros.tracklets.matching import TRACKLET_WIDTH, Limits, Shifts, Tracklets, link

if TYPE_CHECKING:
    from mcmtt_ros.tracklets.flow import BoxFlow

LONGEST_INTERVAL = 1.5  # seconds; after a longer silence, or a step back in time, all tracklets start anew
SURE_OVERLAP = 0.4  # boxes that overlap more are one tracklet, wherever their feet seem to be
_NO_SHIFTS = (np.empty((0, 2)), np.empty((0, 0, 2)))


class KltFrontEnd:
    """Links boxes by optical flow where there are images, and otherwise by their predicted motion."""

    def __init__(self, name: str, camera: Camera, parameters: Parameters, first_id: int = 0) -> None:
        self.skipped = 0
        self._name, self._size = name, camera.size
        self._cleaner = BoxCleaner(name, camera, parameters)
        is_paper = parameters.track_model == "paper"
        self._limits: Limits = (
            parameters.tracklet_max_speed,
            parameters.tracklet_max_growth,
            math.inf if is_paper else SURE_OVERLAP,
            parameters.tracklet_duration,
        )
        self._describe = rgb_histograms if is_paper else body_descriptors
        self._by_id = BoxIdLinker(parameters.tracklet_duration, first_id)
        self._flow: BoxFlow | None = None
        self._tracklets: Tracklets = (np.empty((0, TRACKLET_WIDTH)), np.empty(0, np.int64), first_id)
        self._time = -math.inf

    def update(
        self, time: float, boxes: ArrayLike, image: Image | None = None, ids: Iterable[object] | None = None
    ) -> CameraFrame:
        small = None if image is None else reduced(self._name, image)
        clean = self._cleaner.clean(boxes)
        box_ids = None if ids is None else read_box_ids(self._name, ids, boxes)
        interval = self._advance(time)
        shifts, appearance = self._compare_images(small, clean.boxes)
        self._tracklets = link(self._tracklets, clean.boxes, clean.people, shifts, interval, self._limits)
        self.skipped = self._cleaner.skipped
        frame = CameraFrame(
            self._name, time, self._tracklets[1], clean.boxes, clean.confidences, clean.sources, appearance
        )
        return frame if box_ids is None else self._by_id.relink(frame, box_ids)

    def _advance(self, time: float) -> float:
        """The time since the last frame, to a microsecond so that the clock's origin changes nothing."""
        interval, self._time = float(time - self._time), time
        if 5e-7 < interval <= LONGEST_INTERVAL:
            return round(interval * 1e6) / 1e6
        table, ids, next_id = self._tracklets
        self._tracklets, self._flow = (table[:0], ids[:0], next_id), None
        return 0.0

    def _compare_images(self, image: Image | None, boxes: Floats) -> tuple[Shifts, Floats32]:
        """The forward and backward shifts in the calibration's pixels, and the boxes' appearance."""
        if image is None:
            self._flow = None
            return _NO_SHIFTS, np.empty((len(boxes), 0), np.float32)
        if self._flow is None:
            from mcmtt_ros.tracklets.flow import BoxFlow  # OpenCV is slow to import

            self._flow = BoxFlow()
        scale = np.array([image.shape[1] / self._size[0], image.shape[0] / self._size[1]] * 2)
        in_image = boxes * scale
        forward, backward = self._flow.update(image, in_image)
        return (forward / scale[:2], backward / scale[:2]), self._describe(image, in_image)


def make_front_end(name: str, camera: Camera, parameters: Parameters, first_id: int = 0) -> FrontEnd:
    """The front end that `tracklet_method` names. Its tracklet ids count up from `first_id`."""
    if parameters.tracklet_method == "existence":
        from mcmtt_ros.tracklets.existence import ExistenceFrontEnd

        return ExistenceFrontEnd(name, camera, parameters, first_id)
    return KltFrontEnd(name, camera, parameters, first_id)


def warm_up_front_end(parameters: Parameters) -> None:
    """Compile or load the front end's kernels, by following one made-up person with and without images."""
    intrinsics = np.array([[100.0, 0, 48], [0, 100, 0], [0, 0, 1]])
    level = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    front_end = make_front_end("", Camera((96, 96), intrinsics, level, np.array([0.0, 2.7, 0.0])), parameters)
    image = np.random.default_rng(0).integers(0, 256, (96, 96, 3), np.uint8)
    for step in range(12):
        front_end.update(step / 7, [[36, 27, 20, 48], [66, 27, 20, 48]], image if step < 10 else None)
