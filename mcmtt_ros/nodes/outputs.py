"""Everything that the MHT node publishes. Nothing is built for a topic that nobody hears."""

import time
from collections.abc import Mapping, Sequence

from geometry_msgs.msg import TransformStamped
from rclpy.duration import Duration
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3DArray
from visualization_msgs.msg import MarkerArray

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.msg import TrackArray
from mcmtt_ros.nodes.base import SceneNode
from mcmtt_ros.nodes.calibrations import LATCHED
from mcmtt_ros.nodes.conversions import detections_3d_message, make_header, tracks_message
from mcmtt_ros.nodes.markers import Markers
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import Track

_MARKER_PERIOD = 0.05  # seconds; faster is wasted on the eye


class Outputs:
    def __init__(self, node: SceneNode) -> None:
        self._node, self._world = node, node.parameters.world_frame
        self._tracks = node.publisher(TrackArray, "mcmtt/tracks", 100)
        self._deferred = node.publisher(TrackArray, "mcmtt/tracks_deferred", 1000)
        self._detections = node.publisher(Detection3DArray, "mcmtt/detections_3d", 10)
        self._markers = node.publisher(MarkerArray, "mcmtt/markers", 5)
        self._poses = node.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._drawing = Markers(self._world)
        self._shown: Sequence[Track] = []
        self._stamp, self._drawn = 0, 0.0
        node.every(1.0, self._draw)

    def set_site(self, cameras: Mapping[str, Camera], area: Floats) -> None:
        self._drawing.set_site(cameras, area)
        # Cameras that are calibrated live have their frames already.
        self._poses.publish(
            TFMessage(transforms=[self._pose(*item) for item in self._node.scene.cameras.items()])
        )

    def instant(self, stamp: int, tracks: Sequence[Track]) -> None:
        header, self._stamp, self._shown = make_header(stamp, self._world), stamp, tracks
        if self._tracks.get_subscription_count():
            self._tracks.publish(tracks_message(header, tracks))
        if self._detections.get_subscription_count():
            self._detections.publish(detections_3d_message(header, tracks))
        if not tracks or time.monotonic() - self._drawn > _MARKER_PERIOD:
            self._draw()

    def deferred(self, stamp: int, tracks: Sequence[Track]) -> None:
        if self._deferred.get_subscription_count():
            self._deferred.publish(tracks_message(make_header(stamp, self._world), tracks))

    def clear(self) -> None:
        """Tell those who show the latest tracks that all have ended."""
        if self._shown:
            self.instant(self._stamp + 1000, [])

    def wait_until_delivered(self) -> None:
        self._deferred.wait_for_all_acked(Duration(seconds=2))

    def _draw(self) -> None:
        if self._markers.get_subscription_count():
            self._drawn = time.monotonic()
            self._markers.publish(self._drawing.draw(self._shown))

    def _pose(self, name: str, camera: Camera) -> TransformStamped:
        from scipy.spatial.transform import Rotation

        child = f"{self._node.get_namespace()}/mcmtt/{name}_optical".lstrip("/")
        pose = TransformStamped(header=make_header(0, self._world), child_frame_id=child)
        move, turn = pose.transform.translation, pose.transform.rotation
        move.x, move.y, move.z = camera.centre.tolist()
        turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(camera.rotation.T).as_quat().tolist()
        return pose
