"""Health on /diagnostics, once a second. What is not OK is also logged, throttled, and so is its end."""

import time
from collections.abc import Callable, Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.timing.stamps import SECOND

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_LONGEST_PAUSE = SECOND // 30  # in which the next node has the frame to itself


class Diagnostics:
    def __init__(self, node: SceneNode, health: Callable[[], list[DiagnosticStatus]]) -> None:
        self._node, self._health = node, health
        self._publisher = node.publisher(DiagnosticArray, "/diagnostics", 10)
        self._timer, self._published, self._frame_done = node.every(1.0, self._publish), 0, 0
        self._troubled: dict[str, float] = {}  # since when, by the name of the status

    def after_frame(self) -> None:
        """Judging takes a while, so the last frame before a report brings that forward, into the pause."""
        now = time.monotonic_ns()
        interval, self._frame_done = now - self._frame_done, now
        if now + interval > self._published + SECOND and self._timer.timer_period_ns == SECOND > interval:
            self._timer.timer_period_ns = min(interval // 4, _LONGEST_PAUSE)
            self._timer.reset()

    def _publish(self) -> None:
        self._timer.timer_period_ns, self._published = SECOND, time.monotonic_ns()
        self._timer.reset()
        message = DiagnosticArray(status=self._health())
        message.header.stamp = self._node.get_clock().now().to_msg()
        for one in message.status:
            self._log(one)
            one.hardware_id = self._node.get_fully_qualified_name()
            one.name = _prefix(self._node) + one.name
        self._publisher.publish(message)

    def _log(self, one: DiagnosticStatus) -> None:
        """Also the end of a trouble that was logged."""
        now = time.monotonic()
        if one.level != OK:
            if self._node.warn(f"{one.name} {one.message[:8]}", f"{one.name}: {one.message}"):
                self._troubled.setdefault(one.name, now)
        elif (since := self._troubled.pop(one.name, None)) is not None:
            self._node.get_logger().info(f"{one.name}: is back to normal after {now - since:.0f} s")


def status(name: str, level: bytes, text: str, values: Mapping[str, object]) -> DiagnosticStatus:
    pairs = [
        KeyValue(key=key, value=f"{v:.3f}" if isinstance(v, float) else str(v)) for key, v in values.items()
    ]
    return DiagnosticStatus(name=name, level=level, message=text, values=pairs)


def listen_to_health(node: SceneNode, callback: Callable[[str, DiagnosticStatus], None]) -> None:
    """Calls back with each status of the nodes in this one's namespace, and the name that it was given."""

    def on_message(message: DiagnosticArray) -> None:
        for one in message.status:
            if one.name.startswith(prefix):
                callback(one.name.removeprefix(prefix), one)

    prefix = _prefix(node)
    node.create_subscription(DiagnosticArray, "/diagnostics", on_message, 100)


def value_of(one: DiagnosticStatus, key: str) -> str | None:
    return next((pair.value for pair in one.values if pair.key == key), None)


def _prefix(node: SceneNode) -> str:
    return f"{node.get_namespace().rstrip('/')}/mcmtt: ".lstrip("/")
