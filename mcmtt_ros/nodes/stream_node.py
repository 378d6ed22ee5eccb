"""One camera's stream or device in, its image topic out."""

import sys
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import Image

from mcmtt_ros.io.streams import Stream
from mcmtt_ros.io.streams.address import address_of
from mcmtt_ros.nodes.health.diagnostics import ERROR, OK, WARN, Diagnostics, status
from mcmtt_ros.nodes.messages.conversions import image_message, make_header
from mcmtt_ros.nodes.runtime.base import CAMERA, SceneNode, run_node
from mcmtt_ros.timing.stamps import SECOND


class StreamNode(SceneNode):
    """The address comes from the scene file and the environment, so no parameter holds a password."""

    def __init__(self, **options: Any) -> None:
        super().__init__("stream", CAMERA, **options)
        address, source = address_of(self.scene, self.camera_name), self.scene.sources[self.camera_name]
        self._images = self.publisher(Image, source.image_topic, 1)
        self._rate, self._delivered = source.frame_rate or self.scene.frame_rate, time.monotonic()
        self._age = 0.0
        self._stream = Stream(address, self._rate, self._publish)
        Diagnostics(self, self._health)

    def close(self, spin: Callable[[float], None]) -> None:
        self._stream.close()

    def _publish(self, frame: Any, captured: float) -> None:
        self._delivered = time.monotonic()
        self._age = self._delivered - captured
        stamp = max(1, self.get_clock().now().nanoseconds - round(self._age * SECOND))
        if self._images.get_subscription_count():
            header = make_header(stamp, self.camera_name)
            self._images.publish(image_message(header, frame.to_ndarray(format="bgr24")))

    def _health(self) -> list[DiagnosticStatus]:
        stream, silence = self._stream, time.monotonic() - self._delivered
        if stream.trouble and stream.failures:
            level, text = ERROR, f"{stream.trouble}; trying again"
        elif silence > (10 if stream.trouble else 1 + 2 / self._rate):
            level, text = WARN, f"no fresh frame for {silence:.0f} s"
        else:
            level, text = OK, stream.trouble or "running"
        values = {
            "frames": stream.frames,
            "stale": stream.stale,
            "failures": stream.failures,
            "age": self._age,
            "clock": "arrival" if stream.clock.latency is None else "camera",
        }
        return [status(f"stream {self.camera_name}", level, text, values)]


def main() -> int:
    return run_node(StreamNode)


if __name__ == "__main__":
    sys.exit(main())
