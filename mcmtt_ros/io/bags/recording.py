"""A bag, frame by frame."""

import logging
import struct
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.schedule import Nanoseconds, Slot, make_schedule, nearest
from mcmtt_ros.io.bags.storage import Bag
from mcmtt_ros.io.bags.topics import Deserialiser, camera_topics
from mcmtt_ros.io.detection_messages import BoxReader
from mcmtt_ros.io.encodings import decode_image
from mcmtt_ros.io.recording import RecordedFrame
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.parameters import Parameters, resolve

_log = logging.getLogger(__name__)
_Key = tuple[str, int]  # a topic, and the place of a message in it


class BagRecording:
    """Like `Recording`. `detections` and `images` give the topics that are read, by camera."""

    def __init__(
        self,
        scene: Scene,
        path: Path,
        images: bool | Collection[str] = True,
        parameters: Parameters | None = None,
    ) -> None:
        self.scene, self.bag = scene, Bag(Path(path))
        self._boxes = BoxReader((parameters or resolve("default", scene.parameters)).classes)
        self.detections, all_images = camera_topics(scene, self.bag)
        wanted = scene.sources if images is True else images or ()
        self.images = {name: topic for name, topic in all_images.items() if name in wanted}
        leading = all_images | self.detections  # detections, where there are any, define a camera's frames
        self._stamps, received = self._index({*leading.values(), *self.images.values()})
        for loss in self.bag.losses:
            _log.warning(f"{loss}; {_extent(received)} could be read")
        self._leading = {name: leading[name] for name in scene.sources if leading.get(name) in received}
        if not self._leading:
            raise InputError(f"{self.bag.path}: holds no message from the scene's cameras")
        schedule = make_schedule(
            {name: self._stamps[topic] for name, topic in self._leading.items()},
            {name: received[topic] for name, topic in self._leading.items()},
            scene.frame_rate,
        )
        self._origin, self._slots = schedule.origin, schedule.slots
        absent = [f"holds nothing from camera {name}" for name in scene.sources if name not in self._leading]
        for note in (*absent, *schedule.notes):
            _log.warning(f"{self.bag.path}: {note}")
        self._image_of = {name: self._pair(name, received) for name in self.images if name in self._leading}
        self._read = {topic: Deserialiser(self.bag, topic) for topic in self._stamps}

    def __len__(self) -> int:
        return len(self._slots)

    def __iter__(self) -> Iterator[RecordedFrame]:
        """One pass; a message is held only until the others of its frame have come."""
        uses = Counter(key for slot in self._slots for keys in self._keys(slot) for key in keys.values())
        records, seen = self.bag.records(self._stamps), Counter[str]()
        held: dict[_Key, bytes] = {}
        faults: Counter[str] = Counter()
        for slot in self._slots:
            needed = [key for keys in self._keys(slot) for key in keys.values()]
            while not all(key in held for key in needed):
                if (record := next(records, None)) is None:
                    raise InputError(f"{self.bag.path} changed while it was read; stop the recorder first")
                if uses[key := (record.topic, seen[record.topic])]:
                    held[key] = record.data
                seen[record.topic] += 1
            yield self._frame(slot, held, faults)
            uses.subtract(needed)
            held = {key: data for key, data in held.items() if uses[key]}
        for topic, count in faults.items():
            if count > 1:
                _log.warning(f"{self.bag.path}: {count} messages of {topic} were lost in all")

    def _index(self, topics: Collection[str]) -> tuple[dict[str, Nanoseconds], dict[str, Nanoseconds]]:
        """By topic, the stamp of each message and the time when it was recorded."""
        times = defaultdict(list)
        for record in self.bag.records(topics):
            times[record.topic].append((_stamp(record.data), min(record.received, 2**62)))
        tables = {topic: np.array(rows, np.int64) for topic, rows in times.items()}
        return {t: table[:, 0] for t, table in tables.items()}, {
            t: table[:, 1] for t, table in tables.items()
        }

    def _pair(self, camera: str, received: dict[str, Nanoseconds]) -> list[int]:
        """For each of the camera's frames the place of its image, or -1."""
        topic, leading = self.images[camera], self._leading[camera]
        if topic == leading:
            return list(range(len(received[topic])))
        if topic not in received:
            return [-1] * len(received[leading])
        times = self._stamps if np.ptp(self._stamps[leading]) else received
        return list(nearest(times[topic], times[leading], 0.5e9 / self.scene.frame_rate).tolist())

    def _keys(self, slot: Slot) -> tuple[dict[str, _Key], dict[str, _Key]]:
        """By camera, the frame's detections and its images."""
        boxes, images = {}, {}
        for name, place in slot.messages.items():
            if name in self.detections:
                boxes[name] = self.detections[name], place
            if name in self._image_of and self._image_of[name][place] >= 0:
                images[name] = self.images[name], self._image_of[name][place]
        return boxes, images

    def _frame(self, slot: Slot, held: dict[_Key, bytes], faults: Counter[str]) -> RecordedFrame:
        frame = RecordedFrame(slot.number, (slot.stamp - self._origin) / 1e9, {}, {})
        boxes, images = self._keys(slot)
        parts: list[Any] = [(boxes, self._boxes.read, frame.boxes), (images, decode_image, frame.images)]
        for keys, convert, found in parts:
            for name, key in keys.items():
                try:
                    found[name] = convert(self._read[key[0]](held[key]))
                except InputError as error:
                    faults[key[0]] += 1
                    if faults[key[0]] == 1:
                        _log.warning(
                            f"{self.bag.path}: frame {slot.number} goes on without {key[0]}: {error}"
                        )
        return frame


def _stamp(data: bytes) -> int:
    """Of a message that starts with a header, without reading the rest."""
    if len(data) < 12:
        return 0
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
    return int(seconds * 10**9 + nanoseconds)


def _extent(received: dict[str, Nanoseconds]) -> str:
    times = np.concatenate([np.empty(0, np.int64), *received.values()])
    return f"{len(times)} messages over {np.ptp(times) / 1e9:.1f} s" if len(times) else "nothing"
