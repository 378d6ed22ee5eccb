"""One camera's images in, vision_msgs detections out."""

import sys
import time
from collections import deque
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from vision_msgs.msg import Detection2DArray

from mcmtt_ros.detection import Detector, make_detector
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.nodes.base import CAMERA, LOSSLESS, SceneNode, run_node
from mcmtt_ros.nodes.bridge import to_image
from mcmtt_ros.nodes.calibrations import Calibrations, stand_in_camera
from mcmtt_ros.nodes.conversions import detections_message, stamp_of
from mcmtt_ros.nodes.diagnostics import OK, Diagnostics, status
from mcmtt_ros.nodes.listening import listen_to_images
from mcmtt_ros.timing.stamps import SECOND


class DetectorNode(SceneNode):
    """When it cannot keep up, it skips to the newest images."""

    def __init__(self) -> None:
        super().__init__("detector", {**CAMERA, **LOSSLESS})
        self._calibrations = Calibrations(self, [self.camera_name])
        camera = self._calibrations.cameras.get(self.camera_name)
        warm = self._make_detector(camera or stand_in_camera())
        self._detector = warm if camera else None
        self._images: deque[Any] = deque(maxlen=64 if self.settings["lossless"] else 2)
        self._origin: int | None = None
        self._last_stamp = self._frames = self._skipped = 0
        source = self.scene.sources[self.camera_name]
        self._detections = self.publisher(Detection2DArray, source.detections_topic, 64)
        listen_to_images(self, source, self._on_image, self._is_wanted)
        Diagnostics(self, self._health)

    def work(self) -> float:
        if not self._images:
            return 1.0
        message = self._images.popleft()
        stamp = stamp_of(message) or time.monotonic_ns()
        if self._detector is None or stamp < self._last_stamp - SECOND:
            self._detector, self._origin = (
                self._make_detector(self._calibrations.cameras[self.camera_name]),
                None,
            )
        elif stamp <= self._last_stamp:
            return 0.0
        self._origin, self._last_stamp = stamp if self._origin is None else self._origin, stamp
        try:
            image = to_image(message)
        except InputError as error:
            self.warn("image", f"camera {self.camera_name}: {error}")
            return 0.0
        boxes = self._detector.detect((stamp - self._origin) / SECOND, image)
        if self.parameters.box_pixels == "image":
            boxes[:, :4] *= np.tile(
                np.divide(image.shape[1::-1], self._calibrations.cameras[self.camera_name].size), 2
            )
        self._detections.publish(detections_message(message.header, boxes))
        self._frames += 1
        return 0.0

    def _make_detector(self, camera: Camera) -> Detector:
        kind = "motion" if self.parameters.detector == "none" else self.parameters.detector
        detector = make_detector(kind, camera, self.parameters, self.camera_name)
        detector.warm_up()
        return detector

    def _is_wanted(self) -> bool:
        return bool(self._detections.get_subscription_count() and self._calibrations.cameras)

    def _on_image(self, message: Any) -> None:
        self._skipped += len(self._images) == self._images.maxlen
        self._images.append(message)

    def _health(self) -> list[DiagnosticStatus]:
        return [
            status(
                f"detector {self.camera_name}",
                OK,
                "running",
                {"frames": self._frames, "dropped": self._skipped},
            )
        ]


def main() -> int:
    return run_node(DetectorNode)


if __name__ == "__main__":
    sys.exit(main())
