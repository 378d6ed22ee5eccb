"""The player says when it does not play, so that no node takes that for a failure of the cameras."""

import time

from std_msgs.msg import Bool

from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.nodes.topics.calibrations import LATCHED

PLAYING_TOPIC = "mcmtt/_playing"


class Pauses:
    """Without a player there are none."""

    def __init__(self, node: SceneNode) -> None:
        self.is_paused, self._resumed = False, 0
        node.create_subscription(Bool, PLAYING_TOPIC, self._on_playing, LATCHED)

    def last(self, now: int) -> int:
        """The latest moment at which a silence was excused, in the nanoseconds of the steady clock."""
        return now if self.is_paused else self._resumed

    def _on_playing(self, message: Bool) -> None:
        self.is_paused, self._resumed = not message.data, time.monotonic_ns()
