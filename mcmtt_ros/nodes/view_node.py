"""Shows the newest tracks, counts and health in a web browser. It only subscribes, and nobody waits for it."""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from mcmtt_ros.counting.counter import Counts
from mcmtt_ros.io.files.dates import as_iso
from mcmtt_ros.msg import Counts as CountsMessage
from mcmtt_ros.nodes.counter_node import LAST_VALUE
from mcmtt_ros.nodes.health.diagnostics import OK, WARN, listen_to_health, value_of
from mcmtt_ros.nodes.runtime.base import SceneNode, run_node
from mcmtt_ros.nodes.topics.calibrations import Calibrations
from mcmtt_ros.nodes.topics.newest import NewestFrame
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.viewing import HOST, PERIOD, PORT, check_view
from mcmtt_ros.viewing.health import CameraReports

OWN = {
    "host": Declaration(HOST, "The address that the page is served on."),
    "port": Declaration(PORT, "The first port to try.", limits=(0, 65535)),
}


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
        self._due = 0.0
        self._shown: object = None
        self._counts: Counts | None = None
        self._counter_state = ""
        self._health = CameraReports()
        self._newest = NewestFrame(self, self._wants_images)
        self._counts_topic = self.create_subscription(
            CountsMessage, "mcmtt/counts", self._on_counts, LAST_VALUE
        ).topic_name
        listen_to_health(self, self._on_health)
        self.every(0.5, self._show_site)
        self.get_logger().info(self._page.server.announcement)
        os.nice(5)  # on a busy host, tracking comes first

    def work(self) -> float:
        now = time.monotonic()
        if now >= self._due and self._page.is_watched:
            self._show_frame()
            self._due = now + PERIOD
        return max(0.0, self._due - now) or PERIOD

    def close(self, spin: Callable[[float], None]) -> None:
        self._page.server.stop()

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

    def _show_frame(self) -> None:
        newest, name = self._newest, self._page.camera
        stamp, message = newest.image_message(name) if name else (0, None)
        self._page.show_counts(self._counts, self._counter_state if self._counts else "")
        state = newest.heard, newest.is_stale, self._page.choices, message and stamp
        if state != self._shown:
            self._shown, (tracks, trails) = state, newest.people()
            self._page.show_people(tracks, trails, "No tracks are coming" if newest.is_stale else "")
            self._page.show_image(tracks, trails, newest.decoded(name, message) if name else None)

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
