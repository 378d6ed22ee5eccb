"""The settled tracks in; events, counts and the markers of zones and lines out."""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import MarkerArray

from mcmtt_ros.counting.announcer import Announcer
from mcmtt_ros.counting.borders import Event
from mcmtt_ros.counting.counter import Counts as Totals
from mcmtt_ros.counting.ledger import Ledger
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.geometry.stand_in import stand_in_camera
from mcmtt_ros.io.store import Store
from mcmtt_ros.msg import CountEvent, Counts, SettledFrame
from mcmtt_ros.nodes.health.diagnostics import (
    ERROR,
    OK,
    WARN,
    Diagnostics,
    listen_to_health,
    status,
    value_of,
)
from mcmtt_ros.nodes.messages.conversions import make_header
from mcmtt_ros.nodes.messages.marker_array import MarkerWriter
from mcmtt_ros.nodes.messages.markers import draw_counts
from mcmtt_ros.nodes.runtime.base import LOSSLESS, START_TIME, SceneNode, run_node
from mcmtt_ros.nodes.topics.receipts import Receipts
from mcmtt_ros.nodes.topics.settled_frames import KEPT, SETTLED_TOPIC, read_settled
from mcmtt_ros.nodes.topics.track_subscription import TrackSubscription
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.viewpoint import letter_height
from mcmtt_ros.results import Frame, Track
from mcmtt_ros.timing.schedule import REPLAY_ORIGIN, unix_time
from mcmtt_ros.timing.stamps import SECOND

