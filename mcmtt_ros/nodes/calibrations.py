"""The cameras that a node knows: those of the scene file, and those heard on CameraInfo and TF."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.live_calibration import Transforms, camera_from
from mcmtt_ros.nodes.base import SceneNode
from mcmtt_ros.nodes.listening import Listener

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
