"""One camera's images in, vision_msgs detections out."""

import sys
import time
from collections import deque
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from vision_msgs.msg import Detection2DArray

from mcmtt_ros.detection import Detector, make_detector
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.stand_in import stand_in_camera
from mcmtt_ros.io.images.pixels import BitDepth
from mcmtt_ros.monitoring.images import turned_images
from mcmtt_ros.nodes.health.diagnostics import OK, WARN, Diagnostics, status
from mcmtt_ros.nodes.messages.bridge import to_image
from mcmtt_ros.nodes.messages.conversions import stamp_of
from mcmtt_ros.nodes.messages.serialised import write_detections
from mcmtt_ros.nodes.runtime.base import CAMERA, LOSSLESS, SceneNode, run_node
from mcmtt_ros.nodes.topics.calibrations import Calibrations
from mcmtt_ros.nodes.topics.listening import listen_to_images
from mcmtt_ros.timing.stamps import SECOND


class DetectorNode(SceneNode):
    """When it cannot keep up, it skips to the newest images."""

    def __init__(self, **options: Any) -> None:
        super().__init__("detector", {**CAMERA, **LOSSLESS}, **options)
        self._calibrations = Calibrations(self, [self.camera_name])
        self.warm_up(lambda: self._make_detector(stand_in_camera()).warm_up())
        self._detector: Detector | None = None
        self._images: deque[Any] = deque(maxlen=64 if self.settings["lossless"] else 2)
        self._origin = self._last_stamp = self._arrivals = self._frames = 0
        self._dropped = self._dropped_before = 0
        self._doubt: str | None = None
        self._source, self._bit_depth = self.scene.sources[self.camera_name], BitDepth()
        self._detections = self.publisher(Detection2DArray, self._source.detections_topic, 64)
        listen_to_images(self, self._source, self._on_image, self._is_wanted)
        Diagnostics(self, self._health)

    def work(self) -> float:
        if not self._images:
            return 1.0
        message, camera = self._images.popleft(), self._calibrations.cameras[self.camera_name]
        stamp = stamp_of(message) or time.monotonic_ns()
        if self._detector is None or stamp < self._last_stamp - SECOND:
            self._detector, self._origin = self._make_detector(camera), stamp
        elif stamp <= self._last_stamp:
            return 0.0
        self._last_stamp = stamp
        try:
            image = to_image(message, depth=self._bit_depth)
        except InputError as error:
            self.warn("image", f"camera {self.camera_name}: {error}")
            return 0.0
        self._doubt = turned_images(image.shape[1::-1], camera.size)
        boxes, convention = self._detector.detect((stamp - self._origin) / SECOND, image), self._source.boxes
        if self.parameters.box_pixels == "image" and not convention.size:
            convention = replace(convention, size=(image.shape[1], image.shape[0]))
        rows = convention.from_pixels(boxes, camera.size)
        self._detections.publish(write_detections(stamp_of(message), message.header.frame_id, rows))
        self._frames += 1
        return 0.0

    def _make_detector(self, camera: Camera) -> Detector:
        kind = "motion" if self.parameters.detector == "none" else self.parameters.detector
        return make_detector(kind, camera, self.parameters, self.camera_name, self.scene.area)

    def _is_wanted(self) -> bool:
        return bool(self._detections.get_subscription_count() and self._calibrations.cameras)

    def _on_image(self, message: Any) -> None:
        if self._arrivals % self.parameters.detector_every == 0:
            self._dropped += len(self._images) == self._images.maxlen
            self._images.append(message)
        self._arrivals += 1

    def _health(self) -> list[DiagnosticStatus]:
        level, text = OK, "running"
        if self._doubt:
            level, text = WARN, self._doubt
        elif self._dropped > self._dropped_before:
            level, text = WARN, "overloaded: drops images; raise detector_every"
        self._dropped_before = self._dropped
        values = {"frames": self._frames, "dropped": self._dropped}
        return [status(f"detector {self.camera_name}", level, text, values)]


def main() -> int:
    return run_node(DetectorNode)


if __name__ == "__main__":
    sys.exit(main())