OWN = {
    **LOSSLESS,
    **START_TIME,
    "store": Declaration("", "An SQLite file that keeps the events, and so the totals."),
    "mqtt": Declaration("", "The URL of an MQTT broker to tell of events and counts."),
}
LAST_VALUE = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class CounterNode(SceneNode):
    """It publishes an event once that is saved. If the store fails it says so, and goes on."""

    def __init__(self, **options: Any) -> None:
        super().__init__("counter", OWN, **options)
        scene, parameters = self.scene, self.parameters
        if not (scene.zones or scene.lines):
            raise InputError(f"{scene.path}: has no 'zones' or 'lines' to count at")
        self.warm_up(_rehearse)
        self._store = Store(Path(self.settings["store"]), writes=True) if self.settings["store"] else None
        self._ledger = Ledger(scene, self._store)
        url = self.settings["mqtt"]
        self._announcer = Announcer(url, scene.path.stem, self._ledger, self._store) if url else None
        # By then the MHT node has ended all tracks too, or has died. A lossless replay may pause for any time.
        silence = 2 * max(parameters.silence_timeout, 3 / scene.frame_rate) + parameters.camera_wait
        self._patience = math.inf if self.settings["lossless"] else silence
        self._stamp, self._heard, self._has_kept_frames = 0, math.inf, False
        self._failed_cameras: set[str] = set()
        self._news: list[tuple[int, list[Event], Totals]] = []  # of the frames that are not yet published
        self._events = self.publisher(CountEvent, "mcmtt/events", 1000)
        self._counts = self.publisher(Counts, "mcmtt/counts", LAST_VALUE)
        self._markers = self.publisher(MarkerArray, "mcmtt/zone_markers", 5)
        self._settled = self._store and self.create_subscription(
            SettledFrame, SETTLED_TOPIC, self._on_settled, KEPT
        )
        self._tracks = TrackSubscription(self, True, self._on_tracks)
        self._receipts = Receipts(self, "counter", self._tracks.has_publisher)
        listen_to_health(self, self._on_health)
        Diagnostics(self, self._health)
        self._site = Backdrop.of(scene)
        self.every(0.25, self._draw)
        self._note([])

    def work(self) -> float:
        if time.monotonic() - self._heard > self._patience:
            self._heard = math.inf
            self._note(self._ledger.finish())
        self._ledger.save_when_due()
        self._publish()
        if self._announcer:
            self._announcer.work(is_counting=math.isfinite(self._heard))
        return 0.1

    def close(self, spin: Callable[[float], None]) -> None:
        self._tracks.drain(spin)
        # If tracking goes on, the next counter takes the visits over. A replay has no next one.
        if self.settings["start_time"] or not self._frames_are_kept():
            self._note(self._ledger.finish())
        self._ledger.save()
        self._publish()
        if self._announcer:
            self._announcer.close()
            self._ledger.save()  # how far the broker has got
        for publisher in (self._events, self._counts):
            publisher.wait_for_all_acked(Duration(seconds=1))
        if self._ledger.problem:
            self.get_logger().error(f"counter: {self._ledger.problem}")
            self.exit_code = 1

    def _frames_are_kept(self) -> bool:
        return bool(self._settled and self.count_publishers(self._settled.topic_name))

    def _on_settled(self, message: SettledFrame) -> None:
        self._has_kept_frames = True
        self._count(*read_settled(message), message.run, message.sequence)

    def _on_tracks(self, stamp: int, tracks: list[Track]) -> None:
        self._has_kept_frames = self._has_kept_frames or self._frames_are_kept()
        if not self._has_kept_frames:  # the tracks of another publisher than our MHT node
            self._count(stamp, tracks)

    def _on_health(self, name: str, health: DiagnosticStatus) -> None:
        kind, _, camera = name.partition(" ")
        # Health is told on the wall's clock, which says nothing of the frames of a replay at full speed.
        if kind == "camera" and not self.settings["lossless"]:
            self._failed_cameras.discard(camera)
            if value_of(health, "working") == "0":
                self._failed_cameras.add(camera)
            self._ledger.set_failed(self._failed_cameras)

    def _count(self, stamp: int, tracks: list[Track], run: int = 0, sequence: int = 0) -> None:
        self._stamp, self._heard = stamp, time.monotonic()
        seconds = unix_time(stamp, self.settings["start_time"] or self.scene.start_time)
        frame = Frame((stamp - REPLAY_ORIGIN) / SECOND if seconds is None else seconds, tracks)
        self._note(self._ledger.count(stamp, frame, run, sequence))
        self._receipts.give(stamp)

    def _note(self, events: list[Event]) -> None:
        self._news.append((self._stamp, events, self._ledger.counter.counts))
        if self._announcer:
            self._announcer.hear(events)

    def _publish(self) -> None:
        news, self._news, world = self._news, [], self.parameters.world_frame
        for stamp, events, (zones, lines) in news:
            for one in events:
                header = make_header(one.frame, world)
                self._events.publish(
                    CountEvent(header=header, id=one.id, name=one.name, event=one.kind, dwell=one.dwell)
                )
            message = Counts(header=make_header(stamp, world), zones=list(zones), lines=list(lines))
            message.occupancy, message.entered = ([pair[i] for pair in zones.values()] for i in (0, 1))
            message.to_left, message.to_right = ([pair[i] for pair in lines.values()] for i in (0, 1))
            self._counts.publish(message)

    def _health(self) -> list[DiagnosticStatus]:
        problem, doubts = self._ledger.problem, "; ".join(self._ledger.counter.doubts())
        level = ERROR if problem else WARN if doubts else OK
        found = [status("counter", level, problem or doubts or "running", {"since": self._ledger.since})]
        if self._announcer:
            trouble, dropped = self._announcer.trouble, self._announcer.dropped
            found.append(status("mqtt", ERROR if trouble else OK, trouble or "running", {"dropped": dropped}))
        return found

    def _draw(self) -> None:
        if self._markers.get_subscription_count():
            array = MarkerWriter(self.parameters.world_frame, letter_height(self._site))
            self._markers.publish(draw_counts(array, self._site, self._ledger.counter.counts.captions()))


def _rehearse() -> None:
    depths_inside(np.eye(3, 2), np.zeros((1, 2)))
    stand_in_camera().covers(np.zeros((1, 2)))


def main() -> int:
    return run_node(CounterNode)


if __name__ == "__main__":
    sys.exit(main())
