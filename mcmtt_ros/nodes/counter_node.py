"""The deferred tracks in; events, counts and the markers of zones and lines out."""

import math
import sys
import time
from collections.abc import Callable, Iterable

import numpy as np
from geometry_msgs.msg import Point
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import Marker, MarkerArray

from mcmtt_ros.counting.borders import Event
from mcmtt_ros.counting.counter import Counter
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.msg import CountEvent, Counts
from mcmtt_ros.nodes.base import LOSSLESS, SceneNode, run_node
from mcmtt_ros.nodes.conversions import make_header
from mcmtt_ros.nodes.track_subscription import TrackSubscription
from mcmtt_ros.render.colours import ZONE
from mcmtt_ros.render.site import shapes
from mcmtt_ros.results import Frame, Track
from mcmtt_ros.timing.stamps import SECOND

LAST_VALUE = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_LIFETIME = 3  # seconds, of a marker


class CounterNode(SceneNode):
    def __init__(self) -> None:
        super().__init__("counter", LOSSLESS)
        scene, parameters = self.scene, self.parameters
        if not (scene.zones or scene.lines):
            raise InputError(f"{scene.path}: has no 'zones' or 'lines' to count at")
        self.warm_up(lambda: depths_inside(np.eye(3, 2), np.zeros((1, 2))))
        self._counter = Counter(scene.zones, scene.lines, scene.frame_rate)
        # By then the MHT node has ended all tracks too, or has died. A lossless replay may pause for any time.
        silence = 2 * max(parameters.silence_timeout, 3 / scene.frame_rate) + parameters.camera_wait
        self._patience = math.inf if self.settings["lossless"] else silence
        self._stamp, self._heard = 0, math.inf
        self._events = self.publisher(CountEvent, "mcmtt/events", 1000)
        self._counts = self.publisher(Counts, "mcmtt/counts", LAST_VALUE)
        self._markers = self.publisher(MarkerArray, "mcmtt/zone_markers", 1)
        self._tracks = TrackSubscription(self, True, self._count)
        self.every(0.25, self._draw)
        self._publish([])

    def work(self) -> float:
        if time.monotonic() - self._heard > self._patience:
            self._heard = math.inf
            self._publish(self._counter.finish())
        return 0.1

    def close(self, spin: Callable[[float], None]) -> None:
        self._tracks.drain(spin)
        self._publish(self._counter.finish())
        for publisher in (self._events, self._counts):
            publisher.wait_for_all_acked(Duration(seconds=1))

    def _count(self, stamp: int, tracks: list[Track]) -> None:
        self._stamp, self._heard = stamp, time.monotonic()
        self._publish(self._counter.update(stamp, Frame(stamp / SECOND, tracks)))

    def _publish(self, events: Iterable[Event]) -> None:
        world = self.parameters.world_frame
        for one in events:
            header = make_header(one.frame, world)
            self._events.publish(
                CountEvent(header=header, id=one.id, name=one.name, event=one.kind, dwell=one.dwell)
            )
        zones, lines = self._counter.counts
        message = Counts(header=make_header(self._stamp, world), zones=list(zones), lines=list(lines))
        message.occupancy, message.entered = ([pair[i] for pair in zones.values()] for i in (0, 1))
        message.to_left, message.to_right = ([pair[i] for pair in lines.values()] for i in (0, 1))
        self._counts.publish(message)

    def _draw(self) -> None:
        if not self._markers.get_subscription_count():
            return
        markers, drawn = [], shapes(self.scene.zones, self.scene.lines)
        for number, (shape, caption) in enumerate(zip(drawn, self._counter.counts.captions(), strict=True)):
            border = Marker(ns="zones" if shape.colour == ZONE else "lines", type=Marker.LINE_LIST)
            border.points = [Point(x=x, y=y, z=0.02) for x, y in shape.segments.reshape(-1, 2).tolist()]
            text = Marker(ns="counts", type=Marker.TEXT_VIEW_FACING, text=caption)
            text.pose.position = Point(x=float(shape.label_at[0]), y=float(shape.label_at[1]), z=0.3)
            border.scale.x, text.scale.x, text.scale.z = 0.06, 0.15, 0.4  # a text's x is the width of a space
            for marker in (border, text):
                marker.header.frame_id, marker.id = self.parameters.world_frame, number
                marker.color.b, marker.color.g, marker.color.r = (value / 255 for value in shape.colour)
                marker.color.a, marker.lifetime.sec = 1.0, _LIFETIME
            markers += [border, text]
        self._markers.publish(MarkerArray(markers=markers))


def main() -> int:
    return run_node(CounterNode)


if __name__ == "__main__":
    sys.exit(main())
