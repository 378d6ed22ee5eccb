"""Three live cameras that watch two people, and real node processes that track them."""

import time

import numpy as np
from ros_processes import require_ros
from stage import AREA, CAMERAS, boxes_of

require_ros()

from diagnostic_msgs.msg import DiagnosticArray
from mcmtt_ros.msg import TrackArray
from plain_messages import detections_message
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger
from vision_msgs.msg import Detection2DArray

from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.nodes.messages.conversions import make_header, stamp_of

BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
PERIOD = 10**8


def places(step):
    return [(r * np.cos(step / 10 / r), r * np.sin(step / 10 / r)) for r in (2, 4)]


class Rig:
    """Camera east publishes best-effort, and west on a topic of its own."""

    def __init__(self, ros, namespace="", names=tuple(CAMERAS), entries=None, parameters=None, flags=()):
        self.ros, self.namespace, self.names, self.flags = ros, namespace, names, flags
        self.scene, self.step, self.origin = ros.folder / f"scene{namespace[1:]}.yaml", 0, time.time_ns()
        cameras = {name: {"calibration": calibration_of(CAMERAS[name])} for name in names}
        cameras.get("west", {})["topics"] = {"detections": "yolo/people"}
        # Generous waits, so that a loaded machine changes no outcome.
        parameters = {
            "camera_wait": 2,
            "image_wait": 2,
            "silence_timeout": 4,
            "max_backlog": 20,
            **(parameters or {}),
        }
        write_scene(
            self.scene,
            {"frame_rate": 10, "area": AREA, "parameters": parameters, "cameras": cameras | (entries or {})},
        )
        topics = {name: "yolo/people" if name == "west" else f"{name}/detections" for name in names}
        self.boxes = {
            name: ros.node.create_publisher(
                Detection2DArray, f"{namespace}/{topic}", BEST_EFFORT if name == "east" else 100
            )
            for name, topic in topics.items()
        }
        self.tracks = ros.collect(TrackArray, f"{namespace}/mcmtt/tracks")
        self.deferred = ros.collect(TrackArray, f"{namespace}/mcmtt/tracks_deferred")
        self._diagnostics = ros.collect(DiagnosticArray, "/diagnostics")
        self._reset = ros.node.create_client(Trigger, f"{namespace}/mcmtt/reset")
        self.processes = {name: self.start(name) for name in ("mht", *names)}

    def start(self, name):
        own = ["-p", f"id_file:={self.scene}.ids"] if name == "mht" else ["-p", f"camera:={name}"]
        module = "mcmtt_ros.nodes.mht_node" if name == "mht" else "mcmtt_ros.nodes.tracklet_node"
        names = ["-r", f"__node:={name}", "-r", f"__ns:={self.namespace or '/'}"]
        return self.ros.start(module, "--ros-args", *names, "-p", f"scene:={self.scene}", *own, *self.flags)

    def send(self, cameras=None, clocks=None, extra=None):
        """One frame. Returns its stamp."""
        self.step += 1
        stamp = self.origin + self.step * PERIOD
        for name in self.names if cameras is None else cameras:
            boxes = np.vstack(
                [boxes_of(CAMERAS[name], places(self.step)), *([] if extra is None else [extra])]
            )
            self.publish(name, (clocks or {}).get(name, lambda stamp: stamp)(stamp), boxes)
        return stamp

    def publish(self, name, stamp, boxes):
        self.boxes[name].publish(detections_message(make_header(stamp, name), boxes))

    def play(self, frames, pause=0.03, before=lambda header: None, **options):
        """Sends frames, and returns the tracks messages for them once the last has come."""
        start, stamps = len(self.tracks), set()
        for _ in range(frames):
            before(make_header(self.origin + (self.step + 1) * PERIOD, ""))
            stamps.add(last := self.send(**options))
            self.ros.spin(pause)
        self.ros.wait_for(
            lambda: any(stamp_of(one) == last for one in self.tracks[start:]), "the last frame", 60
        )
        return [one for one in self.tracks[start:] if stamp_of(one) in stamps]

    def play_until(self, condition, what, **options):
        def step():
            self.send(**options)
            self.ros.spin(0.08)
            return condition()

        return self.ros.wait_for(step, what)

    def play_until_all_see(self, names=None):
        start, wanted = len(self.tracks), [sorted(names or self.names)] * 2
        self.play_until(
            lambda: any(
                [sorted(track.cameras) for track in one.tracks] == wanted for one in self.tracks[start:]
            ),
            "tracks from every camera",
        )
        self.play(3)

    def found_and_true(self, message):
        """The places in a tracks message, and those of the people at its stamp."""
        found = sorted([(one.position.x, one.position.y) for one in message.tracks], key=np.linalg.norm)
        return found, places((stamp_of(message) - self.origin) // PERIOD)

    def reset(self):
        self.ros.wait_for(self._reset.service_is_ready, "the service")
        done = self._reset.call_async(Trigger.Request())
        self.ros.wait_for(done.done, "the reset", 60)
        return done.result()

    def status(self, name):
        """The newest level, message and values of one diagnostic status."""
        full_name = f"{self.namespace}/mcmtt: {name}".lstrip("/")
        for one in (
            one for message in reversed(self._diagnostics) for one in message.status if one.name == full_name
        ):
            return one.level[0], one.message, {pair.key: float(pair.value) for pair in one.values}
        return None, "", {}


def ids(messages):
    return {track.id for message in messages for track in message.tracks}
