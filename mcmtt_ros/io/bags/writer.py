"""Writes a recording as a bag that `ros2 bag play` accepts on Humble and later."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import Writer

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.types import COMPRESSED_IMAGE, DETECTIONS, standard_types
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.parameters import resolve
from mcmtt_ros.results import NO_SCORE, BoxId
from mcmtt_ros.timing.frames import RecordedFrame
from mcmtt_ros.timing.schedule import replay_stamp

_FORMATS = {".jpg": "jpeg", ".jpeg": "jpeg", ".png": "png"}
Progress = Callable[[Recording], Iterable[RecordedFrame]]


def write_bag(recording: Recording, path: Path, progress: Progress = iter) -> None:
    """The bag is sqlite3 with metadata version 8: Humble has no MCAP by default, and cannot read version 9."""
    store, classes = standard_types(), resolve("default", recording.scene.parameters).classes
    label = classes.split(",")[0].strip().replace("*", "person")  # one that the scene will take back
    with _new_folder(path) as staging, Writer(staging, version=8) as writer:
        connections: dict[str, Any] = {}
        for frame in progress(recording):
            stamp = replay_stamp(frame.time)
            for topic, kind, message in _messages(recording, frame, label):
                if topic not in connections:
                    connections[topic] = writer.add_connection("/" + topic.lstrip("/"), kind, typestore=store)
                writer.write(connections[topic], stamp, store.serialize_cdr(message, kind))


@contextmanager
def _new_folder(path: Path) -> Iterator[Path]:
    """A path that becomes `path` if the block succeeds."""
    if path.exists():
        raise InputError(f"{path}: exists already; remove it or choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(prefix=".bag-", suffix=".partial", dir=path.parent) as beside,
        tempfile.TemporaryDirectory(prefix="mcmtt_ros-") as plain,
    ):
        # rosbags puts the path into a URI unquoted, so ?, # and % must stay out of it.
        Path(plain, "link").symlink_to(Path(beside).resolve())
        yield Path(plain, "link", "recording")
        Path(beside, "recording").rename(path)


def _messages(recording: Recording, frame: RecordedFrame, label: str) -> Iterator[tuple[str, str, Any]]:
    """As the camera would have sent them: on its own clock, and in its detector's pixels."""
    for name, source in recording.scene.sources.items():
        stamp = replay_stamp(frame.times.get(name, frame.time)) - round(source.time_offset * 1e9)
        header = _make(
            "std_msgs/msg/Header", _make("builtin_interfaces/msg/Time", *divmod(stamp, 10**9)), name
        )
        if name in frame.images:
            encoded = _encoded(frame.images[name], recording.image_file(name, frame.number))
            topic = source.image_topic.removesuffix("/compressed") + "/compressed"
            yield topic, COMPRESSED_IMAGE, _make(COMPRESSED_IMAGE, header, *encoded)
        if name in frame.boxes:
            size, boxes = recording.scene.size_of(name), frame.boxes[name]
            boxes = source.boxes.from_pixels(boxes, size) if size else boxes
            yield (
                source.detections_topic,
                DETECTIONS,
                detections_message(header, boxes, frame.ids.get(name), label),
            )


def _encoded(image: Image, file: Path | None) -> tuple[str, np.ndarray]:
    """JPEG and PNG files go in as they are, and all else as PNG, so that no pixel changes."""
    import cv2

    if file and (kind := _FORMATS.get(file.suffix.lower())):
        return kind, np.fromfile(file, np.uint8)
    return "png", np.asarray(cv2.imencode(".png", image)[1]).ravel()


def detections_message(
    header: Any, boxes: Floats, ids: Sequence[BoxId | None] | None = None, label: str = "person"
) -> Any:
    point = _make("geometry_msgs/msg/Point", 0.0, 0.0, 0.0)
    pose = _make("geometry_msgs/msg/Pose", point, _make("geometry_msgs/msg/Quaternion", 0.0, 0.0, 0.0, 1.0))
    no_pose = _make("geometry_msgs/msg/PoseWithCovariance", pose, np.zeros(36))
    detections = []
    for (left, top, width, height, score), box_id in zip(
        boxes.tolist(), ids or [None] * len(boxes), strict=True
    ):
        centre = _make("vision_msgs/msg/Point2D", left + width / 2, top + height / 2)
        box = _make(
            "vision_msgs/msg/BoundingBox2D", _make("vision_msgs/msg/Pose2D", centre, 0.0), width, height
        )
        guess = _make("vision_msgs/msg/ObjectHypothesis", label, score)
        results = (
            [] if score == NO_SCORE else [_make("vision_msgs/msg/ObjectHypothesisWithPose", guess, no_pose)]
        )
        detections.append(
            _make("vision_msgs/msg/Detection2D", header, results, box, "" if box_id is None else str(box_id))
        )
    return _make(DETECTIONS, header, detections)


def _make(kind: str, *fields: Any) -> Any:
    return standard_types().types[kind](*fields)
