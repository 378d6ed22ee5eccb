"""The newest tracks and the images that belong to them, for the nodes that only show them."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from mcmtt_ros.errors import InputError
from mcmtt_ros.nodes.messages.bridge import to_image
from mcmtt_ros.nodes.messages.conversions import scene_stamp
from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.nodes.topics.listening import listen_to_images
from mcmtt_ros.nodes.topics.track_subscription import TrackSubscription
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.render.trails import Trails
from mcmtt_ros.results import Frame, Track
from mcmtt_ros.timing.stamps import SECOND
from mcmtt_ros.viewing import STALE

_KEPT_IMAGES = 16  # for each camera, since tracks come after their image


class NewestFrame:
    """It subscribes to a camera's images only while `wants_images(name)` is true."""

    def __init__(self, node: SceneNode, wants_images: Callable[[str], bool]) -> None:
        self.stamp, self.heard = 0, -math.inf  # of the newest tracks; `heard` is their arrival
        self._node, self._tracks, self._trails = node, list[Track](), Trails()
        self._images = {name: deque[Any](maxlen=_KEPT_IMAGES) for name in node.scene.sources}
        self._wants_images = wants_images
        for name, source in node.scene.sources.items():
            listen_to_images(node, source, self._images[name].append, partial(self._keeps_images, name))
        TrackSubscription(node, False, self._on_tracks)

    @property
    def is_stale(self) -> bool:
        return time.monotonic() - self.heard > max(STALE, 3 / self._node.scene.frame_rate)

    def people(self) -> tuple[list[Track], dict[int, Floats]]:
        """The tracks and their trails; none once they are stale."""
        tracks = [] if self.is_stale else self._tracks
        return tracks, self._trails.extend(Frame(self.stamp / SECOND, tracks))

    def image_message(self, name: str) -> tuple[int, Any]:
        """The stamp and message of the camera's image for the tracks, or their own stamp and None.

        Without tracks it is the newest image, which helps to find out why there are none.
        """
        stamped = [(scene_stamp(one, self._node.scene.sources[name]), one) for one in self._images[name]]
        if not stamped:
            return self.stamp, None
        if self.is_stale:
            return stamped[-1]
        stamp, message = min(reversed(stamped), key=lambda one: abs(one[0] - self.stamp))
        return (self.stamp, None) if stamp and abs(stamp - self.stamp) > STALE * SECOND else (stamp, message)

    def decoded(self, name: str, message: Any) -> Image | None:
        try:
            return to_image(message) if message else None
        except InputError as error:
            self._node.warn(f"image {name}", f"camera {name}: {error}")
            return None

    def _keeps_images(self, name: str) -> bool:
        if not (is_wanted := self._wants_images(name)):
            self._images[name].clear()
        return is_wanted

    def _on_tracks(self, stamp: int, tracks: list[Track]) -> None:
        self.stamp, self._tracks, self.heard = stamp, tracks, time.monotonic()
