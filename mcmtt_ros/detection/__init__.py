"""Finds people in images, for cameras that have no boxes."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Protocol

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.parameters.detection import DETECTORS
from mcmtt_ros.timing.frames import RecordedFrame


class Detector(Protocol):
    """Finds the people in one camera's images."""

    def detect(self, time: float, image: Image) -> Floats:
        """Rows of left, top, width, height and score in the calibration's pixels, whatever the image's size."""

    def warm_up(self) -> None:
        """Do now whatever would make the first image slow."""


def make_detector(
    kind: str, camera: Camera, parameters: Parameters, name: str = "", area: Floats | None = None
) -> Detector:
    """The detector of that kind for one camera. The name serves in errors; the area says where to look closely."""
    if kind == "motion":
        from mcmtt_ros.detection.motion import MotionDetector

        return MotionDetector(name, camera, parameters)
    if kind == "onnx":
        from mcmtt_ros.detection.neural import NeuralDetector

        return NeuralDetector(name, camera, parameters, area)
    raise InputError(f"'{kind}' is no detector; {suggest(kind, DETECTORS)}")


def with_detections(
    frames: Iterable[RecordedFrame],
    cameras: Mapping[str, Camera],
    parameters: Parameters,
    area: Floats | None = None,
) -> Iterator[RecordedFrame]:
    """The frames, with the boxes of these cameras replaced by what `parameters.detector` finds.

    A camera does not report in a frame where it has no image, or one that `detector_every` skips.
    A bad model fails at this call, not later.
    """
    detectors = {
        name: make_detector(parameters.detector, camera, parameters, name, area)
        for name, camera in cameras.items()
    }
    counts = {name: count() for name in cameras}

    def detected(frame: RecordedFrame) -> RecordedFrame:
        for name, detector in detectors.items():
            if name in frame.images and next(counts[name]) % parameters.detector_every == 0:
                frame.boxes[name] = detector.detect(frame.time, frame.images[name])
            else:
                frame.boxes.pop(name, None)
        return frame

    return map(detected, frames)
