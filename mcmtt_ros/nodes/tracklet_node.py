"""One camera's detections, and its images if there are any, in; tracklets out."""

import sys
import time
from dataclasses import replace
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.detections.messages import DETECTION_TYPES, BoxReader
from mcmtt_ros.io.images.pixels import BitDepth
from mcmtt_ros.monitoring.diagnosis import Diagnosis, warm_up_diagnosis
from mcmtt_ros.monitoring.images import turned_images
from mcmtt_ros.msg import FrameManifest, TrackletArray
from mcmtt_ros.nodes.health.diagnostics import Diagnostics
from mcmtt_ros.nodes.health.tracklets import TrackletHealth
from mcmtt_ros.nodes.messages.bridge import real_bridge, to_image
from mcmtt_ros.nodes.messages.conversions import make_header, scene_stamp, stamp_of, tracklets_message
from mcmtt_ros.nodes.messages.serialised import RawDetections, read_detections
from mcmtt_ros.nodes.runtime.base import CAMERA, LOSSLESS, SceneNode, run_node
from mcmtt_ros.nodes.topics.calibrations import Calibrations
from mcmtt_ros.nodes.topics.listening import Listener, listen_to_images
from mcmtt_ros.nodes.topics.pairing import Pairing, best_synchroniser
from mcmtt_ros.nodes.topics.pauses import Pauses
from mcmtt_ros.nodes.topics.reid import EmbeddingPublisher
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.timing.backlog import Backlog
from mcmtt_ros.timing.cadence import Cadence
from mcmtt_ros.timing.manifests import ManifestQueue
from mcmtt_ros.timing.stamps import FROZEN, SECOND, StampGate
from mcmtt_ros.tracklets.embedding import ReidModel
from mcmtt_ros.tracklets.pipeline import CameraPipeline, warm_up_pipeline

OWN = {
    **CAMERA,
    **LOSSLESS,
    "use_images": Declaration(True, "Use the camera's images, if they are published."),
}
_SILENCE = 5.0  # seconds without detections that are worth a warning


