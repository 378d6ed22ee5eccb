"""The MHT node keeps its last settled frames on a hidden topic, so that a restarted counter misses none."""

import secrets
from array import array
from collections.abc import Sequence

import numpy as np
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile

from mcmtt_ros.msg import SettledFrame
from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.results import Track
from mcmtt_ros.timing.stamps import SECOND

SETTLED_TOPIC = "mcmtt/_settled_frames"
KEPT = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class SettledFrames:
    def __init__(self, node: SceneNode) -> None:
        self._publisher = node.create_publisher(SettledFrame, SETTLED_TOPIC, KEPT)
        self._message = SettledFrame(run=1 + secrets.randbits(62))

    def publish(self, stamp: int, tracks: Sequence[Track]) -> None:
        message = self._message
        message.stamp.sec, message.stamp.nanosec = divmod(stamp, SECOND)
        message.sequence += 1
        message.ids = array("Q", [track.id for track in tracks])
        message.positions = array("d", np.array([track.position for track in tracks], float).tobytes())
        self._publisher.publish(message)

    def wait_until_delivered(self) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=2))


def read_settled(message: SettledFrame) -> tuple[int, list[Track]]:
    """The stamp, and tracks that have only an id and a position."""
    places, nothing = np.reshape(message.positions, (-1, 2)), np.zeros((2, 2))
    tracks = [Track(i, at, nothing[0], nothing, 0.0, {}) for i, at in zip(message.ids, places, strict=False)]
    return message.stamp.sec * SECOND + message.stamp.nanosec, tracks
