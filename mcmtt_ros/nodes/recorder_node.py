"""Writes the published tracks to a track file, and draws them into a video."""

import sys
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import UInt32

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.images.pixels import BitDepth
from mcmtt_ros.io.scene.overwriting import check_distinct, input_files
from mcmtt_ros.io.tracks.live import LiveTrackFile
from mcmtt_ros.nodes.health.diagnostics import ERROR, OK, Diagnostics, status
from mcmtt_ros.nodes.messages.bridge import to_image
from mcmtt_ros.nodes.messages.conversions import scene_stamp
from mcmtt_ros.nodes.runtime.base import RECORDER_QUEUE, START_TIME, SceneNode, run_node
from mcmtt_ros.nodes.topics.listening import listen_to_images
from mcmtt_ros.nodes.topics.receipts import Receipts
from mcmtt_ros.nodes.topics.track_subscription import TrackSubscription
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.render.composition import shrunk
from mcmtt_ros.render.video import drawing_video
from mcmtt_ros.results import Frame, Track
from mcmtt_ros.timing.stamps import SECOND

OWN = {
    "output": Declaration("", "The track file."),
    "video": Declaration("", "The video file."),
    "instant": Declaration(False, "Record mcmtt/tracks instead of mcmtt/tracks_deferred."),
    "drawn": Declaration("", "The cameras whose images are in the video, with commas between them."),
    "state_file": Declaration("", "A file that lets a restarted recorder go on in the same track file."),
    "continues": Declaration(False, "Go on in the track file of an earlier run, instead of replacing it."),
    **START_TIME,
}
_QUEUED_IMAGES = 128  # by camera; the video encoder can block this node for seconds while images keep coming
_KEPT_IMAGES = 300  # by camera, besides those of `reid_delay`


class RecorderNode(SceneNode):
    """It never ends for what it cannot write: it says so, and its exit status is 1 in the end."""

    def __init__(self, **options: Any) -> None:
        super().__init__("recorder", OWN, **options)
        output, video, state = (
            Path(self.settings[key]) if self.settings[key] else None
            for key in ("output", "video", "state_file")
        )
        check_distinct((output, video, state), input_files(self.scene, self.parameters))
        self._draw: Callable[[Frame, dict[str, Image]], None] | None = None
        with ExitStack() as stack:
            if video:
                self._draw = stack.enter_context(drawing_video(video, self.scene))
            self._file = LiveTrackFile(
                output,
                self.scene.frame_rate,
                state,
                continues=self.settings["continues"],
                start_time=self.settings["start_time"] or self.scene.start_time,
            )
            self._video, self._video_problem = stack.pop_all(), ""
        self._frames: deque[tuple[int, list[Track]]] = deque()
        self._queue = self.create_publisher(UInt32, RECORDER_QUEUE, 1)
        self._images: dict[str, deque[tuple[int, Image]]] = {}
        delay = self.parameters.reid_delay if self.parameters.reid_model else 0.0
        for name in self.names_in("drawn"):
            self._images[name] = deque(maxlen=_KEPT_IMAGES + round(delay * self.scene.frame_rate))
            keep = partial(self._on_image, name, BitDepth())
            listen_to_images(self, self.scene.sources[name], keep, depth=_QUEUED_IMAGES)
        self._tracks = TrackSubscription(
            self, not self.settings["instant"], lambda *frame: self._frames.append(frame)
        )
        self._receipts = Receipts(self, "recorder", self._tracks.has_publisher)
        Diagnostics(self, self._health)

    def work(self) -> float:
        if not self._frames:
            return 1.0
        stamp, tracks = self._frames.popleft()
        if (frame := self._file.add(stamp, tracks)) and self._draw:
            try:
                self._draw(frame, self._images_at(stamp))
            except (InputError, OSError) as error:
                self._draw, self._video_problem = (
                    None,
                    f"the video ends at frame {self._file.number}: {error}",
                )
        self._queue.publish(UInt32(data=len(self._frames)))
        self._receipts.give(stamp)
        return 0.0

    def close(self, spin: Callable[[float], None]) -> None:
        self._tracks.drain(spin)
        while self._frames:
            self.work()
        with suppress(_NothingRecordedError), self._video:
            place = self._file.close()
            if not self._file.number:
                self.get_logger().warning("no tracks came, so nothing was written")
                raise _NothingRecordedError
            self.get_logger().info(
                f"recorded up to frame {self._file.number}" + (f" in {place}" if place else "")
            )
        if problem := self._file.problem or self._video_problem:
            self.get_logger().error(f"recorder: {problem}")
            self.exit_code = 1

    def _on_image(self, name: str, depth: BitDepth, message: Any) -> None:
        try:
            image = shrunk(to_image(message, depth=depth))
            self._images[name].append((scene_stamp(message, self.scene.sources[name]), image))
        except InputError as error:
            self.warn(name, f"camera {name}: {error}")

    def _images_at(self, stamp: int) -> dict[str, Image]:
        nearest = {
            name: min(kept, key=lambda one: abs(one[0] - stamp))
            for name, kept in self._images.items()
            if kept
        }
        period = SECOND / self.scene.frame_rate
        return {name: image for name, (at, image) in nearest.items() if abs(at - stamp) < period}

    def _health(self) -> list[DiagnosticStatus]:
        problem = self._file.problem or self._video_problem
        values = {"frames": self._file.number, "lost": self._file.lost, "queued": len(self._frames)}
        return [status("recorder", ERROR if problem else OK, problem or "running", values)]


class _NothingRecordedError(Exception):
    """Unwinds the video, so that an empty one never replaces a good one."""


def main() -> int:
    return run_node(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
