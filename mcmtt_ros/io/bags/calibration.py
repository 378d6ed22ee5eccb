"""Calibrates cameras from the CameraInfo and TF messages in a bag."""

from dataclasses import replace
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.storage import Bag
from mcmtt_ros.io.bags.topics import Deserialiser, find_topic
from mcmtt_ros.io.live_calibration import Transforms, camera_from
from mcmtt_ros.io.scene import Scene


def calibrated_from(path: Path, scene: Scene, world: str) -> Scene:
    """The scene with all of its cameras, those that it calibrates from a topic too."""
    bag, cameras = Bag(path), dict(scene.cameras)
    transforms = _transforms(bag)
    for name, source in scene.sources.items():
        if live := source.live_calibration:
            topic = find_topic(bag, live.camera_info, ["sensor_msgs/msg/CameraInfo"])
            try:
                if not topic or not (first := next(bag.records([topic]), None)):
                    raise InputError(f"no message on {live.camera_info}")
                cameras[name] = camera_from(Deserialiser(bag, topic)(first.data), transforms, live, world)
            except InputError as error:
                raise InputError(f"{bag.path}: camera {name} has no calibration: {error}") from None
    return replace(scene, cameras={name: cameras[name] for name in scene.sources})


def _transforms(bag: Bag) -> Transforms:
    transforms, kinds = Transforms(), ["tf2_msgs/msg/TFMessage"]
    topics = filter(None, (find_topic(bag, name, kinds) for name in ("tf", "tf_static")))
    readers = {topic: Deserialiser(bag, topic) for topic in topics}
    for record in bag.records(readers):
        transforms.add(readers[record.topic](record.data))
    return transforms
