"""What RViz shows beside the tracker's markers: the cameras' pictures and ground, and why no tracks come.

It only subscribes, and nobody waits for it. It starts at once, also while the other nodes compile.
"""

import math
import os
import sys
import time
from dataclasses import replace
from typing import Any

from sensor_msgs.msg import Image as ImageMessage
from visualization_msgs.msg import MarkerArray

from mcmtt_ros.nodes.messages.conversions import image_message, make_header
from mcmtt_ros.nodes.messages.marker_array import MarkerWriter, rgba
from mcmtt_ros.nodes.runtime.base import LOSSLESS, SceneNode, run_node
from mcmtt_ros.nodes.topics.calibrations import Calibrations, optical_frame, publish_poses
from mcmtt_ros.nodes.topics.newest import NewestFrame
from mcmtt_ros.nodes.topics.pauses import Pauses
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.compiling import is_compiling
from mcmtt_ros.render.backdrop import Backdrop, field_of_view
from mcmtt_ros.render.colours import GROUND, TEXT
from mcmtt_ros.render.panels import ViewPanel
from mcmtt_ros.render.viewpoint import letter_height, picture_room, start_view
from mcmtt_ros.viewing import PERIOD

_IDLE_PERIOD = 0.5  # seconds between two pictures while no new tracks come


class DisplayNode(SceneNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("display", LOSSLESS, **options)
        sources = self.scene.sources
        publish_poses(self)  # RViz warns until it knows its fixed frame
        self._calibrations, self._pauses = Calibrations(self, sources), Pauses(self)
        self._site = Backdrop.of(self.scene)
        self._grounds: dict[str, Floats] = {}
        self._panels: dict[str, ViewPanel] = {}
        self._drawn, self._is_yielding = -math.inf, False
        self._markers = self.publisher(MarkerArray, "mcmtt/site_markers", 5)
        self._pictures = {name: self.publisher(ImageMessage, f"{name}/image_tracks", 2) for name in sources}
        self._newest = NewestFrame(self, self._wants_images)
        self.every(_IDLE_PERIOD, self._show_site)

    def work(self) -> float:
        now = time.monotonic()
        if self._newest.stamp and not self._is_yielding:
            self._is_yielding = True
            os.nice(5)  # on a busy host, tracking comes first; compiling does not
        period = PERIOD if self._newest.heard > self._drawn else _IDLE_PERIOD
        if now >= self._drawn + period:
            self._drawn = now
            self._show_pictures()
        return PERIOD / 4

    def _wants_images(self, name: str) -> bool:
        # Before a lossless replay starts, the player must not count us for a node that needs every image.
        may_listen = self._newest.stamp or not self.settings["lossless"]
        return bool(may_listen and self._pictures[name].get_subscription_count())

    def _show_pictures(self) -> None:
        tracks, trails = self._newest.people()
        for name in self._site.cameras:
            if not self._pictures[name].get_subscription_count():
                continue
            if name not in self._panels:
                self._panels[name] = ViewPanel(self._site, name, picture_room(len(self._pictures)))
            stamp, message = self._newest.image_message(name)
            picture = self._panels[name].draw(tracks, trails, self._newest.decoded(name, message))
            self._pictures[name].publish(
                image_message(make_header(stamp, optical_frame(self, name)), picture)
            )

    def _show_site(self) -> None:
        if len(self._calibrations.cameras) > len(self._site.cameras):
            self._site = Backdrop.of(replace(self.scene, cameras=dict(self._calibrations.cameras)))
            self._grounds, self._panels = {}, {}
        if not self._markers.get_subscription_count():
            return
        self._markers.publish(self._draw_site())
        # Afterwards, since on a first start this compiles too, and the text must not wait.
        for name, camera in self._site.cameras.items():
            if name not in self._grounds:
                self._grounds[name] = field_of_view(camera, self._site.area)

    def _draw_site(self) -> bytes:
        array = MarkerWriter(self.parameters.world_frame, letter_height(self._site))
        array.clear()
        for number, ground in enumerate(self._grounds.values()):
            array.lines("camera_ground", number, ground, rgba(GROUND), 0.6)
        if self._newest.is_stale:
            view = start_view(self._site)  # half way to the eye, nothing hides the text
            at = (view.target + view.back * view.distance / 2).tolist()
            array.label("status", 0, self._why_no_tracks(), at, rgba(TEXT), 0.7)
        return array.finish()

    def _why_no_tracks(self) -> str:
        if is_compiling():
            return "Compiling the tracker, only this once.\nIt takes a few minutes."
        if not self._newest.stamp:
            return "Waiting for the first tracks"
        return "The replay has ended" if self._pauses.is_paused else "No tracks are coming"


def main() -> int:
    return run_node(DisplayNode)


if __name__ == "__main__":
    sys.exit(main())
