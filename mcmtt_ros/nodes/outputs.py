"""Everything that the MHT node publishes. Nothing is built for a public topic that nobody hears."""

import time
from array import array
from collections.abc import Mapping, Sequence

from geometry_msgs.msg import TransformStamped
from rclpy.duration import Duration
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3DArray
from visualization_msgs.msg import MarkerArray

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.msg import PostureArray, TrackArray
from mcmtt_ros.nodes.base import SceneNode
from mcmtt_ros.nodes.calibrations import LATCHED
from mcmtt_ros.nodes.conversions import make_header
from mcmtt_ros.nodes.markers import Markers
from mcmtt_ros.nodes.receipts import Receipts, reaches
from mcmtt_ros.nodes.serialised import write_detections_3d, write_tracks
from mcmtt_ros.nodes.settled_frames import SettledFrames
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import POSTURES, Track
from mcmtt_ros.timing.stamps import ENDED

_MARKER_PERIOD = 0.05  # seconds; faster is wasted on the eye
_MARKER_SHARE = 0.03  # of the node's time, at most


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
        self._instant, self._deferred = TrackPublisher(node, "", 100), TrackPublisher(node, "_deferred", 1000)
        self._detections = node.publisher(Detection3DArray, "mcmtt/detections_3d", 10)
        self._markers = node.publisher(MarkerArray, "mcmtt/markers", 5)
        self._poses = node.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._drawing = Markers(self._world)
        self._shown: Sequence[Track] = []
        self._stamp, self._drawn_stamp, self._next_drawing = 0, 0, 0.0
        node.every(1.0, self._draw)
        # A reader subscribes to the tracks last, so whoever gets them gets the postures and kept frames too.
        tracks = [self._instant.tracks, self._deferred.tracks]
        Receipts(node, "mht", lambda: reaches(node, tracks, node.names_in("readers")))

    def set_site(self, cameras: Mapping[str, Camera], area: Floats) -> None:
        self._drawing.set_site(cameras, area)
        # Cameras that are calibrated live have their frames already.
        self._poses.publish(
            TFMessage(transforms=[self._pose(*item) for item in self._node.scene.cameras.items()])
        )

    def instant(self, stamp: int, tracks: Sequence[Track]) -> None:
        self._stamp, self._shown = stamp, tracks
        self._instant.publish(stamp, tracks)
        if self._detections.get_subscription_count():
            self._detections.publish(write_detections_3d(stamp, self._world, tracks))

    def deferred(self, stamp: int, tracks: Sequence[Track]) -> None:
        self._deferred.publish(stamp, tracks)
        if self._kept:
            self._kept.publish(stamp, tracks)

    def wait_until_delivered(self) -> None:
        self._deferred.wait_until_delivered()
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
        if (start := time.monotonic()) > self._next_drawing and self._markers.get_subscription_count():
            self._markers.publish(self._drawing.draw(self._stamp, self._shown))
            self._drawn_stamp, spent = self._stamp, time.monotonic() - start
            self._next_drawing = start + min(max(_MARKER_PERIOD, spent / _MARKER_SHARE), 0.9)

    def _pose(self, name: str, camera: Camera) -> TransformStamped:
        from scipy.spatial.transform import Rotation

        child = f"{self._node.get_namespace()}/mcmtt/{name}_optical".lstrip("/")
        pose = TransformStamped(header=make_header(0, self._world), child_frame_id=child)
        move, turn = pose.transform.translation, pose.transform.rotation
        move.x, move.y, move.z = camera.centre.tolist()
        axes = camera.rotation.T * [-1 if camera.mirrored else 1, 1, 1]  # TF holds no mirroring
        turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(axes).as_quat().tolist()
        return pose
