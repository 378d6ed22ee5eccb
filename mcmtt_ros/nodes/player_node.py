"""Replays a scene's files or a bag into the nodes, once they are compiled and connected."""

import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from rclpy.duration import Duration
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Bool, UInt32
from std_srvs.srv import Trigger
from vision_msgs.msg import Detection2DArray

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.msg import FrameManifest, TrackArray
from mcmtt_ros.nodes.messages import cdr
from mcmtt_ros.nodes.messages.conversions import image_message, make_header
from mcmtt_ros.nodes.messages.serialised import write_detections
from mcmtt_ros.nodes.runtime.base import READERS, RECORDER_QUEUE, SceneNode, run_node
from mcmtt_ros.nodes.topics.calibrations import LATCHED, camera_info, optical_frame
from mcmtt_ros.nodes.topics.pauses import PLAYING_TOPIC
from mcmtt_ros.nodes.topics.receipts import ReceiptInbox
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.progress import progress
from mcmtt_ros.timing.frames import RecordedFrame
from mcmtt_ros.timing.schedule import replay_stamp
from mcmtt_ros.timing.stamps import ENDED, SECOND

OWN = {
    "bag": Declaration("", "A bag to replay instead of the scene's files."),
    "rate": Declaration(
        1.0, "The speed; 0 is as fast as the nodes keep up, losing nothing.", limits=(0, 1e6)
    ),
    "loop": Declaration(False, "Start again at the end. The stamps go on."),
    "detected": Declaration("", "The cameras that have a detector node, with commas between them."),
    "tracked_images": Declaration("", "Those whose tracklet node takes images."),
    "drawn": Declaration("", "Those whose images the recorder takes."),
    **READERS,
}
IN_FLIGHT = 6  # frames, at rate 0
START_PATIENCE, STALL_PATIENCE, END_PATIENCE = 900.0, 120.0, 3.0  # seconds


