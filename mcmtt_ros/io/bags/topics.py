"""Finds a scene's topics in a bag, and reads their messages."""

from collections.abc import Collection
from typing import Any

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.storage import Bag
from mcmtt_ros.io.bags.types import COMPRESSED_IMAGE, IMAGE, standard_types, types_from
from mcmtt_ros.io.detections.messages import DETECTION_TYPES
from mcmtt_ros.io.scene import Scene


def camera_topics(scene: Scene, bag: Bag) -> tuple[dict[str, str], dict[str, str]]:
    """By camera, the bag's topics of detections and those of images."""
    boxes, images = {}, {}
    for name, source in scene.sources.items():
        if topic := find_topic(bag, source.detections_topic, DETECTION_TYPES):
            boxes[name] = topic
        for wanted in (f"{source.image_topic}/compressed", source.image_topic):  # the raw one wins
            if topic := find_topic(bag, wanted, (IMAGE, COMPRESSED_IMAGE)):
                images[name] = topic
    if not boxes and not images:
        expected = next(iter(scene.sources.values())).detections_topic
        raise InputError(
            f"{bag.path} has no topic of the scene, such as {expected}, but {', '.join(bag.types)[:300] or 'none'}; "
            f"name each camera's under 'topics' in {scene.path}"
        )
    return boxes, images


def find_topic(bag: Bag, wanted: str, types: Collection[str]) -> str | None:
    """A relative name is also found inside the namespace in which the bag was recorded."""
    absolute = "/" + wanted.lstrip("/")
    found = [topic for topic in bag.types if topic in (absolute, wanted)]
    if not found and wanted != absolute:
        found = [topic for topic in bag.types if topic.endswith(absolute)]
    if len(found) > 1:
        raise InputError(f"{bag.path}: {wanted} may be {' or '.join(found)}; give the scene the whole name")
    if found and (kind := bag.types[found[0]]) not in types:
        raise InputError(f"{bag.path}: {found[0]} is a {kind}, not a {' or '.join(types)}")
    return found[0] if found else None


class Deserialiser:
    """Reads one topic by the definition in the bag, or by the standard one where the bag has none."""

    def __init__(self, bag: Bag, topic: str) -> None:
        self._type, definition = bag.types[topic], bag.definition(topic)
        try:
            self._store = types_from(self._type, definition)
            self._store.get_msgdef(self._type)
        except Exception:  # none, or not one that rosbags understands
            self._store = standard_types()
        if self._type not in self._store.types:
            raise InputError(
                f"{bag.path} does not describe {self._type}; record it as MCAP, or play it with `ros2 bag play`"
            )

    def __call__(self, data: bytes) -> Any:
        try:
            return self._store.deserialize_cdr(data, self._type)
        except Exception:  # rosbags raises whatever the damaged bytes lead to
            raise InputError(f"not a valid {self._type}") from None
