"""Subscriptions that follow their publishers' type and QoS."""

from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from mcmtt_ros.io.scene import Source
from mcmtt_ros.nodes.messages.serialised import read_image
from mcmtt_ros.nodes.runtime.base import SceneNode

_DISCOVERY_PERIODS = 0.2, 1.0  # seconds, on a small and a large site: a look costs more with every topic
IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")


class _Offer(NamedTuple):
    topic: str
    kind: str
    is_reliable: bool
    is_latched: bool


class Listener:
    """Hears the first of `topics` that is published, while `wanted`.

    No fixed choice is safe: a reliable subscriber hears nothing from a best-effort publisher, and a
    best-effort one loses large images. Messages of a `raw` type come as bytes. `latched` also takes what
    was published before.
    """

    def __init__(
        self,
        node: SceneNode,
        topics: list[str],
        types: Collection[str],
        callback: Callable[[Any], None],
        depth: int,
        wanted: Callable[[], bool] = lambda: True,
        *,
        raw: Collection[str] = (),
        latched: bool = False,
    ) -> None:
        self._node, self._types, self._callback, self._depth = node, types, callback, depth
        self._wanted, self._raw, self._latched = wanted, raw, latched
        self.topics = [node.resolve_topic_name(topic) for topic in topics]
        self._choice: _Offer | None = None
        self._subscription: Any = None
        self._timer = node.every(_DISCOVERY_PERIODS[len(node.scene.sources) > 16], self._follow)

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
        self._choice, self._subscription = choice, self._subscribe(choice) if choice else None

    def _choose(self) -> _Offer | None:
        for topic in self.topics:
            publishers = self._node.get_publishers_info_by_topic(topic)
            for kind in self._types:
                if profiles := [one.qos_profile for one in publishers if one.topic_type == kind]:
                    is_reliable = all(one.reliability == ReliabilityPolicy.RELIABLE for one in profiles)
                    is_latched = all(one.durability == DurabilityPolicy.TRANSIENT_LOCAL for one in profiles)
                    return _Offer(topic, kind, is_reliable, is_latched and self._latched)
            if publishers:
                self._node.warn(
                    topic, f"{topic} is a {publishers[0].topic_type}, not a {' or '.join(self._types)}"
                )
        return None

    def _subscribe(self, offer: _Offer) -> Any:
        topic, kind, is_reliable, is_latched = offer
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
        qos.durability = DurabilityPolicy.TRANSIENT_LOCAL if is_latched else DurabilityPolicy.VOLATILE
        return self._node.create_subscription(message_type, topic, self._callback, qos, raw=kind in self._raw)


def listen_to_images(
    node: SceneNode,
    source: Source,
    callback: Callable[[Any], None],
    wanted: Callable[[], bool] = lambda: True,
    depth: int = 16,
) -> Listener:
    """Raw images, or else the compressed ones beside them."""
    topics = [source.image_topic, f"{source.image_topic}/compressed"]

    def hear(message: Any) -> None:
        callback(read_image(message) if isinstance(message, bytes) else message)

    return Listener(node, topics, IMAGE_TYPES, hear, depth, wanted, raw=IMAGE_TYPES[:1])
