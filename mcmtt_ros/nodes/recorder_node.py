"""Writes the published tracks to a track file, and draws them into a video."""

import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from std_msgs.msg import UInt32

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.schedule import origin_for
from mcmtt_ros.io.tracks import writing_tracks
from mcmtt_ros.msg import TrackArray
from mcmtt_ros.nodes.base import RECORDER_QUEUE, SceneNode, run_node
from mcmtt_ros.nodes.bridge import to_image
from mcmtt_ros.nodes.conversions import stamp_of, tracks_from
from mcmtt_ros.nodes.listening import listen_to_images
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.render.composition import shrunk
from mcmtt_ros.render.video import drawing_video
from mcmtt_ros.results import Frame
from mcmtt_ros.timing.stamps import SECOND

OWN = {
    "output": Declaration("", "The track file."),
    "video": Declaration("", "The video file."),
    "instant": Declaration(False, "Record mcmtt/tracks instead of mcmtt/tracks_deferred."),
    "drawn": Declaration("", "The cameras whose images are in the video, with commas between them."),
}
_KEPT_IMAGES = 300  # by camera
_LAST_WORDS = 5.0  # seconds for the MHT node to settle and go


class _NothingRecordedError(Exception):
    """Unwinds the outputs, so that an empty file never replaces a good one."""


class RecorderNode(SceneNode):
    def __init__(self) -> None:
        super().__init__("recorder", OWN)
        self._files = ExitStack()
        self._write: Callable[[int, Frame], None] | None = None
        self._draw: Callable[[Frame, dict[str, Image]], None] | None = None
        with ExitStack() as files:
            if self.settings["output"]:
                self._write = files.enter_context(writing_tracks(Path(self.settings["output"])))
            if self.settings["video"]:
                self._draw = files.enter_context(drawing_video(Path(self.settings["video"]), self.scene))
            self._files = files.pop_all()
        self._messages: deque[TrackArray] = deque()
        self._queue = self.create_publisher(UInt32, RECORDER_QUEUE, 1)
        self._origin = self._last_stamp = self._number = 0
        self._images: dict[str, deque[tuple[int, Image]]] = {}
        for name in filter(None, self.settings["drawn"].split(",")):
            self._images[name] = deque(maxlen=_KEPT_IMAGES)
            listen_to_images(self, self.scene.sources[name], partial(self._on_image, name))
        # The player waits for a subscriber of the deferred tracks, so there always is one.
        wanted = "mcmtt/tracks" if self.settings["instant"] else "mcmtt/tracks_deferred"
        self._topic = self.create_subscription(TrackArray, wanted, self._on_tracks, 1000).topic_name
        if self.settings["instant"]:
            self.create_subscription(TrackArray, "mcmtt/tracks_deferred", lambda _: None, 1, raw=True)

    def work(self) -> float:
        if not self._messages:
            return 1.0
        self._record(self._messages.popleft())
        self._queue.publish(UInt32(data=len(self._messages)))
        return 0.0

    def close(self, spin: Callable[[float], None]) -> None:
        end = time.monotonic() + _LAST_WORDS
        while self.count_publishers(self._topic) and time.monotonic() < end:
            spin(0.05)
        for _ in range(10):
            spin(0.01)
        while self._messages:
            self.work()
        try:
            with self._files:
                if not self._number:
                    raise _NothingRecordedError
            self.get_logger().info(f"recorded {self._number} frames")
        except _NothingRecordedError:
            self.get_logger().warning("no tracks came, so nothing was written")

    def _on_tracks(self, message: TrackArray) -> None:
        self.received += 1
        self._messages.append(message)

    def _on_image(self, name: str, message: Any) -> None:
        try:
            self._images[name].append((stamp_of(message), shrunk(to_image(message))))
        except InputError as error:
            self.warn(name, f"camera {name}: {error}")

    def _record(self, message: TrackArray) -> None:
        stamp, period = stamp_of(message), SECOND / self.scene.frame_rate
        if not message.tracks and stamp == self._last_stamp + 1000:
            return  # it only tells that all tracks have ended
        if not self._number:
            self._origin = origin_for(stamp)
        elif not 0 < stamp - self._last_stamp < 3600 * SECOND:  # after a jump, the file's time goes on
            self._origin += stamp - self._last_stamp - round(period)
        self._last_stamp, self._number = (
            stamp,
            max(self._number + 1, round((stamp - self._origin) / period) + 1),
        )
        frame = Frame((stamp - self._origin) / SECOND, tracks_from(message))
        if self._write:
            self._write(self._number, frame)
        if self._draw:
            nearest = {
                name: min(kept, key=lambda one: abs(one[0] - stamp))
                for name, kept in self._images.items()
                if kept
            }
            self._draw(
                frame, {name: image for name, (at, image) in nearest.items() if abs(at - stamp) < period}
            )


def main() -> int:
    return run_node(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
