"""A bag, frame by frame."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.index import TopicIndex, make_index
from mcmtt_ros.io.bags.storage import Bag
from mcmtt_ros.io.bags.topics import Deserialiser, camera_topics
from mcmtt_ros.io.detections.messages import BoxReader
from mcmtt_ros.io.files.dates import is_date
from mcmtt_ros.io.images.encodings import decode_image
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.parameters import Parameters, resolve
from mcmtt_ros.timing.frames import RecordedFrame
from mcmtt_ros.timing.schedule import REPLAY_ORIGIN, Slot, make_schedule, nearest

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
        self._classes = (parameters or resolve("default", scene.parameters)).classes
        self.detections, all_images = camera_topics(scene, self.bag)
        wanted = scene.sources if images is True else images or ()
        self.images = {name: topic for name, topic in all_images.items() if name in wanted}
        leading = all_images | self.detections  # detections, where there are any, define a camera's frames
        decoded = set(self.images.values())
        self._index = make_index(
            self.bag, set(self.detections.values()), {*leading.values(), *decoded}, decoded
        )
        for loss in self.bag.losses:
            _log.warning(f"{loss}; {_extent(self._index.values())} could be read")
        self._leading = {name: leading[name] for name in scene.sources if leading.get(name) in self._index}
        if not self._leading:
            raise InputError(f"{self.bag.path}: holds no message from the scene's cameras")
        self._origin, self._slots = self._schedule()
        is_dated = self._origin != REPLAY_ORIGIN and is_date(self._origin / 1e9)
        self.start_time = self._origin / 1e9 if is_dated else scene.start_time
        self._image_of = {name: self._pair(name) for name in self.images if name in self._leading}
        self._read = {topic: Deserialiser(self.bag, topic) for topic in self._index}

    def __len__(self) -> int:
        return len(self._slots)

    def __iter__(self) -> Iterator[RecordedFrame]:
        """One pass; a message is held only until the others of its frame have come."""
        uses = Counter(key for slot in self._slots for keys in self._keys(slot) for key in keys.values())
        records, seen = self.bag.records(self._index), Counter[str]()
        held: dict[_Key, bytes] = {}
        faults: Counter[str] = Counter()
        readers = {name: BoxReader(self._classes) for name in self.detections}
        saw_people: set[str] = set()
        for slot in self._slots:
            needed = [key for keys in self._keys(slot) for key in keys.values()]
            for missing in needed:
                while missing not in held:
                    if (record := next(records, None)) is None:
                        raise InputError(
                            f"{self.bag.path} changed while it was read; stop the recorder first"
                        )
                    if uses[key := (record.topic, seen[record.topic])]:
                        held[key] = record.data
                    seen[record.topic] += 1
            frame = self._frame(slot, held, readers, faults)
            saw_people.update(name for name, boxes in frame.boxes.items() if len(boxes))
            yield frame
            uses.subtract(needed)
            for key in {key for key in needed if not uses[key]}:
                del held[key]
        for topic, count in faults.items():
            if count > 1:
                _log.warning(f"{self.bag.path}: {count} messages of {topic} were lost in all")
        for name, reader in readers.items():
            if reader.ignored and name not in saw_people:
                found = ", ".join(repr(label) for label, _ in reader.ignored.most_common(5))
                _log.warning(
                    f"camera {name}: has only boxes of class {found}; name the people's in 'classes'"
                )

    def _schedule(self) -> tuple[int, list[Slot]]:
        indexes, sources = (
            {name: self._index[topic] for name, topic in self._leading.items()},
            self.scene.sources,
        )
        schedule = make_schedule(
            {name: index.stamps for name, index in indexes.items()},
            {name: index.received for name, index in indexes.items()},
            self.scene.frame_rate,
            offsets={name: round(one.time_offset * 1e9) for name, one in sources.items() if one.time_offset},
            skipped={name: index.skipped for name, index in indexes.items()},
            own_rates={name for name, one in sources.items() if one.frame_rate or one.video_times},
        )
        absent = [f"holds nothing from camera {name}" for name in sources if name not in self._leading]
        for note in (*absent, *schedule.notes):
            _log.warning(f"{self.bag.path}: {note}")
        return schedule.origin, schedule.slots

    def _pair(self, camera: str) -> dict[int, int]:
        """By frame number, the place of the camera's image: that of its boxes, or else of the frame's time."""
        places = np.array([slot.messages.get(camera, -1) for slot in self._slots])
        images, leading = self._index.get(self.images[camera]), self._index[self._leading[camera]]
        if images is None:
            return {}
        if images is not leading:
            is_stamped, tolerance = np.ptp(leading.stamps) > 0, 0.5e9 / self.scene.frame_rate
            own, others = (
                (images.stamps, leading.stamps) if is_stamped else (images.received, leading.received)
            )
            offset = round(self.scene.sources[camera].time_offset * 1e9)
            wanted = np.where(places >= 0, others[places], [slot.stamp - offset for slot in self._slots])
            found = nearest(own, wanted, tolerance)
            places = np.where((places < 0) & np.isin(found, found[places >= 0]), -1, found)
        return {
            slot.number: int(place) for slot, place in zip(self._slots, places, strict=True) if place >= 0
        }

    def _keys(self, slot: Slot) -> tuple[dict[str, _Key], dict[str, _Key]]:
        """By camera, the frame's detections and its images."""
        boxes = {
            name: (self.detections[name], at) for name, at in slot.messages.items() if name in self.detections
        }
        images = {
            name: (self.images[name], of[slot.number])
            for name, of in self._image_of.items()
            if slot.number in of
        }
        return boxes, images

    def _frame(
        self, slot: Slot, held: dict[_Key, bytes], readers: dict[str, BoxReader], faults: Counter[str]
    ) -> RecordedFrame:
        boxes, images, ids = {}, {}, {}
        box_keys, image_keys = self._keys(slot)
        for name, key in (*box_keys.items(), *image_keys.items()):
            try:
                message = self._read[key[0]](held[key])
                if key != box_keys.get(name):
                    images[name] = decode_image(message, self._index[key[0]].depth)
                    continue
                rows, size = readers[name].read(message), self.scene.size_of(name)
                boxes[name] = self.scene.sources[name].boxes.to_pixels(rows, size) if size else rows
                if given := readers[name].ids:
                    ids[name] = given
            except InputError as error:
                faults[key[0]] += 1
                if faults[key[0]] == 1:
                    _log.warning(f"{self.bag.path}: frame {slot.number} goes on without {key[0]}: {error}")
        times = {
            name: (stamp - self._origin) / 1e9
            for name, stamp in slot.stamps.items()
            if abs(stamp - slot.stamp) > 1000
        }
        time = (slot.stamp - self._origin) / 1e9
        return RecordedFrame(
            slot.number, time, boxes, images, times, ids, self.start_time and self.start_time + time
        )


def _extent(indexes: Collection[TopicIndex]) -> str:
    times = np.concatenate([np.empty(0, np.int64), *(index.received for index in indexes)])
    return f"{len(times)} messages over {np.ptp(times) / 1e9:.1f} s" if len(times) else "nothing"
