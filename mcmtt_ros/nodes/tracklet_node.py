"""One camera's detections, and its images if there are any, in; tracklets out."""

import sys
import time
from collections import Counter
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.detection_messages import DETECTION_TYPES, BoxReader
from mcmtt_ros.msg import FrameManifest, TrackletArray
from mcmtt_ros.nodes.base import CAMERA, LOSSLESS, SceneNode, run_node
from mcmtt_ros.nodes.bridge import real_bridge, to_image
from mcmtt_ros.nodes.calibrations import Calibrations
from mcmtt_ros.nodes.conversions import stamp_of, tracklets_message
from mcmtt_ros.nodes.diagnostics import ERROR, OK, WARN, Diagnostics, status
from mcmtt_ros.nodes.listening import Listener, listen_to_images
from mcmtt_ros.nodes.pairing import Pairing, best_synchroniser
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.timing.backlog import Backlog
from mcmtt_ros.timing.manifests import Roll
from mcmtt_ros.timing.stamps import SECOND, StampGate
from mcmtt_ros.tracklets.frame import FrontEnd
from mcmtt_ros.tracklets.front_end import make_front_end, warm_up_front_end

OWN = {
    **CAMERA,
    **LOSSLESS,
    "use_images": Declaration(True, "Use the camera's images, if they are published."),
}


class TrackletNode(SceneNode):
    def __init__(self) -> None:
        super().__init__("tracklets", OWN)
        name, parameters, lossless = self.camera_name, self.parameters, self.settings["lossless"]
        warm_up_front_end(parameters)
        real_bridge()
        self._calibrations, self._boxes = Calibrations(self, [name]), BoxReader(parameters.classes)
        self._pairing = Pairing(
            self.scene.frame_rate, round(parameters.image_wait * SECOND), best_synchroniser()
        )
        self._roll, self._gate = Roll(), StampGate()
        self._backlog = Backlog(None if lossless else round(parameters.max_backlog * SECOND))
        self._front_end: FrontEnd | None = None
        self._origin = self._sequence = self._last_time = 0
        self._image_size: tuple[int, int] | None = None
        self._counts: Counter[str] = Counter()
        self._dropped_before = 0
        self._tracklets = self.publisher(TrackletArray, f"{name}/tracklets", 64)
        source = self.scene.sources[name]
        Listener(self, [source.detections_topic], DETECTION_TYPES, self._on_detections, 64, self._is_wanted)
        if self.settings["use_images"]:
            listen_to_images(self, source, self._on_image, self._is_wanted)
        if lossless:
            self.create_subscription(FrameManifest, "mcmtt/manifest", self._on_manifest, 64)
        Diagnostics(self, self._health)

    def work(self) -> float:
        now = time.monotonic_ns()
        for stamp, parts in self._roll.poll():
            self._backlog.put((stamp, parts["detections"], parts.get("image"), False), now)
        for pair in self._pairing.poll(now):
            reports, jumped = self._gate.admit(stamp_of(pair.detections), now, pair)
            for i, report in enumerate(reports):
                # Without stamps, the arrival is the best clock there is.
                moment = report.arrival if self._gate.unstamped else report.stamp
                self._backlog.put((moment, report.item.detections, report.item.image, jumped and i == 0), now)
        if self._backlog:
            self._process(*self._backlog.take(now))
            return 0.0
        return 1.0 if (deadline := self._pairing.deadline()) is None else (deadline - now) / SECOND

    def _is_wanted(self) -> bool:
        return bool(self._tracklets.get_subscription_count() and self._calibrations.cameras)

    def _on_manifest(self, manifest: FrameManifest) -> None:
        self.received += 1
        if self.camera_name in manifest.cameras:
            self._roll.announce(
                stamp_of(manifest), ["detections", "image"][: 1 + (self.camera_name in manifest.images)]
            )

    def _on_detections(self, message: Any) -> None:
        if self.settings["lossless"]:
            self._roll.add("detections", stamp_of(message), message)
        else:
            self._pairing.add_detections(message, time.monotonic_ns())

    def _on_image(self, message: Any) -> None:
        if self.settings["lossless"]:
            self._roll.add("image", stamp_of(message), message)
        else:
            self._pairing.add_image(message, time.monotonic_ns())

    def _process(self, moment: int, detections: Any, image_message: Any, jumped: bool) -> None:
        name = self.camera_name
        camera = self._calibrations.cameras[name]
        if self._front_end is None or jumped or moment < self._last_time + 1000:
            self._counts["skipped boxes"] += self._front_end.skipped if self._front_end else 0
            # Ids from the clock are never those of an earlier run of this node.
            self._front_end, self._origin = (
                make_front_end(name, camera, self.parameters, time.time_ns() // 1000),
                moment,
            )
        self._last_time = moment
        image = self._decode(image_message)
        try:
            boxes = self._boxes.read(detections)
            if self.parameters.box_pixels == "image":
                if self._image_size is None:
                    raise InputError("box_pixels is 'image', but no image has come to tell its size")
                boxes[:, :4] *= [camera.size[i % 2] / self._image_size[i % 2] for i in range(4)]
            frame = self._front_end.update((moment - self._origin) / SECOND, boxes, image)
        except InputError as error:
            self._counts["unusable messages"] += 1
            self.warn("detections", f"camera {name}: {error}")
            return
        self._tracklets.publish(tracklets_message(detections.header, frame, self._sequence))
        self._sequence += 1
        self._counts["boxes"] += len(boxes)

    def _decode(self, message: Any) -> Image | None:
        """Under load the images go first, because they cost most of the time."""
        if message is None or (self._backlog.effort < 0.5 and self._image_size):
            return None
        try:
            image = to_image(message)
        except InputError as error:
            self._counts["unreadable images"] += 1
            self.warn("image", f"camera {self.camera_name} goes on without an image: {error}")
            return None
        self._image_size = image.shape[1], image.shape[0]
        self._counts["images"] += 1
        return image

    def _health(self) -> list[DiagnosticStatus]:
        name, dropped, ignored = self.camera_name, self._backlog.dropped, self._boxes.ignored
        values = {
            "frames": self._sequence,
            "images": 0,
            **self._counts,
            **self._gate.dropped,
            "dropped": dropped,
        }
        values["skipped boxes"] = self._counts["skipped boxes"] + (
            self._front_end.skipped if self._front_end else 0
        )
        values["other classes"] = sum(ignored.values())
        level, text = OK, "running"
        if name in self._calibrations.problems:
            level, text = ERROR, f"no calibration: {self._calibrations.problems[name]}"
        elif self._gate.refused_in_a_row >= 10:
            level, text = ERROR, "repeats its stamps; stamp each message with the image's capture time"
        elif dropped > self._dropped_before:
            level, text = WARN, "overloaded: drops frames"
        elif values["other classes"] >= 100 and not self._counts["boxes"]:
            level, text = (
                WARN,
                f"no box is of a wanted class, but of {', '.join(list(ignored)[:5])}; set 'classes'",
            )
        elif self._counts["images"] and not (
            self.settings["lossless"] or self._pairing.images_flow(time.monotonic_ns())
        ):
            level, text = WARN, "the images have stopped"
        self._dropped_before = dropped
        return [status(f"tracklets {name}", level, text, values)]


def main() -> int:
    return run_node(TrackletNode)


if __name__ == "__main__":
    sys.exit(main())
