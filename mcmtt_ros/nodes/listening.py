"""Subscriptions that follow their publishers' type and reliability."""

from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from mcmtt_ros.io.scene import Source
from mcmtt_ros.nodes.base import SceneNode

DISCOVERY_PERIOD = 0.2  # seconds
IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")


class Listener:
    """Hears the first of `topics` that is published, while `wanted`.

    No fixed choice is safe: a reliable subscriber hears nothing from a best-effort publisher, and a
    best-effort one loses large images.
    """

    def __init__(
        self,
        node: SceneNode,
        topics: list[str],
        types: Collection[str],
        callback: Callable[[Any], None],
        depth: int,
        wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        self._node, self._types, self._callback, self._depth, self._wanted = (
            node,
            types,
            callback,
            depth,
            wanted,
        )
        self.topics = [node.resolve_topic_name(topic) for topic in topics]
        self._choice: tuple[str, str, bool] | None = None
        self._subscription: Any = None
        self._timer = node.every(DISCOVERY_PERIOD, self._follow)

    def stop(self) -> None:
        self._wanted = lambda: False
        self._follow()
        self._timer.cancel()

    def _follow(self) -> None:
        # When the publishers go, the subscription stays: their last messages may still be on the way.
        choice = (self._choose() or self._choice) if self._wanted() else None
        if choice == self._choice:
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._choice, self._subscription = choice, self._subscribe(*choice) if choice else None

    def _choose(self) -> tuple[str, str, bool] | None:
        for topic in self.topics:
            publishers = self._node.get_publishers_info_by_topic(topic)
            for kind in self._types:
                if profiles := [one.qos_profile for one in publishers if one.topic_type == kind]:
                    return topic, kind, all(one.reliability == ReliabilityPolicy.RELIABLE for one in profiles)
            if publishers:
                self._node.warn(
                    topic, f"{topic} is a {publishers[0].topic_type}, not a {' or '.join(self._types)}"
                )
        return None

    def _subscribe(self, topic: str, kind: str, is_reliable: bool) -> Any:
        package, _, name = kind.split("/")
        try:
            message_type = getattr(import_module(f"{package}.msg"), name)
        except ImportError:
            self._node.warn(
                topic, f"{topic} is a {kind}; install {package} and source it before this node starts"
            )
            return None
        prefix, overrides = f"qos_overrides.{topic}.subscription.", self._node.qos_overrides
        is_reliable = overrides.get(prefix + "reliability", "reliable" if is_reliable else "") == "reliable"
        reliability = ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=int(overrides.get(prefix + "depth", self._depth)), reliability=reliability)
        return self._node.create_subscription(message_type, topic, self._hear, qos)

    def _hear(self, message: Any) -> None:
        self._node.received += 1
        self._callback(message)


def listen_to_images(
    node: SceneNode,
    source: Source,
    callback: Callable[[Any], None],
    wanted: Callable[[], bool] = lambda: True,
) -> Listener:
    """Raw images, or else the compressed ones beside them."""
    return Listener(
        node, [source.image_topic, f"{source.image_topic}/compressed"], IMAGE_TYPES, callback, 16, wanted
    )
