"""The player says when it does not play, so that no node takes that for a failure of the cameras."""

import time

from std_msgs.msg import Bool

from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.nodes.topics.calibrations import LATCHED

PLAYING_TOPIC = "mcmtt/_playing"


class Pauses:
    """Without a player there are none."""

    def __init__(self, node: SceneNode) -> None:
        self._node, self._resumed = node, 0
        self._is_playing: bool | None = None  # None until a player is heard
        self._topic = node.create_subscription(Bool, PLAYING_TOPIC, self._on_playing, LATCHED).topic_name

    @property
    def is_paused(self) -> bool:
        if self._is_playing is None:
            return False
        # A player that is interrupted sends no last message, and a busy node may miss it.
        return not (self._is_playing and self._node.count_publishers(self._topic))

    def last(self, now: int) -> int:
        """The latest moment at which a silence was excused, in the nanoseconds of the steady clock."""
        return now if self.is_paused else self._resumed

    def _on_playing(self, message: Bool) -> None:
        self._is_playing, self._resumed = message.data, time.monotonic_ns()
