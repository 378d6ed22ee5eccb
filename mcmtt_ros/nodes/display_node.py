"""What RViz shows beside the tracker's markers: the cameras' pictures and ground, and why no tracks come.

It only subscribes, and nobody waits for it. It starts at once, also while the other nodes compile.
"""

import math
import os
import sys
import time
from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

from sensor_msgs.msg import Image as ImageMessage
from visualization_msgs.msg import MarkerArray

from mcmtt_ros.errors import InputError
from mcmtt_ros.nodes.messages.bridge import to_image
from mcmtt_ros.nodes.messages.conversions import image_message, make_header, scene_stamp
from mcmtt_ros.nodes.messages.marker_array import MarkerWriter, rgba
from mcmtt_ros.nodes.runtime.base import LOSSLESS, SceneNode, run_node
from mcmtt_ros.nodes.topics.calibrations import Calibrations, optical_frame, publish_poses
from mcmtt_ros.nodes.topics.listening import listen_to_images
from mcmtt_ros.nodes.topics.pauses import Pauses
from mcmtt_ros.nodes.topics.track_subscription import TrackSubscription
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.numerics.compiling import is_compiling
from mcmtt_ros.render.backdrop import Backdrop, field_of_view
from mcmtt_ros.render.colours import GROUND, TEXT
from mcmtt_ros.render.panels import ViewPanel
from mcmtt_ros.render.trails import Trails
from mcmtt_ros.render.viewpoint import letter_height, start_view
from mcmtt_ros.results import Frame, Track
from mcmtt_ros.timing.stamps import SECOND
from mcmtt_ros.viewing import PERIOD, STALE

_ROOM = 480, 256  # pixels; RViz would shrink a larger picture until its ids are hard to read
_KEPT_IMAGES = 16  # for each camera, since tracks come after their image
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
        self._stamp, self._tracks, self._trails = 0, list[Track](), Trails()
        self._heard = self._drawn = -math.inf
        self._markers = self.publisher(MarkerArray, "mcmtt/site_markers", 5)
        self._pictures = {name: self.publisher(ImageMessage, f"{name}/image_tracks", 2) for name in sources}
        self._images = {name: deque[Any](maxlen=_KEPT_IMAGES) for name in sources}
        for name, source in sources.items():
            listen_to_images(self, source, self._images[name].append, partial(self._wants_images, name))
        TrackSubscription(self, False, self._on_tracks)
        self.every(_IDLE_PERIOD, self._show_site)

    def work(self) -> float:
        now = time.monotonic()
        period = PERIOD if self._heard > self._drawn else _IDLE_PERIOD
        if now >= self._drawn + period:
            self._drawn = now
            self._show_pictures()
        return PERIOD / 4

    def _on_tracks(self, stamp: int, tracks: list[Track]) -> None:
        if math.isinf(self._heard):
            os.nice(5)  # on a busy host, tracking comes first; compiling does not
        self._stamp, self._tracks, self._heard = stamp, tracks, time.monotonic()

    def _is_stale(self) -> bool:
        return time.monotonic() - self._heard > max(STALE, 3 / self.scene.frame_rate)

    def _wants_images(self, name: str) -> bool:
        # Before a lossless replay starts, the player must not count us for a node that needs every image.
        may_listen = self._stamp or not self.settings["lossless"]
        return bool(may_listen and self._pictures[name].get_subscription_count())

    def _show_pictures(self) -> None:
        tracks = [] if self._is_stale() else self._tracks
        trails = self._trails.extend(Frame(self._stamp / SECOND, tracks))
        for name in self._site.cameras:
            if not self._pictures[name].get_subscription_count():
                self._images[name].clear()
                continue
            if name not in self._panels:
                self._panels[name] = ViewPanel(self._site, name, _ROOM)
            stamp, image = self._image(name)
            picture = self._panels[name].draw(tracks, trails, image)
            self._pictures[name].publish(
                image_message(make_header(stamp, optical_frame(self, name)), picture)
            )

    def _image(self, name: str) -> tuple[int, Image | None]:
        """That of the tracks. Without tracks it is the newest, which helps to find out why there are none."""
        if not (images := self._images[name]):
            return self._stamp, None
        stamp_of = partial(scene_stamp, source=self.scene.sources[name])
        message = images[-1]
        if not self._is_stale():
            message = min(reversed(images), key=lambda one: abs(stamp_of(one) - self._stamp))
            if stamp_of(message) and abs(stamp_of(message) - self._stamp) > STALE * SECOND:
                return self._stamp, None
        try:
            return stamp_of(message), to_image(message)
        except InputError as error:
            self.warn(f"image {name}", f"camera {name}: {error}")
            return self._stamp, None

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
        if self._is_stale():
            view = start_view(self._site)  # half way to the eye, nothing hides the text
            at = (view.target + view.back * view.distance / 2).tolist()
            array.label("status", 0, self._why_no_tracks(), at, rgba(TEXT), 0.7)
        return array.finish()

    def _why_no_tracks(self) -> str:
        if is_compiling():
            return "Compiling the tracker, only this once.\nIt takes a few minutes."
        if not self._stamp:
            return "Waiting for the first tracks"
        return "The replay has ended" if self._pauses.is_paused else "No tracks are coming"


def main() -> int:
    return run_node(DisplayNode)


if __name__ == "__main__":
    sys.exit(main())
