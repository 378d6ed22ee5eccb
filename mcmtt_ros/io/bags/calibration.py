"""Calibrates cameras from the CameraInfo and TF messages in a bag."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.storage import Bag
from mcmtt_ros.io.bags.topics import Deserialiser, find_topic
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.scene.live_calibration import Transforms, camera_from
from mcmtt_ros.io.scene.sources import LiveCalibration


def calibrated_from(path: Path, scene: Scene, world: str) -> Scene:
    """The scene with all of its cameras, those that it calibrates from a topic too."""
    bag, cameras = Bag(path), dict(scene.cameras)
    heard = {name: live for name, source in scene.sources.items() if (live := source.live_calibration)}
    infos = _first_infos(bag, heard)
    frames = {heard[name].frame or info.header.frame_id for name, info in infos.items()}
    transforms = _transforms(bag, frames, world)
    for name, live in heard.items():
        try:
            if name not in infos:
                raise InputError(f"no message on {live.camera_info}")
            cameras[name] = scene.sources[name].with_ignore(camera_from(infos[name], transforms, live, world))
        except InputError as error:
            raise InputError(f"{bag.path}: camera {name} has no calibration: {error}") from None
    return replace(scene, cameras={name: cameras[name] for name in scene.sources if name in cameras})


def _first_infos(bag: Bag, heard: dict[str, LiveCalibration]) -> dict[str, Any]:
    kinds = ["sensor_msgs/msg/CameraInfo"]
    topics = {
        name: topic for name, live in heard.items() if (topic := find_topic(bag, live.camera_info, kinds))
    }
    wanted, first = set(topics.values()), {}
    for record in bag.records(wanted):
        if record.topic not in first:
            first[record.topic] = Deserialiser(bag, record.topic)(record.data)
        if len(first) == len(wanted):
            break
    return {name: first[topic] for name, topic in topics.items() if topic in first}


def _transforms(bag: Bag, frames: Collection[str], world: str) -> Transforms:
    """All of /tf_static, and /tf only until it has placed these frames: a robot fills it with millions."""
    transforms = Transforms()

    def are_placed() -> bool:
        return all(transforms.connects(frame, world) for frame in frames)

    for name in ("tf_static", "tf"):
        if not are_placed() and (topic := find_topic(bag, name, ["tf2_msgs/msg/TFMessage"])):
            read = Deserialiser(bag, topic)
            for record in bag.records([topic]):
                known = len(transforms)
                transforms.add(read(record.data))
                if name == "tf" and len(transforms) > known and are_placed():
                    break
    return transforms
