"""Health on /diagnostics, once a second. What is not OK is also logged, throttled."""

from collections.abc import Callable, Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mcmtt_ros.nodes.base import SceneNode

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


class Diagnostics:
    def __init__(self, node: SceneNode, health: Callable[[], list[DiagnosticStatus]]) -> None:
        self._node, self._health = node, health
        self._publisher = node.publisher(DiagnosticArray, "/diagnostics", 10)
        node.every(1.0, self._publish)

    def _publish(self) -> None:
        message = DiagnosticArray(status=self._health())
        message.header.stamp = self._node.get_clock().now().to_msg()
        for one in message.status:
            if one.level != OK:
                self._node.warn(f"{one.name} {one.message[:8]}", f"{one.name}: {one.message}")
            one.hardware_id = self._node.get_fully_qualified_name()
            one.name = f"{self._node.get_namespace().rstrip('/')}/mcmtt: {one.name}".lstrip("/")
        self._publisher.publish(message)


def status(name: str, level: bytes, text: str, values: Mapping[str, object]) -> DiagnosticStatus:
    pairs = [
        KeyValue(key=key, value=f"{v:.3f}" if isinstance(v, float) else str(v)) for key, v in values.items()
    ]
    return DiagnosticStatus(name=name, level=level, message=text, values=pairs)
