"""Cameras on CameraInfo and TF: those that a node hears there, and those of the scene file that it tells of."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo
from tf2_msgs.msg import TFMessage

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.scene.live_calibration import Transforms, camera_from, ros_lens
from mcmtt_ros.nodes.messages.conversions import make_header
from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.nodes.topics.listening import Listener

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Calibrations:
    """A camera is taken once; a later change needs a restart. `problems` says why the others are missing."""

    def __init__(self, node: SceneNode, names: Iterable[str]) -> None:
        self._node, self._transforms = node, Transforms()
        self._live = {name: live for name in names if (live := node.scene.sources[name].live_calibration)}
        self.cameras = {name: node.scene.cameras[name] for name in names if name not in self._live}
        self.problems = {name: f"nothing has come on {live.camera_info}" for name, live in self._live.items()}
        self._infos: dict[str, Any] = {}
        if not self._live:
            return
        self._listeners = [Listener(node, ["/tf"], ["tf2_msgs/msg/TFMessage"], self._transforms.add, 100)]
        for name, live in self._live.items():
            keep = partial(self._infos.__setitem__, name)
            self._listeners.append(
                Listener(node, [live.camera_info], ["sensor_msgs/msg/CameraInfo"], keep, 1, latched=True)
            )
        node.create_subscription(TFMessage, "/tf_static", self._transforms.add, LATCHED)
        self._timer = node.every(0.5, self._try)

    def _try(self) -> None:
        for name in [name for name in self.problems if name in self._infos]:
            try:
                world = self._node.parameters.world_frame
                camera = camera_from(self._infos[name], self._transforms, self._live[name], world)
                self.cameras[name] = self._node.scene.sources[name].with_ignore(camera)
                del self.problems[name]
            except InputError as error:
                self.problems[name] = str(error)
        for name, problem in self.problems.items():
            self._node.warn(
                f"calibration {name} {problem[:20]}", f"camera {name} has no calibration: {problem}"
            )
        if not self.problems:
            self._timer.cancel()
            for listener in self._listeners:
                listener.stop()


def optical_frame(node: SceneNode, camera: str) -> str:
    return f"{node.get_namespace()}/mcmtt/{camera}_optical".lstrip("/")


def publish_poses(node: SceneNode) -> None:
    """Of the scene file's cameras. Those that are calibrated live have their frames already."""
    from scipy.spatial.transform import Rotation

    poses, header = [], make_header(0, node.parameters.world_frame)
    for name, camera in node.scene.cameras.items():
        poses.append(TransformStamped(header=header, child_frame_id=optical_frame(node, name)))
        move, turn = poses[-1].transform.translation, poses[-1].transform.rotation
        move.x, move.y, move.z = camera.centre.tolist()
        axes = camera.rotation.T * [-1 if camera.mirrored else 1, 1, 1]  # TF holds no mirroring
        turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(axes).as_quat().tolist()
    node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=poses))


def camera_info(camera: Camera) -> CameraInfo:
    """Without its header."""
    info = CameraInfo(width=camera.size[0], height=camera.size[1], r=np.eye(3).ravel())
    info.k, info.p = camera.intrinsics.ravel(), np.column_stack([camera.intrinsics, np.zeros(3)]).ravel()
    info.distortion_model, info.d = ros_lens(camera)
    return info