class TrackletNode(SceneNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("tracklets", OWN, **options)
        name, parameters, lossless = self.camera_name, self.parameters, self.settings["lossless"]
        self.warm_up(partial(_rehearse, parameters))
        real_bridge()
        self._calibrations, self._boxes = Calibrations(self, [name]), BoxReader(parameters.classes)
        self._pairing = Pairing(
            self.scene.frame_rate, round(parameters.image_wait * SECOND), best_synchroniser()
        )
        self._manifests, self._gate = ManifestQueue(same_stamp=True), StampGate()
        self._backlog = Backlog(None if lossless else round(parameters.max_backlog * SECOND))
        self._cadence, self._bit_depth = Cadence(), BitDepth()
        self._pipeline: CameraPipeline | None = None
        self._reid_model = ReidModel(parameters) if parameters.reid_model else None
        self._origin, self._last_time, self._heard = 0, 0, time.monotonic_ns()
        self._image_size: tuple[int, int] | None = None
        self._health, self._embeddings = TrackletHealth(name), EmbeddingPublisher(self)
        self._tracklets = self.publisher(TrackletArray, f"{name}/tracklets", 64)
        self._source = source = self.scene.sources[name]
        topics, raw = [source.detections_topic], DETECTION_TYPES[:1]
        Listener(self, topics, DETECTION_TYPES, self._on_detections, 64, self._is_wanted, raw=raw)
        if self.settings["use_images"]:
            listen_to_images(self, source, self._on_image, self._is_wanted)
        if lossless:
            self.create_subscription(FrameManifest, "mcmtt/manifest", self._on_manifest, 64)
        self._pauses = Pauses(self)
        self._diagnostics = Diagnostics(self, self._report)

    def work(self) -> float:
        now = time.monotonic_ns()
        for stamp, parts in self._manifests.poll():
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
        is_heard = self._tracklets.get_subscription_count() and self._embeddings.is_ready
        return bool(is_heard and self._calibrations.cameras)

    def _on_manifest(self, manifest: FrameManifest) -> None:
        if self.camera_name in manifest.cameras:
            self._manifests.announce(
                stamp_of(manifest), ["detections", "image"][: 1 + (self.camera_name in manifest.images)]
            )

    def _on_detections(self, message: Any) -> None:
        self._heard = time.monotonic_ns()
        try:
            message = read_detections(message) if isinstance(message, bytes) else message
        except InputError as error:
            self._health.refuse(str(error))
            return
        if self.settings["lossless"]:
            self._manifests.add("detections", stamp_of(message), message)
        else:
            self._pairing.add_detections(message, time.monotonic_ns())

    def _on_image(self, message: Any) -> None:
        if self.settings["lossless"]:
            self._manifests.add("image", stamp_of(message), message)
        else:
            self._pairing.add_image(message, time.monotonic_ns())

    def _process(self, moment: int, detections: Any, image_message: Any, jumped: bool) -> None:
        camera, counts = self._calibrations.cameras[self.camera_name], self._health.counts
        if self._pipeline is None or jumped or moment < self._last_time + 1000:
            self._start(camera, moment)
        assert self._pipeline and self._health.diagnosis
        self._last_time, seconds, skipped = moment, (moment - self._origin) / SECOND, self._pipeline.skipped
        image = self._decode(image_message)
        try:
            boxes = self._read_boxes(detections, camera.size)
            # A player leaves out the frames that a detector skipped.
            if not (self.settings["lossless"] or self._cadence.ran(len(boxes) > 0)):
                return
            frame = self._pipeline.update(seconds, boxes, image, self._boxes.ids)
        except InputError as error:
            self._health.refuse(str(error))
            return
        header = make_header(scene_stamp(detections, self._source), detections.header.frame_id)
        self._tracklets.publish(tracklets_message(header, frame, counts["frames"]))
        if self._embeddings.is_heard():
            self._embeddings.publish(header, self._pipeline.embed(frame, image))
        counts.update({"frames": 1, "boxes": len(boxes), "skipped boxes": self._pipeline.skipped - skipped})
        self._health.diagnosis.add(seconds, {self.camera_name: boxes})
        self._diagnostics.after_frame()

    def _start(self, camera: Camera, moment: int) -> None:
        name, scene, self._origin = self.camera_name, self.scene, moment
        # Ids from the clock are never those of an earlier run of this node.
        self._pipeline = CameraPipeline(
            name, camera, self.parameters, time.time_ns() // 1000, self._reid_model
        )
        self._health.diagnosis = Diagnosis({name: camera}, scene.area, self.parameters, scene.sources)

    def _read_boxes(self, detections: Any, size: tuple[int, int]) -> Floats:
        """Those of people, in the pixels of a calibration of that size."""
        is_read = isinstance(detections, RawDetections)
        boxes = self._boxes.select(*detections[1:]) if is_read else self._boxes.read(detections)
        convention = self._source.boxes
        if self.parameters.box_pixels == "image" and not convention.size:
            if self._image_size is None:
                raise InputError("box_pixels is 'image', but no image has come to tell its size")
            convention = replace(convention, size=self._image_size)
        return convention.to_pixels(boxes, size)

    def _decode(self, message: Any) -> Image | None:
        """Under load the images go first, because they cost most of the time."""
        if message is None or (self._backlog.effort < 0.5 and self._image_size):
            return None
        try:
            image = to_image(message, depth=self._bit_depth)
        except InputError as error:
            self._health.counts["unreadable images"] += 1
            self.warn("image", f"camera {self.camera_name} goes on without an image: {error}")
            return None
        self._image_size = image.shape[1], image.shape[0]
        self._health.counts["images"] += 1
        return image

    def _report(self) -> list[DiagnosticStatus]:
        fault = ""
        if problem := self._calibrations.problems.get(self.camera_name):
            fault = f"no calibration: {problem}"
        elif self._gate.is_frozen:
            fault = FROZEN
        now = time.monotonic_ns()
        is_excused = self.settings["lossless"] or now - self._pauses.last(now) < _SILENCE * SECOND
        has_images = is_excused or self._pairing.images_flow(now)
        dropped = {**self._gate.dropped, "dropped": self._backlog.dropped}
        return [self._health.report(fault, self._doubt(), dropped, self._boxes.ignored, has_images)]

    def _doubt(self) -> str | None:
        """Why no boxes come, or what is wrong with the images."""
        now, topic = time.monotonic_ns(), self.resolve_topic_name(self._source.detections_topic)
        if self.settings["lossless"] or not self._is_wanted():
            self._heard = now
        if (
            now - max(self._heard, self._pauses.last(now))
            > max(_SILENCE, 3 * self.parameters.detector_every / self.scene.frame_rate) * SECOND
        ):
            if not self.count_publishers(topic):
                return f"no detector publishes {topic}"
            has_images = self._pairing.images_flow(now)
            return f"images come, but no boxes on {topic}" if has_images else f"nothing comes on {topic}"
        camera = self._calibrations.cameras.get(self.camera_name)
        return turned_images(self._image_size, camera.size) if self._image_size and camera else None


def _rehearse(parameters: Parameters) -> None:
    warm_up_pipeline(parameters)
    warm_up_diagnosis()


def main() -> int:
    return run_node(TrackletNode)


if __name__ == "__main__":
    sys.exit(main())
