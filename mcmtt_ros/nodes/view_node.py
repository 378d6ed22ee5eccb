"""Shows the newest tracks, counts and health in a web browser. It only subscribes, and nobody waits for it."""

import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from mcmtt_ros.counting.counter import Counts
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.dates import as_iso
from mcmtt_ros.msg import Counts as CountsMessage
from mcmtt_ros.nodes.counter_node import LAST_VALUE
from mcmtt_ros.nodes.health.diagnostics import OK, WARN, listen_to_health, value_of
from mcmtt_ros.nodes.messages.bridge import to_image
from mcmtt_ros.nodes.messages.conversions import stamp_of
from mcmtt_ros.nodes.runtime.base import SceneNode, run_node
from mcmtt_ros.nodes.topics.calibrations import Calibrations
from mcmtt_ros.nodes.topics.listening import listen_to_images
from mcmtt_ros.nodes.topics.track_subscription import TrackSubscription
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.trails import Trails
from mcmtt_ros.results import Frame, Track
from mcmtt_ros.timing.stamps import SECOND
from mcmtt_ros.viewing import HOST, PERIOD, PORT, STALE, check_view
from mcmtt_ros.viewing.health import CameraReports

OWN = {
    "host": Declaration(HOST, "The address that the page is served on."),
    "port": Declaration(PORT, "The first port to try.", limits=(0, 65535)),
}
_KEPT_IMAGES = 16


class ViewNode(SceneNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("view", OWN, **options)
        check_view()
        from mcmtt_ros.viewing.page import Page
        from mcmtt_ros.viewing.server import Server

        self._calibrations, self._site = Calibrations(self, self.scene.sources), Backdrop.of(self.scene)
        self._page = Page(
            Server(self.settings["host"], self.settings["port"]), self._site, self.scene.path.name
        )
        self._stamp, self._tracks, self._heard = 0, list[Track](), -math.inf
        self._trails, self._due = Trails(), 0.0
        self._shown: object = None
        self._counts: Counts | None = None
        self._counter_state = ""
        self._health = CameraReports()
        self._images: deque[tuple[str, Any]] = deque(maxlen=_KEPT_IMAGES)
        TrackSubscription(self, False, self._on_tracks)
        self._counts_topic = self.create_subscription(
            CountsMessage, "mcmtt/counts", self._on_counts, LAST_VALUE
        ).topic_name
        listen_to_health(self, self._on_health)
        for name, source in self.scene.sources.items():
            listen_to_images(self, source, partial(self._on_image, name), partial(self._wants_images, name))
        self.every(0.5, self._show_site)
        self.get_logger().info(self._page.server.announcement)
        os.nice(5)  # on a busy host, tracking comes first

    def work(self) -> float:
        now = time.monotonic()
        if now >= self._due and self._page.is_watched:
            self._show_frame(is_stale=now - self._heard > max(STALE, 3 / self.scene.frame_rate))
            self._due = now + PERIOD
        return max(0.0, self._due - now) or PERIOD

    def close(self, spin: Callable[[float], None]) -> None:
        self._page.server.stop()

    def _on_tracks(self, stamp: int, tracks: list[Track]) -> None:
        self._stamp, self._tracks, self._heard = stamp, tracks, time.monotonic()

    def _on_counts(self, message: CountsMessage) -> None:
        counts = Counts(
            dict(zip(message.zones, zip(message.occupancy, message.entered, strict=False), strict=False)),
            dict(zip(message.lines, zip(message.to_left, message.to_right, strict=False), strict=False)),
        )
        if [*counts.zones, *counts.lines] == [*self.scene.zones, *self.scene.lines]:
            self._counts = counts
        else:
            self.warn("counts", "the counter node has other zones or lines; give both nodes one scene file")

    def _on_health(self, name: str, health: DiagnosticStatus) -> None:
        node, _, camera = name.partition(" ")
        if camera in self.scene.sources:
            level = {OK: "ok", WARN: "warning"}.get(health.level, "error")
            self._health.add(
                time.time(), node, camera, level, health.message, value_of(health, "working") != "0"
            )
        elif name == "counter" and (since := value_of(health, "since")):
            trouble = "" if health.level == OK else f". {health.message}"
            self._counter_state = f"Counting since {as_iso(float(since), precision='minutes')}{trouble}"

    def _wants_images(self, name: str) -> bool:
        return self._page.is_watched and self._page.camera == name

    def _on_image(self, name: str, message: Any) -> None:
        self._images.append((name, message))

    def _show_frame(self, is_stale: bool) -> None:
        # Without tracks the newest image is shown, which helps to find out why there are none.
        images = [message for name, message in self._images if name == self._page.camera]
        nearest = min(
            images[::-1], key=lambda one: 0 if is_stale else abs(stamp_of(one) - self._stamp), default=None
        )
        if nearest and not is_stale and abs(stamp_of(nearest) - self._stamp) > STALE * SECOND:
            nearest = None
        self._page.show_counts(self._counts, self._counter_state if self._counts else "")
        state = self._heard, is_stale, self._page.choices, nearest and stamp_of(nearest)
        if state != self._shown:
            self._shown, tracks = state, [] if is_stale else self._tracks
            trails = self._trails.extend(Frame(self._stamp / SECOND, tracks))
            self._page.show_people(tracks, trails, "No tracks are coming" if is_stale else "")
            self._page.show_image(tracks, trails, self._decoded(nearest))

    def _decoded(self, message: Any) -> Image | None:
        try:
            return to_image(message) if message else None
        except InputError as error:
            self.warn("image", f"camera {self._page.camera}: {error}")
            return None

    def _show_site(self) -> None:
        if len(self._calibrations.cameras) > len(self._site.cameras):
            self._site = Backdrop.of(replace(self.scene, cameras=dict(self._calibrations.cameras)))
            self._page.set_site(self._site)
            self._shown = None
        if not self.count_publishers(self._counts_topic):
            self._counts = None
        self._page.show_health({name: self._health.verdict(time.time(), name) for name in self.scene.sources})


def main() -> int:
    return run_node(ViewNode)


if __name__ == "__main__":
    sys.exit(main())