class PlayerNode(SceneNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("player", OWN, **options)
        if live := self.scene.uncalibrated:
            raise InputError(f"camera {min(live)} is calibrated from a topic; replay a bag that holds it")
        self._rate = self.settings["rate"]
        self._detected, self._tracked, drawn, self._readers = (
            set(self.names_in(key)) for key in ("detected", "tracked_images", "drawn", "readers")
        )
        self._recording = self._open(self._detected | self._tracked | drawn)
        self._expected: list[tuple[Any, int]] = []  # publishers, and the subscribers that each must have
        self._boxes, self._images = {}, {}
        for name, source in self.scene.sources.items():
            if name in self._recording.detections and name not in self._detected:
                self._boxes[name] = self._connect(Detection2DArray, source.detections_topic, 1)
            if name in self._recording.images:
                takers = sum(name in group for group in (self._detected, self._tracked, drawn))
                self._images[name] = self._connect(Image, source.image_topic, takers)
        self._infos = {  # TF cannot hold the pose of a camera in a left-handed world
            name: self.create_publisher(CameraInfo, f"{name}/camera_info", 32)
            for name, camera in self.scene.cameras.items()
            if not camera.mirrored
        }
        self._playing = self.create_publisher(Bool, PLAYING_TOPIC, LATCHED)
        self._playing.publish(Bool(data=False))
        self._lap_start = 0  # nanoseconds to add to the recording's stamps
        if self._rate == 0:
            self._manifest = self._connect(FrameManifest, "mcmtt/manifest", len(self.scene.sources) + 1)
        self._unanswered: deque[int] = deque()
        self._last_tracked, self._receipts = 0, ReceiptInbox(self)
        self.create_subscription(TrackArray, "mcmtt/tracks", self._on_tracks, 100, raw=True)
        self._unrecorded, self._recorder_heard = 0, 0.0
        self._images_sent: Counter[str] = Counter()
        self.create_subscription(UInt32, RECORDER_QUEUE, self._on_recorder_queue, 1)
        self._reset = self.create_client(Trigger, "mcmtt/reset")
        self._steps = self._play()

    def work(self) -> float:
        wait = next(self._steps, None)
        self.finished = wait is None
        return wait or 0.0

    def close(self, spin: Callable[[float], None]) -> None:
        self._playing.wait_for_all_acked(Duration(seconds=END_PATIENCE))

    def _open(self, images: set[str]) -> Any:
        if not self.settings["bag"]:
            return Recording(self.scene, images, self.parameters)
        from mcmtt_ros.io.bags.recording import BagRecording

        return BagRecording(self.scene, Path(self.settings["bag"]), images, self.parameters)

    def _connect(self, kind: Any, topic: str, subscribers: int) -> Any:
        self._expected.append((self.create_publisher(kind, topic, 32), subscribers))
        return self._expected[-1][0]

    def _on_tracks(self, message: bytes) -> None:
        stamp, _ = cdr.Reader(message).header()
        if stamp != self._last_tracked + ENDED:
            self._last_tracked = stamp
        while self._unanswered and self._unanswered[0] <= stamp:
            self._unanswered.popleft()

    def _on_recorder_queue(self, message: UInt32) -> None:
        self._unrecorded, self._recorder_heard = message.data, time.monotonic()

    def _play(self) -> Iterator[float]:
        """The whole replay. It yields how long it has nothing to do."""
        yield from self._await_nodes()
        self.get_logger().info(f"replaying {len(self._recording)} frames")
        yield from self._play_lap(progress(self._recording, "replaying"))
        while self.settings["loop"]:
            yield from self._play_lap(self._recording)
        yield from self._await_readers()
        self.get_logger().info("the replay has ended")

    def _play_lap(self, frames: Iterable[RecordedFrame]) -> Iterator[float]:
        """The recording, once. All tracks end with it."""
        self._playing.publish(Bool(data=True))
        start, seconds = None, 0.0
        for frame in frames:
            seconds = frame.time
            if self._rate:
                start = start or time.monotonic() - seconds / self._rate
                yield from _until(start + seconds / self._rate)
            else:
                yield from self._await_answers(IN_FLIGHT - 1)
            self._send(frame)
            yield 0.0
        self._playing.publish(Bool(data=False))
        self._lap_start += round((seconds + 1 / self.scene.frame_rate) * SECOND)
        yield from self._await_answers(0)
        done, end = self._reset.call_async(Trigger.Request()), time.monotonic() + STALL_PATIENCE
        while not done.done():
            if time.monotonic() > end:
                raise InputError("the MHT node did not settle the last frames; is it still running?")
            yield 0.05

    def _await_nodes(self) -> Iterator[float]:
        start, has_said = time.monotonic(), False
        while missing := self._unconnected():
            if time.monotonic() - start > START_PATIENCE:
                raise InputError(f"no node has connected to {missing}; are all nodes running in this domain?")
            if time.monotonic() - start > 5 and not has_said:
                self.get_logger().info(f"waiting for {missing}")
                has_said = True
            yield 0.1

    def _unconnected(self) -> str:
        if not self._reset.service_is_ready():
            return "the MHT node"
        if missing := self._receipts.behind(self._readers):
            return f"the {missing[0]}"
        if self._receipts.behind(["mht"]):
            return "the MHT node's tracks"
        return next(
            (one.topic_name for one, count in self._expected if one.get_subscription_count() < count), ""
        )

    def _await_answers(self, allowed: int) -> Iterator[float]:
        while self._unrecorded > allowed and time.monotonic() < self._recorder_heard + END_PATIENCE:
            yield 0.1
        end = time.monotonic() + (END_PATIENCE if self._rate else STALL_PATIENCE)
        while len(self._unanswered) > allowed and time.monotonic() < end:
            yield 0.1
        if len(self._unanswered) > allowed and not self._rate:
            raise InputError(f"no tracks have come for {STALL_PATIENCE:.0f} s; see the nodes' messages above")

    def _await_readers(self) -> Iterator[float]:
        """The nodes are stopped when the player ends, and what is still on its way would be lost."""
        start = time.monotonic()
        while (late := self._receipts.behind(self._readers, self._last_tracked)) or not self._last_tracked:
            if time.monotonic() > max(start, self._receipts.last_heard) + STALL_PATIENCE:
                trouble = f"the {late[0]} did not get all tracks" if late else "the replay gave no tracks"
                raise InputError(f"{trouble}; see the nodes' messages above")
            yield 0.05

    def _send(self, frame: RecordedFrame) -> None:
        """Each camera's messages as it would have sent them: on its own clock, in its detector's pixels."""
        cameras = []
        for name, source in self.scene.sources.items():
            stamp = replay_stamp(frame.times.get(name, frame.time)) - round(source.time_offset * SECOND)
            stamp += self._lap_start
            header = make_header(stamp, optical_frame(self, name))
            self._send_info(name, header, frame)
            if name in frame.images:
                self._images[name].publish(image_message(header, frame.images[name]))
                if name in self._detected and self._images_sent[name] % self.parameters.detector_every == 0:
                    cameras.append(name)
                self._images_sent[name] += 1
            if name in frame.boxes and name in self._boxes:
                rows = source.boxes.from_pixels(frame.boxes[name], self.scene.cameras[name].size)
                ids = ["" if one is None else str(one) for one in frame.ids.get(name, ())]
                self._boxes[name].publish(write_detections(stamp, name, rows, ids))
                cameras.append(name)
        header = make_header(stamp := replay_stamp(frame.time) + self._lap_start, "")
        if self._rate == 0:
            images = [name for name in cameras if name in frame.images and name in self._tracked]
            self._manifest.publish(FrameManifest(header=header, cameras=cameras, images=images))
        self._unanswered.append(stamp)

    def _send_info(self, name: str, header: Any, frame: RecordedFrame) -> None:
        """It has the size of the image, which may not be that of the calibration."""
        publisher, image = self._infos.get(name), frame.images.get(name)
        if publisher and publisher.get_subscription_count() and (image is not None or name in frame.boxes):
            camera = self.scene.cameras[name]
            info = camera_info(camera if image is None else camera.resized((image.shape[1], image.shape[0])))
            info.header = header
            publisher.publish(info)


def _until(moment: float) -> Iterator[float]:
    while (left := moment - time.monotonic()) > 0:
        yield left


def main() -> int:
    return run_node(PlayerNode)


if __name__ == "__main__":
    sys.exit(main())
