"""How the nodes of a replay tell the player that they are connected, and how far they have got.

Each process finds the others in its own time, so what the player sees of two nodes does not show that they see
each other. Until a publisher knows of a subscriber, DDS keeps nothing for it.
"""

import time
from collections.abc import Callable, Collection, Iterable
from typing import Any

from std_msgs.msg import Header

from mcmtt_ros.nodes.messages.conversions import make_header
from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.nodes.topics.calibrations import LATCHED
from mcmtt_ros.timing.stamps import SECOND

_TOPIC = "mcmtt/_receipts"
_PERIOD = 0.1  # seconds between two looks at the connections


class Receipts:
    """A node's part. The first receipt has the stamp 0, and is given once `is_connected`."""

    def __init__(self, node: SceneNode, name: str, is_connected: Callable[[], bool]) -> None:
        self._name, self._publisher = name, node.create_publisher(Header, _TOPIC, LATCHED)
        self._timer = node.every(_PERIOD, lambda: self.give(0) if is_connected() else None)

    def give(self, stamp: int) -> None:
        """The node is done with the frames up to this one."""
        self._timer.cancel()
        self._publisher.publish(make_header(stamp, self._name))


class ReceiptInbox:
    """The player's part."""

    def __init__(self, node: SceneNode) -> None:
        self.last_heard = 0.0
        self._stamps: dict[str, int] = {}
        node.create_subscription(Header, _TOPIC, self._on_receipt, LATCHED)

    def behind(self, names: Iterable[str], stamp: int = 0) -> list[str]:
        """Those nodes that have given no receipt for the stamp."""
        return sorted(name for name in names if self._stamps.get(name, -1) < stamp)

    def _on_receipt(self, receipt: Header) -> None:
        self._stamps[receipt.frame_id] = receipt.stamp.sec * SECOND + receipt.stamp.nanosec
        self.last_heard = time.monotonic()


def reaches(node: SceneNode, publishers: Iterable[Any], readers: Collection[str]) -> bool:
    """Whether each of the nodes named in `readers` gets what one of these publishers sends from now on."""
    missing = set(readers)
    for publisher in publishers:
        known = {one.node_name for one in node.get_subscriptions_info_by_topic(publisher.topic_name)}
        if publisher.get_subscription_count() >= len(known & set(readers)):
            missing -= known
    return not missing
