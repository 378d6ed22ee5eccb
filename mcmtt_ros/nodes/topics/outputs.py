"""Everything that the MHT node publishes. Nothing is built for a public topic that nobody hears."""

import time
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rclpy.duration import Duration
from vision_msgs.msg import Detection3DArray
from visualization_msgs.msg import MarkerArray

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.msg import PostureArray, TrackArray
from mcmtt_ros.nodes.messages.conversions import make_header
from mcmtt_ros.nodes.messages.markers import Markers
from mcmtt_ros.nodes.messages.serialised import write_detections_3d, write_tracks
from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.nodes.topics.calibrations import publish_poses
from mcmtt_ros.nodes.topics.receipts import Receipts, reaches
from mcmtt_ros.nodes.topics.settled_frames import SettledFrames
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.results import POSTURES, Track
from mcmtt_ros.timing.allowance import Allowance
from mcmtt_ros.timing.stamps import ENDED

_MARKER_SHARE = 0.1  # of the node's time, at most
_MARKER_WAIT = 0.9  # seconds, at most, since markers expire


class TrackPublisher:
    """A topic of tracks, and the one with their postures."""

    def __init__(self, node: SceneNode, ending: str, depth: int) -> None:
        self._world = node.parameters.world_frame
        self._postures = node.publisher(PostureArray, f"mcmtt/postures{ending}", depth)
        self.tracks = node.publisher(TrackArray, f"mcmtt/tracks{ending}", depth)

    def publish(self, stamp: int, tracks: Sequence[Track]) -> None:
        if self.tracks.get_subscription_count():
            self.tracks.publish(write_tracks(stamp, self._world, tracks))
        if self._postures.get_subscription_count():
            ids = array("Q", [track.id for track in tracks])
            postures = array("B", [POSTURES.index(track.posture) for track in tracks])
            self._postures.publish(
                PostureArray(header=make_header(stamp, self._world), ids=ids, postures=postures)
            )

    def wait_until_delivered(self) -> None:
        for publisher in (self.tracks, self._postures):
            publisher.wait_for_all_acked(Duration(seconds=2))


class Outputs:
    def __init__(self, node: SceneNode) -> None:
        self._node, self._world = node, node.parameters.world_frame
        # First, so that a counter knows of this topic by the time that it hears the other.
        self._kept = SettledFrames(node) if node.scene.zones or node.scene.lines else None
        self._instant, self._settled = TrackPublisher(node, "", 100), TrackPublisher(node, "_deferred", 1000)
        self._detections = node.publisher(Detection3DArray, "mcmtt/detections_3d", 10)
        self._markers = node.publisher(MarkerArray, "mcmtt/markers", 5)
        publish_poses(node)
        self._drawing = Markers(self._world)
        self._shown: Sequence[Track] = []
        self._stamp, self._drawn_stamp, self._allowance = 0, 0, Allowance(_MARKER_SHARE, _MARKER_WAIT)
        node.every(1.0, self._draw)
        # A reader subscribes to the tracks last, so whoever gets them gets the postures and kept frames too.
        tracks = [self._instant.tracks, self._settled.tracks]
        Receipts(node, "mht", lambda: reaches(node, tracks, node.names_in("readers")))

    def set_site(self, cameras: Mapping[str, Camera], area: Floats) -> None:
        self._drawing.set_site(Backdrop.of(replace(self._node.scene, cameras=dict(cameras))), area)

    def instant(self, stamp: int, tracks: Sequence[Track]) -> None:
        self._stamp, self._shown = stamp, tracks
        self._instant.publish(stamp, tracks)
        if self._detections.get_subscription_count():
            self._detections.publish(write_detections_3d(stamp, self._world, tracks))

    def settled(self, stamp: int, tracks: Sequence[Track]) -> None:
        self._settled.publish(stamp, tracks)
        if self._kept:
            self._kept.publish(stamp, tracks)

    def wait_until_delivered(self) -> None:
        self._settled.wait_until_delivered()
        if self._kept:
            self._kept.wait_until_delivered()

    def idle(self) -> None:
        """No frame waits, so there is time for the markers."""
        if self._drawn_stamp != self._stamp:
            self._draw()

    def clear(self) -> None:
        """Tell those who show the latest tracks that all have ended."""
        if self._shown:
            self.instant(self._stamp + ENDED, [])

    def _draw(self) -> None:
        if self._allowance.allows(now := time.monotonic()) and self._markers.get_subscription_count():
            start = time.thread_time()  # the time that other processes take meanwhile is no cost of drawing
            self._markers.publish(self._drawing.draw(self._stamp, self._shown))
            self._allowance.spend(time.thread_time() - start, now)
            self._drawn_stamp = self._stamp
